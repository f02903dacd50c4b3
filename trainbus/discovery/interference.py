"""Takes steady interference out of a band: a converter's comb of harmonics, or a tone that drifts slowly.

Data have spectral lines of their own, so not every line may be notched out. But a keyed carrier is always at
its full amplitude or off, and interference makes the amplitude waver. So the lines are sought in what is left
when the nearest signal of that kind has been subtracted. Each round gets closer.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from trainbus.discovery.baseband import Downconverted
from trainbus.dsp.blocks import TINY, Baseband, power_of, windows
from trainbus.dsp.keying import smooth

_WINDOW_SECONDS = 0.1
"""Long enough to part the lines of a comb from 50 Hz, and short enough for a line to stay in one place."""
_ROUNDS = 8
_STEP = np.float32(1.5)
"""What is left holds only half of the interference, since the other half merely turns the carrier's phase."""
_CELL_BINS = 32
_LINE_HEIGHT = 5.0
"""A bin belongs to a line if it has so many times the median power of its cell."""
_OFF_AMPLITUDE = 0.5
_GATE_SAMPLES = 9


def without_lines(band: Downconverted) -> Downconverted:
    size = 2 * _CELL_BINS * max(round(_WINDOW_SECONDS * band.rate / _CELL_BINS / 2), 1)
    cleaned = band.baseband.copy()
    for _ in range(_ROUNDS if len(cleaned) > size else 0):
        amplitude = np.abs(cleaned)
        lasting = smooth(amplitude, _GATE_SAMPLES)
        on = lasting > _OFF_AMPLITUDE * np.quantile(lasting[::_GATE_SAMPLES], 0.9)
        full = np.float32(amplitude[on].mean()) if on.any() else np.float32(0)
        nearest = cleaned * (on * full / (amplitude + np.float32(TINY)))
        cleaned -= _STEP * _lines_in(cleaned - nearest, size)
    return replace(band, baseband=cleaned)


def _lines_in(baseband: Baseband, size: int) -> Baseband:
    """Only the narrow peaks of each short spectrum, put together again."""
    hop = size // 2
    padded = np.pad(baseband, (hop, size + -len(baseband) % hop))
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)
    spectra = fft.fft(windows(padded, size, hop) * window).reshape(-1, size // _CELL_BINS, _CELL_BINS)
    power = power_of(spectra)
    spectra *= power > _LINE_HEIGHT * np.sort(power)[:, :, _CELL_BINS // 2, None]
    pieces = fft.ifft(spectra.reshape(-1, size)) * window
    overlapped: Baseband = pieces[1:, :hop] + pieces[:-1, hop:]
    return overlapped.ravel()[: len(baseband)]
