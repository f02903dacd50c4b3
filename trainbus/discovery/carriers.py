"""Stage 1, continued: finds how a band may be keyed.

An excerpt is demodulated as frequency-shift, on-off and phase keying, each with filters of several widths and
lengths. Only the right kind gives edges that lie a whole number of chips apart.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from trainbus.discovery.baseband import Downconverted, carrier_is_on, downconverted, two_levels
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.interference import without_lines
from trainbus.discovery.spectrum import Band
from trainbus.discovery.timing import LEAST_FIT, Timing, find_timing
from trainbus.dsp.blocks import TINY, Baseband, Flags, Floats, Samples
from trainbus.dsp.keying import carrier_of, crossings, smooth, turned
from trainbus.events import Channel
from trainbus.profile.schema import Zws
from trainbus.profile.types import Keying

_KINDS: tuple[Keying, ...] = ("fsk", "ook", "psk")
_EXCERPT = 1 << 16
"""The length of the excerpt, in baseband samples."""
_OVERSAMPLING = 7
"""The excerpt's sample rate over the width of its band."""
_EXCERPT_REACHES = (0.55, 1.1)
"""In widths of the band: how far the excerpt's filter reaches to either side of the centre. The narrow one
keeps interference out. The wide one is for data with long runs, whose band looks narrower than it is."""
_ROUGH_EXCERPTS = 3
WIDEST_REACH = 11_000.0
"""In hertz to either side of a carrier. A wider band would take in the other channel."""
_FILTER_LENGTHS = (3, 5, 8, 12, 18, 27, 40, 60)
"""In baseband samples. Each is about 1.5 times the last, so that one of them suits any chip time."""
_SHORTEST_CHIP, _LONGEST_CHIP = 0.8, 5
"""In filter lengths: the chip times for which a filter is trusted."""
_PHASE_AVERAGE, _GATE_AVERAGE = 40, 6
"""In filter lengths: the times over which the phase of a carrier, and its power, are averaged."""
_LEAST_EXCERPT_FIT = 0.45 * LEAST_FIT
"""The trial filters are cruder than the demodulator that follows, so the excerpt may fit worse."""
_FULL_DIP, _NO_DIP = 0.45, 0.9
"""The envelope where it should fall, as a share of its height. Between these, a fit counts in part."""
_SIDEBAND_REACH = 2.0
"""In chip rates: how far beyond a tone the sidebands are kept."""


@dataclass(frozen=True, slots=True)
class Carrier:
    """A carrier with data on it: where it lies, how it is keyed and how fast."""

    kind: Keying
    frequency: float
    shift: float
    """From the carrier to either tone. 0 unless the kind is `fsk`."""
    timing: Timing

    @property
    def reach(self) -> float:
        """How far its signal extends to either side, in hertz."""
        return self.shift + _SIDEBAND_REACH / self.timing.chip_time

    def nearest_channel(self, zws: Zws, among: Iterable[Channel]) -> Channel:
        """The channel whose carrier in the profile lies nearest to this one."""
        return min(among, key=lambda channel: abs(zws.channel(channel).carrier - self.frequency))


@dataclass(frozen=True, slots=True, eq=False)
class _Trial:
    """The edges that one kind of keying and one filter give for the excerpt."""

    excerpt: Downconverted
    timing: Timing
    edges: Floats
    """In baseband samples."""
    rising: Flags
    counted: Flags
    """For each run, whether the carrier was on throughout."""

    @property
    def per_chip(self) -> float:
        return self.timing.chip_time * self.excerpt.rate


def possible_carriers(samples: Samples, rate: float, band: Band, fixed: Fixed, rough: bool) -> list[Carrier]:
    """The best reading of `band` under each kind of keying whose edges carry data, the best fit first.

    On a `rough` line, more excerpts are tried, with and without their interference.
    """
    excerpts = [_excerpt(samples, rate, band, reach, band.busiest) for reach in _EXCERPT_REACHES]
    if rough:
        middles = np.linspace(0, len(samples), 2 * _ROUGH_EXCERPTS + 1)[1::2].astype(np.int64).tolist()
        elsewhere = [_excerpt(samples, rate, band, _EXCERPT_REACHES[0], middle) for middle in middles]
        excerpts = [*map(without_lines, [excerpts[0], *elsewhere]), *elsewhere]
        if band.core != (band.low, band.high):
            core = replace(band, low=band.core[0], high=band.core[1])
            excerpts += [_excerpt(samples, rate, core, reach, band.busiest) for reach in _EXCERPT_REACHES]
    carriers = []
    for kind in (kind for kind in _KINDS if fixed.allows("zws.modulation.kind", kind)):
        trials = [trial for excerpt in excerpts for trial in _trials(kind, excerpt)]
        best = max(trials, key=lambda trial: trial.timing.assured_fit, default=None)
        if best and best.timing.fit >= _LEAST_EXCERPT_FIT:
            carriers.append(_carrier(kind, best))
    return sorted(carriers, key=lambda carrier: -carrier.timing.assured_fit)


def runs_with_carrier(edges: Floats, on: Flags) -> Flags:
    """For each run between two `edges`, which are in samples, whether the carrier is `on` throughout."""
    samples_off = np.cumsum(~on)[edges.astype(np.int64).clip(0, len(on) - 1)]
    throughout: Flags = np.diff(samples_off) == 0
    return throughout


def _excerpt(samples: Samples, rate: float, band: Band, reach: float, middle: int) -> Downconverted:
    """The band, around the sample `middle`."""
    width = band.high - band.low
    lowest_rate = _OVERSAMPLING * width
    length = _EXCERPT * max(int(rate / lowest_rate), 1)
    first = max(min(middle - length // 2, len(samples) - length), 0)
    reach = min(reach * width, WIDEST_REACH)
    return downconverted(samples[first : first + length], rate, band.centre, reach, lowest_rate)


def _carrier(kind: Keying, trial: _Trial) -> Carrier:
    excerpt = trial.excerpt
    if kind != "fsk":
        return Carrier(kind, excerpt.centre + carrier_of(excerpt.baseband) * excerpt.rate, 0.0, trial.timing)
    low, high = _tone(trial, rising=False), _tone(trial, rising=True)
    return Carrier(kind, excerpt.centre + (low + high) / 2, abs(high - low) / 2, trial.timing)


def _trials(kind: Keying, excerpt: Downconverted) -> Iterator[_Trial]:
    """Demodulates the excerpt as `kind` with each length of filter."""
    baseband = excerpt.baseband
    if kind != "fsk":
        baseband = turned(baseband, carrier_of(baseband))
    demodulator = {"fsk": _fsk_levels, "ook": _ook_levels, "psk": _psk_levels}[kind]
    for length in (length for length in _FILTER_LENGTHS if _PHASE_AVERAGE * length < len(baseband)):
        on = (
            np.ones(len(baseband), np.bool_)
            if kind == "ook"
            else carrier_is_on(baseband, _GATE_AVERAGE * length)
        )
        edges, rising = crossings(demodulator(baseband, length, on))
        counted = runs_with_carrier(edges, on)
        timing = find_timing(edges / excerpt.rate, counted=counted)
        if (
            timing
            and timing.carries_data
            and _SHORTEST_CHIP < timing.chip_time * excerpt.rate / length < _LONGEST_CHIP
        ):
            trial = _Trial(excerpt, timing, edges, rising, counted)
            yield replace(trial, timing=replace(timing, fit=timing.fit * _envelope_weight(kind, trial)))


# Each of the three demodulators gives a soft level, whose sign is the level of the line.


def _fsk_levels(baseband: Baseband, length: int, on: Flags) -> Samples:
    phase_steps = np.append(baseband[1:] * baseband[:-1].conj(), np.complex64(0))
    # Half-way to a limiter, a strong tone pulls less at a weak one, and the clicks of noise still count less.
    frequency = np.angle(smooth(phase_steps / (np.sqrt(np.abs(phase_steps)) + np.float32(TINY)), length))
    return np.asarray(frequency - sum(two_levels(frequency[on])) / 2, np.float32)


def _ook_levels(baseband: Baseband, length: int, _: Flags) -> Samples:
    envelope = np.abs(smooth(baseband, length))
    return np.asarray(envelope - sum(two_levels(envelope)) / 2, np.float32)


def _psk_levels(baseband: Baseband, length: int, _: Flags) -> Samples:
    return in_phase_part(smooth(baseband, length), _PHASE_AVERAGE * length)


def in_phase_part(filtered: Baseband, averaged: float) -> Samples:
    """The soft level of phase keying, against a phase that is `averaged` over so many samples."""
    # Squaring removes the keying, and leaves twice the carrier's phase.
    phase = np.unwrap(np.angle(smooth(np.square(filtered), averaged))) / 2
    return np.asarray(filtered.real * np.cos(phase) + filtered.imag * np.sin(phase), np.float32)


def _envelope_weight(kind: Keying, trial: _Trial) -> float:
    """From 0 to 1: how far the envelope behaves as `kind` demands.

    FSK can pass for the other kinds, because a filter's slope turns it into amplitude and a small shift looks
    like phase. But its envelope never dips, as that of on-off keying does while it is off, and that of phase
    keying does at each edge.
    """
    if kind == "fsk":
        return 1.0
    envelope = np.abs(smooth(trial.excerpt.baseband, trial.per_chip / 4))
    edges, rising = trial.edges[:-1][trial.counted], trial.rising[:-1][trial.counted]
    behind_edges = envelope.take((edges + trial.per_chip / 2).astype(np.int64), mode="clip")
    if kind == "ook":
        dips, heights = behind_edges[~rising], behind_edges[rising]
    else:
        dips, heights = envelope[edges.astype(np.int64)], behind_edges
    depth = np.median(dips) / (np.median(heights) + TINY)
    return float(np.interp(depth, (_FULL_DIP, _NO_DIP), (1, 0)))


def _tone(trial: _Trial, rising: bool) -> float:
    """The frequency, from the band's centre, of the runs that begin with a rising or with a falling edge."""
    edges, baseband, per_chip = trial.edges, trial.excerpt.baseband, trial.per_chip
    settling = per_chip / 5
    positions = np.arange(len(baseband))
    run = (edges.searchsorted(positions) - 1).clip(0, len(edges) - 2)
    chosen = (trial.rising[:-1] == rising) & trial.counted
    inside = chosen[run] & (positions > edges[run] + settling) & (positions < edges[run + 1] - settling)
    tone = baseband * inside
    cycles_per_sample = 0.0
    # Each longer lag is more exact, and the shorter one before it says how many whole cycles it spans.
    for lag in (1, int(np.ceil(per_chip / 6)), int(np.ceil(per_chip / 2))):
        rotation = np.vdot(tone[:-lag] * (run[lag:] == run[:-lag]), tone[lag:])
        unexplained = rotation * np.exp(-2j * np.pi * cycles_per_sample * lag)
        cycles_per_sample += float(np.angle(unexplained)) / (2 * np.pi * lag)
    return cycles_per_sample * trial.excerpt.rate
