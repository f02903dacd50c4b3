"""Bit detection for frequency-shift keying: a filter matched to each tone, one bit long.

Position n stands for a bit whose window begins with baseband sample n. Nothing here knows of characters.
"""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trainbus.dsp.blocks import TINY, Baseband, Flags, Floats, Indices, Samples, Tape, power_of, windows

NEIGHBOURS = 10
"""Bits on either side that give a weak bit its phase reference."""
_WEAK = 0.6
"""A bit is weak if its tones' powers differ by less than this part of a usual bit's power."""
_COHERENT = 0.6
"""The part of the neighbours' amplitude that must add up in phase, for their phase to be trusted."""
_OFFSETS = np.linspace(-0.2, 0.2, 41)
"""Carrier errors that are tried for the phase reference, in cycles a bit."""


def sliding_sum(values: NDArray[Any], width: int, turn: float = 0.0) -> NDArray[Any]:
    """The sum of `width` values from each position, the k-th turned back by k * `turn`. Built by doubling."""
    total, length = values, 1
    for digit in f"{width:b}"[1:]:
        for part, size in [(total, length), (values, 1)][: 1 + int(digit)]:
            later = part[length:] * cmath.exp(-1j * turn * length) if turn else part[length:]
            total, length = total[: len(later)] + later, length + size
    return total


class FskDetector:
    def __init__(self, per_bit: float, tones: tuple[float, float], history: int) -> None:
        """`per_bit` is in samples, and the `tones` for 0 and 1 in cycles a sample."""
        self.width = round(per_bit)
        self._turns = [2 * math.pi * tone for tone in tones]
        index = abs(tones[1] - tones[0]) * per_bit
        self._contrast = 1 - float(np.sinc(index)) ** 2
        # With a whole modulation index, each tone keeps its phase while the other is sent.
        self._keeps_phase = index > 0.5 and abs(index - round(index)) < 0.02
        self._tail = np.zeros(0, np.complex64)
        self._tones = [Tape(np.complex64, history) for _ in tones]
        self._soft = Tape(np.float32, history)
        self.power = Tape(np.float32, history)
        """Of each baseband sample."""
        self.purity = Tape(np.float32, history)
        """The stronger tone's share of the power: 1 for a clean bit, little for noise or a click."""
        steps = np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
        self._around = np.round(steps * per_bit).astype(np.int64)
        offsets = 2 * np.pi * _OFFSETS / per_bit
        taper = np.cos(steps / (NEIGHBOURS + 3) * np.pi / 2) * (steps != 0)
        self._taper = taper
        self._combs = [
            taper[:, None] * np.exp(-1j * np.outer(self._around, t + offsets)) for t in self._turns
        ]

    def feed(self, baseband: Baseband) -> Samples:
        """A soft bit for each new position: from -1, a clean 0, to +1, a clean 1."""
        joined = np.concatenate([self._tail, baseband])
        count = len(joined) - self.width + 1
        self._tail = joined[count:]
        power = power_of(joined)
        scale = 1 / (sliding_sum(power, self.width) * self.width + TINY)
        for tape, turn in zip(self._tones, self._turns, strict=True):
            tape.extend(sliding_sum(joined, self.width, turn))
        zero, one = (power_of(tape.values[-count:]) * scale for tape in self._tones)
        soft = np.asarray((one - zero) / self._contrast, np.float32)
        self._soft.extend(soft)
        self.power.extend(power[:count])
        self.purity.extend(np.maximum(zero, one))
        return soft

    def soft(self, positions: Indices) -> Samples:
        return self._soft.at(positions)

    def strength(self, positions: Indices) -> Samples:
        """The power of the stronger tone."""
        return np.maximum(*(power_of(tape.at(positions)) for tape in self._tones))

    def crossing(self, positions: Indices) -> tuple[Samples, Samples]:
        """The soft value at the end of each of these bits, which is 0 on an edge, and its slope."""
        middles = positions + self.width // 2
        return self._soft.at(middles), (self._soft.at(middles + 1) - self._soft.at(middles - 1)) / 2

    def decide(self, positions: Indices) -> Flags:
        """The bits at `positions`, which has a row for each character."""
        soft = self._soft.at(positions)
        bits: Flags = soft > 0
        if self._keeps_phase:
            usual = self.purity.at(positions).mean(axis=1, keepdims=True)
            weak = np.abs(soft) < _WEAK * usual
            if weak.any():
                bits[weak] = self._by_phase(positions[weak], bits[weak])
        return bits

    def drift(self, positions: Indices, bits: Flags) -> NDArray[np.complex128]:
        """For each row, a phasor whose angle is the carrier error in radians a bit."""
        total = np.zeros(len(positions), np.complex128)
        steps = np.diff(positions[0])
        for value, (tape, turn) in enumerate(zip(self._tones, self._turns, strict=True)):
            tone = tape.at(positions) * (bits == value)
            total += (tone[:, 1:] * tone[:, :-1].conj() * np.exp(-1j * turn * steps)).sum(axis=1)
        return total

    def moments(self, starts: Indices, length: int) -> tuple[Floats, Floats]:
        """The mean power and the mean squared power of the `length` samples from each of `starts`."""
        power = windows(self.power.values, length)[starts - self.power.first].astype(np.float64)
        return np.einsum("ij->i", power) / length, np.einsum("ij,ij->i", power, power) / length

    def _by_phase(self, positions: Indices, bits: Flags) -> Flags:
        """Decides again, by how well each tone continues the phase that it has in the bits around."""
        zero, one = (tape.at(positions[:, None] + self._around) for tape in self._tones)
        is_one = np.abs(one) > np.abs(zero)
        heard = zero * ~is_one, one * is_one
        sums = [(tone[:, None, :] @ comb)[:, 0] for tone, comb in zip(heard, self._combs, strict=True)]
        strength = np.abs(sums[0]) + np.abs(sums[1])
        rows, best = np.arange(len(positions)), strength.argmax(axis=1)
        gains = [
            np.abs(total[rows, best] + tone[:, NEIGHBOURS]) - np.abs(total[rows, best])
            for total, tone in zip(sums, (zero, one), strict=True)
        ]
        possible = (np.abs(heard[0] + heard[1]) * self._taper).sum(axis=1)
        return np.where(strength[rows, best] > _COHERENT * possible, gains[1] > gains[0], bits)
