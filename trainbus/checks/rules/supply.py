"""The voltage bands of the train supply, each with its time limit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from trainbus.checks.check import Check, Context
from trainbus.events import Finding, States
from trainbus.profile.buses import SUPPLY, VOLTAGE
from trainbus.profile.needs import Needs
from trainbus.profile.schema import Supply


@dataclass(slots=True)
class _Limit:
    """For how long the voltage may lie beyond one edge, and since when it does."""

    edge: float
    is_upper: bool
    seconds: float
    key: str
    since: float | None = None
    reported: bool = False


def _limits(supply: Supply) -> Iterator[_Limit]:
    """From the continuous range outwards. Time in a band further out also counts against those inside it."""
    low, high = supply.continuous_volts
    middle = (low + high) / 2
    for name, band in sorted(supply.bands.items(), key=lambda item: abs(item[1].volts - middle)):
        is_upper = band.volts > high
        yield _Limit(high if is_upper else low, is_upper, band.seconds, f"uic550.bands.{name}")
        low, high = min(low, band.volts), max(high, band.volts)
    yield _Limit(high, True, 0.0, "uic550.bands")
    yield _Limit(low, False, supply.settle, "uic550.bands")


class SupplyLimit(Check):
    """Reports a supply that stays outside its continuous range for longer than a band allows."""

    code = "supply-limit"
    about = "the train supply outstays a voltage band"
    position = 190
    needs = Needs(buses=(SUPPLY,))
    takes = (States,)
    has_time_limit = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        assert self.profile.supply is not None
        self._off_volts = self.profile.supply.off_volts
        self._limits = list(_limits(self.profile.supply))
        self._volts = 0.0

    def feed(self, states: States) -> Iterable[Finding]:
        if states.bus != SUPPLY:
            return ()
        volts = states.signals.get(VOLTAGE)
        self._volts = volts or 0.0
        for limit in self._limits:
            if volts is None or not self._is_beyond(limit, volts):
                limit.since, limit.reported = None, False
            elif limit.since is None:
                limit.since = states.t
        return self.wake(states.t)

    def _is_beyond(self, limit: _Limit, volts: float) -> bool:
        if limit.is_upper:
            return volts > limit.edge
        return volts < limit.edge and abs(volts) >= self._off_volts

    def wake(self, t: float) -> Iterable[Finding]:
        findings = []
        for limit in self._limits:
            if limit.since is None or limit.reported:
                continue
            if limit.seconds and t - limit.since <= limit.seconds:
                self.wake_at(limit.since + limit.seconds)
                continue
            limit.reported = True
            en = f"train supply at {self._volts:.0f} V: {'above' if limit.is_upper else 'below'}"
            pl = f"zasilanie pociągu ma {self._volts:.0f} V: {'powyżej' if limit.is_upper else 'poniżej'}"
            if limit.seconds:
                en += f" {limit.edge:g} V for more than {limit.seconds:g} s"
                pl += f" {limit.edge:g} V dłużej niż {limit.seconds:g} s"
            else:
                en += f" {limit.edge:g} V, which is never allowed"
                pl += f" {limit.edge:g} V, co nigdy nie jest dozwolone"
            findings.append(self.finding(t, en, pl, bus=SUPPLY, standing=self.profile.standing(limit.key)))
        return findings
