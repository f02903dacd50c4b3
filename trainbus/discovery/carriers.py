"""Stage 1, continued: finds how a band is keyed, and demodulates it.

An excerpt is demodulated as frequency-shift, on-off and phase keying, each with filters of several lengths.
Only the right kind gives edges that lie a whole number of chips apart.
"""

import math
from collections.abc import Iterable, Iterator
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
from trainbus.events import Channel
from trainbus.profile.schema import Zws
from trainbus.profile.types import Keying

_KINDS: tuple[Keying, ...] = ("fsk", "ook", "psk")
_EXCERPT = 1 << 17
"""The length of the excerpt, in baseband samples."""
_OVERSAMPLING = 6
"""The excerpt's sample rate over the width of its band."""
_EXCERPT_REACH = 0.7
"""In widths of the band: how far the excerpt's filter reaches to either side of the centre."""
_FILTER_LENGTHS = (2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
"""In baseband samples. Each is about 1.5 times the last, so that one of them suits any chip time."""
_SHORTEST_CHIP, _LONGEST_CHIP = 0.8, 5
"""In filter lengths: the chip times for which a filter is trusted."""
_PHASE_AVERAGE = 40
"""In filter lengths: the time over which the phase of a carrier is averaged."""
_LEAST_EXCERPT_FIT = 0.6 * LEAST_FIT
"""The trial filters are cruder than the receiver that follows, so the excerpt may fit worse."""
_FULL_DIP, _NO_DIP = 0.5, 0.9
"""The envelope where it should fall, as a share of its height. Between these, a fit counts in part."""
_CARRIER_OFF = 0.3
"""An FSK carrier counts as switched off below this share of its usual power."""
_SIDEBAND_REACH = 2.8
"""In chip rates: how far beyond a tone the sidebands are kept."""
_SPUR_FLOOR = 1e-4
"""Below this share of the mean power, a baseband sample holds only spurs of other signals."""
_FILTER_SPAN, _FILTER_BETA = 24, 7
"""The length of the band-pass filter in baseband samples, and the beta of its Kaiser window."""
_FILTER_ROWS, _BLOCK = 256, 1 << 21
"""How much is filtered at a time. These bound the memory, and do not change the result."""
_THRESHOLD_SAMPLES, _THRESHOLD_ROUNDS = 8192, 4


@dataclass(frozen=True, slots=True)
class Carrier:
    """A carrier with data on it: where it lies, how it is keyed and how fast."""

    kind: Keying
    frequency: float
    shift: float
    """From the carrier to either tone. 0 unless the kind is `fsk`."""
    timing: Timing
    rival_fit: float
    """The best fit of another kind of keying."""

    @property
    def reach(self) -> float:
        """How far its signal extends to either side, in hertz."""
        return self.shift + _SIDEBAND_REACH / self.timing.chip_time

    def nearest_channel(self, zws: Zws, among: Iterable[Channel]) -> Channel:
        """The channel whose carrier in the profile lies nearest to this one."""
        return min(among, key=lambda channel: abs(zws.channel(channel).carrier - self.frequency))


@dataclass(frozen=True, slots=True)
class _Downconverted:
    """One band of the waveform, moved to 0 Hz and sampled at a lower rate."""

    baseband: Baseband
    rate: float
    noise_bandwidth: float


@dataclass(frozen=True, slots=True, eq=False)
class _Trial:
    """The edges that one kind of keying and one filter give for the excerpt."""

    timing: Timing
    edges: Floats
    """In baseband samples."""
    rising: Flags


def find_carrier(samples: Samples, rate: float, band: Band, fixed: Fixed) -> Carrier | None:
    """The keyed carrier in `band`. `None` if no kind of keying gives edges that carry data."""
    excerpt = _excerpt(samples, rate, band)
    trials: dict[Keying, _Trial] = {}
    for kind in _KINDS:
        if fixed.allows("zws.modulation.kind", kind) and (trial := _best_trial(kind, excerpt)):
            trials[kind] = trial
    if not trials:
        return None
    kind, *rivals = sorted(trials, key=lambda kind: -trials[kind].timing.assured_fit)
    best = trials[kind]
    if best.timing.fit < _LEAST_EXCERPT_FIT:
        return None
    rival_fit = trials[rivals[0]].timing.fit if rivals else 0.0
    if kind != "fsk":
        frequency = band.centre + carrier_of(excerpt.baseband) * excerpt.rate
        return Carrier(kind, frequency, 0.0, best.timing, rival_fit)
    low, high = _tone(excerpt, best, ~best.rising), _tone(excerpt, best, best.rising)
    return Carrier(kind, band.centre + (low + high) / 2, abs(high - low) / 2, best.timing, rival_fit)


def demodulate(samples: Samples, rate: float, carrier: Carrier) -> Edges:
    """The edges of `carrier` in the whole recording. Level 1 is the high tone, or the carrier switched on."""
    chip_rate = 1 / carrier.timing.chip_time
    # The detector needs eight samples to a chip, and the filter some room beyond twice its reach.
    lowest_rate = max(8 * chip_rate, 2.4 * carrier.reach)
    band = _downconvert(samples, rate, carrier.frequency, carrier.reach, lowest_rate)
    detector = LevelDetector(carrier.kind, band.rate, chip_rate, 0.0, carrier.shift, band.noise_bandwidth)
    flush = np.zeros(math.ceil(detector.reach * band.rate), np.complex64)
    baseband = np.concatenate([band.baseband, flush])
    floor = np.full(len(baseband), _SPUR_FLOOR * power_of(band.baseband).mean(), np.float32)
    edges = [piece.edges for piece in detector.feed(baseband, floor)]
    times = np.concatenate([part.times for part in edges])
    levels = np.concatenate([part.levels for part in edges])
    return Edges(times, levels, len(samples) / rate)


def _excerpt(samples: Samples, rate: float, band: Band) -> _Downconverted:
    """The band, around the time at which it is busiest."""
    width = band.high - band.low
    lowest_rate = _OVERSAMPLING * width
    length = int(_EXCERPT * max(rate / lowest_rate, 1))
    first = max(min(band.busiest - length // 2, len(samples) - length), 0)
    return _downconvert(
        samples[first : first + length], rate, band.centre, _EXCERPT_REACH * width, lowest_rate
    )


def _downconvert(
    samples: Samples, rate: float, centre: float, reach: float, lowest_rate: float
) -> _Downconverted:
    """What lies within `reach` of `centre`, at a sample rate of `lowest_rate` or a little more."""
    factor = max(int(rate / lowest_rate), 1)
    # The pass band must stay clear of 0 Hz, and of half the old and the new sample rate.
    below_half_rate = max(rate / 2 - centre, reach / 4)
    reach = min(reach, 0.95 * centre, below_half_rate, 0.45 * rate / factor)
    taps = low_pass(factor, _FILTER_SPAN, reach * factor / rate, _FILTER_BETA)
    bank = Polyphase(band_passes(taps, [centre], rate), factor, _FILTER_ROWS)
    blocks = [samples[first : first + _BLOCK] for first in range(0, len(samples), _BLOCK)]
    flush = np.zeros(bank.frames.size, np.float32)
    parts = np.concatenate([bank.apply(bank.frames.feed(block)) for block in [*blocks, flush]])
    filtered = (parts[:, 0] + 1j * parts[:, 1]).ravel()[: len(samples) // factor]
    noise_bandwidth = float(np.square(taps).sum()) * rate
    return _Downconverted(turned(filtered, centre * factor / rate), rate / factor, noise_bandwidth)


def _best_trial(kind: Keying, excerpt: _Downconverted) -> _Trial | None:
    """Demodulates the excerpt as `kind` with each length of filter, and keeps the edges that fit best."""
    demodulator = {"fsk": _fsk_levels, "ook": _ook_levels, "psk": _psk_levels}[kind]
    lengths = [length for length in _FILTER_LENGTHS if _PHASE_AVERAGE * length < len(excerpt.baseband)]
    trials = []
    for length, soft_level in zip(lengths, demodulator(excerpt.baseband, lengths), strict=True):
        edges, rising = crossings(soft_level)
        timing = find_timing(edges / excerpt.rate)
        if timing and _SHORTEST_CHIP * length < timing.chip_time * excerpt.rate < _LONGEST_CHIP * length:
            weight = _envelope_weight(kind, excerpt, _Trial(timing, edges, rising))
            trials.append(_Trial(replace(timing, fit=timing.fit * weight), edges, rising))
    return max(trials, key=lambda trial: trial.timing.assured_fit, default=None)


# Each of the three demodulators gives, for each length of filter, a soft level: its sign is the line's level.


def _fsk_levels(baseband: Baseband, lengths: list[int]) -> Iterator[Samples]:
    phase_steps = baseband[1:] * baseband[:-1].conj()
    for length in lengths:
        mean_step = smooth(phase_steps, length)
        power = np.abs(mean_step)
        usual_power = np.quantile(power[::8], 0.9)
        carrier_on = smooth(power, 4 * length) > _CARRIER_OFF * usual_power
        frequency = np.angle(mean_step)
        yield np.where(carrier_on, frequency - _threshold(frequency[carrier_on]), np.float32(1))


def _ook_levels(baseband: Baseband, lengths: list[int]) -> Iterator[Samples]:
    for length in lengths:
        envelope = smooth(np.abs(baseband), length)
        yield envelope - _threshold(envelope)


def _psk_levels(baseband: Baseband, lengths: list[int]) -> Iterator[Samples]:
    centred = turned(baseband, carrier_of(baseband))
    for length in lengths:
        filtered = smooth(centred, length)
        # Squaring removes the keying, and leaves twice the carrier's phase.
        phase = np.unwrap(np.angle(smooth(np.square(filtered), _PHASE_AVERAGE * length))) / 2
        yield filtered.real * np.cos(phase) + filtered.imag * np.sin(phase)


def _threshold(values: Samples) -> float:
    """The value halfway between two levels, of which one may be much the rarer."""
    if not len(values):
        return 0.0
    values = values[:: len(values) // _THRESHOLD_SAMPLES + 1]
    middle = float(np.quantile(values, [0.02, 0.98]).mean())
    for _ in range(_THRESHOLD_ROUNDS):
        above = values > middle
        if above.any() and not above.all():
            middle = float(np.median(values[above]) + np.median(values[~above])) / 2
    return middle


def _envelope_weight(kind: Keying, excerpt: _Downconverted, trial: _Trial) -> float:
    """From 0 to 1: how far the envelope behaves as `kind` demands.

    FSK can pass for the other kinds, because a filter's slope turns it into amplitude and a small shift looks
    like phase. But its envelope never dips, as that of on-off keying does while it is off, and that of phase
    keying does at each edge.
    """
    if kind == "fsk":
        return 1.0
    per_chip = trial.timing.chip_time * excerpt.rate
    envelope = np.abs(smooth(excerpt.baseband, per_chip / 4))
    behind_edges = envelope.take((trial.edges + per_chip / 2).astype(np.int64), mode="clip")
    if kind == "ook":
        dips, heights = behind_edges[~trial.rising], behind_edges[trial.rising]
    else:
        dips, heights = envelope[trial.edges.astype(np.int64)], behind_edges
    depth = np.median(dips) / (np.median(heights) + TINY)
    return float(np.interp(depth, (_FULL_DIP, _NO_DIP), (1, 0)))


def _tone(excerpt: _Downconverted, trial: _Trial, chosen: Flags) -> float:
    """The frequency, relative to the band's centre, in the runs that begin at the `chosen` edges."""
    edges = trial.edges
    per_chip = trial.timing.chip_time * excerpt.rate
    settling = per_chip / 5
    positions = np.arange(len(excerpt.baseband))
    run = (edges.searchsorted(positions) - 1).clip(0, len(edges) - 2)
    inside = chosen[run] & (positions > edges[run] + settling) & (positions < edges[run + 1] - settling)
    tone = excerpt.baseband * inside
    cycles_per_sample = 0.0
    # Each longer lag is more exact, and the shorter one before it says how many whole cycles it spans.
    for lag in (1, math.ceil(per_chip / 3), math.ceil(per_chip)):
        same_run = run[lag:] == run[:-lag]
        usable_pairs = np.count_nonzero(same_run & inside[lag:] & inside[:-lag])
        if usable_pairs > 4 * per_chip:
            rotation = np.vdot(tone[:-lag] * same_run, tone[lag:])
            unexplained = rotation * np.exp(-2j * np.pi * cycles_per_sample * lag)
            cycles_per_sample += float(np.angle(unexplained)) / (2 * np.pi * lag)
    return cycles_per_sample * excerpt.rate
