"""Stage 3, continued: cuts a stream into frames at its anchors.

An anchor does not say where a frame begins. So there is a stack for each place where it could.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trainbus.discovery.anchors import LONGEST_ANCHOR_BITS, Anchor, find_anchors
from trainbus.discovery.stack import FEWEST_FRAMES, Stack, Turn
from trainbus.discovery.stream import Stream
from trainbus.dsp.blocks import Flags

MOST_FRAMES = 2000

_MOST_CUTS = 16
_BLUR_TOLERATED = 3
"""A cut is kept if its frames have at most so many more varying columns than those of the best cut."""
_VARYING = 2
"""Stands for a column that is neither always 0 nor always 1."""
_PAUSE = 1.1
"""A stream has pauses if the wait before some character is so many times the usual wait."""


class _Cut(NamedTuple):
    """A place in a run of constant bits at which a synchronous stream could be cut into frames."""

    first: int
    """Where the frames would begin, in bits from the anchor."""
    idle: int
    idle_length: int
    varying_columns: int


def stacks(stream: Stream, data_sizes: Sequence[int]) -> list[list[Stack]]:
    """The stacks for the commonest period, then those for the next. Each channel has its data size."""
    # A frame has at least one byte of start pattern.
    shortest = min(data_sizes) + 1
    if stream.synchronous:
        found = [_cut_bits(stream, anchor, 8 * shortest) for anchor in find_anchors(stream, 8 * shortest)]
    else:
        found = [_cut_characters(stream, anchor, data_sizes) for anchor in find_anchors(stream, shortest)]
    return [of_one_period for of_one_period in found if of_one_period]


def _stack(stream: Stream, anchor: Anchor, first: int, size: int) -> Stack:
    """The rows of `size` symbols that begin `first` symbols behind each occurrence of the anchor."""
    begins = anchor.positions + first
    begins = begins[(begins >= 0) & (begins + size <= len(stream.symbols))][:MOST_FRAMES]
    rows = stream.symbols[begins[:, None] + np.arange(size)]
    bits = rows if stream.synchronous else np.unpackbits(rows, axis=1, bitorder="little")
    cycles_passed = np.maximum(np.round(np.diff(begins, prepend=begins[:1]) / anchor.period), 1)
    times = None if stream.times is None else stream.times[begins + size - 1]
    return Stack(stream, bits, np.cumsum(cycles_passed).astype(np.int64), times)


def _cut_bits(stream: Stream, anchor: Anchor, shortest: int) -> list[Stack]:
    """Cuts a synchronous stream in each run of constant bits that could be the idle between frames.

    The idle varies in length. So a cut elsewhere puts part of a neighbouring frame into the row, at a varying
    distance, and that shows as more varying columns.
    """
    # A row is as long as the shortest cycles, leaving out the few that damage has made.
    size = int(np.quantile(np.diff(anchor.positions), 0.03))
    around = _stack(stream, anchor, -size, 2 * size + 2 * LONGEST_ANCHOR_BITS)
    if len(around.bits) < FEWEST_FRAMES - 2 or size < shortest:
        return []
    columns = np.where(around.constant, around.usual, _VARYING).astype(np.int64)
    run_begins = np.flatnonzero(np.diff(columns[size:], prepend=-1)) + size
    run_lengths = np.diff(run_begins, append=len(columns))
    cuts = []
    for begin, length in zip(run_begins.tolist(), run_lengths.tolist(), strict=True):
        if columns[begin] != _VARYING and length >= 2:
            end = begin + length // 2
            varying = int((columns[end - size : end] == _VARYING).sum())
            cuts.append(_Cut(end - 2 * size, int(columns[begin]), length, varying))
    fewest_varying = min((cut.varying_columns for cut in cuts), default=0)
    sharp = [cut for cut in cuts if cut.varying_columns <= fewest_varying + _BLUR_TOLERATED]
    sharp.sort(key=lambda cut: -cut.idle_length)
    return [replace(_stack(stream, anchor, cut.first, size), idle=cut.idle) for cut in sharp[:_MOST_CUTS]]


def _cut_characters(stream: Stream, anchor: Anchor, data_sizes: Sequence[int]) -> list[Stack]:
    """Cuts a stream of characters before each constant one, since any of them could begin the frame."""
    period = anchor.period
    whole = _stack(stream, anchor, 0, period)
    if len(whole.bits) < FEWEST_FRAMES - 1:
        return []
    pauses = _pauses(stream, anchor)
    constant = whole.constant.reshape(-1, 8).all(axis=1)
    found = []
    for column in np.flatnonzero(constant).tolist():
        after_pause = None if pauses is None else bool(pauses[column])
        first = column - period if column else 0
        found.append(replace(_stack(stream, anchor, first, period), after_pause=after_pause))
        # Only bytes from a serial port can hold both channels. A carrier or a logic signal has one sender.
        if stream.coding is not None:
            continue
        for length in _first_turn_lengths(np.roll(constant, -column), data_sizes):
            for second, begin, size in ((False, first, length), (True, first + length, period - length)):
                turn = Turn((column, length), second)
                found.append(replace(_stack(stream, anchor, begin, size), after_pause=after_pause, turn=turn))
    return [stack for stack in found if len(stack.bits) >= FEWEST_FRAMES - 1]


def _first_turn_lengths(constant: Flags, data_sizes: Sequence[int]) -> Iterator[int]:
    """The lengths that the first frame can have, if one cycle holds a frame of each channel.

    `constant` says which characters of the cycle are constant.
    """
    period = len(constant)
    # Beside its data, a frame has at least a byte of start pattern and a byte of check code.
    shortest = min(data_sizes) + 2
    data_difference = max(data_sizes) - min(data_sizes)
    for length in range(shortest, period - shortest + 1):
        difference = abs(length - (period - length))
        if data_difference == 0:
            if difference == 0:
                yield length
        # The longer frame may have more check codes too. The second frame begins with a constant.
        elif difference >= data_difference and constant[length]:
            yield length


def _pauses(stream: Stream, anchor: Anchor) -> Flags | None:
    """For each character of the cycle, whether a long pause comes before it. `None` if there is no pause."""
    if stream.times is None:
        return None
    rows = anchor.positions[:MOST_FRAMES, None] + np.arange(-1, anchor.period)
    waits = np.median(np.diff(stream.times.take(rows, mode="clip"), axis=1), axis=0)
    usual, longest = np.median(waits), waits.max()
    if longest <= _PAUSE * usual + 1e-9:
        return None
    # A wait is long if it lies more than a quarter of the way from the usual one to the longest.
    is_long: Flags = waits > (longest + 3 * usual) / 4
    return is_long
