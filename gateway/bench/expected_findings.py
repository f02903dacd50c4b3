"""Tells the device's faults from findings that the bench provoked itself."""

import math

from trainbus.events import CHANNELS, HEARD_BY, End, Event, Finding, IbisTelegram, Rejected
from trainbus.profile.buses import SUPPLY
from trainbus.profile.model import Profile
from trainbus.sim.injection import OF_THE_SENDER, Injection

_OF_A_BAD_LINK = frozenset(("dead-link", "check-error", "cycle-time", "hung-dynamic-bit"))
_OF_CROSSED_CORES = frozenset(("line-level", "opposed-lines", "pulse-length"))


class ExpectedFindings:
    """Remembers what a scenario did to the bus. Each step excuses only what it can cause, while it can."""

    def __init__(self, profile: Profile, dut: End) -> None:
        self.allowed: set[str] = set()
        """Checks that the scenario has said it will trip."""
        self._profile, self._our_channel = profile, HEARD_BY[dut]
        self._our_buses = {SUPPLY} if dut == "cab-car" else {"uic558", "uic541", "ibis"}
        """Those that the simulated end drives, and the device does not."""
        # The averaged cycle remembers a disturbance for longest.
        self._link_aftermath = profile.zws.link.timeout + 10 * profile.zws.link.cycle
        self._injected_until: dict[Injection, float] = {}
        self._forced_until: dict[str, float] = {}
        """For each function of a cable that the scenario has switched on, by its full name."""
        self._zws_bytes_until = self._ibis_bytes_until = -math.inf
        self._ibis_has_leftovers = False
        """Our last IBIS bytes may be an unfinished telegram, which will spoil the device's next one."""

    def injected(self, t: float, injection: Injection) -> None:
        self._injected_until = {one: until for one, until in self._injected_until.items() if until >= t}
        if injection.count:
            lasts = (injection.count + 1) * self._profile.zws.link.cycle
            self._injected_until[injection] = t + lasts + self._link_aftermath
        elif injection.kind != "spare-bits":
            self._injected_until[injection] = math.inf

    def cleared(self, t: float, kind: str | None) -> None:
        for injection, until in self._injected_until.items():
            if kind in (None, injection.kind):
                self._injected_until[injection] = min(until, t + self._link_aftermath + injection.seconds)

    def forced(self, t: float, name: str, is_on: bool) -> None:
        """The scenario has set or released a signal. Only a function that is on can break a cable's rules."""
        bus, _, own = name.partition(".")
        if bus not in self._profile.cables:
            return
        if is_on:
            self._forced_until[name] = math.inf
        elif name in self._forced_until:
            # A pulse of the device's own may join on to ours.
            aftermath = (
                self._profile.cables[bus].functions[own].max_pulse or 0
            ) + self._profile.reactions.signal
            self._forced_until[name] = min(self._forced_until[name], t + aftermath)

    def sent(self, t: float, bus: str, byte_count: int = 0) -> None:
        """The scenario has put bytes of its own on ZWS or IBIS."""
        if bus == "ibis":
            ibis = self._profile.ibis
            begins = max(t + self._profile.reactions.signal, self._ibis_bytes_until)
            self._ibis_bytes_until = begins + byte_count * ibis.character.length / ibis.baud
            self._ibis_has_leftovers = True
        else:
            gone_at = t + byte_count * max(self._profile.zws.of(name).byte_time for name in CHANNELS)
            self._zws_bytes_until = max(self._zws_bytes_until, gone_at + self._link_aftermath)

    def heard(self, event: Event) -> None:
        """Takes each event after its findings have been judged."""
        if self._ibis_has_leftovers and event.t > self._ibis_bytes_until:
            is_whole_but_damaged = isinstance(event, Rejected) and (event.bus, event.reason) == (
                "ibis",
                "check",
            )
            if is_whole_but_damaged or isinstance(event, IbisTelegram):
                self._ibis_has_leftovers = False

    def is_our_timing(self, finding: Finding) -> bool:
        """Whether it says that the bench's own telegrams were late, or did not go out."""
        return finding.channel == self._our_channel and finding.check in ("dead-link", "cycle-time")

    def provoked(self, finding: Finding) -> bool:
        if finding.check in self.allowed or finding.bus in self._our_buses or self._is_forced(finding):
            return True
        if finding.bus == "ibis" and self._ibis_has_leftovers:
            return True
        active = [injection for injection, until in self._injected_until.items() if finding.t <= until]
        if finding.channel == self._our_channel:
            # If the bench failed to keep its own link up, the test shows nothing, and must not pass.
            return finding.check not in _OF_A_BAD_LINK or bool(active) or finding.t <= self._zws_bytes_until
        return any(self._can_cause(injection, finding) for injection in active)

    def _is_forced(self, finding: Finding) -> bool:
        """A wrong level names no signals, since any function that shares a core can cause it."""
        for name, until in self._forced_until.items():
            bus, _, own = name.partition(".")
            if bus == finding.bus and finding.t <= until and (own in finding.signals or not finding.signals):
                return True
        return False

    def _can_cause(self, injection: Injection, finding: Finding) -> bool:
        if injection.kind in OF_THE_SENDER or injection.channel == self._our_channel:
            return False
        if finding.bus == "zws":
            return finding.check in _OF_A_BAD_LINK or injection.kind == "delay"
        is_on_that_cable = finding.bus == (injection.cable or "uic558")
        return injection.kind in ("swap", "short") and is_on_that_cable and finding.check in _OF_CROSSED_CORES
