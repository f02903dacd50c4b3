"""Line codes, and the clock that samples them. A chip is one level: a bit, or half a Manchester bit."""

import itertools
import math
import operator
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from trainbus.dsp.blocks import Floats
from trainbus.dsp.slicer import Edges
from trainbus.profile.types import Coding

Bits = NDArray[np.uint8]

_GAIN = 0.3
"""The part of its error by which an edge moves the clock, where edges are close together."""
_JUMP = 0.3
"""Chips. An edge further off than this begins a new character or frame, unless the code rules that out."""
_REST = 5
"""Chips without an edge, after which the next one sets the clock by itself."""
_MEMORY, _RANGE, _TRUST = 2000, 0.03, 60.0
"""The rate is averaged over so many chips, stays this near the nominal one, which counts as so many."""
_TEACHING = 12
"""Longer runs may be pauses, and teach no rate."""
LONGEST_RUN = 1 << 12
"""Chips that are given out of one run."""


def to_chips(bits: Sequence[int], coding: Coding, level: int = 0) -> list[int]:
    """`level` is that of the line before them."""
    if coding == "manchester":
        return [chip for bit in bits for chip in (bit, 1 - bit)]
    if coding == "nrz":
        return list(bits)
    changes = (bit ^ (coding == "nrzi-space") for bit in bits)
    return list(itertools.accumulate(changes, operator.xor, initial=level))[1:]


class ChipClock:
    """A phase-locked loop. It reads the level in the middle of each chip, so a glitch adds no chip."""

    def __init__(self, chip_time: float, steady: bool = False) -> None:
        """`steady` says that edges come at least every second chip, so that one far off is only noise."""
        self._nominal = self.chip_time = chip_time
        self._jump = 0.5 if steady else _JUMP
        self._weight = _TRUST
        self._level: int | None = None
        self._next = -math.inf
        """When the next chip begins."""
        self._run = 0
        """Chips since the last edge."""
        self._locked = False

    def feed(self, edges: Edges) -> tuple[Bits, Floats]:
        """The chips whose middle has passed, and when each ends."""
        runs: list[tuple[int, int, float, float]] = []
        for t, level in zip(edges.times.tolist(), edges.levels.tolist(), strict=True):
            if self._level is None:
                self._next = t
            else:
                self._read(t, runs)
                self._follow(t)
            self._level = level
        if self._level is not None:
            self._read(edges.until, runs)
        levels, counts, begins, steps = np.array(runs, np.float64).reshape(-1, 4).T
        each = counts.astype(np.int64)
        number = np.arange(1, each.sum() + 1) - (each.cumsum() - each).repeat(each)
        return levels.astype(np.uint8).repeat(each), begins.repeat(each) + number * steps.repeat(each)

    def _read(self, t: float, runs: list[tuple[int, int, float, float]]) -> None:
        count = math.floor((t - self._next) / self.chip_time + 0.5)
        if count > 0:
            given = max(min(count, LONGEST_RUN - self._run), 0)
            runs.append((self._level or 0, given, self._next, self.chip_time))
            self._next += count * self.chip_time
            self._run += count

    def _follow(self, t: float) -> None:
        run, error = self._run, t - self._next
        in_step = self._locked and abs(error) <= self._jump * self.chip_time
        moved = error * _GAIN if in_step and run < _REST else error
        if in_step and run <= _TEACHING:
            self._weight = min(self._weight + run, _MEMORY)
            learnt = self.chip_time + moved / self._weight
            if abs(learnt / self._nominal - 1) < _RANGE:
                self.chip_time = learnt
        self._next += moved
        self._run, self._locked = 0, True
