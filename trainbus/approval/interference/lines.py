"""Finds the spectral lines in frames of samples.

The bands of the annex are steps of a receiver's selectivity, so a limit holds for one line at its frequency.
The bins themselves would give false failures, since a lawful line leaks into the bins of a stricter band.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from trainbus.dsp.blocks import Floats, Indices, Samples

NOISE_BANDWIDTH = 1.5
"""That of a Hann window, in bins."""
MOST_GAIN = 1.18
"""A line halfway between two bins is this many times as strong as either."""
_SAMPLES_IN_CACHE = 1 << 18
_FRAMES_AT_ONCE = 4
"""The transform works on so many frames with one instruction."""
_TREND_BINS = 2000
"""Beyond so many bins, even a steep trend leaves less than the rounding of the samples."""


class Lines(NamedTuple):
    """Holds some spectral lines. Each array has one entry for each."""

    frame: Indices
    position: Floats
    """Its frequency, in bins."""
    level: Floats
    """Its rms."""


class Spectra:
    """Computes the rms of each bin, after taking out a frame's mean and trend, behind a Hann window."""

    def __init__(self, size: int, bins: Indices) -> None:
        """Only `bins` are kept, which must rise."""
        self.bins = bins
        window = 1 - np.cos(2 * np.pi * np.arange(size) / size)
        self._window = (window * math.sqrt(2) / size).astype(np.float32)
        # Mean and trend are fitted with the window's weights. A plain fit would eat into a line of 2 Hz.
        shapes = np.stack([np.ones(size), np.arange(size) / size - 0.5])
        self._fit = (shapes / (shapes**2 @ self._window)[:, None]).astype(np.float32).T
        self._low_count = int(bins.searchsorted(_TREND_BINS))
        self._shapes = fft.rfft(shapes * self._window)[:, bins[: self._low_count]].astype(np.complex64)
        at_once = max(_SAMPLES_IN_CACHE // size // _FRAMES_AT_ONCE, 1) * _FRAMES_AT_ONCE
        self._windowed = np.empty((at_once, size), np.float32)

    def of(self, frames: Samples) -> Samples:
        """The result is indexed [frame, place in `bins`]."""
        spectra = np.empty((len(frames), len(self.bins)), np.float32)
        for first in range(0, len(frames), len(self._windowed)):
            batch = frames[first : first + len(self._windowed)]
            windowed = np.multiply(batch, self._window, out=self._windowed[: len(batch)])
            kept = fft.rfft(windowed).take(self.bins, axis=1)
            kept[:, : self._low_count] -= windowed @ self._fit @ self._shapes
            np.abs(kept, out=spectra[first : first + len(batch)])
        return spectra


def lines_in(spectra: Samples, bins: Indices, least: Floats) -> Lines:
    """The local maxima that may reach `least`, which is given for each bin.

    `least` must be infinite for a bin that lacks a neighbour in `bins`.
    """
    frame, place = np.nonzero(spectra > (least / MOST_GAIN).astype(np.float32))
    below, peak, above = (spectra[frame, place + side].astype(np.float64) for side in (-1, 0, 1))
    is_line = (peak > below) & (peak >= above)
    frame, place = frame[is_line], place[is_line]
    below, peak, above = below[is_line], peak[is_line], above[is_line]
    ratio = np.maximum(below, above) / peak
    distance = np.maximum((2 * ratio - 1) / (ratio + 1), 0)
    position = np.asarray(bins[place] + np.where(above > below, distance, -distance), np.float64)
    return Lines(frame, position, peak * (1 - distance**2) / np.sinc(distance))
