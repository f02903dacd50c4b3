"""Line codes, and the clock that samples them. A chip is one level on the line: a bit, or half of one."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from trainbus.dsp.blocks import Floats
from trainbus.dsp.slicer import Edges
from trainbus.profile.types import Coding

Bits: TypeAlias = NDArray[np.uint8]
_Run: TypeAlias = tuple[int, int, float, float]
"""Equal chips in a row: their level, their number, the time at which they begin, and the chip time."""

_LOOP_GAIN = 0.3
"""Where edges are close together, each moves the clock by this fraction of its timing error."""
_BIAS_GAIN, _LARGEST_BIAS = 0.02, 0.2
"""Each edge corrects the bias by the first fraction of its error. The second is its limit, in chips."""
_LOCK_RANGE = 0.3
"""An edge that is more chips than this off the clock begins a new character or frame, and resets it."""
_FULL_LOCK_RANGE = 0.5
"""No edge can be further off than half a chip, so with this range none resets the clock."""
_RESYNC_RUN = 5
"""After this many chips without an edge the clock may have drifted, and the next edge resets it."""
_AVERAGED_CHIPS = 2000
"""The chip time is a running average over up to this many chips."""
_NOMINAL_WEIGHT = 60.0
"""In that average, the nominal chip time weighs as much as this many measured chips."""
_RATE_TOLERANCE = 0.03
"""The estimated chip time stays within this fraction of the nominal one."""
_LONGEST_TIMED_RUN = 12
"""A longer run may be a pause of any length, and so says nothing about the chip time."""
LONGEST_RUN = 1 << 12
"""One run yields at most this many chips. That bounds the work on an idle line."""


def chips_per_bit(coding: Coding) -> int:
    return 2 if coding == "manchester" else 1


def to_chips(bits: Sequence[int], coding: Coding, level: int = 0) -> list[int]:
    """Encodes `bits` in a line code. NRZI goes on from `level`, which the line had before them."""
    if coding == "manchester":
        return [chip for bit in bits for chip in (bit, 1 - bit)]
    if coding == "nrz":
        return list(bits)
    toggling_bit = 0 if coding == "nrzi-space" else 1
    chips = []
    for bit in bits:
        if bit == toggling_bit:
            level = 1 - level
        chips.append(level)
    return chips


class ChipClock:
    """Recovers the chip clock from edges with a phase-locked loop.

    It reads the level in the middle of each chip, so a glitch adds no chip.
    """

    def __init__(self, chip_time: float, self_clocking: bool = False) -> None:
        """A `self_clocking` code has an edge at least every second chip, so an edge far off is only noise."""
        self._nominal_chip_time = chip_time
        self.chip_time = chip_time
        """The present estimate."""
        self._lock_range = _FULL_LOCK_RANGE if self_clocking else _LOCK_RANGE
        self._weight = _NOMINAL_WEIGHT
        self._level: int | None = None
        self._next_chip_start = -math.inf
        self._chips_since_edge = 0
        self._locked = False
        self._bias = 0.0
        """By so many seconds a rising edge comes late and a falling one early, as with unequal tones."""

    def feed(self, edges: Edges) -> tuple[Bits, Floats]:
        """Returns the chips whose middle has passed, and the time at which each ends."""
        runs: list[_Run] = []
        for t, level in zip(edges.times.tolist(), edges.levels.tolist(), strict=True):
            if self._level is None:
                self._next_chip_start = t
            else:
                self._sample_until(t, runs)
                self._follow_edge(t)
            self._level = level
        if self._level is not None:
            self._sample_until(edges.until, runs)
        return _expand(runs)

    def _sample_until(self, t: float, runs: list[_Run]) -> None:
        """Appends to `runs` the chips whose middle lies before `t`."""
        count = math.floor((t - self._next_chip_start) / self.chip_time + 0.5)
        if count > 0:
            room = LONGEST_RUN - self._chips_since_edge
            kept = count if count <= room else max(room, 0)
            runs.append((self._level or 0, kept, self._next_chip_start, self.chip_time))
            self._next_chip_start += count * self.chip_time
            self._chips_since_edge += count

    def _follow_edge(self, t: float) -> None:
        """Corrects the phase and the chip time by an edge at `t`."""
        direction, chip_time = -1 if self._level else 1, self.chip_time
        run, error = self._chips_since_edge, t - self._next_chip_start - direction * self._bias
        correction = error
        if self._locked and abs(error) <= self._lock_range * chip_time:
            if run < _RESYNC_RUN:
                correction *= _LOOP_GAIN
                self._bias += _BIAS_GAIN * direction * error
                if abs(self._bias) > _LARGEST_BIAS * chip_time:
                    self._bias = math.copysign(_LARGEST_BIAS * chip_time, self._bias)
            if run <= _LONGEST_TIMED_RUN:
                if self._weight < _AVERAGED_CHIPS:
                    self._weight = min(self._weight + run, _AVERAGED_CHIPS)
                estimate = chip_time + correction / self._weight
                if abs(estimate / self._nominal_chip_time - 1) < _RATE_TOLERANCE:
                    self.chip_time = estimate
        self._next_chip_start += correction
        self._chips_since_edge = 0
        self._locked = True


def _expand(runs: list[_Run]) -> tuple[Bits, Floats]:
    """Every chip of `runs`, and the time at which it ends."""
    levels, lengths, starts, chip_times = np.array(runs, np.float64).reshape(-1, 4).T
    counts = lengths.astype(np.int64)
    chips_before_run = counts.cumsum() - counts
    number_in_run = np.arange(1, counts.sum() + 1) - chips_before_run.repeat(counts)
    ends = starts.repeat(counts) + number_in_run * chip_times.repeat(counts)
    return levels.astype(np.uint8).repeat(counts), ends
