"""The receiver for one FSK carrier with NRZ bits: it squelches characters and decodes them into events.

The squelch works on purity, which is the share of the channel's power that lies in the stronger tone. So it
needs no absolute level. A burst is a series of characters that pass the squelch without a break.
"""

import math
from collections import deque
from collections.abc import Iterable

from trainbus.dsp.blocks import Baseband, Samples
from trainbus.dsp.carrier_watch import CarrierWatch
from trainbus.dsp.channels import CarrierInput
from trainbus.dsp.characters import rejected_character
from trainbus.dsp.demodulator import Demodulator
from trainbus.dsp.quality import CharacterSums, QualityMeter
from trainbus.dsp.tuning import Tuner
from trainbus.events import BusEvent, Event, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.deframer import ZwsDecoder
from trainbus.zws.frame import frame_codec

_STRONGER_OF_TWO = 1.5
"""In noise, the stronger of two tone filters has on average this many times the power of either one."""
_MAX_NOISE_PURITY = 0.7
"""In a very narrow channel, this cap leaves room for the thresholds above the purity of noise."""
_SQUELCH_CLOSES = 0.15
"""A burst ends below this purity, on a scale from that of noise (0) to that of a clean carrier (1)."""
_SQUELCH_OPENS = 0.36
"""A burst begins at this purity, on the same scale."""
_MIN_CONFIDENCE = 0.4
"""A burst is reported once its purity above the squelch adds up to this. Noise does not get that far."""
_LEVEL_STEP = 4.0
"""If the power changes by this factor from one character to the next, the carrier may have been switched."""
_MAX_HELD_FRAMES = 3
"""Bytes in which no frame ends go to the decoder once they are as long as this many frames."""
_SYNCHRONOUS_OVERHANG = 0.5
_START_STOP_OVERHANG = 0.25
"""A character counts if it ends up to this many bit times after the samples, stop bits not included."""


class CarrierReceiver:
    """Turns the baseband of one FSK carrier into telegrams with their quality, and rejected bytes."""

    def __init__(self, profile: Profile, carrier: CarrierInput, watch: CarrierWatch) -> None:
        channel, source, unit, start = carrier
        zws = profile.zws.of(channel)
        self._tuner = Tuner(zws, carrier)
        self._channel, self._watch = channel, watch
        self._demodulator = Demodulator(profile, channel, source.rate, source.carrier, carrier.origin)
        self._decoder = ZwsDecoder(profile, port=channel, channel=channel)
        self._meter = QualityMeter(zws.baud, self._demodulator.character_period, source.noise_bandwidth, unit)
        codec = frame_codec(profile, channel)
        self._start_pattern, self._frame_size = codec.start, codec.size
        self._cycle = zws.link.cycle
        self._synchronous = zws.character.framing == "synchronous"
        if self._synchronous:
            self._overhang = _SYNCHRONOUS_OVERHANG / zws.baud
        else:
            self._overhang = (zws.character.stop_bits + _START_STOP_OVERHANG) / zws.baud

        noise_purity = min(_STRONGER_OF_TWO * zws.baud / source.noise_bandwidth, _MAX_NOISE_PURITY)
        self._closing_purity = noise_purity + _SQUELCH_CLOSES * (1 - noise_purity)
        self._opening_purity = noise_purity + _SQUELCH_OPENS * (1 - noise_purity)
        self._confidence = 0.0
        """The purity above the squelch, summed over the present burst. It is 0 between bursts."""
        self._level = 0.0
        """The power of the last character of the present burst. It is 0 between bursts."""
        self._last_character = math.inf
        """When the last character of the present burst ended. It is infinite between bursts."""

        self._recent_sums: deque[CharacterSums] = deque(maxlen=codec.size)
        self._bytes = bytearray()
        """Up to one frame of bytes that the decoder has had, followed by those that it has not."""
        self._decoded_count = 0
        """How many of `_bytes` the decoder has had."""
        self.latency = self._demodulator.latency
        """A character is reported at most this many seconds after it was fed."""
        self.time = start
        """No event that is still to come lies before this time."""

    def feed(self, baseband: Baseband, line_power: Samples, end: float = math.inf) -> list[Event]:
        """If the baseband ends in padding, `end` is the time at which the real samples stop."""
        events: list[Event] = []
        closing_purity, held, frame_size = self._closing_purity, self._bytes, self._frame_size
        most_held, latest_end = _MAX_HELD_FRAMES * frame_size, end + self._overhang
        now = self.time
        for settled, characters, mean_purity in self._demodulator.feed(
            self._tuner.feed(baseband), line_power
        ):
            interval_start = now
            for (t, value, fault, purity), sums in characters:
                if t > now:
                    if t > latest_end:
                        continue
                    now = t if t < end else end  # This is faster than `min`, and runs for every character.
                power = sums[1]
                is_steady = _LEVEL_STEP * power > self._level > power / _LEVEL_STEP
                if not (is_steady and purity >= closing_purity):
                    if not self._admit(now, value, purity, power, events):
                        continue
                    purity = abs(purity)
                self._level = power
                self._confidence += purity - closing_purity
                self._last_character = now
                self._recent_sums.append(sums)
                if fault:
                    self._reject_character(now, value, fault, events)
                    continue
                held.append(value)
                # Decoding byte by byte is slow. So bytes are held back, except where a frame could end.
                frame_may_end = held.startswith(self._start_pattern, -frame_size) and len(held) >= frame_size
                if frame_may_end or len(held) > most_held:
                    self._decode_held_bytes(now, events)
            if settled > now:
                now = min(settled, end)
            if now - self._last_character > self._cycle:
                self._end_burst(now, events)
            events += self._watch.on_interval(now, now - interval_start, mean_purity > closing_purity)
        self.time = now
        return events

    def close(self, t: float) -> list[Event]:
        events: list[Event] = []
        self._end_burst(t, events)
        return events

    def _admit(self, t: float, value: int, purity: float, power: float, events: list[Event]) -> bool:
        """Whether a character that does not plainly go on with a burst was sent. It may end or begin one.

        Inside a frame, a faint bit or a dip is a short break or an interfering tone, and the check code
        judges the result. Anywhere else it is the carrier going off or coming on.
        """
        if self._level and abs(purity) >= self._closing_purity and self._is_inside_a_frame(value):
            return True
        if self._confidence >= _MIN_CONFIDENCE and purity >= self._opening_purity and power > self._level:
            return True
        self._end_burst(t, events)
        opens_a_frame = self._start_pattern[0] == value
        return (abs(purity) if opens_a_frame else purity) >= self._opening_purity

    def _is_inside_a_frame(self, value: int) -> bool:
        """Whether `value` goes on with a frame that has begun, or with a start pattern."""
        start, recent = self._start_pattern, self._bytes[-(self._frame_size - 1) :]
        with_value = recent + bytes([value])
        return start in recent or any(with_value.endswith(start[: size + 1]) for size in range(len(start)))

    def _decode_held_bytes(self, t: float, events: list[Event]) -> None:
        new_bytes = bytes(self._bytes[self._decoded_count :])
        self._report(self._decoder.feed(new_bytes, t), events)
        del self._bytes[: -self._frame_size]
        self._decoded_count = len(self._bytes)

    def _reject_character(self, t: float, value: int, fault: str, events: list[Event]) -> None:
        self._decode_held_bytes(t, events)
        rejected = rejected_character(t, value, fault, "zws", self._channel, port=self._channel)
        self._report([*self._decoder.close(t), rejected], events)

    def _end_burst(self, t: float, events: list[Event]) -> None:
        if self._last_character == math.inf:
            return
        self._decode_held_bytes(t, events)
        self._report(self._decoder.close(t), events)
        self._confidence, self._level, self._last_character = 0.0, 0.0, math.inf

    def _report(self, decoded: Iterable[BusEvent], events: list[Event]) -> None:
        """Appends what the decoder found to `events`, unless the burst may be mere noise."""
        if self._confidence < _MIN_CONFIDENCE:
            return
        for event in decoded:
            if not isinstance(event, Telegram):
                events.append(event)
                continue
            # Synchronous bits are measured in groups that straddle the ends of the frame, so the first
            # and the last group may hold no carrier.
            sums = list(self._recent_sums)[1:-1] if self._synchronous else self._recent_sums
            quality = self._meter.quality_of(sums, self._tuner.offset_at(event.t))
            events.append(
                Telegram(
                    event.t, event.channel, event.data, event.signals, event.raw, event.port, quality=quality
                )
            )
            events += self._watch.on_telegram(event.t, quality)
