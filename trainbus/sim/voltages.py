"""The voltage of the overhead line, as a profile reports it and as it feeds the train supply."""

from trainbus.profile.model import Profile

NOMINAL_LINE_VOLTS = 3000
LOWEST_LINE_VOLTS = 1800
"""Below this, the main breaker opens."""

_FULL_SCALE_VOLTS = 5100
"""What the highest value means in a signal that has no scale in volts."""
_VOLTS_IN_UNIT = {"": 1, "v": 1, "kv": 1000}


class Voltmeter:
    """Turns volts into the number that the signal of one status role shows."""

    def __init__(self, profile: Profile, role: str) -> None:
        signal, self._span = profile.roles.definition(role), profile.roles.span(role)
        self._lowest, self._highest = 0.0, float(_FULL_SCALE_VOLTS)
        if signal and self._span and signal.step and signal.unit.lower() in _VOLTS_IN_UNIT:
            unit = _VOLTS_IN_UNIT[signal.unit.lower()]
            self._lowest = signal.scaled(signal.zero) * unit
            self._highest = signal.scaled(signal.maximum) * unit

    def number(self, volts: float) -> int:
        """A voltage that is enough to drive on never reads 0, however coarse the signal is."""
        share = (volts - self._lowest) / (self._highest - self._lowest)
        least = 1 if volts >= LOWEST_LINE_VOLTS else 0
        return max(round(min(share, 1.0) * self._span), least)


def supply_ratio(profile: Profile) -> float:
    """The voltage of the train supply for each volt on the line."""
    if profile.supply is None:
        return 1.0
    lowest, highest = profile.supply.continuous_volts
    return min(max(profile.supply.nominal_volts, lowest), highest) / NOMINAL_LINE_VOLTS
