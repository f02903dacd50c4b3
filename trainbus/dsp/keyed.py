"""The general receiver for one ZWS carrier. It takes every format that `CarrierReceiver` does not.

Those are on-off keying, phase keying, the line codes, and synchronous FSK with close tones or with a start
pattern of one byte. Its stages are `keying`, `chips` and `chipframes`.
"""

import math
import statistics
from collections import deque
from dataclasses import replace
from typing import Literal

import numpy as np

from trainbus.dsp.blocks import TINY, Baseband, Samples
from trainbus.dsp.carrier_watch import CarrierWatch
from trainbus.dsp.channels import ChannelFilter
from trainbus.dsp.characters import Received, needs_chip_framer, rejected_character, zws_pattern
from trainbus.dsp.chipframes import ChipFramer, values_of
from trainbus.dsp.chips import chips_per_bit
from trainbus.dsp.demodulator import DYNAMIC_RANGE
from trainbus.dsp.keying import LevelDetector, Segment, tones_are_close
from trainbus.dsp.quality import MAX_SNR, rounded_quality
from trainbus.events import Channel, Event, Quality, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.schema import Zws
from trainbus.zws.deframer import ZwsDecoder

_MEASURED_SEGMENTS = 3
"""A telegram's quality is the median over so many segments, so that one with little carrier does no harm."""


def needs_keyed_receiver(zws: Zws) -> bool:
    """Whether a format needs this receiver. Where it does not, `CarrierReceiver` is more sensitive."""
    if zws.modulation.kind != "fsk" or needs_chip_framer(zws):
        return True
    return zws.character.framing == "synchronous" and tones_are_close(zws.modulation.shift, zws.baud)


class KeyedReceiver:
    """Turns the baseband of one carrier into telegrams with their quality, and rejected frames."""

    def __init__(
        self,
        profile: Profile,
        channel: Channel,
        source: ChannelFilter,
        unit: Literal["V", "FS"],
        start: float,
        watch: CarrierWatch,
    ) -> None:
        """`source` is the filter that makes the baseband, and `start` the time of its first input sample."""
        zws, modulation = profile.zws, profile.zws.modulation
        self._channel, self._unit, self._watch = channel, unit, watch
        self._chips_per_bit = chips_per_bit(modulation.coding)
        self._inverted = modulation.one == "low"
        self._detector = LevelDetector(
            modulation.kind,
            source.rate,
            zws.chip_rate,
            source.baseband_carriers[channel],
            modulation.shift,
            source.noise_bandwidth,
            start - source.delay,
        )
        pattern, either_polarity = zws_pattern(profile, channel), modulation.kind == "psk"
        self._framer = ChipFramer(profile, pattern, zws.baud, zws.character, either_polarity)
        self._decoder = ZwsDecoder(profile, port=channel, channel=channel)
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
        for segment in self._detector.feed(baseband, line_power * np.float32(DYNAMIC_RANGE)):
            edges = segment.edges
            if self._inverted:
                edges = edges._replace(levels=~edges.levels)
            if segment.present:
                self._recent_segments.append(segment)
            for frame in self._framer.frames(edges):
                events += self._report(frame, end)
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

    def _report(self, frame: list[Received], end: float) -> list[Event]:
        """The events for one frame. Characters that lie in the padding behind `end` are left out."""
        ends = [t for t, _, _, _ in frame if t <= end + self._bit_time]
        if not ends or not self._recent_segments:
            return []
        self.time = max(self.time, min(ends[-1], end))
        events = self._decode(frame[: len(ends)], self.time)
        if not isinstance(events[0], Telegram):
            return events
        quality = self._quality()
        return [replace(events[0], quality=quality), *self._watch.on_telegram(self.time, quality)]

    def _decode(self, frame: list[Received], t: float) -> list[Event]:
        """The first faulty character splits the frame, so that no telegram is put together around it."""
        raw = values_of(frame)
        for index, (_, value, fault, _) in enumerate(frame):
            if fault:
                rejected = rejected_character(t, value, fault, "zws", self._channel, port=self._channel)
                return [
                    *self._decode_bytes(raw[:index], t),
                    rejected,
                    *self._decode_bytes(raw[index + 1 :], t),
                ]
        return self._decode_bytes(raw, t)

    def _decode_bytes(self, raw: bytes, t: float) -> list[Event]:
        return [*self._decoder.feed(raw, t), *self._decoder.close(t)]

    def _quality(self) -> Quality:
        power = statistics.median(segment.power for segment in self._recent_segments)
        noise = statistics.median(segment.noise for segment in self._recent_segments)
        offset = statistics.median(segment.offset for segment in self._recent_segments)
        baud = 1 / (self._framer.clock.chip_time * self._chips_per_bit)
        snr = min(power * self._chips_per_bit / (noise + TINY), MAX_SNR)
        return rounded_quality(power, self._unit, offset, baud, snr)
