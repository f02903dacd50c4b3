"""Estimates how strong a spur could be at an FMZ frequency. A spur is a spectral line that nobody sent.

A spur seldom comes alone. A harmonic comes with its fundamental, an alias with the rest of the aliased
signal, and an intermodulation product with other products. So such reference lines, elsewhere in the
spectrum, give a spur limit: the highest power that a spur could have. A line below it may be no real tone.

Four classes each give a limit, and the caller takes the highest.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from trainbus.dsp.bands import alias_of, zws_carriers, zws_deviation, zws_half_width
from trainbus.dsp.blocks import Floats, Indices, Samples
from trainbus.dsp.spectrum import MAIN_LOBE, Spectra, strongest
from trainbus.events import CHANNELS
from trainbus.profile.model import Profile
from trainbus.profile.schema import Zws

HUM_HZ = 1000.0
"""Mains hum and the light pulses lie below this frequency."""

# A ratio here is the most that a spur's power can be, divided by the power of its reference line.
_SIBLING_RATIO = 4.0
"""Spurs that have the same cause are about equally strong. This leaves 6 dB to spare."""
_HARMONIC_RATIO = 0.25
"""No harmonic of a square wave has more than this share of the power of its fundamental."""
_IN_BAND_ALIAS_RATIO = 300.0
"""An aliased ZWS signal has no line that is more than this many times as strong as its idle tone."""
_SUM_PRODUCT_RATIO = 16.0
"""A product a + b - c of three tones is at most this many times as strong as the products a + b + c."""
_HARD_LIMITER_RATIO = 0.16
"""Even a hard limiter keeps the product of two equal tones below this share of their power (-8 dB)."""
_SIDEBAND_RATIO = 0.7
"""A sideband with more than this share of its tone's power takes such distortion that further spurs show."""
_FAINT_RATIO = 0.0025
"""With `_SIBLING_RATIO`, this makes 20 dB: so far lie the harmonics of a sine of three steps below it."""

_HARMONIC_ORDERS = (2, 3, 5)
"""A line may be one of these harmonics of an interfering sine, which distortion makes strongest."""
_CLICK_ORDERS = range(2, 7)
"""A line may be one of these harmonics of a train of clicks. Higher ones show as a comb around the tones."""
_CARRIER_HARMONIC_ORDERS = range(2, 10)
"""These harmonics of a ZWS carrier are strong enough to matter if they are aliased onto a tone."""
_CARRIER_ERROR = 0.002
"""A ZWS carrier may be off its frequency by this fraction."""
_SIDEBAND_WIDTHS = 4
"""Up to this many half-widths from a ZWS carrier, its sidebands could pass for a tone."""
_OCCUPIED_WIDTHS = 3
"""Up to this many half-widths from a ZWS carrier, a line counts as part of that signal."""
_MAX_REFERENCES = 4
"""No cause of a spur has more reference lines."""
_SPUR_RANK = 3
"""The third strongest spur sets the spur floor, so that one or two interfering signals do not."""
_MIRROR_POINTS = 9
"""The band in which the partner of a sideband may lie is read at so many points."""
_BINS_PER_SPUR = 16
"""So many neighbouring bins count as one spur."""


class _Reference(NamedTuple):
    """Says where to look for a line that must accompany a spur, and how much stronger the spur can be."""

    frequency: float
    half_width: float
    ratio: float


_Cause: TypeAlias = tuple[_Reference, ...]
"""One way in which a spur can arise. All its reference lines must be there, so the weakest sets the limit."""


class PredictedSpurs:
    """Gives the limit for the spurs that the frequency plan predicts.

    They are harmonics, aliases, and the intermodulation products of the two ZWS carriers.
    """

    def __init__(
        self, profile: Profile, spectra: Spectra, frequencies: Floats, recording_rate: float
    ) -> None:
        """`frequencies` are those of the signals on the line. Aliases arose at `recording_rate`."""
        self._profile, self._recording_rate, self._bin_hz = profile, recording_rate, spectra.bin_hz
        self._carriers, self._zws_half_width = zws_carriers(profile), zws_half_width(profile)
        # The causes are laid out as tables, so that `limits` needs only a few array operations.
        band_numbers: dict[range, int] = {}
        bands_by_cause: list[list[int]] = []
        ratios_by_cause: list[list[float]] = []
        first_causes = []
        for frequency in frequencies.tolist():
            first_causes.append(len(bands_by_cause))
            for cause in self._causes(frequency):
                # Repeating a reference fills the row of the table, and does not change its minimum.
                references = list(itertools.islice(itertools.cycle(cause), _MAX_REFERENCES))
                bands = [self._bins_of(reference, spectra) for reference in references]
                bands_by_cause.append([band_numbers.setdefault(band, len(band_numbers)) for band in bands])
                ratios_by_cause.append([reference.ratio for reference in references])
        self._bins = np.concatenate([np.array(band) for band in band_numbers])
        """The bins of every band that holds a reference line, one band after the other."""
        self._first_bins = np.cumsum([0, *map(len, band_numbers)])[:-1]
        self._bands, self._ratios = np.array(bands_by_cause).T, np.array(ratios_by_cause).T
        """Both are indexed [reference, cause]."""
        self._first_causes = np.array(first_causes)

    def limits(self, power: Samples) -> Floats:
        """The spur limit, indexed [spectrum, frequency]."""
        band_peaks = np.maximum.reduceat(power.take(self._bins, axis=1), self._first_bins, axis=1)
        by_cause = (band_peaks[:, self._bands] * self._ratios).min(axis=1)
        limits: Floats = np.maximum.reduceat(by_cause, self._first_causes, axis=1)
        return limits

    def _bins_of(self, reference: _Reference, spectra: Spectra) -> range:
        centre = self._alias(reference.frequency)
        first = spectra.nearest(centre - reference.half_width)
        last = spectra.nearest(centre + reference.half_width)
        return range(first, last + 1)

    def _alias(self, frequency: float) -> float:
        return alias_of(frequency, self._recording_rate)

    def _causes(self, frequency: float) -> Iterator[_Cause]:
        """Every way in which a spur can fall on `frequency`."""
        tolerance_hz = frequency * self._profile.fmz.tolerance + self._bin_hz
        yield from self._harmonics(frequency, tolerance_hz)
        yield from self._fmz_aliases(frequency, tolerance_hz)
        for channel, carrier in zip(CHANNELS, self._carriers, strict=True):
            zws = self._profile.zws.of(channel)
            yield from self._carrier_aliases(frequency, tolerance_hz, carrier, zws)
            yield from self._carrier_harmonics(frequency, tolerance_hz, carrier, zws)
        yield from self._carrier_intermodulation(frequency)

    def _harmonics(self, frequency: float, tolerance_hz: float) -> Iterator[_Cause]:
        """The line may be a harmonic of some interfering signal."""
        for order in _HARMONIC_ORDERS:
            yield (_Reference(frequency / order, tolerance_hz / order, _HARMONIC_RATIO),)
        for order in _CLICK_ORDERS:
            # The harmonics of a train of clicks are all as strong as its fundamental.
            fundamental = _Reference(frequency / order, tolerance_hz / order, _SIBLING_RATIO)
            next_harmonic = _Reference(frequency * (1 + 1 / order), tolerance_hz, _SIBLING_RATIO)
            yield fundamental, next_harmonic

    def _fmz_aliases(self, frequency: float, tolerance_hz: float) -> Iterator[_Cause]:
        """The line may be the alias of another tone or of the door loop."""
        fmz = self._profile.fmz
        for other in fmz.signals.values():
            is_aliased = 2 * other.frequency > self._recording_rate
            distance = abs(self._alias(other.frequency) - frequency)
            if is_aliased and distance < other.frequency * fmz.tolerance + tolerance_hz:
                # Nothing tells the two apart. With itself as its reference, the line is always in doubt.
                yield (_Reference(frequency, tolerance_hz, _SIBLING_RATIO),)

    def _carrier_aliases(
        self, frequency: float, tolerance_hz: float, carrier: float, zws: Zws
    ) -> Iterator[_Cause]:
        """The line may be part of a ZWS signal that lies close by, or whose alias does."""
        half_width = self._zws_half_width
        carrier_error = carrier * _CARRIER_ERROR
        distance = abs(self._alias(carrier) - frequency) - tolerance_hz - carrier_error
        if distance < half_width:
            # Start-stop NRZ always returns to the idle tone. Any other format may dwell on either tone.
            returns_to_idle = zws.character.framing == "start-stop" and zws.modulation.coding == "nrz"
            for bit in [zws.modulation.idle] if returns_to_idle else [0, 1]:
                tone = carrier + zws_deviation(zws.modulation, bit)
                yield (_Reference(tone, carrier_error, _IN_BAND_ALIAS_RATIO),)
        elif distance < _SIDEBAND_WIDTHS * half_width:
            # The amplitude of the sidebands falls with the distance, and for FSK with its square. These
            # envelopes lie 10 dB above them.
            if zws.modulation.kind == "fsk":
                shift = zws.modulation.shift
                envelope = 2 * shift * zws.chip_rate / (distance**2 - shift**2)
            else:
                envelope = zws.chip_rate / distance
            yield (_Reference(carrier, half_width, envelope**2),)

    def _carrier_harmonics(
        self, frequency: float, tolerance_hz: float, carrier: float, zws: Zws
    ) -> Iterator[_Cause]:
        """The line may be a harmonic of a distorted ZWS carrier, or the alias of one."""
        for order in _CARRIER_HARMONIC_ORDERS:
            spread = order * (zws.modulation.deviation + carrier * _CARRIER_ERROR)
            if abs(self._alias(order * carrier) - frequency) >= tolerance_hz + spread:
                continue
            # Harmonic n of a square wave has 1 / n² of the power. This leaves 3 dB to spare.
            fundamental = _Reference(carrier, self._zws_half_width, 2 / order**2)
            # Even distortion also makes the second harmonic, and odd distortion the third.
            lowest_order = 2 if order % 2 == 0 else 3
            lowest = _Reference(lowest_order * carrier, spread * lowest_order / order, _SIBLING_RATIO)
            if order == lowest_order:
                yield (fundamental,)
            elif self._stands_alone(lowest, frequency):
                yield fundamental, lowest

    def _carrier_intermodulation(self, frequency: float) -> Iterator[_Cause]:
        """Distortion of the two carriers together scatters products all over the spectrum."""
        low, high = sorted(self._carriers)
        carriers = [_Reference(carrier, self._zws_half_width, _HARMONIC_RATIO) for carrier in (low, high)]
        third_order, second_order = [2 * low - high, 2 * high - low], [high - low]
        for frequencies in (third_order, second_order):
            products = [_Reference(hertz, 2 * self._zws_half_width, _SIBLING_RATIO) for hertz in frequencies]
            if all(self._stands_alone(product, frequency) for product in products):
                yield (*carriers, *products)

    def _stands_alone(self, reference: _Reference, frequency: float) -> bool:
        """A reference line proves nothing if it falls on `frequency`, on a carrier or on the door loop."""
        occupied = [frequency, *self._carriers]
        if door_loop := self._profile.fmz.door_loop:
            occupied.append(door_loop.frequency)
        margin = reference.half_width + self._zws_half_width
        return all(abs(self._alias(reference.frequency) - self._alias(other)) > margin for other in occupied)


class SpurFloor:
    """Gives the limit for spurs of unknown cause, from the lines that lie where nothing is sent.

    Distortion and coarse quantisation scatter many such lines, and one of them may fall on a tone. One or
    two are taken for interference and are ignored, unless a ZWS carrier is aliased. Its intermodulation
    products with the tones then fall among the tones, and leave few other spurs to see.
    """

    def __init__(self, profile: Profile, spectra: Spectra, recording_rate: float) -> None:
        main_lobe_hz = MAIN_LOBE * spectra.bin_hz
        self._unoccupied = np.ones(spectra.bins, np.float32)
        """This is 1 for each bin in which nothing is sent, and 0 for the others."""
        for frequency, margin in _occupied_bands(profile, main_lobe_hz):
            centre = alias_of(frequency, recording_rate)
            self._unoccupied[spectra.between(centre - margin, centre + margin)] = 0
        self._aliased_carriers = _aliased_carriers(profile, spectra, recording_rate)
        # A short spectrum gets smaller groups, so that there are still enough of them to rank.
        bins_per_spur = min(_BINS_PER_SPUR, spectra.bins // (2 * _SPUR_RANK))
        self._halvings = bins_per_spur.bit_length() - 1

    def limits(self, power: Samples) -> Samples:
        """The spur limit, indexed [spectrum, 1], since it is the same for every frequency."""
        peaks: Samples = power * self._unoccupied
        for _ in range(self._halvings):
            peaks = np.maximum(peaks[:, :-1:2], peaks[:, 1::2])
        # Only local maxima are kept, so that a line on the border of two groups of bins counts once.
        rising = peaks[:, 1:] > peaks[:, :-1]
        peaks[:, :-1] *= ~rising
        peaks[:, 1:] *= rising
        ranked = np.sort(np.partition(peaks, -_SPUR_RANK, axis=1)[:, -_SPUR_RANK:], axis=1)
        third, top = ranked[:, 0], ranked[:, -1]
        # The harmonics of a sine of a few steps are all faint, but one of them may stand out from the others.
        of_steps = np.minimum(np.minimum(top, third * _SIBLING_RATIO), power.max(axis=1) * _FAINT_RATIO)
        limits: Samples = np.maximum(third, of_steps) * np.float32(_SIBLING_RATIO)
        for bins in self._aliased_carriers:
            # Here the strongest spur counts, but no product is stronger than the carrier that makes it.
            product_limits = np.minimum(_SIBLING_RATIO * top, strongest(power, bins))
            limits = np.maximum(limits, product_limits)
        return limits[:, None]


def _aliased_carriers(profile: Profile, spectra: Spectra, recording_rate: float) -> list[slice]:
    """The bins in which each ZWS carrier shows that is too high for the rate."""
    half_width, above_dc = zws_half_width(profile), 2 * MAIN_LOBE * spectra.bin_hz
    too_high = [carrier for carrier in zws_carriers(profile) if 2 * (carrier + half_width) > recording_rate]
    aliases = [alias_of(carrier, recording_rate) for carrier in too_high]
    return [spectra.between(max(alias - half_width, above_dc), alias + half_width) for alias in aliases]


class ToneSidebands:
    """Gives the limit for the sidebands that an aliased ZWS carrier gives a tone, through distortion.

    They come in pairs, at equal distances from the tone. Both may fall on other tones, and then the spur
    floor sees neither.
    """

    def __init__(
        self, profile: Profile, spectra: Spectra, frequencies: Floats, recording_rate: float
    ) -> None:
        own_bins = [spectra.nearest(frequency) for frequency in frequencies]
        self._carriers = [
            bins
            for bins in _aliased_carriers(profile, spectra, recording_rate)
            if not any(bins.start <= own < bins.stop for own in own_bins)
        ]
        """An alias among the tones cannot be told from them, and is left to `PredictedSpurs`."""
        mirrored = np.abs(2 * frequencies[:, None] - frequencies)
        margins = (2 * frequencies[:, None] + frequencies) * profile.fmz.tolerance
        points = np.linspace(mirrored - margins, mirrored + margins, _MIRROR_POINTS, axis=2)
        self._mirror_bins = np.round(points / spectra.bin_hz).astype(np.int64).clip(0, spectra.bins - 1)
        """Where the other sideband would be, indexed [source tone, target tone, point]."""
        self._is_another = ~np.eye(len(frequencies), dtype=np.bool_)

    def limits(self, power: Samples, level: Floats) -> Floats:
        """The spur limit. Like `level`, it is indexed [spectrum, signal]."""
        if not self._carriers:
            return np.zeros_like(level)
        carrier = np.max([strongest(power, bins) for bins in self._carriers], axis=0)
        siblings = _SIBLING_RATIO * power[:, self._mirror_bins].max(axis=3)
        by_source = np.minimum(siblings, _SIDEBAND_RATIO * level[:, :, None]) * self._is_another
        limits: Floats = np.minimum(by_source.max(axis=1), carrier[:, None])
        return limits


def _occupied_bands(profile: Profile, main_lobe_hz: float) -> list[tuple[float, float]]:
    """The centre and the half-width of each band in which the profile expects a signal."""
    fmz = profile.fmz
    lines = [fmz.carrier if fmz.tones else 0.0]
    for tone in fmz.tones.values():
        lines += [fmz.carrier - tone.frequency, fmz.carrier + tone.frequency]
    if fmz.door_loop:
        lines.append(fmz.door_loop.frequency)
    bands = [(0.0, HUM_HZ)]
    bands += [(carrier, _OCCUPIED_WIDTHS * zws_half_width(profile)) for carrier in zws_carriers(profile)]
    bands += [(line, abs(line) * fmz.tolerance + main_lobe_hz) for line in lines]
    return bands


class ToneIntermodulation:
    """Gives the limit for the third-order products of the tones, at 2a - b and a + b - c.

    If the tones are evenly spaced, these fall exactly on other tones. The same distortion also makes sum
    products, a + b + c, near three times the tones' frequency. Those show how strong it is.
    """

    def __init__(self, spectra: Spectra, frequencies: Floats, tolerance: float, on_carrier: bool) -> None:
        """Tones that are `on_carrier` have no sum products that could be measured."""
        triples = [_source_triples(frequencies, target, tolerance) for target in range(len(frequencies))]
        most = max(1, *map(len, triples))
        # Short lists are filled up with the number of one more tone, which `source_power` keeps silent.
        table = np.full((len(frequencies), most, 3), len(frequencies))
        for target, own in enumerate(triples):
            table[target, : len(own)] = own
        self._sources = table.transpose(2, 1, 0)
        """The numbers of the source tones, indexed [a or b or c, product, target tone]."""
        main_lobe_hz = MAIN_LOBE * spectra.bin_hz
        bins = spectra.between(3 * frequencies.min() - main_lobe_hz, 3 * frequencies.max() + main_lobe_hz)
        measurable = not on_carrier and bins.stop < spectra.bins
        self._sum_product_bins = bins if measurable else None
        lowest, highest = frequencies.min() * (1 - tolerance), frequencies.max() * (1 + tolerance)
        self._beside_the_tones = (
            spectra.between(HUM_HZ, lowest - 2 * main_lobe_hz),
            spectra.between(highest + 2 * main_lobe_hz, spectra.rate),
        )

    def source_power(self, level: Floats) -> Floats:
        """For each tone, the geometric mean power of the strongest three tones whose product falls on it.

        It is 0 where no product falls. `level` and the result are indexed [spectrum, tone].
        """
        return np.asarray(self._of_each_product(level).max(axis=1), np.float64)

    def _of_each_product(self, level: Floats) -> Samples:
        """The geometric mean power of the three sources, indexed [spectrum, product, target tone]."""
        cube_roots = np.zeros((len(level), level.shape[1] + 1), np.float32)
        cube_roots[:, :-1] = np.cbrt(level)
        a, b, c = (cube_roots[:, tones] for tones in self._sources)
        means: Samples = a * b * c
        return means

    def limits(self, power: Samples, source_power: Floats, level: Floats) -> Floats:
        """The spur limit, indexed [spectrum, tone]."""
        half_the_strongest = level.max(axis=1, keepdims=True) / 2
        if self._sum_product_bins is None:
            # Several products may add up on one tone, but such distortion shows beside the tones too.
            together = self._of_each_product(level).sum(axis=1) * _HARD_LIMITER_RATIO
            beside = np.maximum(*(strongest(power, bins) for bins in self._beside_the_tones))[:, None]
            if_distorted = np.minimum(np.minimum(together, half_the_strongest), _SUM_PRODUCT_RATIO * beside)
            return np.asarray(np.maximum(source_power * _HARD_LIMITER_RATIO, if_distorted), np.float64)
        # A limiter mirrors a weak tone about a strong one, and the image is as strong as the weak tone.
        # So a product can reach the power of its sources, but stays 3 dB below the strongest tone.
        ceiling = np.minimum(source_power, half_the_strongest)
        sum_products = strongest(power, self._sum_product_bins)[:, None]
        limits: Floats = np.minimum(_SUM_PRODUCT_RATIO * sum_products, ceiling)
        return limits


def _source_triples(frequencies: Floats, target: int, tolerance: float) -> Indices:
    """A row (a, b, c) for each choice of other tones whose product a + b - c falls on tone `target`."""
    hertz = frequencies.tolist()
    others = [tone for tone in range(len(hertz)) if tone != target]
    margin = 2 * tolerance * hertz[target]
    triples = [
        (a, b, c)
        for a, b in itertools.combinations_with_replacement(others, 2)
        for c in others
        if abs(hertz[a] + hertz[b] - hertz[c] - hertz[target]) <= margin and c not in (a, b)
    ]
    return np.array(triples, np.int64).reshape(-1, 3)
