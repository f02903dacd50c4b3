"""Decides what a single spectrum shows of the FMZ tones and the door loop. Time plays no part here.

A spectral line counts as a signal if it is in tolerance, stands clear of the noise and of any comb of lines
around it, and is not far below the other signals. It is uncertain if a spur could be as strong. The lack of
a line is uncertain too, where noise or clipping would hide one.

All levels and ratios here are powers.
"""

from typing import NamedTuple

import numpy as np

from trainbus.dsp.bands import LOOP_GUARD, TONE_GUARD, IqBand, zws_carriers, zws_half_width
from trainbus.dsp.blocks import Flags, Floats, Samples
from trainbus.dsp.spectrum import MAIN_LOBE, LineFinder, Spectra, median, strongest
from trainbus.dsp.spurs import HUM_HZ, PredictedSpurs, SpurFloor, ToneIntermodulation, ToneSidebands
from trainbus.profile.model import Profile

_OVER_NOISE = 40.0
"""A line must be this many times the median bin (16 dB). Only one bin of noise in 10^12 gets there."""
_PICK_UP_MARGIN = 1.5
"""To pick up in time, a tone must be this far above that again, since noise makes both waver."""
_OVER_COMB = 6.0
"""A line must be this many times as strong (8 dB) as a comb of lines that shows in both guard bands."""
_OVER_VALLEY = 10.0
"""A line must be this many times as strong as the deeper valley beside it. A hump of noise is not."""
_FAINTEST = 1e-10
"""No weaker line counts. It is -100 dB against 1 V or full scale, a third of the last bit of 16."""
_NOISE_HYSTERESIS = 4.0
"""A signal that is on may fall this far (6 dB) below the threshold at which it picked up."""
_LEVEL_HYSTERESIS = 1.25
"""The limits that come from other lines get only 1 dB, since distortion lies just below them."""
_MISTUNING_TO_PICK_UP, _MISTUNING_TO_HOLD = 0.2, 0.5
"""A line may lie this many bins outside the tolerance, since noise blurs its frequency."""
_MIN_GUARD_BINS = 16
_USABLE_GUARD_BINS = 8
"""A guard band is not used if the end of the spectrum leaves it fewer bins than this."""
_SIDEBAND_MARGIN_BINS = 32
"""The sidebands of a carrier are read to twice the highest tone and this far beyond, for the guard band."""
_CLIPPING_SPUR = 0.15
"""If every sample is clipped, the strongest spur has this share of the line's power."""
_MIRROR = 0.01
"""An I/Q receiver mirrors each signal to the other side of its centre, at most this strongly (-20 dB)."""
_SATURATED = 0.5
"""If more than this share of the samples is clipped, a tone can vanish altogether."""
_CARRIER_CONTRAST = 3
"""A ZWS band holds a carrier if it has this many times the power of an equal width around it."""


class Evidence(NamedTuple):
    """Says what each spectrum shows of each signal. Every array is indexed [spectrum, signal]."""

    level: Floats
    threshold: Floats
    """The weakest line that would be detected in the noise."""
    picks_up: Flags
    """The line is good enough to switch the signal on."""
    holds: Flags
    """The line is good enough to keep on a signal that is on."""
    uncertain: Flags
    """The spectrum shows neither that the signal is on nor that it is off."""


class _Lines(NamedTuple):
    """Holds what was measured at some signals' frequencies. Every array is indexed [spectrum, signal]."""

    level: Floats
    mistuning: Floats
    """See `LineFinder.measure`."""
    noise: Samples
    threshold: Floats
    plausible: Floats
    """The lowest level that a real tone can have beside the other tones."""
    spur_limit: Floats
    """The highest level that an intermodulation product of the other tones can have."""


def _below(decibels: float) -> float:
    """The power ratio of a level that is lower by `decibels`."""
    return float(10 ** (-decibels / 10))


class _Band:
    """Measures the lines at some neighbouring frequencies, and the noise around them.

    The noise is measured in a guard band on either side of them all, and in the valleys between them.
    """

    def __init__(self, spectra: Spectra, frequencies: Floats, tolerance: float, guard: float) -> None:
        self.finder = LineFinder(spectra, frequencies, tolerance)
        clear_of_lobe = (MAIN_LOBE + 1) * spectra.bin_hz
        low = frequencies.min() * (1 - tolerance) - clear_of_lobe
        high = frequencies.max() * (1 + tolerance) + clear_of_lobe
        width = max(guard * frequencies.mean(), _MIN_GUARD_BINS * spectra.bin_hz)
        lower, upper = spectra.between(low - width, low), spectra.between(high, high + width)
        usable = [bins for bins in (lower, upper) if bins.stop - bins.start >= _USABLE_GUARD_BINS]
        self._guards = usable or [lower]
        ascending = np.sort(frequencies)
        midpoints = (ascending[1:] + ascending[:-1]) / 2
        self._valley_bins = np.array([spectra.nearest(frequency) for frequency in (low, *midpoints, high)])
        self._valley_below = np.searchsorted(ascending, frequencies)
        """For each frequency, the number of the valley just below it."""

    def noise(self, power: Samples) -> Samples:
        """For each spectrum, the median bin of the noisier guard band."""
        noise: Samples = np.max([median(power[:, bins]) for bins in self._guards], axis=0)
        return noise

    def threshold(self, power: Samples, noise: Samples) -> Floats:
        """The weakest line that would be detected, indexed [spectrum, frequency]."""
        valleys = power[:, self._valley_bins]
        if len(self._valley_below) > 2:
            # Noise may lie only among the tones, and there are enough valleys for a median to show it.
            # That counts half, since it rests on few bins.
            noise = np.maximum(noise, median(valleys) / 2)
        comb = np.min([strongest(power, bins) for bins in self._guards], axis=0)
        for_all = np.maximum(np.maximum(_OVER_NOISE * noise, _OVER_COMB * comb), _FAINTEST)
        deeper_valley = np.minimum(valleys[:, self._valley_below], valleys[:, self._valley_below + 1])
        return np.asarray(np.maximum(for_all[:, None], _OVER_VALLEY * deeper_valley), np.float64)


class _ToneMeter:
    """Measures the FMZ tones, whether they are plain or amplitude-modulated onto a carrier."""

    def __init__(self, profile: Profile, spectra: Spectra, frequencies: Floats) -> None:
        self._fmz = fmz = profile.fmz
        self._band = _Band(spectra, frequencies, fmz.tolerance, TONE_GUARD)
        self._intermodulation = ToneIntermodulation(spectra, frequencies, fmz.tolerance, bool(fmz.carrier))
        lowest, highest = fmz.carrier * (1 - fmz.tolerance), fmz.carrier * (1 + fmz.tolerance)
        self._carrier_bins = spectra.between(lowest, highest)
        widest = 2 * frequencies.max() + _SIDEBAND_MARGIN_BINS * spectra.bin_hz
        self._sideband_offsets = np.arange(spectra.between(0, widest).stop)

    def measure(self, power: Samples) -> _Lines:
        carrier_level = np.full((len(power), 1), np.inf)
        if self._fmz.carrier:
            power, carrier_level = self._demodulate(power)
        level, mistuning = self._band.finder.measure(power)
        mistuning[level > carrier_level] = np.inf  # No sideband is stronger than its carrier.
        noise = self._band.noise(power)
        threshold = self._band.threshold(power, noise)
        detected = np.where(level > threshold / _NOISE_HYSTERESIS, level, 0.0)
        source_power = self._intermodulation.source_power(detected)
        beside_strongest = detected.max(axis=1, keepdims=True) * _below(self._fmz.level_spread_db)
        beside_sources = source_power * _below(self._fmz.distortion_db)
        return _Lines(
            level=level,
            mistuning=mistuning,
            noise=np.broadcast_to(noise[:, None], level.shape),
            threshold=threshold,
            plausible=np.maximum(beside_strongest, beside_sources),
            spur_limit=self._intermodulation.limits(power, source_power, detected),
        )

    def _demodulate(self, power: Samples) -> tuple[Samples, Floats]:
        """Returns the spectrum of the modulation, and the level of the carrier.

        At each distance from the carrier the weaker of the two sidebands counts, since a real tone has both.
        """
        rows = np.arange(len(power))[:, None]
        carrier_bin = self._carrier_bins.start + power[:, self._carrier_bins].argmax(axis=1)[:, None]
        last_bin = power.shape[1] - 1
        upper = np.minimum(carrier_bin + self._sideband_offsets, last_bin)
        lower = np.minimum(np.abs(carrier_bin - self._sideband_offsets), last_bin)
        modulation = np.minimum(power[rows, upper], power[rows, lower])
        return modulation, power[rows, carrier_bin].astype(np.float64)


class _DoorLoopMeter:
    """Measures the door loop. It is a lone line, so no neighbouring tones set limits for it."""

    def __init__(self, spectra: Spectra, frequency: float, tolerance: float) -> None:
        self._band = _Band(spectra, np.array([frequency], np.float64), tolerance, LOOP_GUARD)

    def measure(self, power: Samples) -> _Lines:
        level, mistuning = self._band.finder.measure(power)
        noise = self._band.noise(power)
        threshold = self._band.threshold(power, noise)
        no_limit = np.zeros_like(level)
        return _Lines(level, mistuning, noise[:, None], threshold, plausible=no_limit, spur_limit=no_limit)


class ToneDetector:
    """Weighs the line at each signal's frequency against noise and spurs, in one spectrum at a time."""

    def __init__(
        self,
        profile: Profile,
        spectra: Spectra,
        names: list[str],
        recording_rate: float,
        band: IqBand | None = None,
    ) -> None:
        """`names` are the signals that the rate can show, in the profile's order: the door loop is last."""
        self._fmz = fmz = profile.fmz
        self._spectra = spectra
        self._meters: list[_ToneMeter | _DoorLoopMeter] = []
        tones = [fmz.tones[name].frequency for name in names if name in fmz.tones]
        if tones:
            self._meters.append(_ToneMeter(profile, spectra, np.array(tones, np.float64)))
        on_the_line = [frequency + fmz.carrier for frequency in tones]
        nominal_rms = [fmz.level_rms] * len(tones)
        if fmz.door_loop and fmz.door_loop.signal in names:
            self._meters.append(_DoorLoopMeter(spectra, fmz.door_loop.frequency, fmz.tolerance))
            on_the_line.append(fmz.door_loop.frequency)
            nominal_rms.append(fmz.door_loop.level_rms)
        self._nominal_shares = np.square(np.array(nominal_rms) / profile.zws.line.level_rms)
        """The nominal power of each signal, as a share of that of a ZWS carrier."""
        frequencies = np.array(on_the_line, np.float64)
        self._predicted_spurs = PredictedSpurs(profile, spectra, frequencies, recording_rate)
        self._sidebands = ToneSidebands(profile, spectra, frequencies, recording_rate)
        self._spur_floor = SpurFloor(profile, spectra, recording_rate)
        self._mirrored: list[slice] = []
        """For each signal, the bins whose mirror image falls on it."""
        if band:
            for frequency in on_the_line:
                source, reach = (
                    2 * band.centre - frequency,
                    frequency * fmz.tolerance + MAIN_LOBE * spectra.bin_hz,
                )
                self._mirrored.append(spectra.between(max(source - reach, 0), max(source + reach, 0)))
        self._above_hum = spectra.between(HUM_HZ, spectra.rate)
        half_width = zws_half_width(profile)
        self._zws_bands = [
            (
                spectra.between(carrier - half_width, carrier + half_width),
                spectra.between(carrier - 2 * half_width, carrier + 2 * half_width),
            )
            for carrier in zws_carriers(profile)
        ]
        """For each ZWS carrier, the bins of its band, and those of a band twice as wide."""

    def detect(self, power: Samples, clipped_share: Floats) -> Evidence:
        """`power` is indexed [spectrum, bin]. `clipped_share` says how much of each spectrum was clipped."""
        measured = [meter.measure(power) for meter in self._meters]
        lines = _Lines._make(np.concatenate(parts, axis=1) for parts in zip(*measured, strict=True))
        level, threshold = lines.level, lines.threshold
        summed_bins = power[:, self._above_hum].sum(axis=1)[:, None]
        line_power = summed_bins.astype(np.float64) / self._spectra.noise_bandwidth
        negligible = line_power * _below(self._fmz.below_line_db)
        plausible = np.maximum(lines.plausible, negligible)

        spur_limit = np.maximum(lines.spur_limit, self._predicted_spurs.limits(power))
        spur_limit = np.maximum(spur_limit, self._spur_floor.limits(power))
        spur_limit = np.maximum(spur_limit, self._sidebands.limits(power, level))
        spur_limit = np.maximum(spur_limit, line_power * _CLIPPING_SPUR * clipped_share[:, None])
        if self._mirrored:
            sources = np.stack([strongest(power, bins) for bins in self._mirrored], axis=1)
            spur_limit = np.maximum(spur_limit, _MIRROR * sources)

        present = (level > threshold) & (level > plausible) & (lines.mistuning < _MISTUNING_TO_PICK_UP)
        picks_up = present & (level > spur_limit)
        holds = (
            (level > threshold / _NOISE_HYSTERESIS)
            & (level > plausible / _LEVEL_HYSTERESIS)
            & (level > spur_limit / _LEVEL_HYSTERESIS)
            & (lines.mistuning < _MISTUNING_TO_HOLD)
        )
        saturated = clipped_share[:, None] > _SATURATED
        could_be_hidden = saturated | self._masked_by_noise(power, lines.noise, negligible)
        uncertain = (present | could_be_hidden) & ~picks_up
        return Evidence(level, threshold, picks_up, holds, uncertain)

    def _masked_by_noise(self, power: Samples, noise: Samples, negligible: Floats) -> Flags:
        """Whether the noise would hide a signal of the nominal level.

        The gain of the recording is not known, so only a ZWS carrier in it can show what that level is.
        """
        carrier = self._zws_carrier_power(power)[:, None]
        has_carrier = carrier > negligible
        nominal_level = carrier * self._nominal_shares
        masked: Flags = has_carrier & (nominal_level < _PICK_UP_MARGIN * _OVER_NOISE * noise)
        return masked

    def _zws_carrier_power(self, power: Samples) -> Floats:
        """For each spectrum, the power of the stronger ZWS carrier without its noise, or 0 if none is on."""
        stronger = np.zeros(len(power))
        for band, double_band in self._zws_bands:
            inside = power[:, band].sum(axis=1)
            around = power[:, double_band].sum(axis=1) - inside
            carrier = np.where(inside > _CARRIER_CONTRAST * around, inside - around, 0)
            stronger = np.maximum(stronger, carrier / self._spectra.noise_bandwidth)
        return stronger
