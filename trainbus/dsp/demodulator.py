"""One ZWS channel, from its baseband to characters: joins bit detection and character framing."""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from trainbus.dsp.bands import zws_deviation
from trainbus.dsp.bitclock import BitClock
from trainbus.dsp.blocks import Baseband, Flags, Floats, Indices, Samples, Tape, windows
from trainbus.dsp.characters import Received, body_bits, body_table, zws_pattern
from trainbus.dsp.framing import CharacterFinder, history_needed
from trainbus.dsp.fsk import FskDetector
from trainbus.dsp.quality import Measured, measure
from trainbus.events import Channel
from trainbus.profile.model import Profile

DYNAMIC_RANGE = 1e-6
"""Below this part of the line's power, a channel holds only spurs of the other signals."""
_BROKEN_STOP = 0.6
"""A stop bit is wrong if its soft value is this far on the wrong side. Noise alone seldom gets there."""
_FADED = (0.8, 0.95), (0.02, 0.2)
"""By purity: below what part of the other bits' power a start or stop bit had no carrier."""
_TRUST = 12.0
"""The nominal baud rate counts as much as so many bits that were timed, since their edges are blurred."""
_EDGE_SLOPE, _EDGE_ERROR = 1.0, 0.15
"""Where the soft value changes this much in a bit time, it may move an edge by this part of a bit."""

Read: TypeAlias = tuple[Received, Measured]
Stretch: TypeAlias = tuple[float, list[Read], float]
"""A time before which no later character ends; the characters since the last stretch; and its purity."""


class Demodulator:
    def __init__(self, profile: Profile, channel: Channel, rate: float, residue: float, start: float) -> None:
        """The carrier lies at `residue` hertz in the baseband, whose first sample is at `start`."""
        zws = profile.zws
        self._character, self._idle = zws.character, zws.modulation.idle
        self._rate, self._per_bit = rate, rate / zws.baud
        self.period = self._per_bit * zws.character.length
        history = history_needed(self._per_bit, zws.character)
        self.reach = history / rate
        """So many seconds after a character, it has certainly been given out."""
        zero, one = ((residue + zws_deviation(profile, bit)) / rate for bit in (0, 1))
        self._detector = FskDetector(self._per_bit, (zero, one), history)
        pattern = zws_pattern(profile, channel)
        self._finder = CharacterFinder(self._per_bit, zws.character, self._idle, pattern.starts[0])
        self._line = Tape(np.float32, history + self._detector.width)
        self._start = start + ((self._detector.width - 1) / 2 - self._per_bit / 2) / rate
        synchronous = zws.character.framing == "synchronous"
        self._clock = BitClock(1 / zws.baud, zws.character, pattern, _TRUST) if synchronous else None
        self._table = np.array(body_table(zws.character), object)
        self._last_bit, self._purity = -math.inf, 0.0

    def feed(self, baseband: Baseband, line_power: Samples) -> list[Stretch]:
        self._line.extend(line_power)
        decisions = self._finder.feed(self._detector.feed(baseband))
        if not decisions:
            return []
        settled, groups = zip(*decisions, strict=True)
        stride, detector = self._finder.stride, self._detector
        firsts = np.array(settled) - stride
        purity = windows(detector.purity.values, stride)[firsts - detector.purity.first].mean(axis=1)
        purity *= self._audible(firsts, detector.power.at(firsts + stride // 2))
        starts = np.fromiter(itertools.chain(*groups), np.int64)
        read, ends = self._read(starts) if len(starts) else ([], [0])
        cuts = [ends[count] for count in itertools.accumulate(map(len, groups), initial=0)]
        times = self._start + (firsts + stride - (self.period if self._clock else 0)) / self._rate
        characters = (read[first:last] for first, last in itertools.pairwise(cuts))
        return list(zip(times.tolist(), characters, purity.tolist(), strict=True))

    def _audible(self, positions: Indices, power: Samples | Floats) -> Flags:
        audible: Flags = power > DYNAMIC_RANGE * self._line.at(positions)
        return audible

    def _read(self, starts: Indices) -> tuple[list[Read], Sequence[int]]:
        """The characters, and how many of them the first n of `starts` gave."""
        positions = starts[:, None] + self._finder.offsets
        bits = self._detector.decide(positions)
        measured = measure(self._detector, positions, bits)
        audible = self._audible(starts, np.array([sums[1] for sums in measured]))
        purity = self._detector.purity.at(positions) * audible[:, None]
        if self._clock:
            value, slope = self._detector.crossing(positions - self._detector.width)
            late = -value / np.where(slope, slope, np.inf) * (np.abs(slope) > _EDGE_SLOPE / self._per_bit)
            edges = positions + np.clip(late, -_EDGE_ERROR * self._per_bit, _EDGE_ERROR * self._per_bit)
            read, ends = [], [0]
            for *row, sums in zip(edges.tolist(), bits.tolist(), purity.tolist(), measured, strict=True):
                for character in self._clocked(self._clock, *row):
                    read.append((character, (character[0] * self._rate, *sums[1:])))
                ends.append(len(read))
            return read, ends
        size = body_bits(self._character)
        purity *= self._on_carrier(positions, purity)[:, None]
        values, faults = self._table[bits[:, 1 : 1 + size] @ (1 << np.arange(size))].T
        faults[self._detector.soft(positions[:, 1 + size]) * (-1 if self._idle else 1) > _BROKEN_STOP] = (
            "stop-bit"
        )
        columns = self._start + (starts + self.period) / self._rate, values, faults, purity.mean(axis=1)
        characters = zip(*(column.tolist() for column in columns), strict=True)
        return list(zip(characters, measured, strict=True)), range(len(starts) + 1)

    def _on_carrier(self, positions: Indices, purity: Samples) -> Flags:
        """False for a character that reaches into the carrier's coming or going, and so was never sent."""
        strength = self._detector.strength(positions)
        # The third best bit stands for the character, since a click can spoil two.
        least = np.interp(np.sort(purity)[:, -3], *_FADED) * np.sort(strength)[:, -3]
        whole: Flags = np.minimum(strength[:, 0], strength[:, -self._character.stop_bits]) > least
        return whole

    def _clocked(
        self, clock: BitClock, edges: list[float], bits: list[bool], purity: list[float]
    ) -> list[Received]:
        """The finder can gain or lose a bit where there are no edges, so the clock counts the runs again."""
        found, bit_time = [], self._per_bit / self._rate
        for edge, bit, pure in zip(edges, bits, purity, strict=True):
            t = self._start + edge / self._rate
            # Groups overlap or leave a hole where the best path has changed, or the clock has jumped.
            if t < self._last_bit + bit_time / 2:
                continue
            hole = (t - self._last_bit) / bit_time
            for back in range(round(min(hole, len(bits))) - 1, 0, -1):
                level = self._detector.soft(np.array(round(edge - back * self._per_bit))) > 0
                if level != clock.level:
                    found += clock.edge(t - back * bit_time, int(level), pure)
            if bit != clock.level:
                found += clock.edge(t, bit, self._purity)
            found += clock.run_to(t + 0.75 * bit_time, pure)
            self._last_bit, self._purity = t, pure
        return found
