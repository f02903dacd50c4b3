"""Finds the stretches of a recording that were clipped, or that lack their samples.

Clipping makes harmonics that the vehicle never made, and hides those that it did.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from trainbus.dsp.blocks import Flags, Floats, Samples

Cause: TypeAlias = Literal["clipped", "missing"]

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


@dataclass(slots=True)
class Stretches:
    """Sums up the times for which something held."""

    seconds: float = 0.0
    first: float = math.inf

    def add(self, start: float, seconds: float) -> None:
        self.seconds, self.first = self.seconds + seconds, min(self.first, start)


class Spoilage:
    """Takes the samples of one channel, and tells which frames cannot be judged."""

    def __init__(self, rate: float, full_scale: float | None) -> None:
        self.found: dict[Cause, Stretches] = {}
        self.lowest, self.highest = math.inf, -math.inf
        self._rate, self._cell = rate, max(round(rate * _CELL_SECONDS), 1)
        self._rail = _RAIL * full_scale if full_scale else math.inf
        self._recent: deque[tuple[float, float]] = deque()

    def note(self, cause: Cause, start: float, seconds: float) -> None:
        self.found.setdefault(cause, Stretches()).add(start, seconds)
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
