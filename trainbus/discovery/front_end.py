"""Stages 1 and 2 for a waveform: from the bands of its spectrum to the lines that carry data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trainbus.discovery.bits import readings
from trainbus.discovery.carriers import Carrier, possible_carriers
from trainbus.discovery.demodulation import Demodulated, demodulate
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.line import Line
from trainbus.discovery.other_tone import as_fsk
from trainbus.discovery.spectrum import Band
from trainbus.discovery.timing import fixed_chip_time
from trainbus.dsp.blocks import Samples
from trainbus.events import CHANNELS, Channel

MOST_LINES = 3
"""One for each channel, and one for something else that carries data."""
_FEWEST_RUNS = 40
"""A demodulated carrier with fewer runs can fit some chip time by chance."""
_CLEAN_SCORE = 0.8
"""A band that scores less than this is tried again as a rough one."""
_LEAST_FIT, _LEAST_EXPLAINED = 0.45, 0.55
"""A reading that does worse in either is taken for noise."""
_WORTH_DEMODULATING = 0.6
"""A kind of keying is tried on the whole recording if its excerpt has this share of the best fit."""
_NEARLY_AS_GOOD = 0.75
"""Where a second tone shows, FSK needs only this share of the score of on-off keying."""
_GOOD_SCORE, _PART_SECONDS, _CLOSE_RIVAL = 0.45, 8.0, 0.85
"""Once a reading has the first score, its rivals are tried on a part of the recording. Only one that reaches
the last share of the best score there is worth the time for the whole."""
_SAME_CARRIER = 0.05
"""A carrier that lies within this share of a fixed one belongs to that channel."""
_OVER_SIDEBANDS = 4.0
"""A band must be so many times as dense as the far sidebands of a stronger carrier could be."""
_WEAKEST_THIRD = 0.01
"""Once two carriers are found, a further band needs this share of the weaker one's power."""


def keyed_lines(samples: Samples, rate: float, bands: Sequence[Band], fixed: Fixed) -> list[Line]:
    """The lines in `bands`, which have the strongest first."""
    found: list[tuple[Band, Line]] = []
    failed: list[Band] = []
    for band in bands:
        if len(found) == MOST_LINES or any(_is_part_of(band, *one) for one in found):
            continue
        if len(found) == len(CHANNELS) and band.power < _WEAKEST_THIRD * min(one.power for one, _ in found):
            continue
        is_hopeless = len(found) == len(CHANNELS) or len(failed) >= len(CHANNELS)
        if line := _line_in(samples, rate, band, fixed, found, may_be_rough=not is_hopeless):
            found.append((band, line))
        else:
            failed.append(band)
    if len(found) == 1 and failed:
        # The first band that failed may be keyed like a later one, which was not known then.
        band = failed[0]
        if bands.index(band) < bands.index(found[0][0]):
            line = _best_line(_demodulated(samples, rate, _like_the_others(band, found), fixed, True), fixed)
            found += [(band, line)] if line else []
    return [line for _, line in found]


def _is_part_of(band: Band, stronger: Band, line: Line) -> bool:
    assert line.carrier is not None
    distance, chip_rate = abs(band.centre - line.carrier.frequency), 1 / line.carrier.timing.chip_time
    if distance < line.carrier.reach:
        return True
    # Switching a carrier, or its phase, makes sidebands that fall only with the square of the distance.
    sidebands = stronger.power * chip_rate / (np.pi * distance) ** 2
    return line.carrier.kind != "fsk" and band.density < _OVER_SIDEBANDS * sidebands / 2


def _line_in(
    samples: Samples,
    rate: float,
    band: Band,
    fixed: Fixed,
    found: Sequence[tuple[Band, Line]],
    may_be_rough: bool,
) -> Line | None:
    tried = _demodulated(
        samples, rate, possible_carriers(samples, rate, band, fixed, rough=False), fixed, False
    )
    if may_be_rough and max((one.score for one in tried), default=0.0) < _CLEAN_SCORE:
        carriers = possible_carriers(samples, rate, band, fixed, rough=True)
        if not tried or max(one.score for one in tried) < _LEAST_FIT:
            tried += _demodulated(samples, rate, carriers, fixed, False, tried)
            carriers += _like_the_others(band, found)
        tried += _demodulated(samples, rate, carriers, fixed, True, tried)
    best = max(tried, key=lambda one: one.score, default=None)
    if best and best.carrier.kind == "ook" and fixed.allows("zws.modulation.kind", "fsk"):
        with_both_tones = _demodulated(samples, rate, as_fsk(samples, rate, best), fixed, False)
        if any(one.score > _NEARLY_AS_GOOD * best.score for one in with_both_tones):
            tried = with_both_tones
    return _best_line(tried, fixed)


def _like_the_others(band: Band, found: Sequence[tuple[Band, Line]]) -> list[Carrier]:
    """Both channels are usually keyed alike, which helps where only one of them is disturbed."""
    return [
        replace(line.carrier, frequency=line.carrier.frequency + band.centre - other.centre)
        for other, line in found[:1]
        if line.carrier
    ]


def _demodulated(
    samples: Samples,
    rate: float,
    carriers: Sequence[Carrier],
    fixed: Fixed,
    rough: bool,
    tried: Sequence[Demodulated] = (),
) -> list[Demodulated]:
    """A result that is clearly worse than another, or than one of `tried`, may cover only a part."""
    results: list[Demodulated] = []
    middle, half_part = len(samples) // 2, round(_PART_SECONDS * rate / 2)
    for carrier in carriers:
        if carrier.timing.fit < _WORTH_DEMODULATING * carriers[0].timing.fit:
            continue
        shift_is_fixed = carrier.kind == "fsk" and "zws.modulation.shift" in fixed
        if shift_is_fixed:
            carrier = replace(carrier, shift=fixed["zws.modulation.shift"])
        if "zws.baud" in fixed:
            carrier = replace(
                carrier, timing=replace(carrier.timing, chip_time=fixed_chip_time(fixed, carrier.timing))
            )
        best_score = max((one.score for one in (*tried, *results)), default=0.0)
        if best_score >= _GOOD_SCORE and middle > 2 * half_part:
            part = demodulate(
                samples[middle - half_part : middle + half_part], rate, carrier, shift_is_fixed, rough
            )
            if part and part.score < _CLOSE_RIVAL * best_score:
                results.append(part)
                continue
        if result := demodulate(samples, rate, carrier, shift_is_fixed, rough):
            results.append(result)
    return results


def _best_line(tried: Sequence[Demodulated], fixed: Fixed) -> Line | None:
    best = max(tried, key=lambda one: one.score, default=None)
    if best is None:
        return None
    carrier, timing = best.carrier, best.carrier.timing
    if (
        best.excerpt_fit < _LEAST_FIT > timing.fit
        or best.explained < _LEAST_EXPLAINED
        or timing.runs < _FEWEST_RUNS
    ):
        return None
    rival = max((one.score for one in tried if one.carrier.kind != carrier.kind), default=0.0)
    streams = [
        replace(stream, is_phase_keyed=carrier.kind == "psk") for stream in readings(best.chips, fixed)
    ]
    return Line(streams, timing, carrier, _fixed_channel(carrier, fixed), best.explained, rival / best.score)


def _fixed_channel(carrier: Carrier, fixed: Fixed) -> Channel | None:
    for channel in CHANNELS:
        given = fixed.get(f"zws.{channel}.carrier")
        if given is not None and abs(given / carrier.frequency - 1) < _SAME_CARRIER:
            return channel
    return None
