"""What stage 3 works on: the frames of a stream, laid over each other."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trainbus.discovery.stream import Stream
from trainbus.dsp.blocks import Flags, Floats, Indices
from trainbus.dsp.chips import Bits

FEWEST_FRAMES = 4

_DAMAGE = 0.06
"""A column counts as constant if it differs in no more than this share of the frames."""
_TOGGLING_SHARE = 0.85
"""A dynamic bit has changed in at least this share of the pairs of frames that lie one step of it apart."""
_SLOWEST_TOGGLE = 4
"""In cycles: the longest for which a dynamic bit may keep its value."""
_MOST_TOGGLING = 24
_CYCLES_AVERAGED = 16
"""Time stamps may be coarse, so the cycle is measured over spans of this many frames."""
_CYCLE_OUTLIER = 0.03
"""A span that differs from the median by more than this share is left out of the mean."""


class Cycle(NamedTuple):
    """The measured time from one frame to the next, in seconds."""

    length: float
    spread: float
    """95 % of the cycles differ from `length` by no more than this."""


class Turn(NamedTuple):
    """Says which part of a cycle a stack holds, where both channels take turns in one stream."""

    division: tuple[int, int]
    """Where the first frame of the cycle begins, and its length. The two channels must agree on this."""
    second: bool


@dataclass(frozen=True, eq=False)
class Stack:
    """Holds one row for each frame, cut so that each column is the same bit of every frame."""

    stream: Stream
    bits: Bits
    """[frame, bit], in the order of the wire. A character gives its eight data bits."""
    cycle_numbers: Indices
    """For each frame. A number is missing where a frame was lost."""
    times: Floats | None
    """When each frame ends."""
    idle: int = 1
    """The bit between frames."""
    after_pause: bool | None = None
    """Whether a pause shows that frames begin where the rows do. `None` if no pause shows anywhere."""
    turn: Turn | None = None
    """`None` if the stream is taken to carry one channel."""

    @functools.cached_property
    def usual(self) -> Bits:
        """The commoner value of each column."""
        return np.asarray(self.bits.mean(axis=0) > 0.5, np.uint8)

    @functools.cached_property
    def constant(self) -> Flags:
        """For each column, whether only damage changes it."""
        constant: Flags = np.abs(self.bits.mean(axis=0) - 0.5) >= 0.5 - _DAMAGE
        return constant

    @functools.cached_property
    def adjacent(self) -> Flags:
        """For each frame but the first, whether it directly follows the one before."""
        adjacent: Flags = np.diff(self.cycle_numbers) == 1
        return adjacent

    @functools.cached_property
    def toggling(self) -> dict[int, int]:
        """The columns that could be the dynamic bit, each with the cycles for which it keeps its value."""
        numbers = self.cycle_numbers
        for cycles in range(1, _SLOWEST_TOGGLE + 1):
            later = numbers.searchsorted(numbers + cycles).clip(max=len(numbers) - 1)
            has_later = numbers[later] == numbers + cycles
            if has_later.sum() < FEWEST_FRAMES - 1:
                continue
            changed_share = (self.bits[has_later] != self.bits[later[has_later]]).mean(axis=0)
            columns = np.flatnonzero(changed_share > _TOGGLING_SHARE)
            if len(columns):
                return dict.fromkeys(columns[:_MOST_TOGGLING].tolist(), cycles)
        return {}

    @property
    def cycle(self) -> Cycle | None:
        """`None` if the times of the frames do not show it."""
        times, numbers = self.times, self.cycle_numbers
        if times is None or not self.adjacent.any():
            return None
        span = min(_CYCLES_AVERAGED, len(times) // 2)
        lengths = (times[span:] - times[:-span]) / (numbers[span:] - numbers[:-span])
        median = float(np.median(lengths))
        near = lengths[np.abs(lengths - median) <= _CYCLE_OUTLIER * median]
        length = float(near.mean()) if len(near) else median
        if not length > 0:
            return None
        deviations = np.abs(np.diff(times)[self.adjacent] - length)
        return Cycle(length, float(np.quantile(deviations, 0.95)))
