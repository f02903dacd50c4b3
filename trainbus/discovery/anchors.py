"""Stage 3: finds what repeats in a stream.

An anchor is a pattern of a few symbols that comes once in each cycle. It may lie anywhere in the frame.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trainbus.discovery.stack import FEWEST_FRAMES
from trainbus.discovery.stream import Stream
from trainbus.dsp.blocks import Flags, Indices
from trainbus.dsp.chips import Bits

LONGEST_ANCHOR_BITS = 24

_PATTERN_BITS = (LONGEST_ANCHOR_BITS, 16, 11)
_PATTERN_CHARACTERS = (3, 2, 1)
"""The lengths tried. A long pattern seldom comes by chance, but a frame may have only a short constant."""
_PATTERNS_TRIED = 400
_LONGEST_PERIOD_BITS = 1 << 14
_LONGEST_PERIOD_CHARACTERS = 160
_JITTER = 0.12
"""The share by which a period may vary in a synchronous stream, where it includes the idle bits."""
_REGULAR_SHARE = 0.6
"""The share of the steps from one occurrence to the next that must be one period."""
_MOST_PERIODS = 2
_OTHER_PERIOD_SHARE = 0.3
"""An anchor of another period must occur this often, compared with the commonest anchor."""
_SAME_PERIOD_SHARE = 0.85
"""Anchors of one period that occur this often, compared with the commonest, are compared by sharpness."""
_ANCHORS_COMPARED = 48
_ROWS_COMPARED = 128


class Anchor(NamedTuple):
    """The places at which one pattern recurs in a stream, and their distance in symbols."""

    positions: Indices
    period: int


def find_anchors(stream: Stream, shortest: int) -> list[Anchor]:
    """The best anchor of the commonest period, then that of the next. No period is under `shortest`."""
    jitter = _JITTER if stream.synchronous else 0.0
    longest = _LONGEST_PERIOD_BITS if stream.synchronous else _LONGEST_PERIOD_CHARACTERS
    remaining = [
        anchor
        for positions in _common_patterns(stream, shortest)
        if (anchor := _as_anchor(positions, range(shortest, longest + 1), jitter))
    ]
    remaining.sort(key=lambda anchor: -len(anchor.positions))
    best: list[Anchor] = []
    while remaining and len(best) < _MOST_PERIODS:
        most, period = len(remaining[0].positions), remaining[0].period
        same_period, others = [], []
        for anchor in remaining:
            if abs(anchor.period - period) <= jitter * period:
                if len(anchor.positions) > _SAME_PERIOD_SHARE * most:
                    same_period.append(anchor)
            elif len(anchor.positions) > _OTHER_PERIOD_SHARE * most:
                others.append(anchor)
        commonest = same_period[: 4 * _ANCHORS_COMPARED]
        compared = commonest[:: len(commonest) // _ANCHORS_COMPARED + 1]
        best.append(max(compared, key=lambda anchor: _sharpness(stream.symbols, anchor)))
        remaining = others
    return best


def _common_patterns(stream: Stream, shortest: int) -> Iterator[Indices]:
    """The positions of each pattern that is common, but not too common to come only once in a frame."""
    symbol_bits = 1 if stream.synchronous else 8
    for size in _PATTERN_BITS if stream.synchronous else _PATTERN_CHARACTERS:
        count = len(stream.symbols) - size + 1
        if count < (FEWEST_FRAMES - 1) * shortest:
            continue
        # The pattern that begins at each position, packed into one number.
        patterns = np.zeros(count, np.int32)
        for offset in range(size):
            patterns += stream.symbols[offset : offset + count].astype(np.int32) << (offset * symbol_bits)
        by_pattern = np.argsort(patterns, kind="stable")
        _, firsts, occurrences = np.unique(patterns[by_pattern], return_index=True, return_counts=True)
        occurrences[occurrences > count / shortest + 1] = 0
        for index in np.argsort(-occurrences, kind="stable")[:_PATTERNS_TRIED]:
            if occurrences[index] < FEWEST_FRAMES:
                break
            yield by_pattern[firsts[index] : firsts[index] + occurrences[index]]


def _as_anchor(positions: Indices, periods: range, jitter: float) -> Anchor | None:
    """The regular ones among the `positions` of a pattern. `None` if it has none of `periods`."""
    steps = np.diff(positions)
    period = int(np.partition(steps, len(steps) // 2)[len(steps) // 2])
    regular = np.abs(steps - period) <= jitter * period
    if period not in periods or regular.mean() <= _REGULAR_SHARE or regular.sum() < FEWEST_FRAMES - 1:
        return None
    too_short = steps < (1 - jitter) * period
    positions = positions[_borders_on(regular) & ~_borders_on(too_short)]
    return Anchor(positions, period) if len(positions) >= FEWEST_FRAMES else None


def _borders_on(steps: Flags) -> Flags:
    """For each position, whether the step before or behind it is one of these."""
    borders: Flags = np.append(steps, False) | np.append(False, steps)
    return borders


def _sharpness(symbols: Bits, anchor: Anchor) -> float:
    """Counts the edges that keep their place around an anchor. One that slides with the data blurs them."""
    # The step is odd, so that both values of the dynamic bit are among the rows.
    step = (len(anchor.positions) // _ROWS_COMPARED) | 1
    rows = symbols.take(
        anchor.positions[::step, None] + np.arange(-anchor.period, anchor.period), mode="clip"
    )
    median = np.sort(rows, axis=0)[len(rows) // 2]
    # The fourth power leaves little of a column that agrees with its median only by chance.
    steadiness = (rows == median).mean(axis=0) ** 4
    is_edge = median[1:] != median[:-1]
    return float((steadiness[1:] * steadiness[:-1]) @ is_edge)
