"""Feeds a number of checks, on the source's own clock or on one that leaves out this computer's stalls."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from trainbus.checks.check import Check, Context
from trainbus.events import Event, Finding, Rejected, States, Telegram


class CheckGroup:
    """Makes some checks, and gives each event to those that take its kind."""

    def __init__(self, kinds: Iterable[type[Check]], context: Context) -> None:
        self._checks = [kind(context) for kind in kinds]
        self._watches = list(context.watches.values())
        self._takers: dict[type, list[Callable[[Event], Iterable[Finding]]]] = {}

    def feed(self, event: Event) -> list[Finding]:
        kind = type(event)
        if kind not in self._takers:
            self._takers[kind] = [check.feed for check in self._checks if isinstance(event, check.takes)]
        if kind is Telegram or kind is Rejected:
            for watch in self._watches:
                watch.feed(event)
        findings: list[Finding] = []
        for feed in self._takers[kind]:
            findings += feed(event)
        return findings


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

    def leave_unjudged(self, start: float, end: float) -> None:
        self.unjudged_seconds += max(end - max(start, self.unjudged_until), 0.0)
        self.unjudged_until = max(self.unjudged_until, end)
        self._must_restart |= end - start > self._link_timeout

    def may_have_missed_events(self, t: float) -> bool:
        return self._must_restart and t <= self.unjudged_until

    def feed(self, event: Event) -> list[Finding]:
        if isinstance(event, States):
            self._states[event.bus] = event
        if not self.unjudged_seconds:
            return self._group.feed(event)
        if self.may_have_missed_events(event.t):
            return []
        events = [event]
        if self._must_restart:
            self._must_restart, self._group = False, CheckGroup(self._kinds, self._new_context())
            events = [*self._states.values(), event]
        judged_time = max(event.t, self.unjudged_until) - self.unjudged_seconds
        findings = [finding for one in events for finding in self._group.feed(replace(one, t=judged_time))]
        return [replace(finding, t=event.t) for finding in findings]
