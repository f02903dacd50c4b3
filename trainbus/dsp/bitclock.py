"""Counts the bits between the edges of a synchronous stream.

Each edge sets the clock's phase. The short runs teach it the bit time, with which it counts the long ones.
"""

import math

from trainbus.dsp.characters import ByteAligner, Received, SyncPattern
from trainbus.profile.schema import Character

_RANGE, _JITTER = 0.05, 0.25
"""A run teaches nothing if it is off by more than this part of its length, and this part of a bit."""
_MEMORY = 200
"""Bits over which the bit time is averaged."""
_SHORT_RUN = 7
"""Bits that can be counted without knowing the bit time better than `_RANGE`."""
_LONGEST_RUN = 1 << 12
"""Bits that are given out of one run, where there are no frames to say what is idle."""


class BitClock:
    def __init__(
        self, bit_time: float, character: Character, pattern: SyncPattern, trust: float = 1.0
    ) -> None:
        """`bit_time` counts as much as `trust` bits that were timed."""
        self._aligner, self._nominal = ByteAligner(character, pattern), bit_time
        self._limit = self._aligner.memory if pattern.starts else _LONGEST_RUN
        self._seconds, self._bits = bit_time * trust, trust
        self.level: int | None = None
        self._since, self._given = -math.inf, 0
        """When the present run began, and how many of its bits have been given out."""
        self._whole = False
        """It began with an edge, and not with the stream."""

    def edge(self, t: float, level: int, purity: float = 1.0) -> list[Received]:
        found = self.run_to(t, purity)
        seconds, bits = t - self._since, self._given
        if (
            self._whole
            and 0 < bits <= _SHORT_RUN
            and abs(seconds / self._nominal - bits) < _RANGE * bits + _JITTER
        ):
            keep = 1 - bits / _MEMORY
            self._seconds, self._bits = self._seconds * keep + seconds, self._bits * keep + bits
        self._whole = self.level is not None
        self._since, self.level, self._given = t, level, 0
        return found

    def run_to(self, t: float, purity: float = 1.0) -> list[Received]:
        """The characters that are complete, given that there was no edge before `t`."""
        if self.level is None:
            return []
        bit_time, found = self._seconds / self._bits, []
        count = round(min((t - self._since) / bit_time, self._limit))
        for index in range(self._given, count):
            found += self._aligner.feed(self.level, self._since + (index + 1) * bit_time, purity)
        self._given = max(self._given, count)
        return found
