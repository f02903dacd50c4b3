"""Demodulates a baseband with frequency-shift, on-off or phase keying into the edges of its two levels.

Each level is judged by a matched filter one chip long. While there is no carrier, FSK has its rest level if
it was given one, and otherwise the last level holds. With on-off keying, no carrier is the level "off".
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from trainbus.dsp.bands import tones_are_close
from trainbus.dsp.blocks import TINY, Baseband, Flags, Floats, Samples, power_of
from trainbus.dsp.fsk import sliding_sum
from trainbus.dsp.slicer import Edges, level_changes
from trainbus.profile.types import Keying

_SEGMENT_CHIPS = 48
_MARGIN_CHIPS = 12
"""So many chips on either side of a segment are analysed with it. Averages reach equally far."""
_PRESENCE_CHIPS = 2
"""A carrier counts for a segment if it is on within this many chips of it."""
_MAX_NOISE_SHARE = 0.5
"""However narrow the channel is, the matched filter is taken to pass no more than this share of its noise."""
_NOISE_PEAK_FSK, _NOISE_PEAK_ONE_TONE = 2.2, 1.7
"""In noise, the peak power within a chip is this many times the mean: with two filters, and with one."""
_MAX_NOISE_PURITY = 0.7
"""In a very narrow channel, this cap leaves room for the squelch above the purity of noise."""
_SQUELCH = 0.45
"""A carrier has at least this purity, on a scale from that of noise (0) to that of a clean carrier (1)."""
_ON_AMPLITUDE = 0.6
"""The carrier is on where it has more than this fraction of the highest amplitude in the segment."""
_GATE_CHIPS, _GATE_AMPLITUDE = 3, 0.3
"""A carrier is off where its amplitude, averaged over so many chips, is below this share of its usual one."""
_SETTLED_AMPLITUDE = 0.9
"""No edge is near where a filter's output has this fraction of its peak within the chip."""
_OVER_SPURS = 4
"""A carrier must have this many times the power (6 dB) that spurs of other signals can have."""
_SMOOTHING, _CLOSE_TONE_SMOOTHING = 0.35, 0.65
"""FSK's soft level is averaged over this fraction of a chip, so that it crosses 0 only once at an edge."""
_LONGEST_OFF = 4096
"""The amplitude of an on-off carrier is forgotten after so many chips without it."""
_UNREACHABLE = 1e30
"""This is the on-off threshold while no amplitude is known. Unlike infinity, it can be interpolated."""
_SIGMA_PER_MAD = 1.48
"""The standard deviation of Gaussian noise is this many times its median absolute deviation."""
_ZERO_PADDING = 4
"""The FFT that looks for a carrier is this many times as long as its input, for a finer frequency."""


class Segment(NamedTuple):
    """Holds the edges that were found in one stretch of the baseband, and how the carrier looked there."""

    edges: Edges
    present: bool
    """Whether there was a carrier. If not, the fields below mean nothing."""
    power: float
    """The power of the carrier while it is on."""
    noise: float
    """The power of the noise in a bandwidth equal to the chip rate."""
    offset: float
    """The carrier error in hertz."""


def smooth(values: NDArray[Any], width: float) -> NDArray[Any]:
    """A centred moving average over about `width` values."""
    smoothed: NDArray[Any] = ndimage.uniform_filter1d(values, max(round(width), 1))
    return smoothed


def turned(baseband: Baseband, cycles: float) -> Baseband:
    """Mixes `baseband` down, so that the frequency of `cycles` a sample comes to lie at 0."""
    # Whole cycles are dropped first, so that single precision is enough for the phase.
    fractions = (np.arange(len(baseband)) * -cycles) % 1
    phases = (fractions * (2 * np.pi)).astype(np.float32)
    return np.asarray(baseband * (np.cos(phases) + 1j * np.sin(phases)), np.complex64)


def carrier_of(baseband: Baseband) -> float:
    """The frequency of a phase-keyed carrier, in cycles a sample.

    Squaring removes the keying, and leaves a spectral line at twice the carrier frequency.
    """
    size = fft.next_fast_len(_ZERO_PADDING * len(baseband))
    peak = int(power_of(fft.fft(np.square(baseband), size)).argmax())
    return math.remainder(peak / size, 1) / 2


def crossings(soft: NDArray[Any]) -> tuple[Floats, Flags]:
    """Where `soft` crosses zero, interpolated between samples, and whether it rises there."""
    high = soft > 0
    before = np.flatnonzero(high[1:] != high[:-1])
    fraction = soft[before].astype(np.float64) / (soft[before] - soft[before + 1])
    return before + fraction, high[before + 1]


class LevelDetector:
    """Turns the baseband of a keyed carrier into edges. Level 1 is the high tone, or the carrier being on.

    It works in segments of a fixed length, so the edges do not depend on the size of the blocks fed.
    """

    def __init__(
        self,
        kind: Keying,
        rate: float,
        chip_rate: float,
        carrier: float,
        shift: float,
        noise_bandwidth: float,
        start: float = 0.0,
        rest_level: bool | None = None,
    ) -> None:
        """`carrier` is the frequency in the baseband, in hertz."""
        self._rest_level = rest_level if kind == "fsk" else None
        self._kind, self._rate, self._start = kind, rate, start
        self._samples_per_chip = rate / chip_rate
        self._carrier = carrier / rate
        self._tones = (-shift / rate, shift / rate) if kind == "fsk" else (0.0,)
        """The frequencies of the matched filters, in cycles a sample from the carrier."""
        self._width = max(round(self._samples_per_chip), 1)
        """The length of the matched filters, in samples."""
        self._noise_share = min(rate / self._width / noise_bandwidth, _MAX_NOISE_SHARE)
        """The share of the channel's noise that passes a matched filter."""
        noise_peak = _NOISE_PEAK_FSK if kind == "fsk" else _NOISE_PEAK_ONE_TONE
        noise_purity = min(noise_peak * self._noise_share, _MAX_NOISE_PURITY)
        self._squelch = noise_purity + _SQUELCH * (1 - noise_purity)
        smoothing = _CLOSE_TONE_SMOOTHING if tones_are_close(shift, chip_rate) else _SMOOTHING
        self._smoothing = round(self._width * smoothing) // 2 * 2 + 1  # An odd length moves no edge.
        self._margin, self._size = _MARGIN_CHIPS * self._width, _SEGMENT_CHIPS * self._width
        self.reach = (self._size + 2 * self._margin + self._width) / rate
        """The detector's latency: an edge is returned at most this many seconds after it was fed."""

        self._pending = np.zeros(self._margin, np.complex64)
        self._pending_floor = np.zeros(self._margin, np.float32)
        self._samples_done = 0
        self._level: bool | None = None
        self._psk_overlap = np.zeros(2 * self._margin, np.float32)
        """The soft levels at the end of the last segment, which the next one computes again."""
        self._ook_amplitude = math.inf
        self._ook_chips_off = 0.0

    def feed(self, baseband: Baseband, floor: Samples | None = None) -> list[Segment]:
        """`floor` gives for each sample the power below which it holds only spurs of other signals."""
        if floor is None:
            floor = np.zeros(len(baseband), np.float32)
        samples = np.concatenate([self._pending, baseband])
        floors = np.concatenate([self._pending_floor, floor])
        span = self._size + 2 * self._margin + self._width - 1
        segments = [
            self._segment(samples[first : first + span], float(floors[first + span // 2]))
            for first in range(0, len(samples) - span + 1, self._size)
        ]
        used = len(segments) * self._size
        self._pending, self._pending_floor = samples[used:].copy(), floors[used:].copy()
        return segments

    def _segment(self, baseband: Baseband, floor: float) -> Segment:
        """`baseband` holds one segment and both its margins."""
        width = self._width
        baseband = turned(baseband, self._carrier)
        matched = [sliding_sum(baseband, width, 2 * math.pi * tone) / width for tone in self._tones]
        amplitudes = [np.abs(output) for output in matched]
        stronger = np.maximum(*amplitudes) if self._kind == "fsk" else amplitudes[0]
        # A filter's output dips at every edge. Its peak within a chip does not.
        peaks = ndimage.maximum_filter1d(stronger, width)
        centred = baseband[width // 2 : width // 2 + len(peaks)]

        mean_power = smooth(power_of(centred) + np.float32(floor + TINY), 2 * self._margin)
        squelch_open = smooth(np.square(peaks), 2 * self._margin) > self._squelch * mean_power
        carrier_on = squelch_open & (peaks > _ON_AMPLITUDE * peaks.max())
        ignored = self._margin - _PRESENCE_CHIPS * width
        lasts_a_chip = carrier_on[ignored:-ignored].sum() >= width
        present = bool(lasts_a_chip and peaks.max() ** 2 > _OVER_SPURS * floor)
        amplitude = noise = 0.0
        if present:
            amplitude = float(np.median(peaks[carrier_on]))
            between_edges = carrier_on & (stronger >= _SETTLED_AMPLITUDE * peaks)
            measured = between_edges if between_edges.any() else carrier_on
            noise = self._noise(centred[measured], amplitude)

        # The squelch opens some chips before a carrier comes on, and what lies there is still noise.
        lasting = smooth(peaks, _GATE_CHIPS * width)
        usable = squelch_open & present & (lasting > _GATE_AMPLITUDE * amplitude)
        if self._kind == "fsk":
            soft, offset = self._demodulate_fsk(matched, amplitudes)
            if self._rest_level is not None:
                rest = (1 if self._rest_level else -1) * (amplitude or 1.0)
                soft, usable = np.where(usable, soft, np.float32(rest)), np.ones_like(usable)
        elif self._kind == "psk":
            soft, offset = self._demodulate_psk(matched[0])
        else:
            soft = stronger - self._ook_threshold(present, amplitude)
            offset = self._frequency_of(self._phase_advance(matched[0]))
            usable = np.ones_like(usable)
        return Segment(self._edges(soft, usable), present, amplitude**2, noise, offset * self._rate)

    def _noise(self, carrier: Baseband, amplitude: float) -> float:
        """While the carrier is on its envelope is constant, so all the scatter of that is noise."""
        sigma = _SIGMA_PER_MAD * float(np.median(np.abs(np.abs(carrier) - amplitude)))
        # The envelope shows only the half of the noise that is in phase with the carrier.
        return 2 * self._noise_share * sigma**2

    def _demodulate_fsk(self, matched: list[Baseband], amplitudes: list[Samples]) -> tuple[Samples, float]:
        """Returns the soft level, and the carrier error in cycles a sample."""
        low, high = amplitudes
        is_high = high > low
        advance = 0j
        for output, is_sent, tone in zip(matched, (~is_high, is_high), self._tones, strict=True):
            without_nominal = np.exp(-2j * np.pi * tone * self._width)
            advance += self._phase_advance(output * is_sent) * without_nominal
        return smooth(high - low, self._smoothing), self._frequency_of(advance)

    def _demodulate_psk(self, matched: Baseband) -> tuple[Samples, float]:
        """Returns the soft level, and the carrier error in cycles a sample."""
        offset = carrier_of(matched)
        matched = turned(matched, offset)
        # Squaring removes the keying, and leaves twice the phase of the carrier.
        reference = smooth(np.square(matched), 2 * self._margin)
        phase = np.unwrap(np.angle(reference)) / 2
        soft: Samples = matched.real * np.cos(phase) + matched.imag * np.sin(phase)
        # Which sign is which level cannot be known, so each segment only keeps to the choice of the last.
        if soft[: len(self._psk_overlap)] @ self._psk_overlap < 0:
            soft = -soft
        self._psk_overlap = soft[self._size :]
        return soft, offset

    def _ook_threshold(self, present: bool, amplitude: float) -> float:
        """Half the amplitude that the carrier last had. Call this once for each segment."""
        if present:
            self._ook_amplitude, self._ook_chips_off = amplitude, 0
        else:
            self._ook_chips_off += self._size / self._samples_per_chip
            if self._ook_chips_off >= _LONGEST_OFF:
                self._ook_amplitude = math.inf
        return min(self._ook_amplitude / 2, _UNREACHABLE)

    def _phase_advance(self, output: Baseband) -> complex:
        """A phasor whose angle is how far the phase of a filter's output advances in one chip."""
        return complex(np.vdot(output[: -self._width], output[self._width :]))

    def _frequency_of(self, phase_advance: complex) -> float:
        return float(np.angle(phase_advance)) / (2 * np.pi * self._width)

    def _edges(self, soft: Samples, usable: Flags) -> Edges:
        """The edges of the segment without its margins, as far as the soft level is `usable`."""
        inner = slice(self._margin, self._margin + self._size + 1)
        soft, usable = soft[inner], usable[inner]
        positions, levels = crossings(soft)
        kept = usable[positions.astype(np.int64).clip(max=self._size)]
        positions, levels = positions[kept], levels[kept]
        if usable.any():
            # The level may have changed while the squelch was closed, so its first value may be an edge too.
            firsts = np.flatnonzero(level_changes(usable, False) & usable)
            positions, levels = np.append(firsts, positions), np.append(soft[firsts] > 0, levels)
            in_order = positions.argsort(kind="stable")
            positions, levels = positions[in_order], levels[in_order]
            is_change = level_changes(levels, self._level)
            self._level = bool(levels[-1])
            positions, levels = positions[is_change], levels[is_change]
        origin = self._start + (self._samples_done + (self._width - 1) / 2) / self._rate
        self._samples_done += self._size
        return Edges(origin + positions / self._rate, levels, origin + self._size / self._rate)
