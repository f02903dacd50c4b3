"""Stage 3: finds what repeats in a stream.

An anchor is a pattern of a few symbols that comes once in each cycle. It may lie anywhere in the frame. The
first character behind a pause can be an anchor too.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from trainbus.discovery.chips import runs_of
from trainbus.discovery.stack import FEWEST_FRAMES
from trainbus.discovery.stream import Stream
from trainbus.dsp.blocks import Flags, Indices
from trainbus.dsp.chips import Bits

LONGEST_ANCHOR_BITS = 24

_PATTERN_BITS = (LONGEST_ANCHOR_BITS, 16, 11)
_PATTERN_CHARACTERS = (3, 2, 1)
"""The lengths tried. A long pattern seldom comes by chance, but a frame may have only a short constant."""
_MARK_BITS = (12, 16, 24, 32, 48, 72)
"""The lengths from which a run of equal bits is tried as a gap or a pulse."""
_PATTERNS_TRIED = 400
_LONGEST_PERIOD_BITS = 1 << 14
_LONGEST_PERIOD_CHARACTERS = 160
_JITTER = 0.12
"""The share by which a period may vary in a synchronous stream, where it includes the idle bits."""
_REGULAR_SHARE = 0.45
"""The share of the steps from one occurrence to the next that must be one period."""
_FEWEST_APART, _NEAREST_SHARE = 0.9, 0.3
"""With no steady period, the first share of the steps must last a frame, and the second of a usual step."""
_PAUSE_STEP = 1.08
"""Some waits between characters are pauses only if they are so many times as long as the next shorter."""
_CONSTANT_SHARE, _FEWEST_EDGES = 0.85, 4
"""Frames are compared in the bits that have one value in this share of them, if those have so many edges."""
_LEAST_AGREEMENT, _LEAST_EDGES_FOUND = 0.7, 0.65
"""The agreement is 1 if all those bits are right, and 0 if half are."""
_PAUSE_LIMITS_TRIED, _SHORTEST_BURST = 4, 3
_MOST_PERIODS, _PERIODS_COMPARED = 2, 4
_BITS_WEIGHED = 160
_SAME_FRAMES = 0.03
"""Two anchors whose numbers differ by less than this share are taken to mark the same frames."""
_OTHER_PERIOD_SHARE = 0.3
"""An anchor of another period must occur this often, compared with the commonest anchor."""
_SAME_PERIOD_SHARE = 0.85
"""Anchors of one period that occur this often, compared with the commonest, are compared by sharpness."""
_ANCHORS_COMPARED = 48
_ROWS_COMPARED, _LONGEST_COMPARED = 128, 600


class Anchor(NamedTuple):
    """The places at which one pattern recurs in a stream, and their distance in symbols."""

    positions: Indices
    period: int
    """If the cycle is not steady, this is the usual distance."""


def character_anchors(stream: Stream, shortest: int) -> list[Anchor]:
    """The best anchor of the commonest period, then that of the next. No period is under `shortest`."""
    periods = range(shortest, _LONGEST_PERIOD_CHARACTERS + 1)
    found = _best_of_each_period(stream, list(_common_patterns(stream, shortest)), periods, 0.0)
    # Bytes from a serial port may hold both channels. Then each frame's length is a period, and
    # so is their sum.
    return found if stream.coding is None else found[:_MOST_PERIODS]


def bit_anchors(stream: Stream, shortest: int) -> list[Anchor]:
    """The anchors of a synchronous stream around which most stays in place, the best first."""
    symbols, periods = stream.symbols, range(shortest, _LONGEST_PERIOD_BITS + 1)
    patterns = list(_common_patterns(stream, shortest))
    found = [
        *_best_of_each_period(stream, patterns, periods, _JITTER),
        _unsteady_anchor(symbols, patterns, periods),
    ]
    anchors = [realigned(symbols, anchor, shortest) for anchor in found if anchor]
    anchors.sort(key=lambda anchor: -_weight(symbols, anchor))
    different: list[Anchor] = []
    for anchor in anchors:
        if all(_marks_other_frames(anchor, other) for other in different):
            different.append(anchor)
    best = different[:_MOST_PERIODS]
    # Words that are much alike repeat within a frame, and then only its gap or its mark comes just once.
    at_marks = _anchor_at_marks(stream, periods)
    if at_marks and all(_marks_other_frames(at_marks, other) for other in best):
        best.append(at_marks)
    return best


def _marks_other_frames(anchor: Anchor, other: Anchor) -> bool:
    return abs(len(anchor.positions) / len(other.positions) - 1) > _SAME_FRAMES


def _anchor_at_marks(stream: Stream, periods: range) -> Anchor | None:
    """The best anchor among the ends of long gaps, of long pulses and of code violations."""
    begins, lengths = runs_of(stream.symbols)
    ends, levels = (begins + lengths)[:-1], stream.symbols[begins][:-1]
    marks = [ends[(levels == level) & (lengths[:-1] >= bits)] for level in (0, 1) for bits in _MARK_BITS]
    if stream.legal is not None:
        faulty = np.flatnonzero(~stream.legal)
        marks.append(faulty[np.diff(faulty, append=len(stream.legal)) > _MARK_BITS[0]] + 1)
    anchor = _unsteady_anchor(stream.symbols, [one for one in marks if len(one) >= FEWEST_FRAMES], periods)
    return anchor and realigned(stream.symbols, anchor, periods.start)


def _best_of_each_period(
    stream: Stream, patterns: list[Indices], periods: range, jitter: float
) -> list[Anchor]:
    remaining = [anchor for positions in patterns if (anchor := _as_anchor(positions, periods, jitter))]
    remaining.sort(key=lambda anchor: -len(anchor.positions))
    best: list[Anchor] = []
    while remaining and len(best) < _PERIODS_COMPARED:
        most, period = len(remaining[0].positions), remaining[0].period
        same_period, others = [], []
        for anchor in remaining:
            if abs(anchor.period - period) <= jitter * period:
                if len(anchor.positions) > _SAME_PERIOD_SHARE * most:
                    same_period.append(anchor)
            elif len(anchor.positions) > _OTHER_PERIOD_SHARE * most:
                others.append(anchor)
        best.append(max(_some_of(same_period), key=lambda anchor: _sharpness(stream.symbols, anchor, period)))
        remaining = others
    return best


def _some_of(anchors: list[Anchor]) -> list[Anchor]:
    """As many as are worth comparing, from among the commonest."""
    commonest = anchors[: 4 * _ANCHORS_COMPARED]
    return commonest[:: len(commonest) // _ANCHORS_COMPARED + 1]


def _weight(symbols: Bits, anchor: Anchor) -> float:
    """A part of a frame comes more often than the frame, but less around it stays in place."""
    return float(np.sqrt(len(anchor.positions))) * _sharpness(symbols, anchor, _BITS_WEIGHED)


def realigned(symbols: Bits, anchor: Anchor, shortest: int) -> Anchor:
    """The anchor with every frame that looks like its frames, and without those that do not.

    A short pattern misses the frames in which it is damaged or has changed, and may slide with the data. All
    the constant bits of the frames together do neither.
    """
    reach = min(int(np.quantile(np.diff(anchor.positions), 0.1)), _LONGEST_COMPARED) * 2 // 3
    ones = symbols.take(anchor.positions[:, None] + np.arange(-reach, reach), mode="clip").mean(axis=0)
    template = np.where(np.abs(ones - 0.5) > _CONSTANT_SHARE - 0.5, np.sign(ones - 0.5), 0).astype(np.float32)
    edges = (template[1:] * template[:-1] < 0).astype(np.float32)
    if edges.sum() < _FEWEST_EDGES:
        return anchor
    line = np.pad(2 * symbols.astype(np.float32) - 1, reach)
    changes = (line[1:] != line[:-1]).astype(np.float32)
    agreement = np.correlate(line, template)[: len(symbols)] / np.abs(template).sum()
    edges_found = np.correlate(changes, edges)[: len(symbols)] / edges.sum()
    likeness = agreement + edges_found
    is_best = likeness == ndimage.maximum_filter1d(likeness, 2 * max(shortest, reach // 2) + 1)
    positions = np.flatnonzero(is_best & (agreement > _LEAST_AGREEMENT) & (edges_found > _LEAST_EDGES_FOUND))
    if len(positions) < max(FEWEST_FRAMES, len(anchor.positions) / 2):
        return anchor
    return Anchor(positions, int(np.median(np.diff(positions))))


def anchors_at_pauses(stream: Stream, shortest: int) -> list[Anchor]:
    """The characters that follow a pause, for each of the commonest lengths from one pause to the next."""
    if stream.times is None or len(stream.times) < FEWEST_FRAMES * shortest:
        return []
    waits = np.diff(stream.times) + 1e-9
    longest_first = np.sort(waits)[::-1][: len(waits) // min(shortest, _SHORTEST_BURST) + 2]
    steps = (longest_first[:-1] / longest_first[1:])[FEWEST_FRAMES - 2 :]
    # Pauses may differ among themselves more than from the rest, so the few largest steps are all tried.
    by_period: dict[int, Indices] = {}
    for index in np.argsort(-steps)[:_PAUSE_LIMITS_TRIED].tolist():
        if steps[index] > _PAUSE_STEP:
            positions = np.flatnonzero(waits >= longest_first[index + FEWEST_FRAMES - 2]) + 1
            lengths = np.diff(positions, append=len(stream.symbols))
            for period in np.unique(lengths).tolist():
                by_period[period] = max(
                    by_period.get(period, positions[:0]), positions[lengths == period], key=len
                )
    anchors = [
        Anchor(positions, period)
        for period, positions in by_period.items()
        if shortest <= period <= _LONGEST_PERIOD_CHARACTERS and len(positions) >= FEWEST_FRAMES
    ]
    anchors.sort(key=lambda anchor: -len(anchor.positions))
    common = (one for one in anchors if len(one.positions) > _OTHER_PERIOD_SHARE * len(anchors[0].positions))
    return list(common)[:_MOST_PERIODS]


def _unsteady_anchor(symbols: Bits, patterns: list[Indices], periods: range) -> Anchor | None:
    """The best anchor among those that come once in a frame, however the time between frames varies."""
    anchors = []
    for positions in patterns:
        steps = np.diff(positions)
        usual = int(np.median(steps))
        is_far = steps >= max(periods.start, _NEAREST_SHARE * min(usual, _LONGEST_PERIOD_BITS // 16))
        if usual in periods and is_far.mean() > _FEWEST_APART:
            anchors.append(Anchor(positions[~_borders_on(~is_far)], usual))
    anchors = [anchor for anchor in anchors if len(anchor.positions) >= FEWEST_FRAMES]
    anchors.sort(key=lambda anchor: -len(anchor.positions))
    return max(_some_of(anchors), key=lambda anchor: _weight(symbols, anchor), default=None)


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


def _sharpness(symbols: Bits, anchor: Anchor, reach: int) -> float:
    """Counts the edges that keep their place around an anchor. One that slides with the data blurs them."""
    # The step is odd, so that both values of the dynamic bit are among the rows.
    step = (len(anchor.positions) // _ROWS_COMPARED) | 1
    reach = min(reach, _LONGEST_COMPARED)
    rows = symbols.take(anchor.positions[::step, None] + np.arange(-reach, reach), mode="clip")
    median = np.sort(rows, axis=0)[len(rows) // 2]
    # The fourth power leaves little of a column that agrees with its median only by chance.
    steadiness = (rows == median).mean(axis=0) ** 4
    is_edge = median[1:] != median[:-1]
    return float((steadiness[1:] * steadiness[:-1]) @ is_edge)
