"""What the analog values of a status mean, whatever their scale and in spite of their noise."""

from trainbus.profile.model import Profile

DEMANDED, ACTUAL = "status.tractive_effort_demanded", "status.tractive_effort_actual"
LINE_VOLTAGE, SECOND_LINE_VOLTAGE = "status.line_voltage", "status.line_voltage_2"

_FULL_SCALE_VOLTS = 5100
"""What the highest value means in a signal that has no scale in volts."""
_VOLTS_IN_UNIT = {"": 1, "v": 1, "kv": 1000}
HYSTERESIS = 2
"""A noisy value that has come down into its dead band counts as none up to this multiple of the band."""


def dead_band(profile: Profile, role: str) -> int:
    """The highest number that still counts as nothing. Only what a sensor measures has noise."""
    shares = {
        ACTUAL: profile.tolerances.effort_noise,
        LINE_VOLTAGE: profile.tolerances.voltage_noise,
        SECOND_LINE_VOLTAGE: profile.tolerances.voltage_noise,
    }
    return int(shares[role] * profile.roles.span(role)) if role in shares else 0


def share_per_step(profile: Profile, role: str) -> float | None:
    """What one step of a signal in % is worth, where 1 is 100 %. `None` for any other signal."""
    signal = profile.roles.definition(role)
    return signal.step / 100 if signal and signal.step and signal.unit == "%" else None


def main_effort(profile: Profile) -> str | None:
    """The role that best shows whether a locomotive pulls."""
    return next(filter(profile.roles.has, (DEMANDED, ACTUAL)), None)


class Level:
    """Says whether a noisy number is above nothing. It comes on only after two clear samples in a row."""

    def __init__(self, profile: Profile, role: str, is_on: bool = False) -> None:
        self.is_on = is_on
        self._band = dead_band(profile, role)
        self._was_clear = False

    def update(self, number: int) -> bool:
        is_clear = number > self._band * HYSTERESIS
        if number <= self._band:
            self.is_on = False
        elif is_clear and (self._was_clear or not self._band):
            self.is_on = True
        self._was_clear = is_clear
        return self.is_on


class Voltmeter:
    """Converts between volts and the number that the signal of one status role shows."""

    def __init__(self, profile: Profile, role: str) -> None:
        signal, self._span = profile.roles.definition(role), profile.roles.span(role)
        self._lowest, self._highest = 0.0, float(_FULL_SCALE_VOLTS)
        if signal and self._span and signal.step and signal.unit.lower() in _VOLTS_IN_UNIT:
            unit = _VOLTS_IN_UNIT[signal.unit.lower()]
            self._lowest = signal.scaled(signal.zero) * unit
            self._highest = signal.scaled(signal.maximum) * unit

    def number(self, volts: float) -> int:
        share = (volts - self._lowest) / (self._highest - self._lowest)
        return max(round(min(share, 1.0) * self._span), 0)

    def volts(self, number: int) -> float:
        return self._lowest + (self._highest - self._lowest) * number / max(self._span, 1)


def usable_voltage(profile: Profile) -> int:
    """The number from which the line voltage is surely enough to drive on, in spite of its noise."""
    lowest = Voltmeter(profile, LINE_VOLTAGE).number(profile.tolerances.lowest_line_volts)
    return min(max(lowest, 1) + dead_band(profile, LINE_VOLTAGE), profile.roles.span(LINE_VOLTAGE))
