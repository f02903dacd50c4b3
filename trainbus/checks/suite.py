"""All the checks behind one `feed`, and an account of which of them a source let run."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from trainbus.checks.cab_car import CabCarRules
from trainbus.checks.channel import ChannelRules
from trainbus.checks.damage import DamageRules
from trainbus.checks.locomotive import LocomotiveRules
from trainbus.events import CHANNELS, Event, Finding, IbisTelegram, Notice, Rejected, States, Telegram
from trainbus.lines.rules import CableRules
from trainbus.lines.supply import SupplyRules
from trainbus.profile.model import Profile


class Check(NamedTuple):
    about: str
    needs: str
    """What the source must show: words that must all be seen, with `|` between alternatives."""


_BOTH = "command status clock"
CHECKS: Mapping[str, Check] = {
    "check-error": Check("a damaged frame, or bytes outside any frame", "command|status|ibis|damage"),
    "cycle-time": Check("the mean of eight cycles is out of tolerance", "cycle"),
    "dead-link": Check("a channel that was heard falls silent", "command|status clock"),
    "hung-dynamic-bit": Check("telegrams come, but the dynamic bit stands still", "command|status clock"),
    "copies-disagree": Check("the two copies of a direction differ", "command"),
    "opposed-commands": Check("opposed bits stand together", "command|status"),
    "traction-doors-open": Check(
        "the cab car asks for traction with the door loop open", "command door-loop clock"
    ),
    "traction-hand-brake": Check("the cab car asks for traction against a hand brake", "command fmz clock"),
    "traction-alarm": Check("the cab car asks for traction in a passenger alarm", "command uic541 clock"),
    "traction-without-link": Check("either end keeps traction with no live link", _BOTH),
    "traction-restart": Check("traction returns after a link loss with no setpoint of 0", _BOTH),
    "acted-on-damage": Check("the locomotive obeys a telegram with a wrong check code", _BOTH),
    "obeyed-contradiction": Check("the locomotive takes the permissive side of a contradiction", _BOTH),
    "uncommanded-action": Check("the locomotive does what it was not told to", _BOTH),
    "no-recovery": Check("the locomotive reports a ZWS fault on a sound link", _BOTH),
    "pulse-length": Check("a light pulse lasts too long", "uic558"),
    "opposed-lines": Check("ep apply stands with ep release", "uic541"),
    "line-level": Check("a core's voltage is neither off nor in its window", "volts"),
    "supply-limit": Check("the train supply outstays a voltage band", "uic550"),
    "zws-level": Check("a carrier is far from its specified level", "carrier-volts"),
    "incomplete": Check("the measurement itself lost data", ""),
}
_LACKING = {
    "command": "no command was heard",
    "status": "no status was heard",
    "clock": "the source has no times",
    "cycle": "nine timed telegrams never came in a row",
    "door-loop": "the door loop was not observable",
    "fmz": "FMZ was not observable",
    "uic558": "the UIC 558 lines were not observable",
    "uic541": "the UIC 541-5 lines were not observable",
    "uic550": "the train supply was not observable",
    "volts": "no core was measured in volts",
    "carrier-volts": "no carrier was measured in volts",
}


class Checks:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._channels = [ChannelRules(profile, channel) for channel in CHANNELS]
        self.links = {rules.link.channel: rules.link for rules in self._channels}
        self.counts: Counter[str] = Counter()
        self.seen = {"clock"}
        """What the source has shown, in the words of `Check.needs`."""
        self.unjudged_seconds = 0.0
        """For how long the measurement itself was too late to judge timing."""
        self._damage = DamageRules(profile)
        self._timed_rules = self._new_timed_rules()
        self._states: dict[str, States] = {}
        self._unjudged_until = -math.inf
        self._paused = False
        """The timed rules wait for the end of an unjudged stretch."""

    def feed(self, event: Event) -> list[Finding]:
        """What `event` brings to light. A finding that a source made itself comes back as it is."""
        findings = []
        if self._paused and event.t > self._unjudged_until:
            findings += self._resume(event.t)
        findings += self._note(event)
        for channel in self._channels:
            findings += channel.feed(event)
        if not self._is_our_own_damage(event):
            findings += self._damage.feed(event)
        for rule in self._timed_rules:
            findings += rule(event)
        for finding in findings:
            self.counts[finding.check] += 1
        return findings

    def not_run(self) -> dict[str, str]:
        """The checks that nothing so far gave a chance to fail, and why."""
        seen = self.seen | ({"cycle"} if any(rules.cycle_measured for rules in self._channels) else set())
        reasons = {}
        for name, check in CHECKS.items():
            lacking = [need for need in check.needs.split() if seen.isdisjoint(need.split("|"))]
            if lacking and not self.counts[name]:
                reasons[name] = _LACKING.get(lacking[0], "no telegram was heard")
        return reasons

    def nothing_to_judge(self, bus: str | None = None) -> str | None:
        """Why an absence of findings would mean nothing, for `bus` or for the source as a whole."""
        shown = {"zws" if what in CHANNELS else what for what in self.seen}
        if (
            bus in (None, "zws")
            and "zws" not in shown
            and shown.isdisjoint(("ibis", "uic558", "uic541", "uic550"))
        ):
            return "nothing could be checked: the source has no valid telegram"
        return (
            f"nothing could be checked: the source never showed {bus}" if bus and bus not in shown else None
        )

    def _new_timed_rules(self) -> list[Callable[[Event], list[Finding]]]:
        profile = self._profile
        return [
            LocomotiveRules(profile, self.links["command"]).feed,
            CabCarRules(profile, self.links["status"]).feed,
            CableRules(profile, "uic558").feed,
            CableRules(profile, "uic541").feed,
            SupplyRules(profile).feed,
        ]

    def _leave_unjudged(self, start: float, end: float) -> None:
        """A short stretch only spoils the cycle time, since the timed rules allow for some jitter."""
        self.unjudged_seconds += max(end - max(start, self._unjudged_until), 0.0)
        self._unjudged_until = max(self._unjudged_until, end)
        if end - start > 2 * self._profile.reactions.jitter and "clock" in self.seen:
            self._paused, self._timed_rules = True, []

    def _resume(self, t: float) -> list[Finding]:
        """The timed rules begin anew, from the states that hold. So a fault that lasts is still found."""
        self._paused, self._timed_rules = False, self._new_timed_rules()
        standing = [replace(states, t=t) for states in self._states.values()]
        return [finding for states in standing for rule in self._timed_rules for finding in rule(states)]

    def _is_our_own_damage(self, event: Event) -> bool:
        """A stall of this computer can part the halves of a CAN telegram, and a long one can lose bytes."""
        if not isinstance(event, Rejected) or event.t > self._unjudged_until:
            return False
        return self._paused or event.reason == "transport"

    def _note(self, event: Event) -> list[Finding]:
        if isinstance(event, Telegram):
            self.seen.add(event.channel)
            if event.quality and event.quality.unit == "V":
                self.seen.add("carrier-volts")
        elif isinstance(event, States):
            self._states[event.bus] = event
            if any(value is not None for value in event.signals.values()):
                self.seen.add(event.bus)
            if event.bus == "fmz" and event.signals.get(self._profile.fmz.door_loop.signal) is not None:
                self.seen.add("door-loop")
            if event.bus in ("uic558", "uic541") and event.levels:
                self.seen.add("volts")
        elif isinstance(event, IbisTelegram):
            self.seen.add("ibis")
        elif isinstance(event, Rejected) and event.reason == "check":
            self.seen.add("damage")
        elif isinstance(event, Finding):
            return [event]
        elif isinstance(event, Notice):
            if event.unjudged:
                self._leave_unjudged(event.t, event.t + event.unjudged)
            if event.kind == "untimed":
                self.seen.discard("clock")
                self._paused, self._timed_rules = False, []
            elif event.kind in ("lost", "dropped"):
                return [Finding(event.t, "measurement", "incomplete", event.message, "measured")]
        return []
