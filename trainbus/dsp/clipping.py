"""Detects samples at the rail, which is the end of the recorder's range, and replaces over-range values."""

from collections import deque

import numpy as np

from trainbus.dsp.blocks import Flags, Floats, Frames, Samples

_CELL_SECONDS = 0.004
"""Clipping is judged in cells of this length."""
_MIN_CELL_SAMPLES, _MAX_CELL_SAMPLES = 16, 1 << 16
_RAIL = 0.9999
"""A sample is at the rail from this fraction of full scale. The largest 16-bit value lies just above it."""
_OVER_RANGE = 1e9
"""No real sample is this large. Oscilloscopes write numbers such as 9.9e37 to mean over-range."""
_MIN_CLIPPED_SAMPLES = 3
"""A normalised recording touches full scale once or twice in a cell without being clipped."""
_LEAST_SHARE_NOTED = 0.01
"""One sample at the source may have become several, so a count alone would not do."""
_SINE_POWER, _SINE_POWER_TOLERANCE = 0.5, 0.005
"""The mean power of a sine is half its squared peak. Clipping raises it."""
_SINE_SHARE_AT_RAIL = 0.03
"""A sine that just touches the rail has less than this share of its samples there."""
_HISTORY_SECONDS = 2.0
"""`clipped_shares` can look back this far."""


class ClipDetector:
    """Tells when a recording was clipped and how badly, and passes its samples on as finite numbers."""

    def __init__(self, sample_rate: float, full_scale: float | None) -> None:
        """If `full_scale` is not known, only over-range values count as clipping."""
        size = int(np.clip(sample_rate * _CELL_SECONDS, _MIN_CELL_SAMPLES, _MAX_CELL_SAMPLES))
        self._cells = Frames(size, size)
        self._rate, self._full_scale = sample_rate, full_scale
        self._rail = _RAIL * full_scale if full_scale else _OVER_RANGE
        self._fed = 0
        self._clipped: deque[tuple[float, float]] = deque()
        """For each recent cell that was clipped, the time of its middle and the seconds spent at the rail."""

    def feed(self, samples: Samples, last: bool = False) -> tuple[Samples, list[float]]:
        """Returns the samples of the cells that are now complete, and the end time of each clipped cell.

        Times count from the first sample. With the `last` block, an incomplete cell is returned too.
        """
        self._fed += len(samples)
        samples_before = self._cells.count * self._cells.size
        oldest_kept = samples_before / self._rate - _HISTORY_SECONDS
        while self._clipped and self._clipped[0][0] < oldest_kept:
            self._clipped.popleft()
        cells = self._cells.feed(samples)
        times = self._inspect(cells, samples_before)
        finite = cells.ravel()
        if last:
            remainder = self._cells.remainder()
            times += self._inspect(remainder[np.newaxis], samples_before + len(finite))
            finite = np.concatenate([finite, remainder])
        return finite, times

    def note(self, clipped: Flags) -> list[float]:
        """For samples that do not show it themselves: which of the next ones were clipped at their source.

        Call it before they are fed. It returns the end time of each cell that they make a clipped one.
        """
        size, times = self._cells.size, []
        cells, counts = np.unique((self._fed + np.flatnonzero(clipped)) // size, return_counts=True)
        for cell, count in zip(cells.tolist(), counts.tolist(), strict=True):
            if count >= max(_MIN_CLIPPED_SAMPLES, _LEAST_SHARE_NOTED * size):
                self._clipped.append(((cell + 0.5) * size / self._rate, count / self._rate))
                times.append(min((cell + 1) * size, self._fed + len(clipped)) / self._rate)
        return times

    def clipped_shares(self, starts: Floats, length: float) -> Floats:
        """For the `length` seconds from each of `starts`, the share of the time spent at the rail."""
        if not self._clipped:
            return np.zeros(len(starts))
        middles, seconds = np.array(self._clipped).T
        inside = (middles >= starts[:, None]) & (middles < starts[:, None] + length)
        # Rounding hides the order of the sum, which depends on the block size.
        shares: Floats = np.minimum(np.round((inside * seconds).sum(axis=1) / length, 6), 1)
        return shares

    def _inspect(self, cells: Samples, samples_before: int) -> list[float]:
        """Notes the clipped cells and returns their end times. Over-range values are replaced in place."""
        if not cells.size or (-self._rail < cells.min() and cells.max() < self._rail):
            return []
        size = cells.shape[1]
        magnitude = np.abs(cells)
        # NaN fails every comparison, so asking what is below the rail counts it as being at the rail.
        at_rail = size - np.count_nonzero(magnitude < self._rail, axis=1)
        had_over_range = self._replace_over_range(cells, magnitude)
        # A signal generator writes one sine at exactly full scale, and that is not clipped.
        power = np.square(cells).mean(axis=1) / self._rail**2
        has_power_of_sine = np.abs(power - _SINE_POWER) < _SINE_POWER_TOLERANCE
        pure_sine = has_power_of_sine & (at_rail < _SINE_SHARE_AT_RAIL * size)
        clipped = had_over_range | ((at_rail >= _MIN_CLIPPED_SAMPLES) & ~pure_sine)
        end_times = []
        for row in np.flatnonzero(clipped).tolist():
            middle = (samples_before + (row + 0.5) * size) / self._rate
            self._clipped.append((middle, at_rail[row] / self._rate))
            end_times.append((samples_before + (row + 1) * size) / self._rate)
        return end_times

    def _replace_over_range(self, cells: Samples, magnitude: Samples) -> Flags:
        """Sets over-range values to the peak of their sign, and NaN to 0. Returns which cells had any."""
        over_range = ~(magnitude < _OVER_RANGE)
        affected = np.asarray(over_range.any(axis=1))
        for row in np.flatnonzero(affected).tolist():
            bad = over_range[row]
            peak = self._full_scale or magnitude[row].max(initial=0, where=~bad)
            cells[row, bad] = np.nan_to_num(np.sign(cells[row, bad])) * peak
        return affected
