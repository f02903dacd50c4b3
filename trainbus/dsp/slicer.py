"""Analog samples of a logic signal to edges, with hysteresis. The two levels are learnt from the signal."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trainbus.dsp.blocks import Flags, Floats

_PIECE = 1 << 14
"""Samples that are judged together. Edges come out this much late."""
_HYSTERESIS = 0.15
"""From the middle to either threshold, as a part of the swing."""
_SEPARATION = 6.0
"""Two levels are at least this many times their own scatter apart. The halves of noise are 2.3 apart."""
_SHORTEST_RUN, _LASTING = 3, 0.8
"""This part of each level lies in runs of so many samples. Spikes and a converter's last bit do not."""


class Edges(NamedTuple):
    """The arguments of `UartReceiver.feed`."""

    times: Floats
    levels: Flags
    until: float


def two_levels(values: Floats) -> tuple[float, float] | None:
    """The low and the high level, if `values` plainly switch between two."""
    if len(values) < 4 * _SHORTEST_RUN:
        return None
    a, b, c = values[:-2], values[1:-1], values[2:]
    calm = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    low, high = float(calm.min()), float(calm.max())
    for _ in range(3):
        above = values > (low + high) / 2
        if above.all() or not above.any():
            return None
        low, high = float(np.median(values[~above])), float(np.median(values[above]))
    scatter = max(np.abs(values[~above] - low).mean(), np.abs(values[above] - high).mean())
    decided = above[np.abs(values - (low + high) / 2) > _HYSTERESIS * (high - low)]
    runs = np.diff(np.flatnonzero(np.diff(decided)), prepend=-1, append=len(decided) - 1)
    lasting = all(own[own >= _SHORTEST_RUN].sum() > _LASTING * own.sum() for own in (runs[::2], runs[1::2]))
    return (low, high) if lasting and high - low >= _SEPARATION * scatter else None


class Slicer:
    def __init__(self, levels: tuple[float, float] | None = None) -> None:
        """`levels` are the low and the high one, where they are known."""
        self._levels, self._learning = levels, levels is None
        self._waiting: list[Floats] = []
        """Pieces of [time, value]."""
        self._length = 0
        self._last: tuple[float, float] | None = None
        """The last sample that was judged."""
        self._state: bool | None = None
        self._until = -np.inf

    def feed(self, times: ArrayLike, samples: ArrayLike) -> Edges:
        """NaN keeps the level, and infinity is beyond the threshold on its side."""
        block = np.array([times, samples], np.float64)
        self._waiting.append(block[:, ~np.isnan(block[1])])
        self._length += self._waiting[-1].shape[1]
        return self._slice(self._length // _PIECE * _PIECE)

    def close(self) -> Edges:
        return self._slice(self._length)

    def _slice(self, count: int) -> Edges:
        times, levels = [np.empty(0)], [np.empty(0, np.bool_)]
        if count:
            joined = np.concatenate(self._waiting, axis=1)
            self._waiting, self._length = [joined[:, count:].copy()], self._length - count
            for at in range(0, count, _PIECE):
                piece = joined[:, at : min(at + _PIECE, count)]
                self._piece(piece[0], piece[1], times, levels)
        return Edges(np.concatenate(times), np.concatenate(levels), self._until)

    def _piece(self, t: Floats, values: Floats, times: list[Floats], levels: list[Flags]) -> None:
        finite = values[np.isfinite(values)]
        known = [*(self._levels or ()), *((finite.min(), finite.max()) if len(finite) else ())] or [0.0]
        values = values.clip(min(known), max(known))
        if self._last:
            t, values = np.append(self._last[0], t), np.append(self._last[1], values)
        self._last = float(t[-1]), float(values[-1])
        found = two_levels(values) if self._learning else None
        if found and (not self._levels or np.ptp(found) > np.ptp(self._levels) / 2):
            self._levels = found
        self._until = self._last[0]
        if not self._levels:
            return
        middle, margin = sum(self._levels) / 2, _HYSTERESIS * (self._levels[1] - self._levels[0])
        if self._state is None:
            self._state = bool(values[0] > middle)
            times.append(t[:1])
            levels.append(np.array([self._state]))
        decided = np.flatnonzero(np.abs(values[1:] - middle) > margin) + 1
        high = values[decided] > middle
        changes = np.diff(high, prepend=self._state)
        at, rising = decided[changes], high[changes]
        if len(at):
            self._state = bool(rising[-1])
            step = values[at] - values[at - 1]
            past = (values[at] - middle - np.where(rising, margin, -margin)) / np.where(step, step, np.inf)
            times.append(t[at] - past.clip(0, 1) * (t[at] - t[at - 1]))
            levels.append(rising)
