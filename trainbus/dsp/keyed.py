"""The general receiver for one ZWS carrier. It takes every format that `CarrierReceiver` does not.

Those are on-off keying, phase keying, the line codes, frames with marks or without a start pattern,
characters that are no bytes, and synchronous FSK with close tones or with a start pattern of one byte. Its
stages are `keying`, `chips` and `chipframes`.
"""

import math
import statistics
from collections import deque
from dataclasses import replace

import numpy as np

from trainbus.dsp.blocks import TINY, Baseband, Samples
from trainbus.dsp.carrier_watch import CarrierWatch
from trainbus.dsp.channels import CarrierInput
from trainbus.dsp.chipframes import ChipFramer, Frame
from trainbus.dsp.chips import chips_per_bit
from trainbus.dsp.demodulator import DYNAMIC_RANGE
from trainbus.dsp.keying import LevelDetector, Segment
from trainbus.dsp.quality import MAX_SNR, rounded_quality
from trainbus.dsp.tuning import Tuner
from trainbus.events import Event, Quality, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec

_MEASURED_SEGMENTS = 3
"""A telegram's quality is the median over so many segments, so that one with little carrier does no harm."""


class KeyedReceiver:
    """Turns the baseband of one carrier into telegrams with their quality, and rejected frames."""

    def __init__(self, profile: Profile, carrier: CarrierInput, watch: CarrierWatch) -> None:
        channel, source, unit, start = carrier
        zws = profile.zws.of(channel)
        modulation = zws.modulation
        self._tuner = Tuner(zws, carrier)
        self._channel, self._unit, self._watch = channel, unit, watch
        self._chips_per_bit = chips_per_bit(modulation.coding)
        self._inverted = modulation.one == "low"
        self._detector = LevelDetector(
            modulation.kind,
            source.rate,
            zws.chip_rate,
            source.carrier,
            modulation.shift,
            source.noise_bandwidth,
            carrier.origin,
            rest_level=bool(modulation.idle) != self._inverted if modulation.coding == "nrz" else None,
        )
        self._framer = ChipFramer(
            zws, [frame_codec(profile, channel)], either_polarity=modulation.kind == "psk"
        )
        self._recent_segments: deque[Segment] = deque(maxlen=_MEASURED_SEGMENTS)
        """The last segments in which the carrier was present."""
        self._bit_time = 1 / zws.baud
        self._watched_until = start
        self.latency = self._detector.reach
        """An edge is detected at most this many seconds after it was fed."""
        self.time = start
        """No event that is still to come lies before this time."""

    def feed(self, baseband: Baseband, line_power: Samples, end: float = math.inf) -> list[Event]:
        """If the baseband ends in padding, `end` is the time at which the real samples stop."""
        events: list[Event] = []
        for segment in self._detector.feed(
            self._tuner.feed(baseband), line_power * np.float32(DYNAMIC_RANGE)
        ):
            edges = segment.edges
            if self._inverted:
                edges = edges._replace(levels=~edges.levels)
            if segment.present:
                self._recent_segments.append(segment)
            events += self._report(self._framer.feed(edges), end)
            settled = self._framer.settled
            if settled < edges.until - self._framer.latency:
                # No chips have come for a long time, so the framer has nothing more to wait for.
                events += self._report(self._framer.close(), end)
                settled = edges.until - self._bit_time
            self.time = max(self.time, min(settled, end))
            events += self._watch.on_interval(self.time, self.time - self._watched_until, segment.present)
            self._watched_until = self.time
        return events

    def close(self, t: float) -> list[Event]:
        return self._report(self._framer.close(), t)

    def _report(self, frames: list[Frame], end: float) -> list[Event]:
        return [event for frame in frames for event in self._events_of(frame, end)]

    def _events_of(self, frame: Frame, end: float) -> list[Event]:
        """Characters that lie in the padding behind `end` are left out."""
        frame = frame._replace(characters=[one for one in frame.characters if one[0] <= end + self._bit_time])
        if not frame.characters or not self._recent_segments:
            return []
        self.time = max(self.time, min(frame.t, end))
        first, *others = frame.events(self.time, port=self._channel)
        if not isinstance(first, Telegram):
            return [first, *others]
        quality = self._quality(self._tuner.offset_at(self.time))
        return [replace(first, quality=quality), *self._watch.on_telegram(self.time, quality)]

    def _quality(self, tuned_hz: float) -> Quality:
        power = statistics.median(segment.power for segment in self._recent_segments)
        noise = statistics.median(segment.noise for segment in self._recent_segments)
        offset = tuned_hz + statistics.median(segment.offset for segment in self._recent_segments)
        baud = 1 / (self._framer.clock.chip_time * self._chips_per_bit)
        snr = min(power * self._chips_per_bit / (noise + TINY), MAX_SNR)
        return rounded_quality(power, self._unit, offset, baud, snr)
