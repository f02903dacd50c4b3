"""Remembers, in bounded memory, when each signal and each bit of a telegram changed."""

import bisect
import itertools
import math
from array import array
from typing import TypeAlias

SERIES_LENGTH = 4_000

Span: TypeAlias = tuple[float, float] | None
"""The lowest and the highest value in a stretch of time. `None` if the value was unknown throughout."""


class Series:
    """Holds the latest changes of one signal, for its plot. `None` is unknown."""

    def __init__(self) -> None:
        # These rings have their whole size from the start, so that memory does not grow while they fill.
        self._times = array("d", [0.0]) * SERIES_LENGTH
        self._values = array("d", [0.0]) * SERIES_LENGTH
        self._count = 0
        self._latest: float | None = math.nan
        self._last_known: float | None = None
        self.changes = 0
        self.changed_at = -math.inf

    def add(self, t: float, value: float | None) -> None:
        if self._latest == value:
            return
        self._latest = value
        slot = self._count % SERIES_LENGTH
        self._times[slot] = t
        self._values[slot] = math.nan if value is None else value
        self._count += 1
        if value is not None:
            if self._last_known is not None and value != self._last_known:
                self.changes += 1
                self.changed_at = t
            self._last_known = value

    def spans(self, start: float, end: float, columns: int) -> list[Span]:
        """The lowest and highest value in each column of a plot, so that no spike is lost."""
        times, values = self._oldest_first(self._times), self._oldest_first(self._values)
        edges = [bisect.bisect_left(times, start + (end - start) * x / columns) for x in range(columns)]
        spans: list[Span] = []
        for first, last in itertools.pairwise([*edges, len(times)]):
            known = list(itertools.filterfalse(math.isnan, values[max(first - 1, 0) : last]))
            spans.append((min(known), max(known)) if known else None)
        return spans

    def _oldest_first(self, ring: "array[float]") -> "array[float]":
        slot = self._count % SERIES_LENGTH
        return ring[slot:] + ring[:slot] if self._count >= SERIES_LENGTH else ring[:slot]


class BitActivity:
    """Counts how often each bit of one channel has changed. Bit 1 of word 1 has the number 0."""

    def __init__(self, bits: int) -> None:
        self.changed_at = [-math.inf] * bits
        self.changes = [0] * bits
        self._telegrams = 0

    def add(self, t: float, changed_bits: int) -> None:
        self._telegrams += 1
        while changed_bits:
            bit = changed_bits.bit_length() - 1
            changed_bits ^= 1 << bit
            self.changed_at[bit] = t
            self.changes[bit] += 1

    def restless(self) -> int:
        """A mask of the bits that change in at least one telegram of five."""
        often = max(self._telegrams / 5, 2)
        return sum(1 << bit for bit, changes in enumerate(self.changes) if changes >= often)
