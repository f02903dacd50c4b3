"""Gives a flag, a ZWS number and the supply voltage one description, for gauges and plots."""

from dataclasses import dataclass

from trainbus.analysis.describe import decimals_of
from trainbus.profile.schema import Supply
from trainbus.profile.signal import Signal
from trainbus.profile.types import Labelled
from trainbus.text import printable


@dataclass(frozen=True, slots=True, kw_only=True)
class Scale:
    """Describes the range of one signal, and how its values are written. The defaults are those of a flag."""

    is_flag: bool = False
    lowest: int = 0
    highest: int = 1
    zero: int = 0
    """These three are raw values. Gauges and plots grow from `zero`."""
    step: float = 1.0
    offset: float = 0.0
    decimals: int = 0
    unit: str = ""
    zooms: bool = False
    """Its range is only what its many bits can hold, so a plot is scaled to the values that it shows."""

    @property
    def spans_zero(self) -> bool:
        return self.lowest < self.zero

    def scaled(self, raw: float) -> float:
        return self.offset + raw * self.step

    def text(self, raw: float) -> str:
        return f"{self.scaled(raw):z.{self.decimals}f} {self.unit}"

    @property
    def text_width(self) -> int:
        """The length of the longest text that it can have."""
        return max(len(self.text(self.lowest)), len(self.text(self.highest)))


def scale_of(signal: Labelled) -> Scale:
    if isinstance(signal, Supply):
        limits = [signal.continuous_volts[1], *(band.volts for band in signal.bands.values())]
        return Scale(highest=max(round(max(limits)), 1), unit="V")
    if not isinstance(signal, Signal) or signal.kind == "flag":
        return Scale(is_flag=True)
    return Scale(
        lowest=signal.minimum,
        highest=signal.maximum,
        # A signal that is never above 0 has no room to grow from there, so it grows from its lowest value.
        zero=signal.zero if signal.zero < signal.maximum else signal.minimum,
        step=signal.step or 1.0,
        offset=signal.offset,
        decimals=_decimals(signal),
        unit=printable(signal.unit),
        zooms=signal.width > 8 and signal.full_scale is None,
    )


def _decimals(signal: Signal) -> int:
    """One word that spans 100 units or more, such as a percentage, is read best in whole numbers."""
    if signal.width <= 8 and signal.full_scale is not None and signal.full_scale - signal.offset >= 100:
        return 0
    return decimals_of(signal)
