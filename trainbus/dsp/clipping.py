"""Finds samples at the end of the recorder's range, and makes over-range values harmless."""

from collections import deque

import numpy as np

from trainbus.dsp.blocks import Floats, Frames, Samples

_CELL = 0.004
"""Seconds that are judged together."""
_CELL_SAMPLES = (16, 1 << 16)
_RAIL = 0.9999
"""Of full scale. The largest 16-bit value lies just above it."""
_OVER_RANGE = 1e9
"""Oscilloscopes write numbers such as 9.9e37 for over-range."""
_FEWEST = 3
"""A normalised recording touches full scale once or twice without being clipped."""
_MEMORY = 2.0
"""Seconds for which `shares` can look back."""


class ClipDetector:
    def __init__(self, sample_rate: float, full_scale: float | None) -> None:
        size = int(np.clip(sample_rate * _CELL, *_CELL_SAMPLES))
        self._frames = Frames(size, size)
        self._rate, self._full_scale = sample_rate, full_scale
        self._rail = _RAIL * full_scale if full_scale else _OVER_RANGE
        self._clipped: deque[tuple[float, float]] = deque()
        """For each recent cell that clipped: its middle, and the seconds spent at the rail."""

    def feed(self, samples: Samples, last: bool = False) -> tuple[Samples, list[float]]:
        """The samples of the cells that are now complete, all finite; and when each clipped cell ended."""
        done = self._frames.count * self._frames.size
        while self._clipped and self._clipped[0][0] < done / self._rate - _MEMORY:
            self._clipped.popleft()
        cells = self._frames.feed(samples)
        flat, times = cells.ravel(), self._judge(cells, done)
        if last:
            rest = self._frames.rest()
            times += self._judge(rest[None], done + len(flat))
            flat = np.concatenate([flat, rest])
        return flat, times

    def shares(self, starts: Floats, length: float) -> Floats:
        """The part of the time spent clipping, in the `length` seconds from each of `starts`."""
        if not self._clipped:
            return np.zeros(len(starts))
        middles, seconds = np.array(self._clipped).T
        inside = (middles >= starts[:, None]) & (middles < starts[:, None] + length)
        shares: Floats = np.minimum(np.round((inside * seconds).sum(axis=1) / length, 6), 1)
        return shares

    def _judge(self, cells: Samples, done: int) -> list[float]:
        if not cells.size or (-self._rail < cells.min() and cells.max() < self._rail):
            return []
        size = cells.shape[1]
        magnitude = np.abs(cells)
        counts = size - np.count_nonzero(magnitude < self._rail, axis=1)
        lost = ~(magnitude < _OVER_RANGE)
        over_range = lost.any(axis=1)
        for row in np.flatnonzero(over_range).tolist():
            peak = self._full_scale or magnitude[row].max(initial=0, where=~lost[row])
            cells[row, lost[row]] = np.nan_to_num(np.sign(cells[row, lost[row]])) * peak
        # One sine at exactly full scale, as a signal generator writes it, is whole.
        power = np.square(cells).mean(axis=1) / self._rail**2
        whole_sine = (np.abs(power - 0.5) < 0.005) & (counts < 0.03 * size)
        times = []
        for row in np.flatnonzero(over_range | ((counts >= _FEWEST) & ~whole_sine)).tolist():
            self._clipped.append(((done + (row + 0.5) * size) / self._rate, counts[row] / self._rate))
            times.append((done + (row + 1) * size) / self._rate)
        return times
