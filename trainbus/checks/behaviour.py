"""Runs the rules that time a vehicle's behaviour, on a clock that stands still in each unjudged stretch.

A stall of this computer then never makes a reaction look slow, and a fault that lasts still adds up to its
limit, however many stalls there are. After a stretch longer than the link timeout, events may be missing
altogether. The rules then begin anew, from the states that hold.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from trainbus.checks.cab_car import CabCarRules
from trainbus.checks.locomotive import LocomotiveRules
from trainbus.events import Event, Finding, States
from trainbus.lines.rules import CableRules
from trainbus.lines.supply import SupplyRules
from trainbus.profile.model import Profile
from trainbus.zws.link import LinkSupervisor


class BehaviourRules:
    """The rules for the locomotive, the cab car, the cables and the supply, behind one `feed`."""

    def __init__(self, profile: Profile, command_link: LinkSupervisor) -> None:
        self.unjudged_seconds = 0.0
        self.unjudged_until = -math.inf
        self._profile, self._command_link = profile, command_link
        self._rules = self._new_rules()
        self._states: dict[str, States] = {}
        self._must_restart = False

    def leave_unjudged(self, start: float, end: float) -> None:
        self.unjudged_seconds += max(end - max(start, self.unjudged_until), 0.0)
        self.unjudged_until = max(self.unjudged_until, end)
        self._must_restart |= end - start > self._profile.zws.link.timeout

    def may_have_missed_events(self, t: float) -> bool:
        return self._must_restart and t <= self.unjudged_until

    def feed(self, event: Event) -> list[Finding]:
        if isinstance(event, States):
            self._states[event.bus] = event
        if not self.unjudged_seconds:
            return self._apply(event)
        if self.may_have_missed_events(event.t):
            return []
        events = [event]
        if self._must_restart:
            self._must_restart, self._rules = False, self._new_rules()
            events = [*self._states.values(), event]
        judged_time = max(event.t, self.unjudged_until) - self.unjudged_seconds
        findings = [finding for one in events for finding in self._apply(replace(one, t=judged_time))]
        return [replace(finding, t=event.t) for finding in findings]

    def _apply(self, event: Event) -> list[Finding]:
        findings = []
        for rule in self._rules:
            findings += rule(event)
        return findings

    def _new_rules(self) -> list[Callable[[Event], list[Finding]]]:
        profile = self._profile
        return [
            LocomotiveRules(profile, self._command_link).feed,
            CabCarRules(profile).feed,
            CableRules(profile, "uic558").feed,
            CableRules(profile, "uic541").feed,
            SupplyRules(profile).feed,
        ]
