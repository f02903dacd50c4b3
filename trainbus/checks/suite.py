"""All the checks behind one `feed`, and an account of which of them a source let run."""

import math
from collections import Counter

from trainbus.checks.check import AnyWatch, Context
from trainbus.checks.group import CheckGroup, ReactionGroup
from trainbus.checks.observed import Observed
from trainbus.checks.registry import CHECKS
from trainbus.checks.rules.measurement import incomplete
from trainbus.events import CHANNELS, INTERCEPTED, Event, Finding, Notice, Rejected
from trainbus.profile.model import Profile
from trainbus.zws.link import LinkSupervisor


class Checks:
    """Runs every check that the profile allows on one stream of events."""

    def __init__(self, profile: Profile) -> None:
        self.links = {channel: LinkSupervisor(profile, channel) for channel in CHANNELS}
        self.observed = Observed(profile, self.links)
        self.counts: Counter[str] = Counter()
        """How many findings each check has made."""
        self._profile, self._links = profile, tuple(self.links.values())
        usable = [c for c in CHECKS.values() if c.runs_in_part or not c.lacking(profile)]
        self.was_intercepted = False
        """Part of the unjudged time is that in which an end did not get what the other sent."""
        self._stalled_until = -math.inf
        self._plain = [check for check in usable if not check.has_time_limit]
        self._group = CheckGroup(self._plain, self._new_context())
        self._reactions = ReactionGroup([c for c in usable if c.has_time_limit], self._new_context)

    @property
    def unjudged_seconds(self) -> float:
        """For how long the measurement itself was too late to judge timing."""
        return self._reactions.unjudged_seconds

    def watch(self, kind: type[AnyWatch]) -> AnyWatch:
        """What the checks of reactions know now. A long stall replaces their watches, so do not keep one."""
        return self._reactions.context.watch(kind)

    def feed(self, event: Event) -> list[Finding]:
        """What `event` brings to light. A finding that a source made itself comes back as it is."""
        findings: list[Finding] = []
        if isinstance(event, Notice):
            self._notice(event)
        elif isinstance(event, Finding):
            findings.append(event)
        self.observed.feed(event)
        for link in self._links:
            link.feed(event)
        self._group.feed(event, findings)
        if self.observed.clock:
            self._reactions.feed(event, findings)
        for finding in findings:
            self.counts[finding.check] += 1
        return findings

    def not_run(self) -> dict[str, str]:
        """The checks that nothing so far gave a chance to fail, and why."""
        reasons = {code: check.skip_reason(self._profile, self.observed) for code, check in CHECKS.items()}
        return {code: reason for code, reason in reasons.items() if reason and not self.counts[code]}

    def left_out(self) -> dict[str, str]:
        """The parts that the profile kept from checks that did run, as `check for part`, and why."""
        not_run = self.not_run()
        return {
            f"{code} for {part}": reason
            for code, check in CHECKS.items()
            if code not in not_run
            for part, reason in check.left_out(self._profile).items()
        }

    def nothing_to_judge(self, t: float, bus: str | None = None) -> Finding | None:
        """Why an absence of findings would mean nothing, for `bus` or for the source as a whole."""
        shown = {"zws" if name in CHANNELS else name for name in self.observed.buses}
        # No check judges the tones by themselves, so a source with nothing else has shown nothing.
        if bus in (None, "zws") and shown <= {"fmz"}:
            return incomplete(
                t,
                "nothing could be checked: the source has no valid telegram",
                "niczego nie dało się sprawdzić: źródło nie zawiera poprawnego telegramu",
            )
        if bus and bus not in shown:
            return incomplete(
                t,
                f"nothing could be checked: the source never showed {bus}",
                f"niczego nie dało się sprawdzić: źródło ani razu nie pokazało {bus}",
            )
        return None

    def _notice(self, notice: Notice) -> None:
        if notice.unjudged:
            self._reactions.leave_unjudged(notice.t, notice.t + notice.unjudged)
        self.was_intercepted |= notice.code == INTERCEPTED
        if notice.unjudged and notice.code != INTERCEPTED:
            self._stalled_until = max(self._stalled_until, notice.t + notice.unjudged)
        if notice.kind == "untimed" and self.observed.clock:
            self._group = CheckGroup([c for c in self._plain if not c.needs_clock], self._new_context())

    def _new_context(self) -> Context:
        return Context(self._profile, self.observed, self._is_our_own_damage)

    def _is_our_own_damage(self, rejected: Rejected) -> bool:
        """A stall of this computer can part the halves of a CAN telegram, and a long one can lose bytes."""
        if rejected.t > self._stalled_until:
            return False
        if rejected.reason == "transport":
            return rejected.t <= self._reactions.unjudged_until
        return self._reactions.may_have_missed_events(rejected.t)
