"""Stage 1, continued: how a band is keyed.

An excerpt is demodulated as frequency-shift, on-off and phase keying, each with filters of several lengths.
Only the right kind gives edges that lie a whole number of chips apart.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from trainbus.discovery.evidence import Fixed
from trainbus.discovery.spectrum import Band
from trainbus.discovery.timing import LEAST_FIT, Timing, find_timing
from trainbus.dsp.blocks import TINY, Baseband, Flags, Floats, Samples, power_of
from trainbus.dsp.channels import band_passes
from trainbus.dsp.decimate import Polyphase, low_pass
from trainbus.dsp.keying import LevelDetector, carrier_of, crossings, smooth, turned
from trainbus.dsp.slicer import Edges
from trainbus.profile.types import Keying

_EXCERPT = 1 << 17
"""Baseband samples."""
_OVERSAMPLING = 6
_WIDTHS = (2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
_KINDS: tuple[Keying, ...] = ("fsk", "ook", "psk")
_DIP = (0.5, 0.9)
"""The envelope where it should have fallen, over its height: fully as it should be, and not at all."""
_SPAN, _ROWS, _BLOCK = 24, 256, 1 << 21


@dataclass(frozen=True, slots=True)
class Carrier:
    kind: Keying
    frequency: float
    shift: float
    timing: Timing
    rival: float
    """The best fit of another kind of keying."""

    @property
    def reach(self) -> float:
        return self.shift + 2.8 / self.timing.chip_time


@dataclass(frozen=True, slots=True)
class _Cut:
    baseband: Baseband
    rate: float
    noise_bandwidth: float


def _cut(samples: Samples, rate: float, centre: float, reach: float, lowest_rate: float) -> _Cut:
    """With `centre` moved to 0."""
    factor = max(int(rate / lowest_rate), 1)
    reach = min(reach, 0.95 * centre, max(rate / 2 - centre, reach / 4), 0.45 * rate / factor)
    taps = low_pass(factor, _SPAN, reach * factor / rate, 7)
    bank = Polyphase(band_passes(taps, [centre], rate), factor, _ROWS)
    blocks = [
        *(samples[at : at + _BLOCK] for at in range(0, len(samples), _BLOCK)),
        np.zeros(bank.frames.size, np.float32),
    ]
    parts = np.concatenate([bank.apply(bank.frames.feed(block)) for block in blocks])
    baseband = (parts[:, 0] + 1j * parts[:, 1]).ravel()[: len(samples) // factor]
    return _Cut(turned(baseband, centre * factor / rate), rate / factor, float(np.square(taps).sum()) * rate)


def find_carrier(samples: Samples, rate: float, band: Band, fixed: Fixed) -> Carrier | None:
    centre, width = (band.low + band.high) / 2, band.high - band.low
    length = int(_EXCERPT * max(rate / (_OVERSAMPLING * width), 1))
    first = max(min(band.busiest - length // 2, len(samples) - length), 0)
    cut = _cut(samples[first : first + length], rate, centre, 0.7 * width, _OVERSAMPLING * width)
    best: dict[Keying, tuple[Timing, Floats, Flags]] = {}
    for kind in (kind for kind in _KINDS if fixed.allows("zws.modulation.kind", kind)):
        for size, soft in _soft_levels(kind, cut.baseband):
            at, rising = crossings(soft)
            timing = find_timing(at / cut.rate)
            if timing and 0.8 * size < timing.chip_time * cut.rate < 5 * size:
                timing = replace(timing, fit=timing.fit * _likeness(kind, cut, timing, at, rising))
                if kind not in best or timing.least_fit > best[kind][0].least_fit:
                    best[kind] = timing, at, rising
    ranked = sorted(best, key=lambda kind: -best[kind][0].least_fit)
    if not ranked or best[ranked[0]][0].fit < 0.6 * LEAST_FIT:
        return None
    kind, rival = ranked[0], best[ranked[1]][0].fit if len(ranked) > 1 else 0.0
    timing, at, rising = best[kind]
    if kind != "fsk":
        return Carrier(kind, centre + carrier_of(cut.baseband) * cut.rate, 0.0, timing, rival)
    low, high = (_tone(cut, timing, at, rising == level) for level in (False, True))
    return Carrier(kind, centre + (low + high) / 2, abs(high - low) / 2, timing, rival)


def _soft_levels(kind: Keying, baseband: Baseband) -> Iterator[tuple[int, Samples]]:
    """For each length of filter, a signal whose sign is the level."""
    if kind == "fsk":
        turns = baseband[1:] * baseband[:-1].conj()
    elif kind == "psk":
        baseband = turned(baseband, carrier_of(baseband))
    for size in (size for size in _WIDTHS if 40 * size < len(baseband)):
        if kind == "psk":
            matched = smooth(baseband, size)
            phase = np.unwrap(np.angle(smooth(np.square(matched), 40 * size))) / 2
            yield size, matched.real * np.cos(phase) + matched.imag * np.sin(phase)
        elif kind == "ook":
            envelope = smooth(np.abs(baseband), size)
            yield size, envelope - _threshold(envelope)
        else:
            mean = smooth(turns, size)
            power = np.abs(mean)
            heard = smooth(power, 4 * size) > 0.3 * np.quantile(power[::8], 0.9)
            frequency = np.angle(mean)
            yield size, np.where(heard, frequency - _threshold(frequency[heard]), np.float32(1))


def _likeness(kind: Keying, cut: _Cut, timing: Timing, at: Floats, rising: Flags) -> float:
    """A filter's slope turns FSK into amplitude, and a small shift looks like phase. But its envelope never
    falls as on-off keying does while it is off, and as phase keying does at each edge."""
    if kind == "fsk":
        return 1.0
    per_chip = timing.chip_time * cut.rate
    envelope = np.abs(smooth(cut.baseband, per_chip / 4))
    middles = envelope.take((at + per_chip / 2).astype(np.int64), mode="clip")
    low, high = (
        (middles[~rising], middles[rising]) if kind == "ook" else (envelope[at.astype(np.int64)], middles)
    )
    return float(np.interp(np.median(low) / (np.median(high) + TINY), _DIP, (1, 0)))


def _threshold(values: Samples) -> float:
    """Halfway between two levels, of which one may be much the rarer."""
    values = values[:: len(values) // 8192 + 1]
    middle = float(np.quantile(values, [0.02, 0.98]).mean()) if len(values) else 0.0
    for _ in range(4):
        above = values > middle
        if above.any() and not above.all():
            middle = float(np.median(values[above]) + np.median(values[~above])) / 2
    return middle


def _tone(cut: _Cut, timing: Timing, at: Floats, own: Flags) -> float:
    """The frequency in the runs that begin at `at[own]`, clear of their edges."""
    per_chip = timing.chip_time * cut.rate
    samples = np.arange(len(cut.baseband))
    run = (at.searchsorted(samples) - 1).clip(0, len(at) - 2)
    inside = own[run] & (samples > at[run] + per_chip / 5) & (samples < at[run + 1] - per_chip / 5)
    tone, cycles = cut.baseband * inside, 0.0
    # Each longer lag is more exact, and the shorter one before it says how many whole turns it spans.
    for lag in (1, math.ceil(per_chip / 3), math.ceil(per_chip)):
        pairs = run[lag:] == run[:-lag]
        if np.count_nonzero(pairs & inside[lag:] & inside[:-lag]) > 4 * per_chip:
            turn = np.vdot(tone[:-lag] * pairs, tone[lag:]) * np.exp(-2j * np.pi * cycles * lag)
            cycles += float(np.angle(turn)) / (2 * np.pi * lag)
    return cycles * cut.rate


def demodulate(samples: Samples, rate: float, carrier: Carrier) -> Edges:
    """The whole recording. Level 1 is the high tone, or on."""
    chip_rate = 1 / carrier.timing.chip_time
    cut = _cut(samples, rate, carrier.frequency, carrier.reach, max(8 * chip_rate, 2.4 * carrier.reach))
    detector = LevelDetector(
        carrier.kind, cut.rate, chip_rate, 0.0, carrier.shift, cut.noise_bandwidth, chips=256
    )
    baseband = np.concatenate([cut.baseband, np.zeros(math.ceil(detector.reach * cut.rate), np.complex64)])
    pieces = detector.feed(baseband, np.full(len(baseband), 1e-4 * power_of(cut.baseband).mean(), np.float32))
    times, levels, _ = zip(*(piece.edges for piece in pieces), strict=True)
    return Edges(np.concatenate(times), np.concatenate(levels), len(samples) / rate)
