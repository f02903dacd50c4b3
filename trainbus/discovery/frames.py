"""Stage 3: finds what repeats, and stacks the repeats so that each column is one bit of the frame.

The anchor is a few symbols that come once in each cycle, anywhere in the frame. Where a frame begins is
left open: there is a stack for each place where it could.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from trainbus.discovery.bits import Stream
from trainbus.dsp.blocks import Flags, Floats, Indices
from trainbus.dsp.chips import Bits

FEWEST_FRAMES = 4
MOST_FRAMES = 2000
_CONSTANT = 0.06
"""A column is constant if it differs in no more than this part of the rows, as damage makes it."""
_JITTER = 0.12
_ANCHOR_BITS, _ANCHOR_BYTES = (24, 16, 11), (3, 2, 1)
_ANCHORS, _CUTS = 48, 16
_LONGEST = {False: 160, True: 1 << 14}
"""Symbols in a cycle, by whether they are bits."""
_TOGGLING, _SLOWEST = 0.85, 4
"""A dynamic bit differs in this part of the pairs of frames that lie up to so many cycles apart."""


@dataclass(frozen=True, eq=False)
class Stack:
    stream: Stream
    bits: Bits
    """[frame, bit], in the order of the wire. Characters give their eight data bits."""
    numbers: Indices
    """Of each frame's cycle."""
    times: Floats | None
    idle: int = 1
    paused: bool | None = None
    """Whether a pause shows that frames begin here. `None` if no pause shows anywhere."""
    half: int | None = None
    """Which of two frames, where the channels take turns in one stream."""

    @functools.cached_property
    def usual(self) -> Bits:
        return np.asarray(self.bits.mean(axis=0) > 0.5, np.uint8)

    @functools.cached_property
    def varying(self) -> Indices:
        return np.flatnonzero(~_constant(self.bits))

    @functools.cached_property
    def adjacent(self) -> Flags:
        """For each frame but the first, whether it directly follows the one before."""
        adjacent: Flags = np.diff(self.numbers) == 1
        return adjacent

    @functools.cached_property
    def toggling(self) -> dict[int, int]:
        """The columns that could be the dynamic bit, and the cycles that each keeps its value for."""
        for cycles in range(1, _SLOWEST + 1):
            later = self.numbers.searchsorted(self.numbers + cycles).clip(max=len(self.numbers) - 1)
            pairs = self.numbers[later] == self.numbers + cycles
            if pairs.sum() >= FEWEST_FRAMES - 1:
                shares = (self.bits[pairs] != self.bits[later[pairs]]).mean(axis=0)
                if len(columns := np.flatnonzero(shares > _TOGGLING)):
                    return dict.fromkeys(columns[:24].tolist(), cycles)
        return {}

    @property
    def cycle(self) -> tuple[float, float] | None:
        """Its mean length in seconds, and by how much 95 % of the cycles differ from that at most."""
        if self.times is None or not self.adjacent.any():
            return None
        # Long spans, since time stamps may be coarse.
        span = min(16, len(self.times) // 2)
        spans = (self.times[span:] - self.times[:-span]) / (self.numbers[span:] - self.numbers[:-span])
        usual = float(np.median(spans))
        near = spans[np.abs(spans - usual) <= 0.03 * usual]
        usual = float(near.mean()) if len(near) else usual
        return (
            (usual, float(np.quantile(np.abs(np.diff(self.times)[self.adjacent] - usual), 0.95)))
            if usual > 0
            else None
        )


def _constant(bits: Bits) -> Flags:
    constant: Flags = np.abs(bits.mean(axis=0) - 0.5) >= 0.5 - _CONSTANT
    return constant


def stacks(stream: Stream, data_bytes: int) -> list[list[Stack]]:
    """Those for the shortest period that there is, then those for the next."""
    shortest = (data_bytes + 1) * (8 if stream.synchronous else 1)
    cut = _cut_bits if stream.synchronous else _cut_characters
    return [found for anchors in _anchors(stream, shortest) if (found := cut(stream, *anchors, shortest))]


def _anchors(stream: Stream, shortest: int) -> list[tuple[Indices, int]]:
    """Where the best anchor of each period lies, and the period."""
    symbols, bits = stream.symbols, 1 if stream.synchronous else 8
    jitter = _JITTER * stream.synchronous
    found: list[tuple[Indices, int]] = []
    for size in _ANCHOR_BITS if stream.synchronous else _ANCHOR_BYTES:
        count = len(symbols) - size + 1
        if count < FEWEST_FRAMES * shortest - shortest:
            continue
        grams = sum(symbols[at : at + count].astype(np.int32) << at * bits for at in range(size))
        order = np.argsort(grams, kind="stable")
        _, firsts, counts = np.unique(np.asarray(grams)[order], return_index=True, return_counts=True)
        counts[counts > count / shortest + 1] = 0
        for gram in np.argsort(-counts, kind="stable")[:400]:
            if counts[gram] < FEWEST_FRAMES:
                break
            at = order[firsts[gram] :][: counts[gram]]
            steps = np.diff(at)
            period = int(np.partition(steps, len(steps) // 2)[len(steps) // 2])
            regular = np.abs(steps - period) <= jitter * period
            if (
                shortest <= period <= _LONGEST[stream.synchronous]
                and regular.mean() > 0.6
                and regular.sum() >= FEWEST_FRAMES - 1
            ):
                crowded = steps < (1 - jitter) * period
                at = at[_beside(regular) & ~_beside(crowded)]
                found += [(at, period)] * (len(at) >= FEWEST_FRAMES)
    found.sort(key=lambda one: -len(one[0]))
    best: list[tuple[Indices, int]] = []
    while found and len(best) < 2:
        most, period = len(found[0][0]), found[0][1]
        same = [one for one in found if abs(one[1] - period) <= jitter * period]
        found = [one for one in found if abs(one[1] - period) > jitter * period and len(one[0]) > 0.3 * most]
        tried = [one for one in same if len(one[0]) > 0.85 * most][: 4 * _ANCHORS]
        best.append(max(tried[:: len(tried) // _ANCHORS + 1], key=lambda one: _sharpness(symbols, *one)))
    return best


def _beside(steps: Flags) -> Flags:
    """For each anchor, whether the step before or behind it is one of these."""
    beside: Flags = np.append(steps, False) | np.append(False, steps)
    return beside


def _sharpness(symbols: Bits, at: Indices, period: int) -> float:
    """Steps that stand still around an anchor. One that slides with the data blurs them."""
    # An odd step, so that both values of the dynamic bit are among the rows.
    rows = symbols.take(at[:: len(at) // 128 | 1, None] + np.arange(-period, period), mode="clip")
    usual = np.sort(rows, axis=0)[len(rows) // 2]
    steady = (rows == usual).mean(axis=0) ** 4
    return float((steady[1:] * steady[:-1]) @ (usual[1:] != usual[:-1]))


def _stack(stream: Stream, at: Indices, period: int, first: int, size: int) -> Stack:
    at = at[(at + first >= 0) & (at + first + size <= len(stream.symbols))][:MOST_FRAMES]
    rows: NDArray[np.uint8] = stream.symbols[at[:, None] + np.arange(first, first + size)]
    bits = rows if stream.synchronous else np.unpackbits(rows, axis=1, bitorder="little")
    numbers = np.cumsum(np.maximum(np.round(np.diff(at, prepend=at[:1]) / period), 1)).astype(np.int64)
    return Stack(stream, bits, numbers, None if stream.times is None else stream.times[at + first + size - 1])


def _cut_bits(stream: Stream, at: Indices, period: int, shortest: int) -> list[Stack]:
    """A frame may begin in any run that could be idle. Cutting elsewhere blurs it with its neighbours."""
    size = int(np.quantile(np.diff(at), 0.03))
    wide = _stack(stream, at, period, -size, 2 * size + 2 * _ANCHOR_BITS[0])
    if len(wide.bits) < FEWEST_FRAMES - 2 or size < shortest:
        return []
    kinds = np.where(_constant(wide.bits), wide.usual, 2)
    begins = np.flatnonzero(np.diff(kinds[size:], prepend=3)) + size
    cuts = []
    for begin, length in zip(begins.tolist(), np.diff(begins, append=len(kinds)).tolist(), strict=True):
        if kinds[begin] != 2 and length >= 2:
            end = begin + length // 2
            cuts.append(
                (int((kinds[end - size : end] == 2).sum()), -length, end - 2 * size, int(kinds[begin]))
            )
    cuts = sorted((cut for cut in cuts if cut[0] <= min(cuts)[0] + 3), key=lambda cut: cut[1])[:_CUTS]
    return [replace(_stack(stream, at, period, first, size), idle=idle) for _, _, first, idle in cuts]


def _cut_characters(stream: Stream, at: Indices, period: int, shortest: int) -> list[Stack]:
    """A frame may begin with any constant character. The longest pause shows which, if there are times."""
    whole, after_pause = _stack(stream, at, period, 0, period), None
    if len(whole.bits) < FEWEST_FRAMES - 1:
        return []
    if stream.times is not None:
        rows = at[:MOST_FRAMES, None] + np.arange(-1, period)
        waits = np.median(np.diff(stream.times.take(rows, mode="clip"), axis=1), axis=0)
        if waits.max() > 1.1 * np.median(waits) + 1e-9:
            after_pause = waits > (waits.max() + 3 * np.median(waits)) / 4
    found = []
    for first in np.flatnonzero(_constant(whole.bits).reshape(-1, 8).all(axis=1)).tolist():
        paused = None if after_pause is None else bool(after_pause[first])
        begin = first - period if first else 0
        found.append(replace(_stack(stream, at, period, begin, period), paused=paused))
        if stream.coding is None and period % 2 == 0 and period // 2 > shortest:
            for half in (0, 1):
                own = _stack(stream, at, period, begin + half * period // 2, period // 2)
                found.append(replace(own, paused=paused, half=2 * first + half))
    return [stack for stack in found if len(stack.bits) >= FEWEST_FRAMES - 1]
