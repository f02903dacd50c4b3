"""Demodulates one FSK channel from its baseband to characters, by joining `fsk` and `framing`.

A position is the number of a baseband sample. The position of a bit or a character is where it begins.
"""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from trainbus.dsp.bands import zws_deviation
from trainbus.dsp.bitclock import BitClock
from trainbus.dsp.blocks import Baseband, Flags, Floats, Indices, RollingBuffer, Samples, windows
from trainbus.dsp.characters import Received, body_bits, body_table, zws_pattern
from trainbus.dsp.framing import CharacterFinder, history_needed
from trainbus.dsp.fsk import FskDetector
from trainbus.dsp.quality import CharacterSums, measure
from trainbus.events import Channel
from trainbus.profile.model import Profile

DYNAMIC_RANGE = 1e-6
"""Below this share of the line's power (-60 dB), a channel holds only spurs of the other signals."""
_WRONG_STOP_BIT = 0.6
"""A stop bit is wrong if its soft value is this far on the wrong side. Noise alone seldom gets there."""
_FADING_PURITIES = (0.8, 0.95)
_FADING_SHARES = (0.02, 0.2)
"""A start or stop bit had no carrier if its power is below a share of that of the other bits. The share is
interpolated between these two by the character's purity, since noise makes a bit's power vary."""
_TYPICAL_BIT = -3
"""Among a character's sorted bits the third highest stands for them all, since a click can spoil two."""
_NOMINAL_WEIGHT = 12.0
"""Demodulated edges are blurred, so the nominal baud rate weighs as much as this many measured bits."""
_MIN_EDGE_SLOPE = 1.0
"""An edge is timed by its zero crossing only if the soft value changes at least this much in a bit time."""
_MAX_EDGE_CORRECTION = 0.15
"""The zero crossing moves an edge by at most this fraction of a bit."""
_COUNTED_PART_OF_BIT = 0.75
"""The bit clock is run this far into a bit: past its middle, but short of the next edge."""

MeasuredCharacter: TypeAlias = tuple[Received, CharacterSums]
"""The purity of a character is given with a minus sign if its start or stop bit is faint."""
Interval: TypeAlias = tuple[float, list[MeasuredCharacter], float]
"""The result for a short time of the channel: a time before which no later character ends, the characters
that were found since the last interval, and the mean purity."""


class Demodulator:
    """Turns the baseband of one FSK channel into characters, each with the sums that show its quality."""

    def __init__(self, profile: Profile, channel: Channel, rate: float, carrier: float, start: float) -> None:
        """The baseband has the sample rate `rate`, begins at `start`, and has the carrier at `carrier` Hz."""
        zws = profile.zws.of(channel)
        self._character, self._idle = zws.character, zws.modulation.idle
        self._rate = rate
        self._samples_per_bit = rate / zws.baud
        self.character_period = self._samples_per_bit * zws.character.length
        """The nominal length of a character, in samples."""
        history = history_needed(self._samples_per_bit, zws.character)
        self.latency = history / rate
        """A character is returned at most this many seconds after it was fed."""
        zero_tone, one_tone = ((carrier + zws_deviation(zws.modulation, bit)) / rate for bit in (0, 1))
        self._detector = FskDetector(self._samples_per_bit, (zero_tone, one_tone), history)
        pattern = zws_pattern(profile, channel)
        self._finder = CharacterFinder(self._samples_per_bit, zws.character, self._idle, pattern.starts[0])
        self._line_power = RollingBuffer(np.float32, history + self._detector.width)
        # The detector's window is a whole number of samples, and is centred on the bit.
        self._origin = start + ((self._detector.width - 1) / 2 - self._samples_per_bit / 2) / rate
        """The time at which a bit at position 0 begins."""
        self._table = np.array(body_table(zws.character), object)
        self._clock: BitClock | None = None
        if zws.character.framing == "synchronous":
            self._clock = BitClock(1 / zws.baud, zws.character, pattern, _NOMINAL_WEIGHT)
        self._last_bit_start = -math.inf
        self._last_bit_purity = 0.0

    def feed(self, baseband: Baseband, line_power: Samples) -> list[Interval]:
        self._line_power.extend(line_power)
        decisions = self._finder.feed(self._detector.feed(baseband))
        if not decisions:
            return []
        interval_ends, starts_by_interval = zip(*decisions, strict=True)
        ends = np.array(interval_ends)
        purities = self._mean_purities(ends - self._finder.stride)

        starts = np.fromiter(itertools.chain(*starts_by_interval), np.int64)
        characters, running_counts = self._read_characters(starts)
        starts_so_far = itertools.accumulate(map(len, starts_by_interval), initial=0)
        bounds = [running_counts[count] for count in starts_so_far]
        by_interval = (characters[first:last] for first, last in itertools.pairwise(bounds))

        # The bit clock may still hold up to one character of the bits that it was given.
        settled = ends - self.character_period if self._clock else ends
        times = self._origin + settled / self._rate
        return list(zip(times.tolist(), by_interval, purities.tolist(), strict=True))

    def _mean_purities(self, firsts: Indices) -> Samples:
        """The mean purity of the intervals that begin at `firsts`. It is 0 where there are only spurs."""
        stride, purity = self._finder.stride, self._detector.purity
        means: Samples = windows(purity.values, stride)[firsts - purity.first].mean(axis=1)
        means *= self._above_spurs(firsts, self._detector.power.at(firsts + stride // 2))
        return means

    def _above_spurs(self, positions: Indices, power: Samples | Floats) -> Flags:
        above: Flags = power > DYNAMIC_RANGE * self._line_power.at(positions)
        return above

    def _read_characters(self, starts: Indices) -> tuple[list[MeasuredCharacter], Sequence[int]]:
        """Returns the characters at `starts`, and for each n how many of them the first n starts gave."""
        if not len(starts):
            return [], [0]
        positions = starts[:, None] + self._finder.bit_offsets
        bits = self._detector.decide(positions)
        sums, mean_powers = measure(self._detector, positions, bits)
        purity = self._detector.purity.at(positions) * self._above_spurs(starts, mean_powers)[:, None]
        if self._clock:
            return self._read_synchronous(self._clock, positions, bits, purity, sums)
        characters = self._read_start_stop(positions, bits, purity)
        return list(zip(characters, sums, strict=True)), range(len(starts) + 1)

    def _read_start_stop(self, positions: Indices, bits: Flags, purity: Samples) -> list[Received]:
        """Each argument has a row for each character, and a column for each of its bits."""
        size = body_bits(self._character)
        bodies = bits[:, 1 : 1 + size] @ (1 << np.arange(size))
        values, faults = self._table[bodies].T
        stop_bit = self._detector.soft(positions[:, 1 + size])
        away_from_idle = -stop_bit if self._idle else stop_bit
        faults[away_from_idle > _WRONG_STOP_BIT] = "stop-bit"
        sign = np.where(self._wholly_on_carrier(positions, purity), 1, -1)
        ends = self._origin + (positions[:, 0] + self.character_period) / self._rate
        columns = ends, values, faults, sign * purity.mean(axis=1)
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def _wholly_on_carrier(self, positions: Indices, purity: Samples) -> Flags:
        """False for a character whose start or stop bit is faint, as at an end of the carrier."""
        power = self._detector.tone_power(positions)
        share = np.interp(np.sort(purity)[:, _TYPICAL_BIT], _FADING_PURITIES, _FADING_SHARES)
        threshold = share * np.sort(power)[:, _TYPICAL_BIT]
        start_bit, stop_bit = power[:, 0], power[:, -self._character.stop_bits]
        on_carrier: Flags = np.minimum(start_bit, stop_bit) > threshold
        return on_carrier

    def _read_synchronous(
        self, clock: BitClock, positions: Indices, bits: Flags, purity: Samples, sums: list[CharacterSums]
    ) -> tuple[list[MeasuredCharacter], list[int]]:
        """Here each row is only a group of bits, and the bit clock finds the characters among them."""
        characters: list[MeasuredCharacter] = []
        running_counts = [0]
        groups = zip(self._refined(positions).tolist(), bits.tolist(), purity.tolist(), sums, strict=True)
        for group_positions, group_bits, group_purity, group_sums in groups:
            for character in self._clock_in(clock, group_positions, group_bits, group_purity):
                # The baud rate is measured by the spacing of the characters, not by that of the groups.
                position = character[0] * self._rate
                characters.append((character, (position, *group_sums[1:])))
            running_counts.append(len(characters))
        return characters, running_counts

    def _refined(self, positions: Indices) -> Floats:
        """Moves each bit that begins with a clear edge to the zero crossing of its soft value."""
        value, slope = self._detector.crossing(positions - self._detector.width)
        is_edge = np.abs(slope) > _MIN_EDGE_SLOPE / self._samples_per_bit
        lateness = -value / np.where(is_edge, slope, np.inf)
        limit = _MAX_EDGE_CORRECTION * self._samples_per_bit
        return np.asarray(positions + np.clip(lateness, -limit, limit), np.float64)

    def _clock_in(
        self, clock: BitClock, positions: list[float], bits: list[bool], purities: list[float]
    ) -> list[Received]:
        """Gives one group of bits to the bit clock, and returns the characters that are then complete.

        Where there are no edges, the finder can gain or lose a bit. So the clock gets only the edges, and
        counts the bits between them again.
        """
        characters = []
        bit_time = self._samples_per_bit / self._rate
        for position, bit, purity in zip(positions, bits, purities, strict=True):
            t = self._origin + position / self._rate
            # Where the finder has changed its best path, groups overlap or leave bits out between them.
            if t < self._last_bit_start + bit_time / 2:
                continue
            left_out = round(min((t - self._last_bit_start) / bit_time, len(bits))) - 1
            for bits_back in range(left_out, 0, -1):
                earlier = round(position - bits_back * self._samples_per_bit)
                level = self._detector.soft(np.array(earlier)) > 0
                if level != clock.level:
                    characters += clock.edge(t - bits_back * bit_time, int(level), purity)
            if bit != clock.level:
                characters += clock.edge(t, bit, self._last_bit_purity)
            characters += clock.run_to(t + _COUNTED_PART_OF_BIT * bit_time, purity)
            self._last_bit_start, self._last_bit_purity = t, purity
        return characters
