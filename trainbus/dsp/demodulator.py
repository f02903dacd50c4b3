"""One ZWS channel, from its baseband to characters: joins bit detection and character framing."""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from trainbus.dsp.bands import zws_deviation
from trainbus.dsp.blocks import Baseband, Flags, Floats, Indices, Samples, Tape, windows
from trainbus.dsp.characters import ByteAligner, Received, body_bits, body_table, zws_pattern
from trainbus.dsp.framing import CharacterFinder, history_needed
from trainbus.dsp.fsk import FskDetector
from trainbus.dsp.quality import Measured, measure
from trainbus.events import Channel
from trainbus.profile.model import Profile

_DYNAMIC_RANGE = 1e-6
"""Below this part of the line's power, a channel holds only spurs of the other signals."""
_BROKEN_STOP = 0.6
"""A stop bit is wrong if its soft value is this far on the wrong side. Noise alone seldom gets there."""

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
        self._finder = CharacterFinder(self._per_bit, zws.character, self._idle)
        self._line = Tape(np.float32, history + self._detector.width)
        self._start = start + ((self._detector.width - 1) / 2 - self._per_bit / 2) / rate
        synchronous = zws.character.framing == "synchronous"
        self._aligner = ByteAligner(zws.character, zws_pattern(profile, channel)) if synchronous else None
        self._table = np.array(body_table(zws.character), object)
        self._last_bit = -math.inf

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
        times = self._start + (firsts + stride) / self._rate
        characters = (read[first:last] for first, last in itertools.pairwise(cuts))
        return list(zip(times.tolist(), characters, purity.tolist(), strict=True))

    def _audible(self, positions: Indices, power: Samples | Floats) -> Flags:
        audible: Flags = power > _DYNAMIC_RANGE * self._line.at(positions)
        return audible

    def _read(self, starts: Indices) -> tuple[list[Read], Sequence[int]]:
        """The characters, and how many of them the first n of `starts` gave."""
        positions = starts[:, None] + self._finder.offsets
        bits = self._detector.decide(positions)
        measured = measure(self._detector, positions, bits)
        audible = self._audible(starts, np.array([sums[1] for sums in measured]))
        purity = self._detector.purity.at(positions) * audible[:, None]
        if self._aligner:
            read, ends = [], [0]
            for *row, sums in zip(positions.tolist(), bits.tolist(), purity.tolist(), measured, strict=True):
                read += [(character, sums) for character in self._align(self._aligner, *row)]
                ends.append(len(read))
            return read, ends
        size = body_bits(self._character)
        values, faults = self._table[bits[:, 1 : 1 + size] @ (1 << np.arange(size))].T
        faults[self._detector.soft(positions[:, 1 + size]) * (-1 if self._idle else 1) > _BROKEN_STOP] = (
            "stop-bit"
        )
        columns = self._start + (starts + self.period) / self._rate, values, faults, purity.mean(axis=1)
        characters = zip(*(column.tolist() for column in columns), strict=True)
        return list(zip(characters, measured, strict=True)), range(len(starts) + 1)

    def _align(
        self, aligner: ByteAligner, positions: list[int], bits: list[bool], purity: list[float]
    ) -> list[Received]:
        found = []
        for position, bit, pure in zip(positions, bits, purity, strict=True):
            # Groups overlap where the best path has changed, and leave a hole where the line was idle.
            steps = round(min((position - self._last_bit) / self._per_bit, aligner.memory))
            for back in range(steps - 1, -1, -1):
                t = self._start + (position + (1 - back) * self._per_bit) / self._rate
                found += aligner.feed(self._idle if back else int(bit), t, pure)
            self._last_bit = max(self._last_bit, position)
        return found
