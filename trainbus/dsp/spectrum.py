"""Short spectra of the signal, and the lines in them. A tone's power is its rms squared."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from trainbus.dsp.blocks import TINY, Floats, Frames, Indices, Samples

LOBE = 3.0
"""Bins from a tone to where its own lobe has died away. Beyond, the window leaks less than -66 dB."""
_KAISER = 9.0


class Spectra:
    def __init__(self, sample_rate: float, length: float, hop: float) -> None:
        """A spectrum of about `length` seconds, every `hop` seconds."""
        size: int = fft.next_fast_len(max(64, round(length * sample_rate)), real=True)
        self.frames = Frames(size, min(size, max(1, round(hop * sample_rate))))
        self.rate, self.bin_hz, self.bins = sample_rate, sample_rate / size, size // 2 + 1
        self.length, self.hop = size / sample_rate, self.frames.hop / sample_rate
        window = np.kaiser(size, _KAISER)
        self._window = (window * math.sqrt(2) / window.sum()).astype(np.float32)
        self.noise_bins = float(size * np.square(window).sum() / window.sum() ** 2)
        """A sum over bins counts each power this many times."""

    def end(self, number: int) -> float:
        """Seconds from the first sample to the end of that row of `frames`."""
        return number * self.hop + self.length

    def powers(self, rows: Sequence[Samples]) -> Samples:
        """[row, bin]"""
        windowed = np.empty((len(rows), len(self._window)), np.float32)
        for row, out in zip(rows, windowed, strict=True):
            np.multiply(row, self._window, out=out)
        parts: Samples = fft.rfft(windowed).view(np.float32)
        np.square(parts, out=parts)
        return parts[:, ::2] + parts[:, 1::2]

    def between(self, low: float, high: float) -> slice:
        """The bins from `low` to `high` hertz, as far as there are any."""
        first, last = round(low / self.bin_hz), round(high / self.bin_hz)
        return slice(min(max(first, 0), self.bins), min(max(last + 1, 0), self.bins))

    def nearest(self, frequencies: ArrayLike) -> Indices:
        bins: Indices = np.round(np.asarray(frequencies) / self.bin_hz).astype(np.int64)
        return bins.clip(0, self.bins - 1)


def strongest(power: Samples, bins: slice) -> Samples:
    peaks: Samples = power[:, bins].max(axis=1, initial=0)
    return peaks


def median(power: Samples) -> Samples:
    """Of each row: the lower one, if there are two."""
    middle = (power.shape[1] - 1) // 2
    return np.sort(power, axis=1)[:, middle] if power.shape[1] else np.zeros(len(power), np.float32)


class LineFinder:
    """Measures the strongest line near each of some frequencies."""

    def __init__(self, spectra: Spectra, frequencies: Floats, tolerance: float) -> None:
        self._centres = frequencies / spectra.bin_hz
        self._allowed = self._centres * tolerance
        reach = math.ceil(self._allowed.max()) + 1
        around = np.arange(-reach, reach + 1)
        self._bins = np.clip(spectra.nearest(frequencies)[:, None] + around, 1, spectra.bins - 2)

    def measure(self, power: Samples) -> tuple[Floats, Floats]:
        """Its power, and by how many bins it lies outside the tolerance: [spectrum, frequency]."""
        peak = self._bins[np.arange(len(self._bins)), power[:, self._bins].argmax(axis=2)]
        rows = np.arange(len(power))[:, None]
        left, top, right = (np.log(power[rows, peak + side].astype(np.float64) + TINY) for side in (-1, 0, 1))
        shift = np.clip((right - left) / np.maximum(2 * (2 * top - left - right), 1e-9), -1, 1)
        level = np.exp(top + np.minimum((right - left) * shift / 4, 0.3))
        miss = np.abs(peak + shift - self._centres) - self._allowed
        return level, np.where(top >= np.maximum(left, right), miss, np.inf)
