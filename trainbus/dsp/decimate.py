"""Filtering and decimation as one matrix product, and with it a way down from an oscilloscope's rate."""

import math

import numpy as np
from numpy.typing import NDArray

from trainbus.dsp.blocks import Floats, Frames, Samples

_OVERSAMPLING = 2.5
"""The rate that is kept, over the lowest that would do. It leaves the filter room to fall by 90 dB."""
_MAX_FACTOR = 64
_SPAN = 12
_ROWS = 512
_CACHED = 1 << 17
"""Input samples whose products stay in the processor's cache until they are summed."""


def low_pass(factor: int, span: int, cutoff: float, kaiser: float) -> Floats:
    """`span` * `factor` taps, centred on the middle one. `cutoff` is a part of the decimated rate."""
    at = np.arange(span * factor) - span * factor // 2
    taps = np.sinc(2 * cutoff * at / factor) * np.kaiser(len(at) + 1, kaiser)[:-1]
    scaled: Floats = taps / taps.sum()
    return scaled


class Polyphase:
    """Output n of each filter is centred on input n * `factor`, less `early` outputs."""

    def __init__(self, filters: Floats, factor: int, rows: int, early: int = 0) -> None:
        """`filters` is [filter, tap]. `rows` outputs are worked out at once."""
        self._count, self._span = len(filters), filters.shape[1] // factor
        self._factor, self._rows = factor, rows
        # In this order in memory, the product takes half the time.
        self._taps = np.asfortranarray(filters.reshape(-1, factor), np.float32)
        lead = (self._span // 2 + early) * factor
        self.frames = Frames((rows + self._span - 1) * factor, rows * factor, lead)

    def apply(self, frames: Samples) -> NDArray[np.float32]:
        """[frame, filter, output], for rows of `self.frames`."""
        total = np.empty((len(frames), self._count, self._rows), np.float32)
        step, width = max(1, _CACHED // self.frames.size), self._rows + self._span - 1
        # Each tap's products are one output later than those of the tap before.
        strides = [4 * n for n in (self._count * self._span * width, self._span * width, width + 1, 1)]
        for at in range(0, len(frames), step):
            some = frames[at : at + step]
            parts = self._taps @ some.reshape(len(some), width, self._factor).swapaxes(1, 2)
            shape = len(some), self._count, self._span, self._rows
            np.add.reduce(np.ndarray(shape, np.float32, parts, 0, strides), axis=2, out=total[at : at + step])
        return total


class _Stage:
    def __init__(self, factor: int) -> None:
        self._factor, self._taken = factor, 0
        self._filter = Polyphase(low_pass(factor, _SPAN, 0.5, 9)[None], factor, _ROWS)

    def feed(self, samples: Samples, last: bool) -> Samples:
        frames = self._filter.frames
        self._taken += len(samples)
        owed = math.ceil(self._taken / self._factor) - frames.count * _ROWS
        if last:
            samples = np.concatenate([samples, np.zeros(frames.size, np.float32)])
        return self._filter.apply(frames.feed(samples)).ravel()[:owed]


class Decimator:
    """Output sample n lies at n / `rate`: the filters' delay is taken out."""

    def __init__(self, sample_rate: float, lowest_rate: float) -> None:
        self.rate = sample_rate
        self._stages: list[_Stage] = []
        while (factor := int(min(_MAX_FACTOR, self.rate / (_OVERSAMPLING * lowest_rate)))) > 1:
            self._stages.append(_Stage(factor))
            self.rate /= factor

    def feed(self, samples: Samples, last: bool = False) -> Samples:
        for stage in self._stages:
            samples = stage.feed(samples, last)
        return samples
