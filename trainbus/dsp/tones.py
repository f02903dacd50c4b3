"""What each spectrum says of the FMZ tones and the door loop. Time plays no part here.

A line counts if it is in tolerance, stands clear of the noise and of any comb of lines around it, and
is not far below the other signals. If an impostor could be as strong, it is in doubt, and so is the lack
of a line where noise would hide one.
"""

from typing import NamedTuple

import numpy as np

from trainbus.dsp.bands import zws_reach
from trainbus.dsp.blocks import Flags, Floats, Samples
from trainbus.dsp.impostors import HUM, Products, Strays, Witnesses
from trainbus.dsp.spectrum import LOBE, LineFinder, Spectra, median, strongest
from trainbus.events import CHANNELS
from trainbus.profile.model import Profile

_OVER_NOISE = 40.0
"""Over the median bin. One bin of noise in 10^12 gets there."""
_MARGIN = 1.5
"""A tone must be this far above that to pick up in time, since noise makes both waver."""
_OVER_COMB = 6.0
_OVER_VALLEY = 10.0
_HYSTERESIS = 4.0
_FAINTEST = 1e-10
"""-100 dB against 1 V or full scale: a third of the last bit of 16."""
_IN_TUNE, _STILL_IN_TUNE = 0.2, 0.5
"""Bins outside the tolerance."""
_GUARD = 0.17
"""The width of the band on either side of the tones in which noise and combs are measured, as a fraction."""
_LOOP_GUARD = 0.05
_CLIPPING = 0.15
"""The strongest line that clipping makes, as a part of the line's power, if every sample is clipped."""
_DEAF = 0.5
"""With this part of the samples clipped, a tone can vanish."""


class Evidence(NamedTuple):
    """Each is [spectrum, signal]."""

    level: Floats
    floor: Floats
    """The weakest line that would be heard through the noise."""
    clear: Flags
    """Enough to pick up."""
    held: Flags
    """Enough to stay up."""
    doubtful: Flags


def _ratio(decibels: float) -> float:
    return float(10 ** (-decibels / 10))


class _Group:
    """Frequencies that share the bands beside them."""

    def __init__(self, spectra: Spectra, frequencies: Floats, tolerance: float, guard: float) -> None:
        self.finder = LineFinder(spectra, frequencies, tolerance)
        low = frequencies.min() * (1 - tolerance) - (LOBE + 1) * spectra.bin_hz
        high = frequencies.max() * (1 + tolerance) + (LOBE + 1) * spectra.bin_hz
        width = max(guard * frequencies.mean(), 16 * spectra.bin_hz)
        guards = [spectra.between(low - width, low), spectra.between(high, high + width)]
        self._guards = [bins for bins in guards if bins.stop - bins.start >= 8] or guards[:1]
        order = np.sort(frequencies)
        valleys = np.concatenate([[low], (order[1:] + order[:-1]) / 2, [high]])
        self._valleys = spectra.nearest(valleys)
        self._rank = np.searchsorted(order, frequencies)

    def noise(self, power: Samples) -> Samples:
        """The median bin beside the group."""
        noise: Samples = np.max([median(power[:, bins]) for bins in self._guards], axis=0)
        return noise

    def floor(self, power: Samples, noise: Samples) -> Floats:
        valleys = power[:, self._valleys]
        if len(self._rank) > 2:
            noise = np.maximum(noise, median(valleys) / 2)
        comb = np.min([strongest(power, bins) for bins in self._guards], axis=0)
        shared = np.maximum(np.maximum(_OVER_NOISE * noise, _OVER_COMB * comb), _FAINTEST)
        beside = np.minimum(valleys[:, self._rank], valleys[:, self._rank + 1])
        return np.asarray(np.maximum(shared[:, None], _OVER_VALLEY * beside), np.float64)


class ToneJudge:
    def __init__(self, profile: Profile, spectra: Spectra, names: list[str], recorded_at: float) -> None:
        """`names` are the signals that the rate can show, in the profile's order."""
        fmz = self._fmz = profile.fmz
        self._spectra = spectra
        tones = np.array([fmz.tones[name].frequency for name in names if name in fmz.tones], np.float64)
        loop = np.array([fmz.door_loop.frequency] * (fmz.door_loop.signal in names), np.float64)
        self._tones = _Group(spectra, tones, fmz.tolerance, _GUARD) if len(tones) else None
        self._products = Products(spectra, tones, fmz.tolerance, not fmz.carrier) if len(tones) else None
        self._loop = _Group(spectra, loop, fmz.tolerance, _LOOP_GUARD) if len(loop) else None
        self._witnesses = Witnesses(
            profile, spectra, np.concatenate([tones + fmz.carrier, loop]), recorded_at
        )
        self._strays = Strays(profile, spectra, recorded_at)
        self._carrier = spectra.between(fmz.carrier * (1 - fmz.tolerance), fmz.carrier * (1 + fmz.tolerance))
        reach = zws_reach(profile)
        carriers = [profile.zws.channel(name).carrier for name in CHANNELS]
        self._zws = [
            [spectra.between(carrier - n * reach, carrier + n * reach) for n in (1, 2)]
            for carrier in carriers
        ]
        """Each carrier's band, and one of twice the width."""
        usual = [fmz.level_rms] * len(tones) + [fmz.door_loop.level_rms] * len(loop)
        self._usual = np.square(np.array(usual) / profile.zws.line.level_rms)
        """Each signal's power, as a part of a ZWS carrier's."""
        self._audio = np.arange(spectra.between(0, 2 * tones.max(initial=0) + 32 * spectra.bin_hz).stop)

    def judge(self, power: Samples, clipped: Floats) -> Evidence:
        """`clipped` is the part of each spectrum's samples that were at the rail."""
        line = power[:, self._spectra.between(HUM, self._spectra.rate)].sum(axis=1)[:, None]
        line = line.astype(np.float64) / self._spectra.noise_bins
        parts = []
        if self._tones and self._products:
            parts.append(self._judge_tones(power, self._tones, self._products))
        if self._loop:
            level, miss = self._loop.finder.measure(power)
            noise, none = self._loop.noise(power), np.zeros_like(level)
            parts.append((level, miss, noise[:, None], self._loop.floor(power, noise), none, none))
        level, miss, noises, floor, least, limit = (
            np.concatenate(part, axis=1) for part in zip(*parts, strict=True)
        )
        least = np.maximum(least, line * _ratio(self._fmz.below_line_db))
        clipping = line * _CLIPPING * clipped[:, None]
        for other in (self._witnesses.limits(power), self._strays.limits(power), clipping):
            limit = np.maximum(limit, other)
        # The limits on a real tone's level get less hysteresis, since distortion waits just below them.
        there = (level > floor / _HYSTERESIS) & (level > least / 1.25) & (miss < _STILL_IN_TUNE)
        strong = (level > np.maximum(floor, least)) & (miss < _IN_TUNE)
        held = there & (level > limit / 1.25)
        clear = strong & (level > limit)
        deaf = (clipped[:, None] > _DEAF) | self._buried(power, noises, line)
        doubtful = ~clear & (strong | deaf)
        return Evidence(level, floor, clear, held, doubtful)

    def _buried(self, power: Samples, noises: Floats, line: Floats) -> Flags:
        """Whether noise could hide a signal of the usual level. Only a ZWS carrier shows what that is."""
        carrier = np.zeros(len(power))
        for band, wide in self._zws:
            inside = power[:, band].sum(axis=1)
            beside = power[:, wide].sum(axis=1) - inside
            carrier = np.maximum(
                carrier, (inside - beside) * (inside > 3 * beside) / self._spectra.noise_bins
            )
        real = carrier[:, None] > line * _ratio(self._fmz.below_line_db)
        buried: Flags = real & (carrier[:, None] * self._usual < _MARGIN * _OVER_NOISE * noises)
        return buried

    def _judge_tones(
        self, power: Samples, group: _Group, products: Products
    ) -> tuple[Floats, Floats, Samples, Floats, Floats, Floats]:
        """Level, miss, noise and floor; the least that a real tone has; the most that a product has."""
        carrier = np.full((len(power), 1), np.inf)
        if self._fmz.carrier:
            power, carrier = self._sidebands(power)
        level, miss = group.finder.measure(power)
        miss[level > carrier] = np.inf
        noise = group.noise(power)
        floor = group.floor(power, noise)
        real = level * (level > floor / _HYSTERESIS)
        parents = products.parents(real)
        spread = real.max(axis=1, keepdims=True) * _ratio(self._fmz.level_spread_db)
        least = np.maximum(spread, parents * _ratio(self._fmz.distortion_db))
        return (
            level,
            miss,
            np.broadcast_to(noise[:, None], level.shape),
            floor,
            least,
            products.limits(power, parents, real),
        )

    def _sidebands(self, power: Samples) -> tuple[Samples, Floats]:
        """The weaker of the two sidebands at each distance from the carrier, and the carrier's power."""
        rows = np.arange(len(power))[:, None]
        centre = self._carrier.start + power[:, self._carrier].argmax(axis=1)[:, None]
        top = self._spectra.bins - 1
        upper, lower = np.minimum(centre + self._audio, top), np.minimum(np.abs(centre - self._audio), top)
        return np.minimum(power[rows, upper], power[rows, lower]), power[rows, centre].astype(np.float64)
