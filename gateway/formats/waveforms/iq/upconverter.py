"""Moves I/Q samples back to where they were on the line, as one real signal.

Overlapping frames are transformed, their bins are put at the line's frequencies in a wider spectrum, and that
is transformed back. What the receiver did not hear stays empty.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from gateway.formats.waveforms.waveform import Samples
from trainbus.dsp.bands import IqBand
from trainbus.dsp.blocks import Flags
from trainbus.errors import UsageError

HIGHEST = 500_000.0
"""Nothing on the line lies above this many hertz."""
LOWEST_RATE, HIGHEST_RATE = 1000.0, 64e6
_LOWEST_LINE_RATE = 384_000.0
_USABLE = 0.46
"""The share of the sample rate, on either side of the centre, that a receiver's filter leaves clean."""
_WIDEST_BIN, _SMALLEST_FRAME = 25.0, 2048
_WIDEST_SLOPE = 2000.0
"""The edges of the band fall off over at most so many hertz."""
_OVERLAP = 8
"""One part in so many is dropped at either end of a frame."""


class Upconverter:
    """Converts one stream. Its output is in step with its input, but comes up to a frame later."""

    def __init__(self, rate: float, centre: float) -> None:
        if not LOWEST_RATE <= rate <= HIGHEST_RATE:
            raise UsageError(
                f"I/Q samples must have a rate from 1 kHz to {HIGHEST_RATE / 1e6:g} MHz, not {rate:g} Hz"
            )
        self.band = IqBand(max(centre - _USABLE * rate, 0.0), min(centre + _USABLE * rate, HIGHEST), centre)
        if not self.band.low < self.band.high:
            raise UsageError(
                f"I/Q samples around {centre / 1000:.9g} kHz hold nothing of the line, which lies below "
                f"{HIGHEST / 1000:g} kHz; behind a converter, give the line's own frequency with --centre"
            )
        self._size = max(1 << math.ceil(math.log2(rate / _WIDEST_BIN)), _SMALLEST_FRAME)
        bin_hz, slope = rate / self._size, min((0.5 - _USABLE) * rate, _WIDEST_SLOPE)
        wanted = max(_LOWEST_LINE_RATE, 2.1 * (self.band.high + slope))
        self._line_size = _OVERLAP * fft.next_fast_len(math.ceil(wanted / bin_hz / _OVERLAP), real=True)
        self.rate = self._line_size * bin_hz
        """Of the line's signal."""
        self._shift = round(centre / bin_hz)
        self._turns_in_a_sample = (centre - self._shift * bin_hz) / rate
        lowest, highest = max((self.band.low - slope) / bin_hz, 1), (self.band.high + slope) / bin_hz
        self._bins = np.arange(math.ceil(lowest), math.floor(highest) + 1)
        from_the_edge = np.minimum(self._bins - lowest, highest - self._bins) * bin_hz / slope
        # Half of the power lies at negative frequencies, which the real transform adds by itself.
        gain = self._line_size / self._size / 2
        self._weights = (gain * np.sin(np.pi / 2 * np.minimum(from_the_edge, 1)) ** 2).astype(np.float32)
        self.restart()

    def restart(self) -> None:
        """Forgets the samples so far, as after a gap."""
        self._waiting = np.zeros(self._size // _OVERLAP, np.complex64)
        self._waiting_clipped = np.zeros(len(self._waiting), np.bool_)
        self._taken = self._frames = 0

    def feed(self, pairs: Samples, clipped: Flags, last: bool = False) -> tuple[Samples, Flags]:
        """Each row of `pairs` is I and Q. Gives the line's signal, and where it was `clipped`."""
        hop, line_hop = (size - 2 * size // _OVERLAP for size in (self._size, self._line_size))
        due = (self._taken + len(pairs)) * line_hop // hop - self._frames * line_hop
        padding = self._size if last else 0
        waiting = np.concatenate([self._waiting, self._retuned(pairs), np.zeros(padding, np.complex64)])
        clipped = np.concatenate([self._waiting_clipped, clipped, np.zeros(padding, np.bool_)])
        count = max((len(waiting) - self._size) // hop + 1, 0)
        self._waiting, self._waiting_clipped = waiting[count * hop :], clipped[count * hop :]
        if not count:
            return np.empty(0, np.float32), np.empty(0, np.bool_)
        frames = np.lib.stride_tricks.sliding_window_view(waiting, self._size)[: count * hop : hop]
        starts = (self._frames + np.arange(count)) * hop % self._size
        phases = np.exp(2j * np.pi * (starts * (self._shift % self._size) % self._size) / self._size)
        spectra = np.zeros((count, self._line_size // 2 + 1), np.complex64)
        spectra[:, self._bins] = fft.fft(frames)[:, (self._bins - self._shift) % self._size] * self._weights
        spectra *= phases.astype(np.complex64)[:, np.newaxis]
        margin = self._line_size // _OVERLAP
        line = fft.irfft(spectra, self._line_size)[:, margin:-margin].ravel()[: due if last else None]
        self._frames += count
        if not clipped.any():
            return line, np.zeros(len(line), np.bool_)
        return line, clipped[self._size // _OVERLAP + np.arange(len(line)) * hop // line_hop]

    def _retuned(self, pairs: Samples) -> NDArray[np.complex64]:
        """Moves the centre onto the nearest bin."""
        finite = np.nan_to_num(pairs, posinf=0.0, neginf=0.0).clip(-1e9, 1e9)
        samples = np.ascontiguousarray(finite, np.float32).view(np.complex64).ravel()
        first, self._taken = self._taken, self._taken + len(samples)
        if not self._turns_in_a_sample:
            return samples
        turns = (np.arange(first, self._taken) * self._turns_in_a_sample % 1).astype(np.float32)
        return np.asarray(samples * np.exp(np.complex64(2j * np.pi) * turns))
