"""Stage 1: where the line has power. Bands may be keyed carriers, and lines FMZ or the door loop."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from trainbus.discovery.evidence import Report
from trainbus.dsp.blocks import TINY, Floats, Samples, power_of
from trainbus.profile.schema import Fmz

_BIN_HZ, _SPECTRA = 6.0, 160
_LOWEST_HZ = 200.0
"""Below this lie only mains hum and drift."""
_REACH_HZ = 11_000.0
"""From the strongest line of a signal to its far edge, at most. So two carriers must lie further apart."""
_TAIL = 0.015
"""The part of a band's power that is left out on either side."""
_LOBE, _FLOOR_STEPS = 4, 8
_LINE, _STEADY = 12.0, 0.985
"""A line is so many times above the bins around it. A band with this much of its power in lines is steady."""
_MOST_BANDS, _MOST_LINES = 6, 24
_WEAKEST = 1e-5
"""Of the whole line's power. Anything less may be a product of distortion."""
_DETUNING, _ALONE_HZ = 0.015, 180.0


@dataclass(frozen=True, slots=True)
class Band:
    low: float
    high: float
    power: float
    busiest: int
    """The sample around which it has most power outside its lines."""


@dataclass(frozen=True, slots=True)
class Spectrum:
    bands: list[Band]
    """Those that may be keyed, the strongest first."""
    lines: list[tuple[float, float]]
    """Frequency and power, the strongest first."""


def survey(samples: Samples, rate: float) -> Spectrum:
    size = fft.next_fast_len(int(min(rate / _BIN_HZ, len(samples) / 4)), real=True)
    if size < 256:
        return Spectrum([], [])
    firsts = np.linspace(0, len(samples) - size, min(_SPECTRA, 2 * len(samples) // size)).astype(np.int64)
    window = np.kaiser(size, 9).astype(np.float32)
    window *= np.sqrt(2 / size / np.square(window).sum())
    spectra = np.array([power_of(fft.rfft(samples[at : at + size] * window)) for at in firsts])
    power, bin_hz = spectra.mean(axis=0, dtype=np.float64) + TINY, rate / size
    around = ndimage.median_filter(power, 8 * _LOBE + 1)
    peaks = np.flatnonzero(
        (power == ndimage.maximum_filter1d(power, 2 * _LOBE + 1)) & (power > _LINE * around)
    )
    peaks = peaks[peaks * bin_hz > _LOWEST_HZ]
    peaks = peaks[np.argsort(-power[peaks])]
    floor = _floor(power, bin_hz)
    excess = np.where(
        ndimage.uniform_filter1d(power, 8 * _LOBE) > floor * (1.3 + 2 / len(firsts) ** 0.5), power - floor, 0
    )
    excess[: int(_LOWEST_HZ / bin_hz) + 1] = 0
    least, reach, bands = _WEAKEST * excess.sum(), round(_REACH_HZ / bin_hz), []
    for _ in range(_MOST_BANDS):
        seed = int(excess.argmax())
        first, last = max(seed - reach, 0), min(seed + reach, len(excess))
        own, excess[first:last] = excess[first:last].copy(), 0
        if own.sum() <= least:
            break
        keyed = own.copy()
        for peak in peaks[(first <= peaks) & (peaks < last)][:_MOST_LINES] - first:
            keyed[max(peak - _LOBE, 0) : peak + _LOBE + 1] = 0
        if keyed.sum() > (1 - _STEADY) * own.sum():
            share = np.maximum.accumulate(own.cumsum()) / own.sum()
            low, high = (first + share.searchsorted([_TAIL, 1 - _TAIL])) * bin_hz
            busiest = firsts[(spectra[:, first:last] @ (keyed > 0).astype(np.float32)).argmax()] + size // 2
            bands.append(Band(float(low), float(high + bin_hz), float(own.sum()), int(busiest)))
    lines = [_line(power, peak, bin_hz) for peak in peaks[:256]]
    return Spectrum(sorted(bands, key=lambda band: -band.power), [line for line in lines if line[1] > least])


def _floor(power: Floats, bin_hz: float) -> Floats:
    """The noise in each bin. A recorder's filters shape it, but over much more than a signal's width."""
    step = max(min(round(_REACH_HZ / _FLOOR_STEPS / bin_hz), len(power)), 1)
    coarse = np.median(power[: len(power) // step * step].reshape(-1, step), axis=1)
    low = ndimage.percentile_filter(coarse, 25, 6 * _FLOOR_STEPS + 1)
    floor: Floats = np.interp(np.arange(len(power)), (np.arange(len(low)) + 0.5) * step, low)
    return np.maximum(floor, np.median(power))


def _line(power: Floats, peak: int, bin_hz: float) -> tuple[float, float]:
    bins = np.arange(max(peak - _LOBE, 0), min(peak + _LOBE + 1, len(power)))
    return float(np.average(bins, weights=power[bins])) * bin_hz, float(power[bins].sum())


def report_tones(lines: list[tuple[float, float]], fmz: Fmz, rate: float, report: Report) -> None:
    """`lines` are those that belong to no keyed carrier."""
    named: set[float] = set()

    def near(frequency: float, error: float) -> float | None:
        """The strongest line there, unless it is one of a comb, as from a rectifier."""
        for line, power in lines:
            if abs(line - frequency) <= error:
                reach = max(_ALONE_HZ, error)
                rivals = (other for other, own in lines if 0 < abs(other - line) < reach and own > power / 10)
                return None if any(rivals) else line
        return None

    def heard(carrier: float) -> dict[str, list[float]]:
        """The lines of each tone: itself, or both its sidebands."""
        found = {}
        for name, tone in fmz.tones.items():
            upper = near(carrier + tone.frequency, _DETUNING * tone.frequency)
            lower = near(2 * carrier - upper, 2 * _BIN_HZ) if upper and carrier else upper
            if upper and lower:
                found[name] = [upper, lower]
        return found

    candidates = (
        [report.fixed["fmz.carrier"]] if "fmz.carrier" in report.fixed else [0.0, *(f for f, _ in lines[:8])]
    )
    carrier = max(candidates, key=lambda candidate: len(heard(candidate)))
    if tones := heard(carrier):
        how = "as sidebands on both sides of this line" if carrier else "as plain tones"
        report.found("spectrum", "fmz.carrier", round(carrier), "likely", f"FMZ is heard {how}")
        for name, own in tones.items():
            named |= {carrier, *own}
            evidence = f"a line near the expected {fmz.tones[name].frequency:g} Hz"
            report.found(
                "spectrum", f"fmz.tones.{name}.frequency", round(own[0] - carrier), "likely", evidence
            )
    else:
        report.remark("spectrum", "no FMZ tone is heard, so whether they ride on a carrier cannot be told")
    loop = fmz.door_loop.frequency
    if line := near(loop, _DETUNING * loop):
        named.add(line)
        report.found("spectrum", "fmz.door_loop.frequency", round(line), "likely", f"a line near {loop:g} Hz")
    else:
        why = "the sample rate is too low for it" if 2 * loop >= rate else "a door may be open"
        report.remark("spectrum", f"the door loop is not heard; {why}")
    if others := [f"{line:.0f}" for line, _ in lines if line not in named]:
        report.remark(
            "spectrum", f"steady lines that carry no data, strongest first: {', '.join(others[:8])} Hz"
        )
