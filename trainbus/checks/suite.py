"""All the checks behind one `feed`, and an account of which of them a source let run."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from trainbus.checks.behaviour import BehaviourRules
from trainbus.checks.channel import ChannelRules
from trainbus.checks.damage import DamageRules
from trainbus.events import CHANNELS, Event, Finding, IbisTelegram, Notice, Rejected, States, Telegram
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
        self._damage = DamageRules(profile)
        self._behaviour = BehaviourRules(profile, self.links["command"])

    @property
    def unjudged_seconds(self) -> float:
        """For how long the measurement itself was too late to judge timing."""
        return self._behaviour.unjudged_seconds

    def feed(self, event: Event) -> list[Finding]:
        """What `event` brings to light. A finding that a source made itself comes back as it is."""
        findings = self._note(event)
        for channel in self._channels:
            findings += channel.feed(event)
        if not (isinstance(event, Rejected) and self._is_our_own_damage(event)):
            findings += self._damage.feed(event)
        if "clock" in self.seen:
            findings += self._behaviour.feed(event)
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

    def _is_our_own_damage(self, rejected: Rejected) -> bool:
        """A stall of this computer can part the halves of a CAN telegram, and a long one can lose bytes."""
        if rejected.reason == "transport":
            return rejected.t <= self._behaviour.unjudged_until
        return self._behaviour.may_have_missed_events(rejected.t)

    def _note(self, event: Event) -> list[Finding]:
        if isinstance(event, Telegram):
            self.seen.add(event.channel)
            if event.quality and event.quality.unit == "V":
                self.seen.add("carrier-volts")
        elif isinstance(event, States):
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
                self._behaviour.leave_unjudged(event.t, event.t + event.unjudged)
            if event.kind == "untimed":
                self.seen.discard("clock")
            elif event.kind in ("lost", "dropped"):
                return [Finding(event.t, "measurement", "incomplete", event.message, "measured")]
        return []
