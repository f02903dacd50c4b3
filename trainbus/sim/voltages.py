"""The voltage of the overhead line, as a profile reports it and as it feeds the train supply."""

from trainbus.profile.model import Profile
from trainbus.zws.levels import Voltmeter

NOMINAL_LINE_VOLTS = 3000
LOWEST_LINE_VOLTS = 1800
"""Below this, the main breaker opens."""


def voltage_word(voltmeter: Voltmeter, volts: float) -> int:
    """A voltage that is enough to drive on never reads 0, however coarse the signal is."""
    return max(voltmeter.number(volts), 1 if volts >= LOWEST_LINE_VOLTS else 0)


def supply_ratio(profile: Profile) -> float:
    """The voltage of the train supply for each volt on the line."""
    if profile.supply is None:
        return 1.0
    lowest, highest = profile.supply.continuous_volts
    return min(max(profile.supply.nominal_volts, lowest), highest) / NOMINAL_LINE_VOLTS
