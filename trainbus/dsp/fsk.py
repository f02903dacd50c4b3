"""Bit detection for frequency-shift keying, with a matched filter one bit long for each of the two tones.

Position n stands for a bit whose window begins with baseband sample n. Nothing here knows of characters.
"""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trainbus.dsp.blocks import (
    TINY,
    Baseband,
    Flags,
    Floats,
    Indices,
    RollingBuffer,
    Samples,
    power_of,
    windows,
)

_NEIGHBOURS = 10
"""So many bits on either side of a weak bit give it its phase reference."""
_TAPER_END = _NEIGHBOURS + 3
"""A neighbour's weight falls as a cosine, which would reach 0 this many bits away."""
_WEAK_BIT = 0.6
"""A bit is weak if its soft value is below this fraction of the mean purity of its character."""
_MIN_COHERENCE = 0.6
"""The neighbours' phase is trusted only if this fraction of their amplitude adds up in phase."""
_CARRIER_ERRORS = np.linspace(-0.2, 0.2, 41)
"""These carrier errors, in cycles a bit, are tried for the phase reference."""
_INDEX_TOLERANCE = 0.02
"""A modulation index this close to a whole number counts as whole."""


def sliding_sum(values: NDArray[Any], width: int, frequency: float = 0.0) -> NDArray[Any]:
    """The sum of the `width` values from each position on.

    With a `frequency`, in radians a sample, the k-th value of each sum is first multiplied by
    exp(-j * k * `frequency`). The sum is then the output of a filter that is matched to that tone.
    """

    def extended(sums: NDArray[Any], length: int, addends: NDArray[Any]) -> NDArray[Any]:
        """Adds to each sum of `length` values the addend that lies right behind those values."""
        following = addends[length:]
        if frequency:
            following = following * cmath.exp(-1j * frequency * length)
        longer: NDArray[Any] = sums[: len(following)] + following
        return longer

    # Each binary digit of the width doubles the length of the sums, and a 1 adds one more value. So the
    # work grows only with the logarithm of the width.
    sums, length = values, 1
    for digit in f"{width:b}"[1:]:
        sums = extended(sums, length, sums)
        length *= 2
        if digit == "1":
            sums = extended(sums, length, values)
            length += 1
    return sums


class FskDetector:
    """Makes a soft bit for every baseband sample, and decides the bits at the positions that it is given."""

    def __init__(self, samples_per_bit: float, tones: tuple[float, float], history: int) -> None:
        """`tones` are those of 0 and 1, in cycles a sample. `history` positions stay readable."""
        self.width = round(samples_per_bit)
        """The length of the matched filters, in samples."""
        self._frequencies = [2 * math.pi * tone for tone in tones]
        modulation_index = abs(tones[1] - tones[0]) * samples_per_bit
        self._contrast = 1 - float(np.sinc(modulation_index)) ** 2
        """The difference between the two filters' powers for a clean bit. Close tones leak into both."""
        # With a whole modulation index, each tone keeps its phase while the other is sent.
        whole_index = round(modulation_index)
        self._coherent = whole_index >= 1 and abs(modulation_index - whole_index) < _INDEX_TOLERANCE

        self._tail = np.zeros(0, np.complex64)
        self._matched = [RollingBuffer(np.complex64, history) for _ in tones]
        """The output of the matched filter for 0, and of that for 1."""
        self._soft = RollingBuffer(np.float32, history)
        self.power = RollingBuffer(np.float32, history)
        """The power of each baseband sample."""
        self.purity = RollingBuffer(np.float32, history)
        """The stronger tone's share of the power. It is 1 for a clean bit, and small for noise or a click."""

        distances = np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
        self._neighbour_offsets = np.round(distances * samples_per_bit).astype(np.int64)
        self._neighbour_weights = np.cos(distances / _TAPER_END * np.pi / 2)
        self._neighbour_weights[_NEIGHBOURS] = 0  # A bit is no reference for itself.
        errors = 2 * np.pi * _CARRIER_ERRORS / samples_per_bit
        self._derotations = [
            self._neighbour_weights[:, None] * np.exp(-1j * np.outer(self._neighbour_offsets, tone + errors))
            for tone in self._frequencies
        ]
        """For each tone, [neighbour, carrier error]: what turns a neighbour to the middle bit's phase."""

    def feed(self, baseband: Baseband) -> Samples:
        """Returns a soft bit for each new position, from -1 for a clean 0 to +1 for a clean 1."""
        joined = np.concatenate([self._tail, baseband])
        count = len(joined) - self.width + 1
        self._tail = joined[count:]
        power = power_of(joined)
        normalisation = 1 / (sliding_sum(power, self.width) * self.width + TINY)
        for output, frequency in zip(self._matched, self._frequencies, strict=True):
            output.extend(sliding_sum(joined, self.width, frequency))
        zero, one = (power_of(output.values[-count:]) * normalisation for output in self._matched)
        soft = np.asarray((one - zero) / self._contrast, np.float32)
        self._soft.extend(soft)
        self.power.extend(power[:count])
        self.purity.extend(np.maximum(zero, one))
        return soft

    def soft(self, positions: Indices) -> Samples:
        return self._soft.at(positions)

    def tone_power(self, positions: Indices) -> Samples:
        """The power of the stronger tone at each position."""
        zero, one = (power_of(output.at(positions)) for output in self._matched)
        return np.maximum(zero, one)

    def crossing(self, positions: Indices) -> tuple[Samples, Samples]:
        """The soft value where each of these bits ends, and its slope. An edge on time has the value 0."""
        boundaries = positions + self.width // 2
        slope = (self._soft.at(boundaries + 1) - self._soft.at(boundaries - 1)) / 2
        return self._soft.at(boundaries), slope

    def decide(self, positions: Indices) -> Flags:
        """The bits at `positions`, which has a row for each character."""
        soft = self._soft.at(positions)
        bits: Flags = soft > 0
        if self._coherent:
            mean_purity = self.purity.at(positions).mean(axis=1, keepdims=True)
            weak = np.abs(soft) < _WEAK_BIT * mean_purity
            if weak.any():
                bits[weak] = self._decide_coherently(positions[weak], bits[weak])
        return bits

    def carrier_error(self, positions: Indices, bits: Flags) -> NDArray[np.complex128]:
        """For each row, a phasor whose angle is the carrier error in radians a bit.

        It comes from how far a tone's phase advances between two equal bits in a row.
        """
        total = np.zeros(len(positions), np.complex128)
        steps = positions[0, 1:] - positions[0, :-1]
        for bit, (output, frequency) in enumerate(zip(self._matched, self._frequencies, strict=True)):
            tone = output.at(positions) * (bits == bit)
            advance = tone[:, 1:] * tone[:, :-1].conj()
            total += (advance * np.exp(-1j * frequency * steps)).sum(axis=1)
        return total

    def moments(self, starts: Indices, length: int) -> tuple[Floats, Floats]:
        """The mean power, and the mean of its square, over the `length` samples from each of `starts`."""
        power = windows(self.power.values, length)[starts - self.power.first].astype(np.float64)
        return np.einsum("ij->i", power) / length, np.einsum("ij,ij->i", power, power) / length

    def _decide_coherently(self, positions: Indices, bits: Flags) -> Flags:
        """Decides weak bits again, by how well each tone continues the phase that it has in the neighbours.

        Where the neighbours have no common phase, the decision in `bits` stays.
        """
        zero, one = (output.at(positions[:, None] + self._neighbour_offsets) for output in self._matched)
        is_one = np.abs(one) > np.abs(zero)
        sent_zeros, sent_ones = zero * ~is_one, one * is_one
        # Each tone's neighbours are added up for every carrier error, and the error that fits best wins.
        zero_sums = (sent_zeros[:, None, :] @ self._derotations[0])[:, 0]
        one_sums = (sent_ones[:, None, :] @ self._derotations[1])[:, 0]
        amplitudes = np.abs(zero_sums) + np.abs(one_sums)
        best = np.arange(len(positions)), amplitudes.argmax(axis=1)
        # The tone that was sent adds to the amplitude of its reference more than the other one does.
        zero_gain = np.abs(zero_sums[best] + zero[:, _NEIGHBOURS]) - np.abs(zero_sums[best])
        one_gain = np.abs(one_sums[best] + one[:, _NEIGHBOURS]) - np.abs(one_sums[best])
        if_all_in_phase = (np.abs(sent_zeros + sent_ones) * self._neighbour_weights).sum(axis=1)
        coherent = amplitudes[best] > _MIN_COHERENCE * if_all_in_phase
        return np.where(coherent, one_gain > zero_gain, bits)
