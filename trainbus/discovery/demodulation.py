"""Stage 1, last part: demodulates the whole recording under one reading of a band, and measures it exactly.

Each level is judged by a matched filter one chip long. The chips that result show the frequencies more
exactly than the excerpt did, and how much of the band's power this reading explains.
"""

from dataclasses import dataclass, replace

import numpy as np

from trainbus.discovery.baseband import Downconverted, downconverted, two_levels
from trainbus.discovery.carriers import WIDEST_REACH, Carrier, in_phase_part, runs_with_carrier
from trainbus.discovery.chips import NO_CARRIER, Chips, sampled, steady_chip_time, with_one_polarity
from trainbus.discovery.interference import without_lines
from trainbus.discovery.timing import find_timing
from trainbus.dsp.bands import tones_are_close
from trainbus.dsp.blocks import TINY, Baseband, Flags, Indices, Samples, power_of
from trainbus.dsp.keying import carrier_of, crossings, smooth, turned
from trainbus.dsp.slicer import Edges

_SAMPLES_PER_CHIP = 8

_PHASE_CHIPS = 32
"""The phase of a carrier is averaged over so many chips."""
_GATE_CHIPS = 2.5
_GATE_LEVEL = 0.55
"""A carrier is off where its mean amplitude over `_GATE_CHIPS` is below this share of the weaker tone."""
_SMOOTHING, _CLOSE_TONE_SMOOTHING = 0.35, 0.6
"""FSK's soft level is averaged over this fraction of a chip, so that it crosses 0 only once at an edge."""
_REFINEMENTS = 3
_CLOSE_ENOUGH = 0.01
"""In chip rates. A smaller correction of the frequencies changes no chip."""
_AS_SURE, _GOOD_FIT = 0.8, 0.7
_ENOUGH_PAIRS = 200
_WHOLE_CHIP = 0.85
WEAKEST_TONE = 0.16
"""An FSK tone has at least this share of the other's amplitude. If it has less, that is on-off keying."""
_CARRIER_SAMPLES = 1 << 18


@dataclass(frozen=True, slots=True, eq=False)
class Demodulated:
    """The chips of one carrier, and how well the reading that gave them describes it."""

    carrier: Carrier
    chips: Chips
    """Level 1 is the high tone, or the carrier switched on."""
    explained: float
    """The share of the power near the carrier that these chips account for."""
    excerpt_fit: float
    """How well the edges fitted a clock in the excerpt, which may have been the quietest part."""

    @property
    def score(self) -> float:
        return self.carrier.timing.fit * self.explained


@dataclass(frozen=True, slots=True, eq=False)
class _Levels:
    """What the matched filters give for every sample of the baseband."""

    soft: Samples
    on: Flags
    outputs: list[Baseband]
    """That of level 0 and that of level 1, each with the phase of its own tone taken out."""


def demodulate(
    samples: Samples, rate: float, carrier: Carrier, shift_is_fixed: bool, rough: bool
) -> Demodulated | None:
    """`None` if the edges of the whole recording carry no data.

    On a `rough` line, interference is taken out first.
    """
    chip_rate, excerpt = 1 / carrier.timing.chip_time, carrier.timing
    reach = min(carrier.reach, max(WIDEST_REACH, carrier.shift + chip_rate))
    band = downconverted(
        samples, rate, carrier.frequency, reach, max(_SAMPLES_PER_CHIP * chip_rate, 2.4 * reach)
    )
    if rough:
        band = without_lines(band)
    if carrier.kind != "fsk":
        offset = carrier_of(band.baseband[:_CARRIER_SAMPLES])
        if abs(offset * band.rate) < chip_rate / 4:
            carrier = replace(carrier, frequency=band.centre + offset * band.rate)
    for _ in range(_REFINEMENTS):
        levels = _levels(band, carrier)
        positions, rising = crossings(levels.soft)
        counted = runs_with_carrier(positions, levels.on)
        timing = find_timing(positions / band.rate, carrier.timing.chip_time, counted)
        if timing is None:
            return None
        if timing.fit < min(excerpt.fit * _AS_SURE, _GOOD_FIT):
            # The excerpt lay in a quieter part of the recording, and its timing is the better one.
            timing = replace(timing, chip_time=excerpt.chip_time)
        chips = sampled(Edges(positions / band.rate, rising, len(levels.soft) / band.rate), timing)
        middles = np.round((chips.ends - timing.chip_time / 2) * band.rate).astype(np.int64)
        middles = middles.clip(0, len(levels.soft) - 1)
        chips = chips._replace(levels=np.where(levels.on[middles], chips.levels, np.uint8(NO_CARRIER)))
        before, carrier = carrier, replace(carrier, timing=timing)
        if carrier.kind == "fsk":
            carrier = _with_exact_tones(carrier, levels, chips, middles, band.rate, shift_is_fixed)
        correction = abs(carrier.frequency - before.frequency) + abs(carrier.shift - before.shift)
        if correction < _CLOSE_ENOUGH * chip_rate:
            break
    if chip_time := steady_chip_time(chips):
        carrier = replace(carrier, timing=replace(carrier.timing, chip_time=chip_time))
    explained = _explained(band, carrier, levels, chips, middles)
    return Demodulated(
        carrier, with_one_polarity(chips) if carrier.kind == "psk" else chips, explained, excerpt.fit
    )


def _odd(samples: float) -> int:
    """An average over an odd number of samples moves no edge."""
    return int(samples / 2) * 2 + 1


def _matched(baseband: Baseband, per_chip: float) -> Baseband:
    """The mean over one chip around each sample. The two samples at its ends count in part."""
    inner = max(_odd(per_chip - 1), 1)
    share = np.float32(min(max((per_chip - inner) / 2, 0), 1))
    mean: Baseband = (1 - share) * smooth(baseband, inner) + share * smooth(baseband, inner + 2)
    return mean


def _levels(band: Downconverted, carrier: Carrier) -> _Levels:
    per_chip = carrier.timing.chip_time * band.rate
    offsets = [carrier.frequency - band.centre + sign * carrier.shift for sign in (-1, 1)]
    high = _matched(turned(band.baseband, offsets[1] / band.rate), per_chip)
    if carrier.kind == "ook":
        amplitude = np.abs(high)
        soft = amplitude - np.float32(sum(two_levels(amplitude)) / 2)
        return _Levels(soft, np.ones(len(soft), np.bool_), [np.zeros_like(high), high])
    if carrier.kind == "psk":
        soft = in_phase_part(high, _PHASE_CHIPS * per_chip)
        amplitude = np.abs(smooth(turned(band.baseband, offsets[1] / band.rate), _odd(per_chip / 2)))
        return _Levels(soft, _gate(amplitude, per_chip), [high, high])
    low = _matched(turned(band.baseband, offsets[0] / band.rate), per_chip)
    of_low, of_high = np.abs(low), np.abs(high)
    smoothing = (
        _CLOSE_TONE_SMOOTHING if tones_are_close(carrier.shift, 1 / carrier.timing.chip_time) else _SMOOTHING
    )
    soft = smooth(of_high - of_low, _odd(smoothing * per_chip))
    # Each tone is measured against its own usual amplitude, so that a weak tone is no gap.
    strongest = two_levels(np.maximum(of_low, of_high))[1]
    stands_out = np.maximum(of_low, of_high) > 1.5 * WEAKEST_TONE * strongest
    usual = [
        two_levels(own[stands_out & is_sent])[1] for own, is_sent in ((of_low, soft < 0), (of_high, soft > 0))
    ]
    relative = np.where(soft > 0, of_high / np.float32(usual[1] + TINY), of_low / np.float32(usual[0] + TINY))
    return _Levels(soft, _gate(np.minimum(relative, 2), per_chip), [low, high])


def _gate(amplitude: Samples, per_chip: float) -> Flags:
    lasting = smooth(amplitude, _odd(_GATE_CHIPS * per_chip))
    on: Flags = lasting > _GATE_LEVEL * two_levels(lasting)[1]
    return on


def _with_exact_tones(
    carrier: Carrier, levels: _Levels, chips: Chips, middles: Indices, rate: float, shift_is_fixed: bool
) -> Carrier:
    """Corrects each tone by how far its phase advances from one chip to the next while it is sent."""
    errors = []
    for level, output in enumerate(levels.outputs):
        is_sent = chips.levels == level
        # A chip that straddles an edge, as behind half a stop bit, holds some of the other tone.
        amplitudes = np.abs(output[middles])
        is_sent &= amplitudes > _WHOLE_CHIP * np.median(amplitudes[is_sent] if is_sent.any() else 0)
        pairs = is_sent[1:] & is_sent[:-1]
        # A filter in the line rounds the ends of a run, so the pairs inside long runs are better.
        inside = pairs & np.roll(pairs, 1) & np.roll(pairs, -1)
        firsts = np.flatnonzero(inside if inside.sum() > _ENOUGH_PAIRS else pairs)
        advance = np.vdot(output[middles[firsts]], output[middles[firsts + 1]])
        seconds = np.diff(middles)[firsts].mean() / rate if len(firsts) else 1.0
        errors.append(float(np.angle(advance) / (2 * np.pi * seconds)))
    shift = carrier.shift if shift_is_fixed else abs(carrier.shift + (errors[1] - errors[0]) / 2)
    return replace(carrier, frequency=carrier.frequency + sum(errors) / 2, shift=shift)


def _explained(
    band: Downconverted, carrier: Carrier, levels: _Levels, chips: Chips, middles: Indices
) -> float:
    """It is measured where the level moves, since a carrier at rest fits every kind of keying."""
    moves = smooth((np.diff(chips.levels, prepend=0) != 0).astype(np.float32), 5) > 0.1
    powers = [
        power_of(output[middles[moves & (chips.levels == level)]])
        for level, output in enumerate(levels.outputs)
    ]
    if not all(map(len, powers)):
        return 0.0
    typical = sorted(float(np.median(power)) for power in powers)
    if carrier.kind == "fsk" and typical[0] < WEAKEST_TONE**2 * typical[1]:
        return 0.0
    counted = middles[moves & (chips.levels != NO_CARRIER)]
    everything = smooth(power_of(band.baseband), _odd(carrier.timing.chip_time * band.rate))[counted].sum()
    if carrier.kind == "psk":
        return float(np.square(levels.soft[counted]).sum() / (everything + TINY))
    return float(sum(power.sum() for power in powers) / (everything + TINY))
