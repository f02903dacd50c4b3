"""A keyed carrier's baseband to the edges of its levels: frequency-shift, on-off or phase keying.

Each level is judged by a filter one chip long. Without a carrier the level holds, or with `ook` is off.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from trainbus.dsp.blocks import TINY, Baseband, Floats, Samples, power_of
from trainbus.dsp.fsk import sliding_sum
from trainbus.dsp.slicer import Edges
from trainbus.profile.types import Keying

_MARGIN = 12
"""Chips on either side of a piece that are looked at with it."""
_SQUELCH = 0.45
"""The purity that a carrier has at least: this part of the way from that of noise to 1."""
NARROW = 0.75
"""Tones closer than this part of the chip rate pass each other's filter, and need more averaging."""
_OFF_CHIPS = 4096
"""An on-off carrier's level is forgotten after so many chips without it."""


class Piece(NamedTuple):
    edges: Edges
    present: bool
    power: float
    """Of the carrier while it is on."""
    noise: float
    """In a bandwidth equal to the chip rate."""
    offset: float
    """Of the carrier, in hertz."""


def smooth(values: NDArray[Any], width: float) -> NDArray[Any]:
    """The mean of about `width` values around each."""
    smoothed: NDArray[Any] = ndimage.uniform_filter1d(values, max(round(width), 1))
    return smoothed


def turned(baseband: Baseband, cycles: float) -> Baseband:
    """With what lay at `cycles` a sample moved to 0."""
    turns = (np.arange(len(baseband)) * -cycles % 1 * (2 * np.pi)).astype(np.float32)
    return np.asarray(baseband * (np.cos(turns) + 1j * np.sin(turns)), np.complex64)


def carrier_of(baseband: Baseband) -> float:
    """In cycles a sample. Squaring takes phase keying off, and leaves a line at twice the carrier."""
    size = fft.next_fast_len(4 * len(baseband))
    peak = int(power_of(fft.fft(np.square(baseband), size)).argmax())
    return math.remainder(peak / size, 1) / 2


def crossings(soft: NDArray[Any]) -> tuple[Floats, NDArray[np.bool_]]:
    """Where `soft` changes sign, in samples, and whether it rises there."""
    high = soft > 0
    at = np.flatnonzero(high[1:] != high[:-1])
    return at + soft[at].astype(np.float64) / (soft[at] - soft[at + 1]), high[at + 1]


class LevelDetector:
    def __init__(
        self,
        kind: Keying,
        rate: float,
        chip_rate: float,
        carrier: float,
        shift: float,
        noise_bandwidth: float,
        start: float = 0.0,
        chips: int = 48,
    ) -> None:
        """The `carrier` is in hertz in the baseband. Level 1 is the high tone, or on. A piece has `chips`."""
        self._kind, self._rate, self._per_chip, self._start = kind, rate, rate / chip_rate, start
        self._carrier, self._shift = carrier / rate, shift / rate
        self._width = max(round(self._per_chip), 1)
        self._share = min(rate / self._width / noise_bandwidth, 0.5)
        """Of the channel's noise, what passes the filter."""
        noise = min((2.2 if kind == "fsk" else 1.7) * self._share, 0.7)
        self._squelch = noise + _SQUELCH * (1 - noise)
        self._calm = round(self._width * (0.65 if 2 * shift < NARROW * chip_rate else 0.35)) | 1
        """Samples over which FSK's soft level is averaged, so that it crosses 0 only once at an edge."""
        self._margin, self._size = _MARGIN * self._width, chips * self._width
        self.reach = (self._size + 2 * self._margin + self._width) / rate
        self._waiting = np.zeros(self._margin, np.complex64)
        self._floors = np.zeros(self._margin, np.float32)
        self._done = 0
        self._level: bool | None = None
        self._overlap = np.zeros(2 * self._margin, np.float32)
        self._on, self._off_for = math.inf, 0.0

    def feed(self, baseband: Baseband, floor: Samples | None = None) -> list[Piece]:
        """Below its power `floor`, a sample holds only spurs of other signals."""
        waiting = np.concatenate([self._waiting, baseband])
        floors = np.concatenate(
            [self._floors, np.zeros(len(baseband), np.float32) if floor is None else floor]
        )
        span = self._size + 2 * self._margin + self._width - 1
        firsts = range(0, len(waiting) - span + 1, self._size)
        pieces = [self._piece(waiting[at : at + span], float(floors[at + span // 2])) for at in firsts]
        done = len(firsts) * self._size
        self._waiting, self._floors = waiting[done:].copy(), floors[done:].copy()
        return pieces

    def _piece(self, baseband: Baseband, floor: float) -> Piece:
        width, fsk = self._width, self._kind == "fsk"
        baseband = turned(baseband, self._carrier)
        tones = (-self._shift, self._shift) if fsk else (0.0,)
        matched = [sliding_sum(baseband, width, 2 * math.pi * tone) / width for tone in tones]
        sizes = [np.abs(tone) for tone in matched]
        peaks = ndimage.maximum_filter1d(np.maximum(sizes[0], sizes[-1]), width)
        power = power_of(baseband)[width // 2 :][: len(peaks)] + np.float32(floor + TINY)
        heard = smooth(np.square(peaks), 2 * _MARGIN * width) > self._squelch * smooth(
            power, 2 * _MARGIN * width
        )
        on = heard & (peaks > 0.6 * peaks.max())
        present = bool(
            on[self._margin - 2 * width : 2 * width - self._margin].sum() >= width
            and peaks.max() ** 2 > 4 * floor
        )
        level = float(np.median(peaks[on])) if present else 0.0
        if fsk:
            high = sizes[1] > sizes[0]
            soft = smooth(sizes[1] - sizes[0], self._calm)
            drift = sum(
                self._drift(tone * own) * np.exp(-2j * np.pi * cycles * width)
                for tone, own, cycles in zip(matched, (~high, high), tones, strict=True)
            )
            offset = float(np.angle(drift)) / (2 * np.pi * width)
        elif self._kind == "psk":
            offset = carrier_of(matched[0])
            soft = self._by_phase(turned(matched[0], offset))
        else:
            self._off_for = 0 if present else self._off_for + self._size / self._per_chip
            self._on = level if present else self._on if self._off_for < _OFF_CHIPS else math.inf
            soft, heard = sizes[0] - min(self._on / 2, 1e30), np.ones_like(heard)
            offset = float(np.angle(self._drift(matched[0]))) / (2 * np.pi * width)
        # The envelope is constant while the carrier is on, so its scatter is that of the noise.
        envelope = np.abs(baseband[width // 2 :][: len(peaks)])[
            on & (np.maximum(sizes[0], sizes[-1]) >= 0.9 * peaks)
        ]
        noise = 2 * self._share * (1.48 * float(np.median(np.abs(envelope - level)))) ** 2 if present else 0.0
        edges = self._edges(soft, heard & (present or self._kind == "ook"))
        return Piece(edges, present, level**2, noise, offset * self._rate)

    def _drift(self, tone: Baseband) -> complex:
        return complex(np.vdot(tone[: -self._width], tone[self._width :]))

    def _by_phase(self, matched: Baseband) -> Samples:
        """Which sign is which cannot be known, so each piece only keeps to that of the last."""
        reference = smooth(np.square(matched), 2 * _MARGIN * self._width)
        phase = np.unwrap(np.angle(reference)) / 2
        soft: Samples = matched.real * np.cos(phase) + matched.imag * np.sin(phase)
        if soft[: len(self._overlap)] @ self._overlap < 0:
            soft = -soft
        self._overlap = soft[self._size :]
        return soft

    def _edges(self, soft: Samples, heard: NDArray[np.bool_]) -> Edges:
        own = slice(self._margin, self._margin + self._size + 1)
        soft, heard = soft[own], heard[own]
        at, levels = crossings(soft)
        kept = heard[at.astype(np.int64).clip(max=self._size)]
        at, levels = at[kept], levels[kept]
        if heard.any():
            first = int(heard.argmax())
            at, levels = np.append(first, at), np.append(soft[first] > 0, levels)
            changes = np.diff(levels, prepend=not levels[0] if self._level is None else self._level)
            at, levels, self._level = at[changes], levels[changes], bool(levels[-1])
        origin = self._start + (self._done + (self._width - 1) / 2) / self._rate
        self._done += self._size
        return Edges(origin + at / self._rate, levels, origin + self._size / self._rate)
