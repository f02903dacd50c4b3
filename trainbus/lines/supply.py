"""The UIC 550 train supply: voltage bands with their time limits, and the power budget."""

from collections.abc import Callable
from dataclasses import dataclass

from trainbus.errors import SignalError
from trainbus.events import Event, Finding, States
from trainbus.profile.load import default_profile
from trainbus.profile.model import Profile
from trainbus.profile.schema import Supply


def power_budget_kva(coaches: int, cab_cars: int = 1, *, profile: Profile | None = None) -> float:
    """The power that the locomotive must have ready for a train with `coaches` middle coaches."""
    if coaches < 0 or cab_cars < 0:
        raise SignalError("a train cannot have a negative number of vehicles")
    supply = (profile or default_profile()).uic550
    return cab_cars * supply.cab_car_kva + coaches * supply.coach_kva


def band_of(supply: Supply, volts: float) -> str:
    """`off`, `continuous`, the name of a time-limited band, `under` or `over`."""
    low, high = supply.continuous_volts
    if abs(volts) < supply.off_volts:
        return "off"
    if low <= volts <= high:
        return "continuous"
    reach = {n: b.volts for n, b in supply.bands.items() if b.volts <= volts < low or high < volts <= b.volts}
    return min(reach, key=lambda n: abs(reach[n] - volts), default="under" if volts < low else "over")


@dataclass(slots=True)
class _Limit:
    applies: Callable[[float], bool]
    seconds: float
    message: str
    key: str
    since: float | None = None
    reported: bool = False


class SupplyRules:
    """Time in a band further out also counts against the bands inside it."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._volts = 0.0
        supply = profile.uic550
        low, high = supply.continuous_volts
        self._limits: list[_Limit] = []
        for name, band in sorted(
            supply.bands.items(), key=lambda item: abs(item[1].volts - (low + high) / 2)
        ):
            key = f"uic550.bands.{name}"
            if band.volts > high:
                self._above(high, band.seconds, key)
                high = band.volts
            else:
                self._below(low, band.seconds, key)
                low = band.volts
        self._above(high, 0.0, "uic550.bands")
        self._below(low, supply.settle, "uic550.bands")

    def _above(self, edge: float, seconds: float, key: str) -> None:
        self._limits.append(_Limit(lambda volts: volts > edge, seconds, f"above {edge:g} V", key))

    def _below(self, edge: float, seconds: float, key: str) -> None:
        off = self._profile.uic550.off_volts
        self._limits.append(_Limit(lambda v: v < edge and abs(v) >= off, seconds, f"below {edge:g} V", key))

    def feed(self, event: Event) -> list[Finding]:
        findings = self._overdue(event.t)
        if isinstance(event, States) and event.bus == "uic550":
            volts = event.signals.get("voltage")
            self._volts = volts or 0.0
            for limit in self._limits:
                if volts is None or not limit.applies(volts):
                    limit.since, limit.reported = None, False
                elif limit.since is None:
                    limit.since = event.t
            findings += self._overdue(event.t)
        return findings

    def _overdue(self, t: float) -> list[Finding]:
        findings = []
        for limit in self._limits:
            if limit.since is None or limit.reported or (limit.seconds and t - limit.since <= limit.seconds):
                continue
            limit.reported = True
            lasting = f" for more than {limit.seconds:g} s" if limit.seconds else ", which is never allowed"
            message = f"train supply at {self._volts:.0f} V: {limit.message}{lasting}"
            findings.append(Finding(t, "uic550", "supply-limit", message, self._profile.standing(limit.key)))
        return findings
