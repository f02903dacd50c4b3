"""Stage 1: finds where a waveform has power.

A spectral line may be an FMZ tone, the door loop or interference. Data spread their power between the lines,
so a band is a part of the spectrum that still stands out when the lines are left out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from trainbus.dsp.blocks import TINY, Floats, Indices, Samples, power_of

BIN_HZ = 6.0
"""The resolution of the spectrum, if the recording is long enough for it."""

_SHORTEST_FFT = 256
_MOST_SPECTRA = 320
"""So many spectra, from all over the recording, are averaged."""
_KAISER_BETA = 9
_LOBE = 4
"""In bins: how far the window spreads a spectral line to either side."""
_LOWEST_HZ = 200.0
"""Below this lie only mains hum and drift."""
_REACH_HZ = 11_000.0
"""From the middle of a band to its edge, at most. So two carriers must lie about twice as far apart."""
_EDGE = 0.04
"""A band ends where its spectrum has fallen to this share of its highest value."""
_CELL_BINS = 32
"""The median of so many bins leaves out spectral lines, even those of a comb or a drifting tone."""
_CENTRING_STEPS = 3
_ABOVE_FLOOR = 1.5
"""Power counts as a signal where it is so many times the noise floor, plus the scatter of the average."""
_LINE_HEIGHT = 12.0
"""A spectral line is so many times above the bins around it."""
_MOST_BANDS = 6
_MOST_LINES = 256
_WEAKEST = 1e-6
"""A share of the whole power. Anything weaker may be a spur or an intermodulation product."""


@dataclass(frozen=True, slots=True)
class Band:
    """A range of frequencies, in hertz, that may hold a keyed carrier."""

    low: float
    high: float
    power: float
    """All of it, that of its spectral lines included."""
    density: float
    """The highest power in one hertz, without its spectral lines."""
    busiest: int
    """The sample around which the band has most power outside its spectral lines."""
    core: tuple[float, float]
    """The range around its highest point, up to where the spectrum first falls off. The rest may be noise."""

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2


class SpectralLine(NamedTuple):
    """A steady tone in the waveform."""

    frequency: float
    power: float


@dataclass(frozen=True, slots=True)
class Spectrum:
    """The bands and the spectral lines of a waveform, each with the strongest first."""

    bands: list[Band]
    lines: list[SpectralLine]


@dataclass(frozen=True, slots=True, eq=False)
class _Spectrogram:
    """Power spectra from all over the recording."""

    spectra: Samples
    """[spectrum, bin]"""
    middles: Indices
    """The sample in the middle of each spectrum's window."""
    bin_hz: float


def survey(samples: Samples, rate: float) -> Spectrum:
    size = fft.next_fast_len(int(min(rate / BIN_HZ, len(samples) / 4)), real=True)
    if size < _SHORTEST_FFT:
        return Spectrum([], [])
    spectrogram = _spectrogram(samples, rate, size)
    power = spectrogram.spectra.mean(axis=0, dtype=np.float64) + TINY
    peaks = _peaks(power, spectrogram.bin_hz)
    weakest = _WEAKEST * power[int(_LOWEST_HZ / spectrogram.bin_hz) :].sum()
    lines = [_spectral_line(power, peak, spectrogram.bin_hz) for peak in peaks[:_MOST_LINES]]
    return Spectrum(_bands(spectrogram, power, weakest), [line for line in lines if line.power > weakest])


def _spectrogram(samples: Samples, rate: float, size: int) -> _Spectrogram:
    count = min(_MOST_SPECTRA, 2 * len(samples) // size)
    firsts = np.linspace(0, len(samples) - size, count).astype(np.int64)
    window = np.kaiser(size, _KAISER_BETA).astype(np.float32)
    window *= np.sqrt(2 / size / np.square(window).sum())
    spectra = np.array([power_of(fft.rfft(samples[first : first + size] * window)) for first in firsts])
    return _Spectrogram(spectra, firsts + size // 2, rate / size)


def _peaks(power: Floats, bin_hz: float) -> Indices:
    """The bins of the spectral lines, the strongest first."""
    highest_nearby = ndimage.maximum_filter1d(power, 2 * _LOBE + 1)
    surroundings = ndimage.median_filter(power, 8 * _LOBE + 1)
    peaks = np.flatnonzero((power == highest_nearby) & (power > _LINE_HEIGHT * surroundings))
    peaks = peaks[peaks * bin_hz > _LOWEST_HZ]
    return peaks[np.argsort(-power[peaks])]


def _between_lines(spectrogram: _Spectrogram) -> tuple[Samples, int]:
    """The power of a bin between the lines, as [spectrum, cell], and how many bins make a cell."""
    count, bins = spectrogram.spectra.shape
    size = _CELL_BINS if spectrogram.bin_hz < 2 * BIN_HZ else _CELL_BINS // 2
    cells = spectrogram.spectra[:, : bins // size * size].reshape(count, -1, size)
    # The median of the power of noise is its mean times ln 2.
    return np.sort(cells, axis=2)[:, :, size // 2] / np.float32(np.log(2)), size


def _noise_floor(power: Floats, cell_hz: float) -> Floats:
    """The noise in each cell. A recorder's filters shape it, but only over much more than a band's width."""
    # The lower quartile over three times the widest band lies in the noise beside that band.
    floor: Floats = ndimage.percentile_filter(power, 25, 2 * round(3 * _REACH_HZ / cell_hz) + 1)
    return floor


def _bands(spectrogram: _Spectrogram, whole_power: Floats, weakest: float) -> list[Band]:
    """Takes the power around the strongest cell as one band, and goes on with what is left."""
    over_time, size = _between_lines(spectrogram)
    cell_hz = size * spectrogram.bin_hz
    power = over_time.mean(axis=0, dtype=np.float64)
    floor = _noise_floor(power, cell_hz)
    scatter = 2 / len(over_time) ** 0.5
    excess = np.where(power > floor * (_ABOVE_FLOOR + scatter), power - floor, 0)
    excess[: int(_LOWEST_HZ / cell_hz)] = 0
    bands = []
    for _ in range(_MOST_BANDS):
        window = _window_around_the_strongest(excess, round(_REACH_HZ / cell_hz))
        own = excess[window].copy()
        excess[window] = 0
        if own.sum() * size <= weakest:
            break
        is_high = own > _EDGE * own.max()
        first, last = (window.start + np.flatnonzero(is_high)[[0, -1]]).tolist()
        humps = np.cumsum(~is_high)
        core = window.start + np.flatnonzero(is_high & (humps == humps[own.argmax()]))
        busiest = spectrogram.middles[over_time[:, first : last + 1].sum(axis=1).argmax()]
        band_power = float(whole_power[first * size : (last + 1) * size].sum())
        density = float(own.max()) / spectrogram.bin_hz
        bands.append(
            Band(
                first * cell_hz,
                (last + 1) * cell_hz,
                band_power,
                density,
                int(busiest),
                (core[0] * cell_hz, (core[-1] + 1) * cell_hz),
            )
        )
    return bands


def _window_around_the_strongest(excess: Floats, reach: int) -> slice:
    """The strongest cell may be one tone of a wide signal, so the window moves to the middle of its power."""
    middle = int(excess.argmax())
    for _ in range(_CENTRING_STEPS):
        window = slice(max(middle - reach, 0), min(middle + reach + 1, len(excess)))
        if excess[window].any():
            middle = round(np.average(np.arange(window.start, window.stop), weights=excess[window]))
    return window


def _spectral_line(power: Floats, peak: int, bin_hz: float) -> SpectralLine:
    bins = np.arange(max(peak - _LOBE, 0), min(peak + _LOBE + 1, len(power)))
    return SpectralLine(float(np.average(bins, weights=power[bins])) * bin_hz, float(power[bins].sum()))
