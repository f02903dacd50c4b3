"""Tells the device's faults from findings that the bench provoked itself."""

import math

from trainbus.events import HEARD_BY, Finding, Role
from trainbus.profile.model import Profile
from trainbus.sim.injection import OF_THE_SENDER, Injection

_OF_A_BAD_LINK = frozenset(("dead-link", "check-error", "cycle-time", "hung-dynamic-bit"))
_OF_CROSSED_CORES = frozenset(("line-level", "opposed-lines", "pulse-length"))


class ExpectedFindings:
    def __init__(self, profile: Profile, dut: Role) -> None:
        self.allowed: set[str] = set()
        """Checks that the scenario has said it will trip."""
        self._profile, self._ours = profile, HEARD_BY[dut]
        self._our_buses = {"uic550"} if dut == "cab-car" else {"uic558", "uic541", "ibis"}
        # The averaged cycle remembers a disturbance for longest.
        self._after = profile.zws.link.timeout + 10 * profile.zws.link.cycle
        self._until: dict[Injection, float] = {}
        self._meddled = -math.inf

    def injected(self, injection: Injection) -> None:
        self._until[injection] = math.inf

    def cleared(self, t: float, kind: str | None) -> None:
        for injection, until in self._until.items():
            if kind in (None, injection.kind):
                self._until[injection] = min(until, t + self._after + injection.seconds)

    def sent(self, t: float, bus: str) -> None:
        """The scenario has put something of its own on `bus`, until `t`."""
        if bus == "zws":
            self._meddled = max(self._meddled, t + self._after)
        else:
            self._our_buses.add(bus)

    def is_our_timing(self, finding: Finding) -> bool:
        """Whether it says that the bench's own telegrams were late, or did not go out."""
        return finding.channel == self._ours and finding.check in ("dead-link", "cycle-time")

    def provoked(self, finding: Finding) -> bool:
        if finding.check in self.allowed or finding.bus in self._our_buses:
            return True
        active = [injection for injection, until in self._until.items() if finding.t <= until]
        if finding.channel == self._ours:
            # If the bench failed to keep its own link up, the test shows nothing, and must not pass.
            return finding.check not in _OF_A_BAD_LINK or bool(active) or finding.t <= self._meddled
        for injection in active:
            if injection.kind in OF_THE_SENDER or injection.channel == self._ours:
                continue
            if finding.bus == "zws" and (finding.check in _OF_A_BAD_LINK or injection.kind == "delay"):
                return True
            if injection.kind in ("swap", "short") and finding.check in _OF_CROSSED_CORES:
                return True
        return False
