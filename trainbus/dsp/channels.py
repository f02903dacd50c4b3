"""The channel filter: a complex band-pass for each ZWS carrier, decimated to a few samples a bit."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from trainbus.dsp.bands import zws_carriers, zws_half_width
from trainbus.dsp.blocks import Baseband, Floats, Samples
from trainbus.dsp.decimate import Polyphase, low_pass
from trainbus.dsp.impulses import without_impulses
from trainbus.events import Channel
from trainbus.profile.model import Profile

_SAMPLES_PER_CHIP = 8
_RATE_OVER_HALF_WIDTH = 2.4
"""The baseband rate is at least this many times the cutoff. Twice is Nyquist; the rest is for the slope."""
_WIDTH_IN_CHIP_RATES = 2.8
"""A channel reaches this many chip rates beyond its tones. The squelch needs the noise out there."""
_USUAL_SPAN = 8
"""The length of the filter, in baseband samples."""
_STEEP_SPAN = 32
"""The length of the filter if another signal is close by."""
_KAISER_BETA = 7
"""This window attenuates the stop band by about 70 dB."""
_OUTPUTS_PER_FRAME = 160
"""So many baseband samples are computed at once. More would be faster, but would delay the events."""
_LEADING_SILENCE = 32
"""So many baseband samples precede the stream, so that a start bit at its very beginning has an edge."""
_POWER_SAMPLES = 256
"""The line's power is measured over so many samples of each frame: too few to hold much mains hum."""
_CONSTANT_SHARE = np.float32(1e-4)
"""A constant voltage counts with this share of its power, which covers the rounding errors that it causes."""
_CYCLES_IN_A_CELL = 3
_FEWEST_CELLS = 3
"""Impulses are blanked only if a group has so many cells. Otherwise they cannot be told from chips."""


def band_passes(taps: Floats, carriers: Sequence[float], sample_rate: float) -> Floats:
    """Shifts a low-pass to each carrier. Each carrier gets two rows: the real taps, then the imaginary ones.

    The gain is such that the magnitude of the output is the rms of a sine in the pass band.
    """
    phases = np.outer(carriers, np.arange(len(taps))) * (-2 * np.pi / sample_rate)
    filters: Floats = np.stack([np.cos(phases), np.sin(phases)], axis=1) * taps * math.sqrt(2)
    return filters.reshape(-1, len(taps))


class BasebandFormat(NamedTuple):
    """Describes the baseband of one channel. Its sample n belongs to the time n / `rate` - `delay`."""

    rate: float
    delay: float
    noise_bandwidth: float
    carrier: float
    """Where the carrier lies in it, in hertz. No mixer moves it to 0: decimation folds it."""


class CarrierInput(NamedTuple):
    """Tells the receiver of one carrier what it will be fed."""

    channel: Channel
    baseband: BasebandFormat
    unit: Literal["V", "FS"]
    start: float
    """The time of the first sample of the line."""

    @property
    def origin(self) -> float:
        """The time of the first sample of the baseband."""
        return self.start - self.baseband.delay


class ChannelFilter:
    """Cuts each ZWS channel out of the line, as a complex baseband whose magnitude is the channel's rms."""

    def __init__(self, profile: Profile, sample_rate: float, channels: Sequence[Channel]) -> None:
        zws, main_lobe = profile.zws, zws_half_width(profile)
        carriers = {channel: zws.channel(channel).carrier for channel in channels}
        # The filter must reject the other carrier, and each carrier's images about 0 and half the rate.
        command, status = zws_carriers(profile)
        to_lower_image = 2 * min(carriers.values())
        to_upper_image = sample_rate - 2 * max(carriers.values())
        room = min(abs(command - status), to_lower_image, to_upper_image) - main_lobe
        formats = [zws.of(channel) for channel in channels]
        chip_rate = max(own.chip_rate for own in formats)
        wanted_half_width = max(
            own.modulation.deviation + _WIDTH_IN_CHIP_RATES * own.chip_rate for own in formats
        )
        half_width = min(wanted_half_width, max(room, main_lobe))

        lowest_rate = max(_SAMPLES_PER_CHIP * chip_rate, _RATE_OVER_HALF_WIDTH * half_width)
        self._factor = max(1, int(sample_rate / lowest_rate))
        self.rate = sample_rate / self._factor
        span = _USUAL_SPAN if room > 2 * wanted_half_width else _STEEP_SPAN
        taps = low_pass(self._factor, span, min(half_width / self.rate, 0.5), _KAISER_BETA)
        delay, noise_bandwidth = _LEADING_SILENCE / self.rate, float(np.square(taps).sum()) * sample_rate
        self.formats = {
            name: BasebandFormat(self.rate, delay, noise_bandwidth, math.remainder(hertz, self.rate))
            for name, hertz in carriers.items()
        }
        filters = band_passes(taps, list(carriers.values()), sample_rate)
        # What would leak through of a constant voltage is a pure tone in the baseband, just like a carrier.
        if min(carriers.values()) > 2 * half_width:
            filters -= np.outer(filters.sum(axis=1), taps)
        # A cell holds a few cycles of each carrier, and one of their beat.
        slowest = min(min(carriers.values()) / _CYCLES_IN_A_CELL, abs(command - status) or math.inf)
        self._cell = round(sample_rate / slowest)
        # A single chip of on-off keying must fill a whole group, wherever it begins.
        chips_in_group = 0.5 if any(own.modulation.kind == "ook" for own in formats) else 1
        self._cells_in_group = int(chips_in_group * sample_rate / chip_rate / self._cell)
        self._filter = Polyphase(filters, self._factor, _OUTPUTS_PER_FRAME, _LEADING_SILENCE)
        self._has_begun = False

    def feed(self, samples: Samples) -> tuple[list[Baseband], Samples]:
        """Returns the baseband of each channel, and for each baseband sample the power of the whole line.

        The list is empty as long as the samples fill no frame of the filter.
        """
        batches = [frames for frames in self._filter.frames.feed_without_copy(samples) if len(frames)]
        if not batches:
            return [], np.empty(0, np.float32)
        if self._cells_in_group >= _FEWEST_CELLS:
            batches = [without_impulses(frames, self._cell, self._cells_in_group) for frames in batches]
        outputs = np.concatenate([self._filter.apply(frames) for frames in batches])
        basebands = np.empty((len(self.formats), len(outputs), _OUTPUTS_PER_FRAME), np.complex64)
        basebands.real = outputs[:, ::2].swapaxes(0, 1)
        basebands.imag = outputs[:, 1::2].swapaxes(0, 1)
        measured = np.concatenate([frames[:, :_POWER_SAMPLES] for frames in batches])
        if not self._has_begun:  # The first frame begins with the filter's own silence.
            measured[0], self._has_begun = batches[0][0, -_POWER_SAMPLES:], True
        line_power: Samples = measured.var(axis=1) + _CONSTANT_SHARE * np.square(measured.mean(axis=1))
        return list(basebands.reshape(len(basebands), -1)), line_power.repeat(_OUTPUTS_PER_FRAME)

    def padding(self, seconds: float) -> Samples:
        """Enough silence to flush the filter, and `seconds` more for the stages behind it."""
        return np.zeros(self._filter.frames.size + round(seconds * self.rate) * self._factor, np.float32)
