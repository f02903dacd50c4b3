"""Cuts the ZWS channels out of the line: a complex band-pass for each, sampled a few times a bit."""

import math
from collections.abc import Sequence

import numpy as np

from trainbus.dsp.bands import zws_reach
from trainbus.dsp.blocks import Baseband, Floats, Samples
from trainbus.dsp.decimate import Polyphase, low_pass
from trainbus.events import CHANNELS, Channel
from trainbus.profile.model import Profile

_SAMPLES_PER_BIT = 8
_BAUDS = 2.8
"""A channel reaches this many times the baud rate beyond its tones. The noise out there sets the squelch."""
_SPAN, _STEEP_SPAN = 8, 32
"""The filter's length in baseband samples: usually, and with another signal close by."""
_ROWS = 160
_EARLY = 32
"""Baseband samples of silence before the stream, so that a start bit at its very beginning has an edge."""
_GLIMPSE = 256
"""Samples of each frame that show the line's power. They are too few to hold much mains hum."""


def band_passes(taps: Floats, carriers: Sequence[float], sample_rate: float) -> Floats:
    """A low-pass moved to each carrier: its real filter, then its imaginary one."""
    turns = np.outer(carriers, np.arange(len(taps))) * (-2 * np.pi / sample_rate)
    filters: Floats = np.stack([np.cos(turns), np.sin(turns)], axis=1) * taps * math.sqrt(2)
    return filters.reshape(-1, len(taps))


class ChannelFilter:
    """Baseband sample n lies at n / `rate` - `delay`. Its magnitude is the rms of what the channel holds."""

    def __init__(self, profile: Profile, sample_rate: float, channels: Sequence[Channel]) -> None:
        zws, reach = profile.zws, zws_reach(profile)
        carriers = [zws.channel(name).carrier for name in channels]
        widest = zws.modulation.deviation + _BAUDS * zws.chip_rate
        # What must stay out: the other carrier, and each one's mirror images at 0 and half the rate.
        command, status = (zws.channel(name).carrier for name in CHANNELS)
        room = min(abs(command - status), 2 * min(carriers), sample_rate - 2 * max(carriers)) - reach
        half_width = min(widest, max(room, reach))
        factor = self._factor = max(
            1, int(sample_rate / max(_SAMPLES_PER_BIT * zws.chip_rate, 2.4 * half_width))
        )
        self.rate = sample_rate / factor
        self.delay = _EARLY / self.rate
        span = _SPAN if room > 2 * widest else _STEEP_SPAN
        taps = low_pass(factor, span, min(half_width / self.rate, 0.5), 7)
        self.noise_bandwidth = float(np.square(taps).sum()) * sample_rate
        self.residues = [math.remainder(carrier, self.rate) for carrier in carriers]
        """Where each carrier lies in its baseband, in hertz."""
        self._filter = Polyphase(band_passes(taps, carriers, sample_rate), factor, _ROWS, _EARLY)

    def feed(self, samples: Samples) -> tuple[list[Baseband], Samples]:
        """The baseband of each carrier, and for each of its samples the power of the whole line."""
        pieces = [frames for frames in self._filter.frames.borrow(samples) if len(frames)]
        if not pieces:
            return [], np.empty(0, np.float32)
        parts = np.concatenate([self._filter.apply(frames) for frames in pieces])
        basebands = np.empty((len(self.residues), len(parts), _ROWS), np.complex64)
        basebands.real, basebands.imag = parts[:, ::2].swapaxes(0, 1), parts[:, 1::2].swapaxes(0, 1)
        line: Samples = np.concatenate([frames[:, :_GLIMPSE].var(axis=1) for frames in pieces])
        return list(basebands.reshape(len(basebands), -1)), line.repeat(_ROWS)

    def padding(self, seconds: float) -> Samples:
        """Silence that pushes out all that was fed, and `seconds` more."""
        return np.zeros(self._filter.frames.size + round(seconds * self.rate) * self._factor, np.float32)
