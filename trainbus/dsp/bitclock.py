"""Clock recovery for a synchronous NRZ stream: it counts the bits between one edge and the next.

A run is the stretch of equal bits between two edges. Each edge resets the clock's phase. The bit time is
estimated from the short runs, and that estimate is then good enough to count the bits of the long ones.
"""

import math

from trainbus.dsp.characters import ByteAligner, Received, SyncPattern
from trainbus.profile.schema import Character

_RATE_TOLERANCE = 0.05
"""A run updates the estimate only if its length is right within this fraction, plus `_EDGE_JITTER`."""
_EDGE_JITTER = 0.25
"""How far noise may move an edge, in bit times."""
_AVERAGED_BITS = 200
"""The bit time is a running average over about this many bits."""
_SHORT_RUN = 7
"""A run of up to this many bits is counted correctly even if the rate is off by `_RATE_TOLERANCE`."""
_LONGEST_RUN = 1 << 12
"""In a stream without frames, a run yields at most this many bits. That bounds the work on an idle line."""


class BitClock:
    """Turns the edges of a synchronous stream into bits, and through a `ByteAligner` into characters."""

    def __init__(
        self, bit_time: float, character: Character, pattern: SyncPattern, nominal_weight: float = 1.0
    ) -> None:
        """In the average, the nominal `bit_time` weighs as much as `nominal_weight` measured bits."""
        self._aligner = ByteAligner(character, pattern)
        self._nominal_bit_time = bit_time
        self._longest_run = self._aligner.longest_useful_run if pattern.starts else _LONGEST_RUN
        self._timed_seconds = bit_time * nominal_weight
        self._timed_bits = nominal_weight
        self.level: int | None = None
        """The level of the present run. It is `None` before the first edge."""
        self._run_start = -math.inf
        self._run_bits = 0
        """How many bits of the present run have gone to the aligner."""
        self._run_began_with_edge = False
        """This is false for the first run, whose real beginning lies before the stream."""

    def edge(self, t: float, level: int, purity: float = 1.0) -> list[Received]:
        """Ends the present run at `t` and begins one at `level`. Returns the characters that are complete."""
        characters = self.run_to(t, purity)
        seconds, bits = t - self._run_start, self._run_bits
        if self._run_began_with_edge and 0 < bits <= _SHORT_RUN:
            error_in_bits = abs(seconds / self._nominal_bit_time - bits)
            if error_in_bits < _RATE_TOLERANCE * bits + _EDGE_JITTER:
                decay = 1 - bits / _AVERAGED_BITS
                self._timed_seconds = self._timed_seconds * decay + seconds
                self._timed_bits = self._timed_bits * decay + bits
        self._run_began_with_edge = self.level is not None
        self._run_start, self.level, self._run_bits = t, level, 0
        return characters

    def run_to(self, t: float, purity: float = 1.0) -> list[Received]:
        """Returns the characters that are complete, given that the present run lasts at least until `t`."""
        if self.level is None:
            return []
        bit_time = self._timed_seconds / self._timed_bits
        count = round(min((t - self._run_start) / bit_time, self._longest_run))
        characters = []
        for index in range(self._run_bits, count):
            characters += self._aligner.feed(self.level, self._run_start + (index + 1) * bit_time, purity)
        self._run_bits = max(self._run_bits, count)
        return characters
