"""Stage 1: finds where a waveform has power.

A band may be a keyed carrier. A spectral line is steady, and may be an FMZ tone or the door loop.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from trainbus.dsp.blocks import TINY, Floats, Indices, Samples, power_of

BIN_HZ = 6.0
"""The resolution of the spectrum, if the recording is long enough for it."""

_SHORTEST_FFT = 256
_MOST_SPECTRA = 160
"""So many spectra, from all over the recording, are averaged."""
_KAISER_BETA = 9
_LOBE = 4
"""In bins: how far the window spreads a spectral line to either side."""
_LOWEST_HZ = 200.0
"""Below this lie only mains hum and drift."""
_REACH_HZ = 11_000.0
"""From the strongest bin of a band to its far edge, at most. So two carriers must lie further apart."""
_TAIL = 0.015
"""The share of a band's power that is left out on either side."""
_FLOOR_STEPS = 8
"""The noise floor is estimated at so many points within `_REACH_HZ`."""
_ABOVE_FLOOR = 1.3
"""Power counts as a signal where it is so many times the noise floor, plus the scatter of the average."""
_LINE_HEIGHT = 12.0
"""A spectral line is so many times above the bins around it."""
_STEADY_SHARE = 0.985
"""A band that has this share of its power in spectral lines carries no data."""
_MOST_BANDS = 6
_MOST_LINES = 256
_MOST_LINES_IN_A_BAND = 24
_WEAKEST = 1e-5
"""A share of the whole power. Anything weaker may be a spur or an intermodulation product."""


@dataclass(frozen=True, slots=True)
class Band:
    """A range of frequencies, in hertz, that may hold a keyed carrier."""

    low: float
    high: float
    power: float
    busiest: int
    """The sample around which the band has most power outside its spectral lines."""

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
    excess = _above_noise(power, spectrogram)
    weakest = _WEAKEST * excess.sum()
    lines = [_spectral_line(power, peak, spectrogram.bin_hz) for peak in peaks[:_MOST_LINES]]
    return Spectrum(
        _bands(spectrogram, excess, peaks, weakest), [line for line in lines if line.power > weakest]
    )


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


def _above_noise(power: Floats, spectrogram: _Spectrogram) -> Floats:
    """The power of each bin less the noise, and 0 where there is only noise."""
    floor = _noise_floor(power, spectrogram.bin_hz)
    scatter = 2 / len(spectrogram.spectra) ** 0.5
    has_signal = ndimage.uniform_filter1d(power, 8 * _LOBE) > floor * (_ABOVE_FLOOR + scatter)
    excess = np.where(has_signal, power - floor, 0)
    excess[: int(_LOWEST_HZ / spectrogram.bin_hz) + 1] = 0
    return excess


def _noise_floor(power: Floats, bin_hz: float) -> Floats:
    """The noise in each bin. A recorder's filters shape it, but only over much more than a band's width."""
    step = max(min(round(_REACH_HZ / _FLOOR_STEPS / bin_hz), len(power)), 1)
    coarse = np.median(power[: len(power) // step * step].reshape(-1, step), axis=1)
    # The lower quartile over three times the widest band lies in the noise beside that band.
    quartiles = ndimage.percentile_filter(coarse, 25, 6 * _FLOOR_STEPS + 1)
    floor: Floats = np.interp(np.arange(len(power)), (np.arange(len(quartiles)) + 0.5) * step, quartiles)
    return np.maximum(floor, np.median(power))


def _bands(spectrogram: _Spectrogram, excess: Floats, peaks: Indices, weakest: float) -> list[Band]:
    """Takes the power around the strongest bin as one band, and goes on with what is left."""
    bin_hz = spectrogram.bin_hz
    reach = round(_REACH_HZ / bin_hz)
    remaining = excess.copy()
    bands = []
    for _ in range(_MOST_BANDS):
        strongest = int(remaining.argmax())
        first, last = max(strongest - reach, 0), min(strongest + reach, len(remaining))
        power = remaining[first:last].copy()
        remaining[first:last] = 0
        if power.sum() <= weakest:
            break
        keyed = power.copy()
        for peak in peaks[(first <= peaks) & (peaks < last)][:_MOST_LINES_IN_A_BAND] - first:
            keyed[max(peak - _LOBE, 0) : peak + _LOBE + 1] = 0
        if keyed.sum() <= (1 - _STEADY_SHARE) * power.sum():
            continue
        share_below = np.maximum.accumulate(power.cumsum()) / power.sum()
        low, high = (first + share_below.searchsorted([_TAIL, 1 - _TAIL])) * bin_hz
        keyed_power_over_time = spectrogram.spectra[:, first:last] @ (keyed > 0).astype(np.float32)
        busiest = spectrogram.middles[keyed_power_over_time.argmax()]
        bands.append(Band(float(low), float(high + bin_hz), float(power.sum()), int(busiest)))
    return sorted(bands, key=lambda band: -band.power)


def _spectral_line(power: Floats, peak: int, bin_hz: float) -> SpectralLine:
    bins = np.arange(max(peak - _LOBE, 0), min(peak + _LOBE + 1, len(power)))
    return SpectralLine(float(np.average(bins, weights=power[bins])) * bin_hz, float(power[bins].sum()))
