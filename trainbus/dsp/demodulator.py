"""One ZWS channel, from its baseband to characters: joins bit detection and character framing."""

import math
from collections.abc import Iterator
from typing import NamedTuple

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

_Read = tuple[list[Received], Measured]


class Stretch(NamedTuple):
    """What a channel held since the last stretch. No later character ends before `t`."""

    t: float
    characters: list[_Read]
    purity: float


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
        self._last_bit = -math.inf

    def feed(self, baseband: Baseband, line_power: Samples) -> Iterator[Stretch]:
        self._line.extend(line_power)
        decisions = self._finder.feed(self._detector.feed(baseband))
        if not decisions:
            return
        starts = np.array([position for _, found in decisions for position in found], np.int64)
        read = self._read(starts) if len(starts) else []
        stride, tape = self._finder.stride, self._detector.purity
        firsts = np.array([settled for settled, _ in decisions]) - stride
        purity = windows(tape.values, stride)[firsts - tape.first].mean(axis=1)
        purity *= self._audible(firsts, self._detector.moments(firsts, stride)[0])
        at = 0
        for (settled, found), pure in zip(decisions, purity.tolist(), strict=True):
            yield Stretch(self._start + settled / self._rate, read[at : at + len(found)], pure)
            at += len(found)

    def _audible(self, positions: Indices, power: Floats) -> Flags:
        audible: Flags = power > _DYNAMIC_RANGE * self._line.at(positions)
        return audible

    def _read(self, starts: Indices) -> list[_Read]:
        positions = starts[:, None] + self._finder.offsets
        bits = self._detector.decide(positions)
        measured = measure(self._detector, positions, bits)
        audible = self._audible(starts, np.array([character.power for character in measured]))
        purity = self._detector.purity.at(positions) * audible[:, None]
        if self._aligner:
            rows = zip(positions.tolist(), bits.tolist(), purity.tolist(), strict=True)
            return list(zip([self._align(self._aligner, *row) for row in rows], measured, strict=True))
        size, table = body_bits(self._character), body_table(self._character)
        bodies = bits[:, 1 : 1 + size] @ (1 << np.arange(size))
        broken = self._detector.soft(positions[:, 1 + size]) * (-1 if self._idle else 1) > _BROKEN_STOP
        ends = self._start + (starts + self.period) / self._rate
        columns = ends.tolist(), bodies.tolist(), broken.tolist(), purity.mean(axis=1).tolist(), measured
        return [
            ([Received(t, table[body][0], "stop-bit" if wrong else table[body][1], pure)], sums)
            for t, body, wrong, pure, sums in zip(*columns, strict=True)
        ]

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
