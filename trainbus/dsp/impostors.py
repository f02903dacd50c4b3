"""How strong a line could be at an FMZ frequency without anyone sending it.

An impostor seldom comes alone. Distortion also makes lines where nothing is sent, a harmonic has its
fundamental, and an alias has the rest of its carrier. Each such witness gives a limit, and a line below
the limit is in doubt.
"""

from collections.abc import Iterator

import numpy as np

from trainbus.dsp.bands import folded, zws_deviation, zws_reach
from trainbus.dsp.blocks import Floats, Samples
from trainbus.dsp.spectrum import LOBE, Spectra, strongest
from trainbus.events import CHANNELS
from trainbus.profile.model import Profile

HUM = 1000.0
"""Hertz. Below this lie the light pulses and mains hum."""
_STRAYS, _STRAY_BINS = 3, 16
"""The stray line that sets the limit, counted from the strongest; and the bins that count as one line."""
_CARRIER_ERROR = 0.002
"""How far from its place a ZWS carrier is looked for, as a fraction."""
_HARMONIC = 0.25
"""No harmonic of a square wave has more than this part of its fundamental's power."""
_HARMONICS = range(2, 10)
_IN_BAND_ALIAS = 300.0
"""An aliased ZWS signal has no line stronger than this many times the one at its idle tone."""
_ALIKE = 4.0
"""For a witness that is about as strong as the impostor."""
_WITNESSES = 4
"""The most that a rule has."""
_TWIN = 16.0
"""Products among the tones are at most this much stronger than those near three times their frequency."""
_LIMITER = 0.16
"""Even a hard limiter keeps the product of two equal tones below this part of their power."""


_Rule = tuple[tuple[float, float, float], ...]
"""Witnesses that must all agree. Each is a frequency, how far around it to look, and a factor."""


class Witnesses:
    """Limits that follow from lines elsewhere in the spectrum."""

    def __init__(self, profile: Profile, spectra: Spectra, frequencies: Floats, recorded_at: float) -> None:
        """`frequencies` are those on the line. `recorded_at` is the rate at which aliases arose."""
        self._profile, self._recorded_at, self._bin_hz = profile, recorded_at, spectra.bin_hz
        self._carriers = [profile.zws.channel(name).carrier for name in CHANNELS]
        bands: dict[tuple[int, int], int] = {}
        terms: list[list[int]] = []
        gains, firsts = [], []
        for frequency in frequencies.tolist():
            firsts.append(len(terms))
            for rule in self._rules(frequency):
                padded = (rule * _WITNESSES)[:_WITNESSES]
                middles = [(folded(centre, recorded_at), reach) for centre, reach, _ in padded]
                edges = spectra.nearest([(middle - reach, middle + reach) for middle, reach in middles])
                terms.append([bands.setdefault((low, high + 1), len(bands)) for low, high in edges.tolist()])
                gains.append([gain for _, _, gain in padded])
        self._bins = np.concatenate([np.arange(*band) for band in bands])
        self._band_firsts = np.cumsum([0, *(stop - start for start, stop in bands)])[:-1]
        self._terms, self._gains = np.array(terms).T, np.array(gains).T
        self._rule_firsts = np.array(firsts)

    def limits(self, power: Samples) -> Floats:
        """[spectrum, frequency]"""
        peaks = np.maximum.reduceat(power.take(self._bins, axis=1), self._band_firsts, axis=1)
        rules = (peaks[:, self._terms] * self._gains).min(axis=1)
        limits: Floats = np.maximum.reduceat(rules, self._rule_firsts, axis=1)
        return limits

    def _rules(self, frequency: float) -> Iterator[_Rule]:
        fmz, rate = self._profile.fmz, self._recorded_at
        near = frequency * fmz.tolerance + self._bin_hz
        for divisor in (2, 3, 5):
            yield ((frequency / divisor, near / divisor, _HARMONIC),)
        for divisor in range(2, 7):
            # The harmonics of a train of clicks are all as strong as its fundamental.
            yield (frequency / divisor, near / divisor, _ALIKE), (frequency * (1 + 1 / divisor), near, _ALIKE)
        for other in [fmz.door_loop.frequency, *(tone.frequency for tone in fmz.tones.values())]:
            if 2 * other > rate and abs(folded(other, rate) - frequency) < other * fmz.tolerance + near:
                yield ((frequency, near, _ALIKE),)
        for carrier in self._carriers:
            yield from self._aliases(frequency, near, carrier)
        # Odd and even distortion of the two carriers together makes lines all over the spectrum.
        reach, (low, high) = zws_reach(self._profile), sorted(self._carriers)
        for products in ([2 * low - high, 2 * high - low], [high - low]):
            if all(self._apart(product, 2 * reach, frequency) for product in products):
                carriers = (low, reach, _HARMONIC), (high, reach, _HARMONIC)
                yield *carriers, *((product, 2 * reach, _ALIKE) for product in products)

    def _apart(self, witness: float, reach: float, frequency: float) -> bool:
        """A witness says nothing if it falls on the line in question, a carrier or the door loop."""
        rate, margin = self._recorded_at, reach + zws_reach(self._profile)
        sent = frequency, *self._carriers, self._profile.fmz.door_loop.frequency
        return all(abs(folded(witness, rate) - folded(other, rate)) > margin for other in sent)

    def _aliases(self, frequency: float, near: float, carrier: float) -> Iterator[_Rule]:
        profile, rate = self._profile, self._recorded_at
        zws, reach, error = profile.zws, zws_reach(profile), carrier * _CARRIER_ERROR
        distance = abs(folded(carrier, rate) - frequency) - near - error
        if distance < reach:
            steady = (
                [zws.modulation.idle]
                if zws.character.framing == "start-stop" and zws.modulation.coding == "nrz"
                else [0, 1]
            )
            for bit in steady:
                yield ((carrier + zws_deviation(profile, bit), error, _IN_BAND_ALIAS),)
        elif distance < 4 * reach:
            # Sidebands fall with the distance, and those of FSK with its square. This lies 10 dB above them.
            shift = zws.modulation.shift
            if zws.modulation.kind == "fsk":
                yield ((carrier, reach, (2 * shift * zws.chip_rate / (distance**2 - shift**2)) ** 2),)
            else:
                yield ((carrier, reach, (zws.chip_rate / distance) ** 2),)
        for order in _HARMONICS:
            spread = order * (zws.modulation.deviation + error)
            if abs(folded(order * carrier, rate) - frequency) < near + spread:
                fundamental, first = (carrier, reach, 2 / order**2), 2 + order % 2
                if order == first:
                    yield (fundamental,)
                elif self._apart(first * carrier, spread * first / order, frequency):
                    yield fundamental, (first * carrier, spread * first / order, _ALIKE)


class Strays:
    """Lines where nothing is sent. Distortion and coarse steps scatter many, and one may fall on a tone.

    Those of a lone source of interference are let pass, unless a ZWS carrier is aliased: its products
    with the tones then fall among the tones, and leave few others to see.
    """

    def __init__(self, profile: Profile, spectra: Spectra, recorded_at: float) -> None:
        fmz, lobe = profile.fmz, LOBE * spectra.bin_hz
        sent = [(0.0, HUM), *((profile.zws.channel(n).carrier, 3 * zws_reach(profile)) for n in CHANNELS)]
        tones = [fmz.carrier + side * tone.frequency for tone in fmz.tones.values() for side in (-1, 1)]
        for frequency in [*tones, fmz.carrier, fmz.door_loop.frequency]:
            sent.append((frequency, abs(frequency) * fmz.tolerance + lobe))
        self._free = np.ones(spectra.bins, np.float32)
        for frequency, reach in sent:
            centre = folded(frequency, recorded_at)
            self._free[spectra.between(centre - reach, centre + reach)] = 0
        carriers, reach = [profile.zws.channel(name).carrier for name in CHANNELS], zws_reach(profile)
        aliases = [
            folded(carrier, recorded_at) for carrier in carriers if 2 * (carrier + reach) > recorded_at
        ]
        self._aliases = [spectra.between(max(alias - reach, 2 * lobe), alias + reach) for alias in aliases]
        self._halvings = min(_STRAY_BINS, spectra.bins // (2 * _STRAYS)).bit_length() - 1

    def limits(self, power: Samples) -> Samples:
        """[spectrum, 1]"""
        peaks: Samples = power * self._free
        for _ in range(self._halvings):
            peaks = np.maximum(peaks[:, :-1:2], peaks[:, 1::2])
        # A line on the border of two groups of bins counts once.
        rising = peaks[:, 1:] > peaks[:, :-1]
        peaks[:, :-1] *= ~rising
        peaks[:, 1:] *= rising
        limits: Samples = np.partition(peaks, -_STRAYS, axis=1)[:, -_STRAYS] * np.float32(_ALIKE)
        for bins in self._aliases:
            limits = np.maximum(limits, np.minimum(_ALIKE * peaks.max(axis=1), strongest(power, bins)))
        return limits[:, None]


class Products:
    """Third-order products among the tones: 2a - b, and a + b - c."""

    def __init__(self, spectra: Spectra, frequencies: Floats, tolerance: float, twins_show: bool) -> None:
        count = len(frequencies)
        a, b, c = np.array([i for i in np.ndindex(count, count, count) if i[0] <= i[1]]).T
        falls = frequencies[a] + frequencies[b] - frequencies[c]
        self._parents = []
        for own, frequency in enumerate(frequencies):
            hit = (np.abs(falls - frequency) <= 2 * tolerance * frequency) & (a != own) & (b != own)
            hit &= (c != own) & (c != a) & (c != b)
            self._parents.append(np.array([a[hit], b[hit], c[hit]]))
        most = max(1, *(parents.shape[1] for parents in self._parents))
        # Column `count` holds no power, and fills the lists up.
        self._table = np.array(
            [np.pad(p, ((0, 0), (0, most - p.shape[1])), constant_values=count) for p in self._parents]
        ).transpose(1, 2, 0)
        reach = LOBE * spectra.bin_hz
        twins = spectra.between(3 * frequencies.min() - reach, 3 * frequencies.max() + reach)
        self._twins = twins if twins_show and twins.stop < spectra.bins else None

    def parents(self, level: Floats) -> Floats:
        """For each tone, the mean power of the strongest three whose product falls on it, or else 0."""
        root = np.zeros((len(level), level.shape[1] + 1), np.float32)
        root[:, :-1] = np.cbrt(level)
        a, b, c = (root[:, column] for column in self._table)
        return np.asarray((a * b * c).max(axis=1), np.float64)

    def limits(self, power: Samples, parents: Floats, level: Floats) -> Floats:
        if self._twins is None:
            return parents * _LIMITER
        # A limiter mirrors a weak tone about a strong one, and the image is as strong as the tone.
        ceiling = np.minimum(parents, level.max(axis=1, keepdims=True) / 2)
        limits: Floats = np.minimum(_TWIN * strongest(power, self._twins)[:, None], ceiling)
        return limits
