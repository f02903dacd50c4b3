"""Turns analog samples of a logic signal into edges, as a comparator with hysteresis does."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trainbus.dsp.blocks import Flags, Floats

_SEGMENT = 1 << 14
"""So many samples are sliced together. An edge is returned up to this many samples late."""
_HYSTERESIS = 0.15
"""Each threshold lies this fraction of the swing from the middle."""
_MIN_SEPARATION = 6.0
"""Two levels lie at least this many times their scatter apart. The two halves of mere noise reach 2.3."""
_SHORTEST_RUN = 3
"""A bit has at least this many samples. A spike, or the flicker of a converter's last bit, has fewer."""
_SHARE_IN_RUNS = 0.8
"""More than this share of the samples of each level must lie in runs that are long enough to be bits."""
_MIN_SAMPLES = 4 * _SHORTEST_RUN
_REFINEMENTS = 3
"""The two levels, and the threshold between them, are estimated from each other this many times."""


class Edges(NamedTuple):
    """Describes a two-level signal by its changes. These are the arguments of `UartReceiver.feed`."""

    times: Floats
    levels: Flags
    """The level that the signal has from each of `times` on."""
    until: float
    """The signal is known up to this time."""


def level_changes(levels: Flags, previous: bool | None) -> Flags:
    """Which of `levels` differ from the level before. If `previous` is `None`, the first one does."""
    if previous is None:
        previous = not levels[0]
    return np.diff(levels, prepend=previous)


def two_levels(values: Floats) -> tuple[float, float] | None:
    """The low and the high level, if `values` plainly switch between two."""
    if len(values) < _MIN_SAMPLES:
        return None
    despiked = _median_of_three(values)
    low, high = float(despiked.min()), float(despiked.max())
    for _ in range(_REFINEMENTS):
        is_high = values > (low + high) / 2
        if is_high.all() or not is_high.any():
            return None
        low, high = float(np.median(values[~is_high])), float(np.median(values[is_high]))
    scatter = max(np.abs(values[~is_high] - low).mean(), np.abs(values[is_high] - high).mean())
    beyond_thresholds = np.abs(values - (low + high) / 2) > _HYSTERESIS * (high - low)
    if high - low >= _MIN_SEPARATION * scatter and _runs_are_long(is_high[beyond_thresholds]):
        return low, high
    return None


def _median_of_three(values: Floats) -> Floats:
    before, own, after = values[:-2], values[1:-1], values[2:]
    lower, higher = np.minimum(before, own), np.maximum(before, own)
    medians: Floats = np.maximum(lower, np.minimum(higher, after))
    return medians


def _runs_are_long(is_high: Flags) -> bool:
    """Whether both levels come mostly in runs that are long enough to be bits."""
    last_of_run = np.flatnonzero(np.diff(is_high))
    lengths = np.diff(last_of_run, prepend=-1, append=len(is_high) - 1)
    by_level = lengths[::2], lengths[1::2]
    return all(runs[runs >= _SHORTEST_RUN].sum() > _SHARE_IN_RUNS * runs.sum() for runs in by_level)


class Slicer:
    """Finds the edges in analog samples of a logic signal. It can learn the two levels from the signal."""

    def __init__(self, levels: tuple[float, float] | None = None) -> None:
        """`levels` are the low and the high level, if they are known."""
        self._levels = levels
        self._learns_levels = levels is None
        self._pending: list[Floats] = []
        """The blocks that fill no segment yet. Each has a row of times and a row of values."""
        self._pending_count = 0
        self._last_sample: tuple[float, float] | None = None
        """The time and the value of the last sample that was sliced."""
        self._is_high: bool | None = None

    def feed(self, times: ArrayLike, samples: ArrayLike) -> Edges:
        """A NaN leaves the level as it is. An infinite sample is beyond the threshold on its side."""
        block = np.array([times, samples], np.float64)
        block = block[:, ~np.isnan(block[1])]
        self._pending.append(block)
        self._pending_count += block.shape[1]
        return self._slice(self._pending_count // _SEGMENT * _SEGMENT)

    def close(self) -> Edges:
        return self._slice(self._pending_count)

    def _slice(self, count: int) -> Edges:
        """The edges in the first `count` pending samples."""
        edge_times, edge_levels = [np.empty(0)], [np.empty(0, np.bool_)]
        if count:
            joined = np.concatenate(self._pending, axis=1)
            self._pending = [joined[:, count:].copy()]
            self._pending_count -= count
            for first in range(0, count, _SEGMENT):
                times, values = joined[:, first : min(first + _SEGMENT, count)]
                for found_times, found_levels in self._slice_segment(times, values):
                    edge_times.append(found_times)
                    edge_levels.append(found_levels)
        until = self._last_sample[0] if self._last_sample else -np.inf
        return Edges(np.concatenate(edge_times), np.concatenate(edge_levels), until)

    def _slice_segment(self, times: Floats, values: Floats) -> Iterator[tuple[Floats, Flags]]:
        """Yields arrays of the times and the levels of the edges in one segment."""
        values = self._made_finite(values)
        if self._last_sample:
            last_time, last_value = self._last_sample
            times, values = np.append(last_time, times), np.append(last_value, values)
        self._last_sample = float(times[-1]), float(values[-1])
        if self._learns_levels:
            self._learn_levels(values)
        if not self._levels:
            return
        low, high = self._levels
        middle, hysteresis = (low + high) / 2, _HYSTERESIS * (high - low)
        if self._is_high is None:
            self._is_high = bool(values[0] > middle)
            yield times[:1], np.array([self._is_high])

        beyond_thresholds = np.flatnonzero(np.abs(values[1:] - middle) > hysteresis) + 1
        is_high = values[beyond_thresholds] > middle
        is_change = level_changes(is_high, self._is_high)
        after, rising = beyond_thresholds[is_change], is_high[is_change]
        if not len(after):
            return
        self._is_high = bool(rising[-1])
        # Each edge lies where the straight line from the sample before crosses the threshold.
        step = values[after] - values[after - 1]
        overshoot = values[after] - middle - np.where(rising, hysteresis, -hysteresis)
        fraction = (overshoot / np.where(step, step, np.inf)).clip(0, 1)
        yield times[after] - fraction * (times[after] - times[after - 1]), rising

    def _made_finite(self, values: Floats) -> Floats:
        """Replaces each infinite value by the most extreme finite value or level on its side."""
        known = list(self._levels or ())
        finite = values[np.isfinite(values)]
        if len(finite):
            known += [finite.min(), finite.max()]
        return values.clip(min(known, default=0.0), max(known, default=0.0))

    def _learn_levels(self, values: Floats) -> None:
        """New levels with half the swing or less are ignored, since they are crosstalk on an idle line."""
        found = two_levels(values)
        if found and (not self._levels or np.ptp(found) > np.ptp(self._levels) / 2):
            self._levels = found
