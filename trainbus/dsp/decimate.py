"""Polyphase FIR filters that decimate, and a chain of them that brings an oscilloscope's rate down."""

import math

import numpy as np
from numpy.typing import NDArray

from trainbus.dsp.blocks import Floats, Frames, Samples

_OVERSAMPLING = 2.5
"""The decimator keeps this many times the lowest rate that would do, which leaves room for its slope."""
_KAISER_BETA = 9
"""This window attenuates the stop band by about 90 dB."""
_MAX_FACTOR = 64
"""A larger factor is split into stages, which keeps each filter short."""
_SPAN = 12
"""The length of each stage's filter, in output samples."""
_OUTPUTS_PER_FRAME = 512
_CACHED_SAMPLES = 1 << 17
"""The products of so many input samples stay in the processor's cache until they are summed."""


def low_pass(factor: int, span: int, cutoff: float, kaiser: float) -> Floats:
    """A windowed-sinc low-pass of `span` * `factor` taps with unit gain, centred on its middle tap.

    `cutoff` is a fraction of the rate after decimation by `factor`. `kaiser` is the window's beta.
    """
    offsets = np.arange(span * factor) - span * factor // 2
    taps = np.sinc(2 * cutoff * offsets / factor) * np.kaiser(len(offsets) + 1, kaiser)[:-1]
    scaled: Floats = taps / taps.sum()
    return scaled


class Polyphase:
    """Runs a bank of FIR filters over one input and decimates by `factor`, as one matrix product.

    The caller cuts the input into rows with `frames`, and passes those to `apply`. Output n of each filter
    is centred on input sample (n - `early`) * `factor`.
    """

    def __init__(self, filters: Floats, factor: int, rows: int, early: int = 0) -> None:
        """`filters` is indexed [filter, tap]. Each frame yields `rows` outputs of each filter."""
        self._filter_count = len(filters)
        self._span = filters.shape[1] // factor
        self._factor, self._outputs_per_frame = factor, rows
        # Each filter is cut into `span` sections of `factor` taps. In Fortran order, the product with
        # them takes half the time.
        self._sections = np.asfortranarray(filters.reshape(-1, factor), np.float32)
        lead = (self._span // 2 + early) * factor
        self.frames = Frames(size=(rows + self._span - 1) * factor, hop=rows * factor, lead=lead)

    def apply(self, frames: Samples) -> NDArray[np.float32]:
        """Filters rows that `self.frames` gave. The result is indexed [frame, filter, output]."""
        filters, span, outputs = self._filter_count, self._span, self._outputs_per_frame
        result = np.empty((len(frames), filters, outputs), np.float32)
        groups = outputs + span - 1
        # The product holds every section times every group of `factor` input samples. Output n is the sum
        # of section k times group n + k, so the view that is summed steps one group further each section.
        steps = filters * span * groups, span * groups, groups + 1, 1
        strides = [result.itemsize * step for step in steps]
        batch_size = max(1, _CACHED_SAMPLES // self.frames.size)
        for first in range(0, len(frames), batch_size):
            batch = frames[first : first + batch_size]
            products = self._sections @ batch.reshape(len(batch), groups, self._factor).swapaxes(1, 2)
            shape = len(batch), filters, span, outputs
            diagonals = np.ndarray(shape, np.float32, buffer=products, strides=strides)
            np.add.reduce(diagonals, axis=2, out=result[first : first + batch_size])
        return result


class _Stage:
    """Decimates a stream by one whole factor, behind an anti-alias filter."""

    def __init__(self, factor: int) -> None:
        self._factor = factor
        self._input_count = 0
        taps = low_pass(factor, _SPAN, cutoff=0.5, kaiser=_KAISER_BETA)
        self._filter = Polyphase(taps[np.newaxis], factor, _OUTPUTS_PER_FRAME)

    def feed(self, samples: Samples, last: bool) -> Samples:
        frames = self._filter.frames
        self._input_count += len(samples)
        outputs_due = math.ceil(self._input_count / self._factor) - frames.count * _OUTPUTS_PER_FRAME
        if last:
            samples = np.concatenate([samples, np.zeros(frames.size, np.float32)])
        return self._filter.apply(frames.feed(samples)).ravel()[:outputs_due]


class Decimator:
    """Lowers a needlessly high sample rate, so that the stages behind it have less to do.

    The delay of its filters is compensated: output sample n belongs to the time n / `rate`.
    """

    def __init__(self, sample_rate: float, lowest_rate: float) -> None:
        """`lowest_rate` is the sample rate that the signals of interest need."""
        self.rate = sample_rate
        self._stages: list[_Stage] = []
        while (factor := int(min(_MAX_FACTOR, self.rate / (_OVERSAMPLING * lowest_rate)))) > 1:
            self._stages.append(_Stage(factor))
            self.rate /= factor

    def feed(self, samples: Samples, last: bool = False) -> Samples:
        """The `last` block flushes the filters."""
        for stage in self._stages:
            samples = stage.feed(samples, last)
        return samples
