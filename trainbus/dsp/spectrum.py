"""Short-time power spectra of the signal, and the measurement of spectral lines in them.

The spectra are scaled so that the peak of a sine is its rms squared.
"""

import math
from collections.abc import Sequence

import numpy as np

from trainbus.dsp.blocks import TINY, Baseband, Floats, Frames, Samples

_KAISER_BETA = 9.0
MAIN_LOBE = 3.0
"""The window's main lobe reaches this many bins to either side. Beyond it, the leakage is below -66 dB."""
_MIN_SIZE = 64
_SPECTRA_IN_CACHE = 4
"""So many are computed together: enough for vector instructions, and few enough to stay in the cache."""
_MIN_CURVATURE = 1e-9
"""This keeps the interpolation of a flat peak from dividing by zero."""
_MAX_PEAK_CORRECTION = 0.3
"""Interpolation raises the natural logarithm of a peak by at most this much. A true sine needs less."""


def fast_length(least: int) -> int:
    """The shortest length from `least` on whose only prime factors are 2, 3 and 5, which suits an FFT."""
    powers = range(least.bit_length() + 1)
    odd_parts = (3**threes * 5**fives for threes in powers for fives in powers)
    return int(min(odd << ((least - 1) // odd).bit_length() for odd in odd_parts))


def mean_spectra(frames: Samples) -> Baseband:
    """The Fourier transform of each row, divided by its length.

    Only with that division does NumPy keep to single precision, in which it is as fast as SciPy. Importing
    SciPy's takes as long as decoding half a minute of the line.
    """
    return np.asarray(np.fft.rfft(frames, norm="forward"), np.complex64)


class Spectra:
    """Cuts a stream into overlapping frames, computes their power spectra, and maps hertz to bins."""

    def __init__(self, sample_rate: float, length: float, hop: float) -> None:
        """Each spectrum covers about `length` seconds, and one begins every `hop` seconds."""
        size = fast_length(max(_MIN_SIZE, round(length * sample_rate)))
        self.frames = Frames(size, hop=min(size, max(1, round(hop * sample_rate))))
        self.rate = sample_rate
        self.bin_hz = sample_rate / size
        self.bins = size // 2 + 1
        self.length, self.hop = size / sample_rate, self.frames.hop / sample_rate
        window = np.kaiser(size, _KAISER_BETA)
        self._window = (window * size * math.sqrt(2) / window.sum()).astype(np.float32)
        self.noise_bandwidth = float(size * np.square(window).sum() / window.sum() ** 2)
        """The window's equivalent noise bandwidth in bins. A sum over bins, divided by it, is a power."""

    def end(self, number: int) -> float:
        """The seconds from the first sample to the end of spectrum `number`."""
        return number * self.hop + self.length

    def powers(self, frames: Sequence[Samples]) -> Samples:
        """The power spectra of `frames`, indexed [spectrum, bin]."""
        powers = np.empty((len(frames), self.bins), np.float32)
        windowed = np.empty((_SPECTRA_IN_CACHE, len(self._window)), np.float32)
        for first in range(0, len(frames), _SPECTRA_IN_CACHE):
            batch = frames[first : first + _SPECTRA_IN_CACHE]
            for frame, out in zip(batch, windowed, strict=False):
                np.multiply(frame, self._window, out=out)
            # Squaring the real and imaginary parts in place is faster than `abs`.
            parts: Samples = mean_spectra(windowed[: len(batch)]).view(np.float32)
            np.square(parts, out=parts)
            np.add(parts[:, ::2], parts[:, 1::2], out=powers[first : first + len(batch)])
        return powers

    def between(self, low: float, high: float) -> slice:
        """The bins from `low` to `high` hertz, as far as the spectrum has them."""
        start, stop = round(low / self.bin_hz), round(high / self.bin_hz) + 1
        return slice(min(max(start, 0), self.bins), min(max(stop, 0), self.bins))

    def nearest(self, frequency: float) -> int:
        """The bin that is nearest to `frequency`."""
        return min(max(round(frequency / self.bin_hz), 0), self.bins - 1)


def strongest(power: Samples, bins: slice) -> Samples:
    """The highest power among `bins` in each spectrum, or 0 if there are no such bins."""
    peaks: Samples = power[:, bins].max(axis=1, initial=0)
    return peaks


def median(power: Samples) -> Samples:
    """The median of each row: the lower of the two middle values if there are two, and 0 if it is empty."""
    if not power.shape[1]:
        return np.zeros(len(power), np.float32)
    return np.sort(power, axis=1)[:, (power.shape[1] - 1) // 2]


class LineFinder:
    """Measures the strongest spectral line near each of some nominal frequencies."""

    def __init__(self, spectra: Spectra, frequencies: Floats, tolerance: float) -> None:
        """`tolerance` is a fraction of each frequency."""
        self._nominal_bins = frequencies / spectra.bin_hz
        self._tolerance_bins = self._nominal_bins * tolerance
        half_width = math.ceil(self._tolerance_bins.max()) + 1
        centres = np.array([spectra.nearest(frequency) for frequency in frequencies])
        searched = centres[:, None] + np.arange(-half_width, half_width + 1)
        # A peak needs a neighbour on either side.
        self._searched_bins = np.clip(searched, 1, spectra.bins - 2)

    def measure(self, power: Samples) -> tuple[Floats, Floats]:
        """Returns each line's power and its mistuning, both indexed [spectrum, frequency].

        The mistuning is the number of bins by which the line lies outside its tolerance, and is negative
        inside. It is infinite if the strongest bin is only the flank of a line further away.
        """
        searched = self._searched_bins
        peak_bin = searched[np.arange(len(searched)), power[:, searched].argmax(axis=2)]
        rows = np.arange(len(power))[:, None]
        left, top, right = (
            np.log(power[rows, peak_bin + side].astype(np.float64) + TINY) for side in (-1, 0, 1)
        )
        # A parabola through the three logarithms gives the true frequency and height of the peak.
        curvature = np.maximum(2 * (2 * top - left - right), _MIN_CURVATURE)
        offset = np.clip((right - left) / curvature, -1, 1)
        level = np.exp(top + np.minimum((right - left) * offset / 4, _MAX_PEAK_CORRECTION))
        mistuning = np.abs(peak_bin + offset - self._nominal_bins) - self._tolerance_bins
        is_peak = top >= np.maximum(left, right)
        return level, np.where(is_peak, mistuning, np.inf)
