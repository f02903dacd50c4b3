"""Finds the stretches of a recording that were clipped, that lack their samples, or that never change.

Clipping makes harmonics that the vehicle never made, and hides those that it did.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from trainbus.dsp.blocks import Flags, Floats, Samples

Cause: TypeAlias = Literal["clipped", "missing", "constant"]

_RAIL = 0.9999
"""A sample is at the rail from this fraction of full scale. The largest 16-bit value lies just above it."""
_OVER_RANGE = 1e12
"""Oscilloscopes write numbers such as 9.9e37 to mean over-range."""
_CELL_SECONDS = 0.01
_FEWEST_AT_RAIL = 3
"""A recording that was normalised touches full scale once or twice without being clipped."""
_FLAT_TOP, _STEPS_BELOW_A_TOP, _PILE_UP = 3, 5, 4
"""Where the rail is not known, it shows as a flat top of so many samples. A slow wave has one too, but then
about as many samples lie in the few steps just below it. At a rail, they pile up."""
_MEMORY_SECONDS = 30.0
_LONGEST_CONSTANT = 0.2
"""For so many seconds the samples may stay the same. A sensor that works has some noise."""
_LONGEST_BURST = 1.8
"""A signal that lasts longer than this is no burst, so the silence around it may be a dead sensor."""


@dataclass(slots=True)
class Stretches:
    """Sums up the times for which something held."""

    seconds: float = 0.0
    first: float = math.inf

    def add(self, start: float, seconds: float) -> None:
        self.seconds, self.first = self.seconds + seconds, min(self.first, start)


@dataclass(slots=True)
class _Steady:
    """The latest run of equal samples."""

    value: float
    since: float
    noted_until: float


class Spoilage:
    """Takes the samples of one channel, and tells which frames cannot be judged."""

    def __init__(self, rate: float, full_scale: float | None) -> None:
        self.found: dict[Cause, Stretches] = {}
        self.lowest, self.highest = math.inf, -math.inf
        self._rate, self._cell = rate, max(round(rate * _CELL_SECONDS), 1)
        self._rail = _RAIL * full_scale if full_scale else math.inf
        self._recent: deque[tuple[float, float]] = deque()
        self._steady = _Steady(math.nan, 0.0, 0.0)
        self._rest: float | None = None
        """The value at which the recording begins, if it stays there for a while."""
        self._is_resting = False
        self._at_rest = Stretches()
        self._rested_until = self._longest_burst = self._end = 0.0

    def close(self) -> None:
        self._end_the_first_rest()
        if (
            self._rest is not None
            and max(self._longest_burst, self._end - self._rested_until) > _LONGEST_BURST
        ):
            self.found.setdefault("constant", Stretches()).add(0.0, self._at_rest.seconds)

    def _end_the_first_rest(self) -> None:
        """A made-up signal may rest between its bursts. It then swings to both sides of that value."""
        if self._is_resting and not self.lowest < self._steady.value < self.highest:
            self.note("constant", 0.0, self._steady.noted_until)
        elif self._is_resting:
            self._rest = self._steady.value
        self._is_resting = False

    def note(self, cause: Cause, start: float, seconds: float) -> None:
        self.found.setdefault(cause, Stretches()).add(start, seconds)
        if self._recent and self._recent[-1][0] <= start <= self._recent[-1][1]:
            first, last = self._recent.pop()
            self._recent.append((first, max(last, start + seconds)))
        else:
            self._recent.append((start, start + seconds))

    def feed(self, samples: Samples, start: float, clipped: Flags | None) -> Samples:
        """Returns `samples` as finite numbers. `clipped` marks those that the recorder says were."""
        while self._recent and self._recent[0][1] < start - _MEMORY_SECONDS:
            self._recent.popleft()
        low, high = float(samples.min()), float(samples.max())
        if not -_OVER_RANGE < low <= high < _OVER_RANGE:
            is_usable, is_missing = np.abs(samples) < _OVER_RANGE, np.isnan(samples)
            self._note_cells("missing", start, is_missing)
            self._note_cells("clipped", start, ~is_usable & ~is_missing)
            if not is_usable.any():
                return np.zeros_like(samples)
            samples = np.where(is_usable, samples, samples[is_usable].mean(dtype=np.float32))
            low, high = float(samples.min()), float(samples.max())
        self.lowest, self.highest = min(self.lowest, low), max(self.highest, high)
        self._note_constant(samples, start)
        at_rail = [] if clipped is None else [clipped]
        if max(-low, high) >= self._rail:
            at_rail.append(np.abs(samples) >= self._rail)
        # A signal that is off may rest at exactly 0, and that is no rail.
        for extreme in {low, high} & {self.lowest, self.highest} - {0.0}:
            if self.lowest < self.highest and _is_a_rail(samples, extreme):
                at_rail.append(samples == extreme)
        if at_rail and np.count_nonzero(marks := np.any(at_rail, axis=0)) >= _FEWEST_AT_RAIL:
            self._note_cells("clipped", start, marks)
        return samples

    def spoils(self, starts: Floats, length: float) -> Flags:
        """For each frame of `length` seconds that begins at one of `starts`, whether it is spoilt."""
        spoilt = np.zeros(len(starts), np.bool_)
        for first, last in self._recent:
            spoilt |= (starts < last) & (starts + length > first)
        return spoilt

    def _note_constant(self, samples: Samples, start: float) -> None:
        self._end = start + len(samples) / self._rate
        for first in range(0, len(samples), self._cell):
            cell = samples[first : first + self._cell]
            began, ended = start + first / self._rate, start + (first + len(cell)) / self._rate
            value = float(cell[0]) if cell[0] == cell[-1] and (cell == cell[0]).all() else math.nan
            if value != self._steady.value:
                self._end_the_first_rest()
                self._steady = _Steady(value, began, began)
            steady = self._steady
            if ended - steady.since <= _LONGEST_CONSTANT or math.isnan(value):
                continue
            self._is_resting = steady.since == 0
            if not self._is_resting and value != self._rest:
                self.note("constant", steady.noted_until, ended - steady.noted_until)
            else:
                self._at_rest.add(steady.noted_until, ended - steady.noted_until)
                self._longest_burst = max(self._longest_burst, steady.since - self._rested_until)
                self._rested_until = ended
            steady.noted_until = ended

    def _note_cells(self, cause: Cause, start: float, marks: Flags) -> None:
        cells = np.logical_or.reduceat(marks, np.arange(0, len(marks), self._cell))
        runs = np.flatnonzero(np.diff(cells, prepend=False, append=False)).reshape(-1, 2)
        for first, end in np.minimum(runs * self._cell, len(marks)).tolist():
            self.note(cause, start + first / self._rate, (end - first) / self._rate)


def _is_a_rail(samples: Samples, extreme: float) -> bool:
    places = np.flatnonzero(samples == extreme)
    if not np.any(places[_FLAT_TOP - 1 :] - places[: 1 - _FLAT_TOP] == _FLAT_TOP - 1):
        return False
    values, counts = np.unique(samples, return_counts=True)
    if len(values) == 1:
        return True
    # The margin is for values that were scaled, and so are not exactly whole steps apart.
    is_near = np.abs(values - extreme) <= (_STEPS_BELOW_A_TOP + 0.5) * np.diff(values).min()
    return bool(len(places) > _PILE_UP * (counts[is_near].sum() - len(places)))
