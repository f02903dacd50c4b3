"""Follows a carrier that is off its frequency, and moves it back.

A recorder whose clock is 0.5 % wrong moves a carrier of 120 kHz by 600 Hz, which takes one FSK tone halfway
to the other. So a bank of filters, each one chip long, measures how much power the tones would have at each
offset. The tuner moves only on clear evidence, since an interfering tone must not draw it away.
"""

import math

import numpy as np

from trainbus.dsp.blocks import TINY, Baseband, Floats, Samples, power_of
from trainbus.dsp.channels import CarrierInput
from trainbus.profile.schema import Zws

LARGEST_ERROR = 0.0105
"""The share of its frequency by which a carrier may be off."""
_LARGEST_ERROR_IN_CHIP_RATES = 1.5
"""Further off than this, the carrier would leave the channel filter."""
_STEPS_IN_CHIP_RATE = 16
"""The offsets that are tried lie this fraction of the chip rate apart."""
_WINDOWS, _WINDOW_SPACING = 16, 2.6
"""So many windows make a segment, and begin so many chips apart. They slide over the phases of the clock."""
_SEGMENTS_SUMMED = 4
_LEAST_PURITY, _HIGH_PURITY = 0.45, 0.72
"""At a new offset, the tones must hold the first share of the power. In noise they hold under a third."""
_LEAST_GAIN, _LEAST_GAIN_IN_DOUBT = 1.15, 1.35
"""The new offset must score so many times as high as the present one. There is doubt unless the purity is
high, which an interfering tone would not allow, or the way leads back to the profile's frequency."""
_VOTES_IN_DOUBT = 12
"""In doubt, so many segments must ask for the same offset."""
_LEAST_SHARE_OF_A_TONE = 0.08
"""With FSK both tones must be in use, because one tone alone could be either of them."""
_CLOSE_ENOUGH = 2
"""An offset of up to so many steps costs the receiver next to nothing, and is not followed."""


class Tuner:
    """Takes the baseband of one channel, and returns it with the carrier where the profile has it."""

    def __init__(self, zws: Zws, source: CarrierInput) -> None:
        frequency, carrier = zws.channel(source.channel).carrier, source.baseband.carrier
        self._rate = rate = source.baseband.rate
        self._origin = source.origin
        self._width = max(round(rate / zws.chip_rate), 1)
        self._spacing = math.ceil(_WINDOW_SPACING * self._width)
        self._segment = _WINDOWS * self._spacing
        self._step = zws.chip_rate / _STEPS_IN_CHIP_RATE
        reach = min(LARGEST_ERROR * frequency, _LARGEST_ERROR_IN_CHIP_RATES * zws.chip_rate)
        self._most_steps = math.ceil(reach / self._step)
        offsets = np.arange(-self._most_steps, self._most_steps + 1) * self._step
        deviation = zws.modulation.deviation
        self._tone_count = 2 if deviation else 1
        self._contrast = 1 - float(np.sinc(2 * deviation / zws.chip_rate)) ** 2
        """By how much of its power a clean tone is stronger in its own filter than in the other."""
        tones = np.add.outer([-deviation, deviation][: self._tone_count], carrier + offsets).ravel()
        self._squares = zws.modulation.kind == "psk"
        """Phase keying has no line at its carrier, but its square has one at twice the frequency."""
        phases = np.outer(np.arange(self._width), 2 * tones if self._squares else tones) * (-2 * np.pi / rate)
        self._filters = (np.exp(1j * phases) / self._width).astype(np.complex64)

        self._pending = np.zeros(0, np.complex64)
        self._recent = np.zeros((_SEGMENTS_SUMMED - 1, 3, len(offsets)), np.float32)
        """The sums of the last segments, as `_sums` gives them."""
        self._voted_for = self._votes = 0
        self._position = 0
        """How many samples have been returned."""
        self._changes: list[tuple[int, int, float]] = [(0, 0, 0.0)]
        """The recent offsets: the position from which each holds, its steps, and the phase there."""

    def offset_at(self, t: float) -> float:
        """By how many hertz the carrier was moved back at a recent time."""
        position = (t - self._origin) * self._rate
        steps = next((steps for first, steps, _ in reversed(self._changes) if first <= position), 0)
        return steps * self._step

    def feed(self, baseband: Baseband) -> Baseband:
        """What a segment shows takes effect at its end, so nothing is delayed."""
        first = self._position
        while len(self._changes) > 2 and self._changes[2][0] <= first:
            del self._changes[0]
        joined = np.concatenate([self._pending, baseband]) if len(self._pending) else baseband
        whole = len(joined) // self._segment * self._segment
        if whole:
            self._follow(joined[:whole], first - len(self._pending))
        self._pending = joined[whole:].copy()
        self._position += len(baseband)
        return self._moved(baseband, first)

    def _sums(self, segments: Baseband) -> Samples:
        """The power of the low tone, of the high tone and of the channel, as [segment, which, offset].

        An FSK tone counts only by as much as it is stronger than the other, since both are never sent at
        once.
        """
        chips = segments.reshape(-1, self._spacing)[:, : self._width]
        if self._squares:
            chips = np.asarray(np.square(chips) / (np.abs(chips) + np.float32(TINY)), np.complex64)
        powers = np.square(np.abs(chips @ self._filters)).reshape(len(chips), self._tone_count, -1)
        by_segment = (-1, _WINDOWS, powers.shape[2])
        sums = np.empty((len(chips) // _WINDOWS, 3, powers.shape[2]), np.float32)
        if self._tone_count == 2:
            contrast = (powers[:, 1] - powers[:, 0]).reshape(by_segment)
            sums[:, 1] = np.maximum(contrast, 0).sum(axis=1) / self._contrast
            sums[:, 0] = np.maximum(sums[:, 1] - contrast.sum(axis=1) / self._contrast, 0)
        else:
            sums[:, 0] = sums[:, 1] = powers.reshape(by_segment).sum(axis=1) / 2
        sums[:, 2] = power_of(chips).reshape(len(sums), -1).sum(axis=1, keepdims=True) / self._width
        return sums

    def _follow(self, segments: Baseband, first: int) -> None:
        sums = np.concatenate([self._recent, self._sums(segments)])
        count = len(sums) - len(self._recent)
        self._recent = sums[count:]
        summed = sum((sums[back : back + count] for back in range(1, _SEGMENTS_SUMMED)), sums[:count])
        low, high, everything = summed.swapaxes(0, 1)
        scores = np.sqrt(low) * np.sqrt(high)
        best = scores.argmax(axis=1)
        low, high, everything = (part[np.arange(count), best] for part in (low, high, everything))
        purity = (low + high) / (everything + TINY)
        clear = (purity > _LEAST_PURITY) & (np.minimum(low, high) > _LEAST_SHARE_OF_A_TONE * (low + high))
        for index in np.flatnonzero(clear).tolist():
            began, steps, phase = self._changes[-1]
            wanted = best.item(index) - self._most_steps
            if abs(wanted - steps) <= _CLOSE_ENOUGH:
                self._votes = 0
                continue
            gain = scores[index].max() / (scores[index, steps + self._most_steps] + TINY)
            if self._is_convincing(wanted, gain, purity.item(index)):
                position = first + (index + 1) * self._segment
                phase += (position - began) * steps * self._step / self._rate
                self._changes.append((position, wanted, phase % 1))
                self._votes = 0

    def _is_convincing(self, wanted: int, gain: float, purity: float) -> bool:
        if purity > _HIGH_PURITY or abs(wanted) <= _CLOSE_ENOUGH:
            return gain > _LEAST_GAIN
        if abs(wanted - self._voted_for) > _CLOSE_ENOUGH:
            self._voted_for, self._votes = wanted, 0
        self._votes += gain > _LEAST_GAIN_IN_DOUBT
        return self._votes >= _VOTES_IN_DOUBT

    def _moved(self, baseband: Baseband, first: int) -> Baseband:
        if len(self._changes) == 1:
            return baseband
        positions = np.arange(first, first + len(baseband))
        begins, steps, phases = np.array(self._changes).T
        piece = begins.searchsorted(positions, "right") - 1
        cycles_per_sample = steps[piece] * (self._step / self._rate)
        cycles: Floats = phases[piece] + (positions - begins[piece]) * cycles_per_sample
        angles = (cycles % 1 * (-2 * np.pi)).astype(np.float32)
        return np.asarray(baseband * (np.cos(angles) + 1j * np.sin(angles)), np.complex64)
