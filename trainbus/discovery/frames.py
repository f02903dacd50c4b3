"""Stage 3, continued: cuts a stream into frames at its anchors.

An anchor does not say where a frame begins. So there is a stack for each place where it could.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trainbus.discovery.anchors import (
    LONGEST_ANCHOR_BITS,
    Anchor,
    anchors_at_pauses,
    bit_anchors,
    character_anchors,
)
from trainbus.discovery.stack import FEWEST_FRAMES, MOST_FRAMES, Stack, Turn, cycle_numbers
from trainbus.discovery.stream import Stream
from trainbus.dsp.blocks import Flags, Indices

_COMMONER = 1.2
_MOST_CUTS, _LONGEST_ALWAYS_KEPT = 10, 2
_LONGEST_ROW = 1024
"""In bits. No frame is longer, so the rest of a longer cycle is idle."""
_BLUR_TOLERATED = 3
"""A cut is kept if its frames have at most so many more varying columns than those of the best cut."""
_SURELY_IDLE = 16
"""So many equal bits before a frame are taken for idle."""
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


def stacks(stream: Stream, data_sizes: Sequence[int], fewest_words: int) -> list[list[Stack]]:
    """The stacks for the commonest period, then those for the next. Each channel has its usual data size."""
    # Beside its data, a frame has at least one byte of start pattern or check code.
    shortest = fewest_words + 1
    if stream.synchronous:
        found = [_cut_bits(stream, anchor, 8 * shortest) for anchor in bit_anchors(stream, 8 * shortest)]
    else:
        anchors = character_anchors(stream, shortest)
        of_other_frames = []
        for anchor in anchors_at_pauses(stream, shortest):
            alike = [index for index, other in enumerate(anchors) if other.period == anchor.period]
            if alike and len(anchor.positions) >= len(anchors[alike[0]].positions):
                anchors[alike[0]] = anchor
            elif not alike or _COMMONER * len(anchor.positions) < len(anchors[alike[0]].positions):
                # Frames of several lengths may take turns, and only the pauses keep them apart.
                of_other_frames.append([replace(_stack(stream, anchor, 0, anchor.period), after_pause=True)])
        found = [_cut_characters(stream, anchor, data_sizes) for anchor in anchors] + of_other_frames
        found.sort(key=lambda of_one_period: -max((len(stack.bits) for stack in of_one_period), default=0))
    return [of_one_period for of_one_period in found if of_one_period]


def _stack(stream: Stream, anchor: Anchor, first: int, size: int) -> Stack:
    """The rows of `size` symbols that begin `first` symbols behind each occurrence of the anchor."""
    begins = anchor.positions + first
    begins = begins[(begins >= 0) & (begins + size <= len(stream.symbols))][:MOST_FRAMES]
    rows = stream.symbols[begins[:, None] + np.arange(size)]
    bits = rows if stream.synchronous else np.unpackbits(rows, axis=1, bitorder="little")
    times = None if stream.times is None else stream.times[begins + size - 1]
    return Stack(stream, bits, cycle_numbers(begins, anchor.period), times, begins=begins)


def _cut_bits(stream: Stream, anchor: Anchor, shortest: int) -> list[Stack]:
    """Cuts a synchronous stream in each run of constant bits that could be the idle between frames.

    The idle varies in length. So a cut elsewhere puts part of a neighbouring frame into the row, at a varying
    distance, and that shows as more varying columns.
    """
    # A row is as long as the shortest cycles, leaving out the few that damage has made.
    steps = np.diff(anchor.positions)
    size = min(int(np.quantile(steps, 0.03)), _LONGEST_ROW)
    around = _stack(stream, anchor, -size, 2 * size + 2 * LONGEST_ANCHOR_BITS)
    if len(around.bits) < FEWEST_FRAMES - 2 or size < shortest:
        return []
    columns = np.where(around.constant, around.usual, _VARYING).astype(np.int64)
    run_begins = np.flatnonzero(np.diff(columns[size:], prepend=-1)) + size
    run_lengths = np.diff(run_begins, append=len(columns))
    cuts = []
    for begin, length in zip(run_begins.tolist(), run_lengths.tolist(), strict=True):
        if columns[begin] != _VARYING and length >= 2:
            end = begin + min(length // 2, _idle_behind(columns, begin, size))
            if _cuts_off_an_end(columns, begin + length, end - size, end):
                continue
            varying = int((columns[end - size : end] == _VARYING).sum())
            cuts.append(_Cut(end - 2 * size, int(columns[begin]), length, varying))
    fewest_varying = min((cut.varying_columns for cut in cuts), default=0)
    cuts.sort(key=lambda cut: -cut.idle_length)
    # Where the idle varies widely, a wrong cut can be the sharper one, by leaving the check code out.
    sharp = cuts[:_LONGEST_ALWAYS_KEPT] + [
        cut for cut in cuts[_LONGEST_ALWAYS_KEPT:] if cut.varying_columns <= fewest_varying + _BLUR_TOLERATED
    ]
    found = []
    for cut in sharp[:_MOST_CUTS]:
        is_short = 2 * cut.idle_length < cuts[0].idle_length
        found.append(replace(_stack(stream, anchor, cut.first, size), idle=cut.idle, has_short_idle=is_short))
    if (steps == size).mean() > 0.5:
        # Frames may follow each other with no idle at all. Each then begins behind bits that vary.
        behind_changes = [
            int(begin)
            for begin in run_begins
            if begin < 2 * size and columns[begin - 1] == _VARYING != columns[begin]
        ]
        found += [
            replace(_stack(stream, anchor, begin - 2 * size, size), is_whole_cycle=True)
            for begin in behind_changes[:_MOST_CUTS]
        ]
    return [stack for stack in found if len(stack.bits) >= FEWEST_FRAMES - 1]


def _cuts_off_an_end(columns: Indices, behind_the_run: int, row_begin: int, row_end: int) -> bool:
    """Whether constant bits follow the run, though the row has only idle where they would wrap round to.

    They then belong to this frame and not to the next, so the run is a part of its end and no idle.
    """
    idle = columns[row_end - 1]
    if behind_the_run >= len(columns) or columns[behind_the_run] == _VARYING:
        return False
    wrapped = row_begin + behind_the_run - row_end
    return bool((columns[row_begin : wrapped + _SURELY_IDLE] == idle).all())


def _idle_behind(columns: Indices, begin: int, size: int) -> int:
    """How much of the run at `begin` a row should take in, so that it has as much idle before the frame.

    The frame is taken to reach back to the longest run of the same bit that lies one row before.
    """
    row = "".join(map(str, columns[begin - size : begin].tolist()))
    runs = [match.span() for match in re.finditer(f"{columns[begin]}+", row[: size * 3 // 4])]
    _, frame_begins = max(runs, key=lambda span: span[1] - span[0], default=(0, 0))
    return max(frame_begins // 2, 1)


def _cut_characters(stream: Stream, anchor: Anchor, data_sizes: Sequence[int]) -> list[Stack]:
    """Cuts a stream of characters before each one that could begin the frame."""
    period = anchor.period
    whole = _stack(stream, anchor, 0, period)
    if len(whole.bits) < FEWEST_FRAMES - 1:
        return []
    pauses = _pauses(stream, anchor)
    constant = np.asarray(whole.constant.reshape(-1, 8).all(axis=1))
    found = []
    for column in range(period) if pauses is None else np.flatnonzero(constant | pauses).tolist():
        after_pause = None if pauses is None else bool(pauses[column])
        first = column - period if column else 0
        found.append(replace(_stack(stream, anchor, first, period), after_pause=after_pause))
        # Only bytes from a serial port can hold both channels. A carrier or a logic signal has one sender.
        if stream.coding is not None or not constant[column]:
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
