"""Feeds a number of checks, on the source's own clock or on one that leaves out this computer's stalls."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

from trainbus.checks.check import Check, Context
from trainbus.events import Channel, Event, Finding, Rejected, States, Telegram

Feeds: TypeAlias = list[Callable[[Event], Iterable[Finding]]]

_WATCHED = (Telegram, Rejected)


class CheckGroup:
    """Makes some checks, and gives each event to those that take it."""

    def __init__(self, kinds: Iterable[type[Check]], context: Context) -> None:
        self.context = context
        self._checks = [kind(context) for kind in kinds]
        self._reporters = [
            (watch.feed, [check.feed for check in self._checks if check.fed_by_watch is kind])
            for kind, watch in context.watches.items()
        ]
        self._takers: dict[type | Channel, Feeds] = {}
        """By the channel of a telegram, or the class of any other event. It fills as they come."""

    def feed(self, event: Event, findings: list[Finding]) -> None:
        """Adds to `findings` what the event brings to light."""
        if event.t >= self.context.alarm_clock:
            self.context.alarm_clock = math.inf
            for check in self._checks:
                findings += check.wake(event.t)
        key = event.channel if type(event) is Telegram else type(event)
        takers = self._takers.get(key)
        if takers is None:
            takers = self._takers[key] = self._takers_of(event)
        if self._reporters and isinstance(event, _WATCHED):
            for watch, reporters in self._reporters:
                if watch(event):
                    takers = [*takers, *reporters]
        for feed in takers:
            if found := feed(event):
                findings += found

    def _takers_of(self, event: Event) -> Feeds:
        channel = event.channel if isinstance(event, Telegram) else None
        return [
            check.feed
            for check in self._checks
            if isinstance(event, check.takes)
            and check.fed_by_watch is None
            and (channel is None or check.channel in (None, channel))
        ]


class ReactionGroup:
    """Runs the checks that time a vehicle's reactions, on a clock that stands still in unjudged stretches.

    A stall of this computer then never makes a reaction look slow, and a fault that lasts still adds up to
    its limit, however many stalls there are. After a stretch longer than the link timeout, events may be
    missing altogether. The checks then begin anew, from the states that hold.
    """

    def __init__(self, kinds: Sequence[type[Check]], new_context: Callable[[], Context]) -> None:
        self.unjudged_seconds = 0.0
        self.unjudged_until = -math.inf
        self._kinds, self._new_context = kinds, new_context
        context = new_context()
        self._link_timeout = context.profile.zws.link.timeout
        self._group = CheckGroup(kinds, context)
        self._states: dict[str, States] = {}
        self._must_restart = False

    @property
    def context(self) -> Context:
        return self._group.context

    def leave_unjudged(self, start: float, end: float) -> None:
        self.unjudged_seconds += max(end - max(start, self.unjudged_until), 0.0)
        self.unjudged_until = max(self.unjudged_until, end)
        self._must_restart |= end - start > self._link_timeout

    def may_have_missed_events(self, t: float) -> bool:
        return self._must_restart and t <= self.unjudged_until

    def feed(self, event: Event, findings: list[Finding]) -> None:
        if type(event) is States:
            self._states[event.bus] = event
        if not self.unjudged_seconds:
            self._group.feed(event, findings)
        elif not self.may_have_missed_events(event.t):
            findings += self._feed_on_judged_clock(event)

    def _feed_on_judged_clock(self, event: Event) -> list[Finding]:
        events = [event]
        if self._must_restart:
            self._must_restart, self._group = False, CheckGroup(self._kinds, self._new_context())
            events = [*self._states.values(), event]
        judged_time = max(event.t, self.unjudged_until) - self.unjudged_seconds
        findings: list[Finding] = []
        for one in events:
            self._group.feed(replace(one, t=judged_time), findings)
        return [replace(finding, t=event.t) for finding in findings]
