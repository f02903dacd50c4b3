"""Brings an oscilloscope's sample rate down to a few times what the line needs."""

import math

import numpy as np

from trainbus.dsp.blocks import Frames, Samples

_OVERSAMPLING = 2.5
"""The rate that is kept, over the lowest that would do. It leaves the filter room to fall by 90 dB."""
_MAX_FACTOR = 64
_SPAN = 12
"""A stage's filter length, in output samples."""
_ROWS = 512
"""Output samples that are worked out at once."""


class _Stage:
    def __init__(self, factor: int) -> None:
        self._factor = factor
        at = np.arange(_SPAN * factor) - _SPAN * factor // 2
        taps = np.sinc(at / factor) * np.kaiser(len(at) + 1, 9)[:-1]
        self._taps = (taps / taps.sum()).astype(np.float32).reshape(_SPAN, factor).T.copy()
        self._frames = Frames((_ROWS + _SPAN - 1) * factor, _ROWS * factor, lead=_SPAN * factor // 2)
        self._taken = 0

    def feed(self, samples: Samples, last: bool) -> Samples:
        self._taken += len(samples)
        owed = math.ceil(self._taken / self._factor) - self._frames.count * _ROWS
        if last:
            samples = np.concatenate([samples, np.zeros(self._frames.size, np.float32)])
        rows = self._frames.feed(samples)
        if not len(rows):
            return np.empty(0, np.float32)
        parts = rows.reshape(len(rows), -1, self._factor) @ self._taps
        total: Samples = parts[:, :_ROWS, 0].copy()
        for tap in range(1, _SPAN):
            total += parts[:, tap : tap + _ROWS, tap]
        return total.ravel()[:owed]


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
