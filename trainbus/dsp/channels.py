"""Cuts the ZWS channels out of the line: one FFT for all, then a small inverse FFT for each."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from trainbus.dsp.blocks import Baseband, Frames, Samples

_SIZE = 256
"""Baseband samples in one transform."""
_OVERLAP = 64
"""Those of them that the filter's length spoils."""
_KEPT = _SIZE - _OVERLAP
_HUM_BINS = 32
"""The lowest bins hold the light pulses and mains hum, and do not count as the line's power."""


class ChannelFilter:
    """Baseband sample n lies at n / `rate` - `delay`. Its magnitude is the rms of what the channel holds."""

    def __init__(
        self, sample_rate: float, carriers: Sequence[float], half_width: float, lowest_rate: float
    ) -> None:
        factor = fft.prev_fast_len(max(1, int(sample_rate / lowest_rate)), real=True)
        size = _SIZE * factor
        self.rate = sample_rate / factor
        self.delay = _OVERLAP / 2 / self.rate
        self.noise_bandwidth = 2 * half_width
        self.residues: list[float] = []
        """Where each carrier lies in its baseband, in hertz."""
        self._frames = Frames(size, _KEPT * factor, lead=_OVERLAP * factor)
        self._bins, self._weights = [], []
        at = np.arange(_OVERLAP + 1)
        taps = np.sinc(2 * min(half_width / self.rate, 0.42) * (at - _OVERLAP / 2)) * np.kaiser(len(at), 8)
        around = np.fft.fftfreq(_SIZE, 1 / _SIZE).astype(np.int64)
        turn = _SIZE // _OVERLAP
        for carrier in carriers:
            # A multiple of `turn` makes whole cycles in a hop, so that the pieces join without a phase step.
            centre = turn * round(carrier * size / sample_rate / turn)
            residue = carrier - centre * sample_rate / size
            weights = np.fft.fft(taps / taps.sum() * np.exp(2j * np.pi * residue / self.rate * at), _SIZE)
            bins = centre + around
            weights[(bins <= 0) | (bins >= size // 2)] = 0
            self.residues.append(residue)
            self._bins.append(np.clip(bins, 0, size // 2))
            self._weights.append((weights * np.sqrt(2) / factor).astype(np.complex64))

    def feed(self, samples: Samples) -> tuple[list[Baseband], Samples]:
        """The baseband of each carrier, and for each of its samples the power of the whole line."""
        rows = self._frames.feed(samples)
        if not len(rows):
            return [], np.empty(0, np.float32)
        spectra = fft.rfft(rows)
        parts = spectra[:, _HUM_BINS:].view(np.float32)
        line = np.einsum("ij,ij->i", parts, parts) * np.float32(2 / self._frames.size**2)
        basebands = [
            fft.ifft(spectra.take(bins, axis=1) * weights, overwrite_x=True)[:, _OVERLAP:].ravel()
            for bins, weights in zip(self._bins, self._weights, strict=True)
        ]
        return basebands, line.repeat(_KEPT)

    def padding(self, seconds: float) -> Samples:
        """Silence that pushes out all that was fed, and `seconds` more."""
        factor = self._frames.size // _SIZE
        return np.zeros((_SIZE + round(seconds * self.rate)) * factor, np.float32)
