"""Stage 2, continued: samples the edges of a line into chips."""

import itertools
from typing import NamedTuple

import numpy as np

from trainbus.discovery.timing import LONGEST_RUN, Timing
from trainbus.dsp.blocks import Floats, Indices, windows
from trainbus.dsp.chips import Bits, ChipClock
from trainbus.dsp.slicer import Edges

NO_CARRIER = 2
"""The level of a chip during which the carrier was off."""

_MOST_CHIPS = 1 << 21
_EDGES_AT_A_TIME = 1024
_MANCHESTER_LONG_RUNS = 0.08
"""Outside its pauses, Manchester has runs of three chips or more only through noise and violations."""
_OUT_OF_STEP = 0.15
_PATTERN_CHIPS = 20
_STRETCH, _FEWEST_STRETCHES = 96, 500


class Chips(NamedTuple):
    """The levels of a line, one for each chip."""

    levels: Bits
    ends: Floats
    """The time at which each chip ends."""


def runs_of(levels: Bits) -> tuple[Indices, Indices]:
    """Where each run of equal levels begins, and how long it is."""
    begins = np.flatnonzero(np.diff(levels.astype(np.int8), prepend=-1))
    return begins, np.diff(begins, append=len(levels))


def looks_like_manchester(run_lengths: Floats | Indices) -> bool:
    """Its runs last one chip or two, and an even number of short ones lies between two long ones."""
    long_runs = np.count_nonzero((run_lengths >= 3) & (run_lengths <= LONGEST_RUN))
    not_short = np.flatnonzero(run_lengths != 1)
    of_two = run_lengths[not_short] == 2
    odd_between = (np.diff(not_short) % 2 == 0)[of_two[1:] & of_two[:-1]]
    keeps_in_step = odd_between.sum() <= _OUT_OF_STEP * len(odd_between)
    return bool(long_runs < _MANCHESTER_LONG_RUNS * len(run_lengths) and keeps_in_step)


def sampled(edges: Edges, timing: Timing) -> Chips:
    self_clocking = looks_like_manchester(np.round(np.diff(edges.times) / timing.chip_time))
    clock = ChipClock(timing.chip_time, self_clocking)
    levels, ends = [np.empty(0, np.uint8)], [np.empty(0)]
    count = 0
    for first in range(0, len(edges.times), _EDGES_AT_A_TIME):
        last = first + _EDGES_AT_A_TIME
        until = edges.times[last] if last < len(edges.times) else edges.until
        new_levels, new_ends = clock.feed(Edges(edges.times[first:last], edges.levels[first:last], until))
        levels.append(new_levels)
        ends.append(new_ends)
        count += len(new_levels)
        if count > _MOST_CHIPS:
            break
    return Chips(np.concatenate(levels), np.concatenate(ends))


def steady_chip_time(chips: Chips) -> float | None:
    """The chip time of a Manchester line, over stretches of many chips. `None` for any other line.

    Its runs are so short that the rounding of the edges by a filter shows in their mean. Its clock does not.
    """
    begins, lengths = runs_of(chips.levels)
    if not looks_like_manchester(lengths):
        return None
    faults = np.cumsum(((lengths > 2) | (chips.levels[begins] == NO_CARRIER)).repeat(lengths))
    is_unbroken = faults[_STRETCH:] == faults[:-_STRETCH]
    spans = (chips.ends[_STRETCH:] - chips.ends[:-_STRETCH])[is_unbroken]
    return float(np.median(spans)) / _STRETCH if len(spans) > _FEWEST_STRETCHES else None


def with_one_polarity(chips: Chips) -> Chips:
    """Phase keying may come back from each gap upside down.

    So each burst is turned to look like those before.
    """
    levels = chips.levels.copy()
    seen = np.zeros(1 << _PATTERN_CHIPS, np.bool_)
    weights = 1 << np.arange(_PATTERN_CHIPS)
    bounds = np.flatnonzero(np.diff(levels != NO_CARRIER, prepend=False, append=False)).tolist()
    for begin, end in itertools.islice(itertools.pairwise(bounds), 0, None, 2):
        burst = levels[begin:end]
        if len(burst) < _PATTERN_CHIPS:
            continue
        patterns = np.unique(windows(burst, _PATTERN_CHIPS) @ weights)
        inverse = len(seen) - 1 - patterns
        if seen[inverse].sum() > seen[patterns].sum():
            burst ^= 1
            patterns = inverse
        seen[patterns] = True
    return Chips(levels, chips.ends)
