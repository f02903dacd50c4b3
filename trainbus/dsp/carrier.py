"""One ZWS carrier, from characters to events: squelch, frames, quality, and what to warn of."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Literal

from trainbus.analysis.statistics import CARRIER_WITHOUT_TELEGRAMS, DISCOVER
from trainbus.dsp.blocks import Baseband, Samples
from trainbus.dsp.channels import ChannelFilter
from trainbus.dsp.characters import faulty, zws_pattern
from trainbus.dsp.demodulator import Demodulator
from trainbus.dsp.quality import Measured, QualityMeter
from trainbus.events import BusEvent, Channel, Event, Finding, Notice, Quality, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.deframer import ZwsDecoder

_SQUELCH = 0.15
"""The purity that a carrier has at least: this part of the way from that of noise to 1."""
_OPENING = 0.36
"""The same, for the first character after a break."""
_PROOF = 0.4
"""Purity above the squelch, summed over characters in a row, that noise does not reach."""
_LEVEL_HYSTERESIS_DB = 1.0
_SHORTEST_CARRIER = 0.04
"""Seconds. Less is not worth a warning, even in a short recording."""


class CarrierWatch:
    """The warnings about one carrier. They outlast a gap in the samples, so that none is repeated."""

    def __init__(self, profile: Profile, channel: Channel) -> None:
        self._profile, self._channel = profile, channel
        self._patience = 2 * profile.zws.link.timeout
        self._fruitless = 0.0
        """Seconds of carrier since the last telegram, less those of silence."""
        self._warned = self._heard = self._level_wrong = False

    def carrier(self, t: float, seconds: float, present: bool) -> list[Event]:
        self._fruitless = self._fruitless + seconds if present else max(0.0, self._fruitless - seconds / 4)
        return self._warn(t) if self._fruitless > self._patience else []

    def telegram(self, t: float, quality: Quality) -> list[Event]:
        self._fruitless, self._warned, self._heard = 0.0, False, True
        if quality.unit != "V":
            return []
        line = self._profile.zws.line
        error = 20 * math.log10(quality.level / line.level_rms)
        was_wrong = self._level_wrong
        self._level_wrong = abs(error) > line.level_tolerance_db - _LEVEL_HYSTERESIS_DB * was_wrong
        if was_wrong or not self._level_wrong:
            return []
        message = (
            f"{self._channel} carrier at {quality.level * 1000:.4g} mV rms, {error:+.1f} dB from "
            f"{line.level_rms * 1000:g} mV (tolerance {line.level_tolerance_db:g} dB)"
        )
        standing = self._profile.standing("zws.line.level_rms", "zws.line.level_tolerance_db")
        return [Finding(t, "zws", "zws-level", message, standing, self._channel)]

    def close(self, t: float) -> list[Event]:
        return self._warn(t) if not self._heard and self._fruitless > _SHORTEST_CARRIER else []

    def _warn(self, t: float) -> list[Event]:
        if self._warned:
            return []
        self._warned = True
        message = (
            f"a carrier is present at {self._profile.zws.channel(self._channel).carrier / 1000:g} kHz "
            f"({self._channel}), but no valid telegram; the sender may be idle, or the profile's "
            f"modulation, baud rate or frame may differ from the train's: {DISCOVER}"
        )
        return [Notice(t, "warning", message, code=CARRIER_WITHOUT_TELEGRAMS)]


class CarrierReceiver:
    def __init__(
        self,
        profile: Profile,
        channel: Channel,
        source: ChannelFilter,
        residue: float,
        unit: Literal["V", "FS"],
        start: float,
        watch: CarrierWatch,
    ) -> None:
        zws = self._zws = profile.zws
        self._channel, self._watch = channel, watch
        self._demodulator = Demodulator(profile, channel, source.rate, residue, start - source.delay)
        self._decoder = ZwsDecoder(profile, port=channel, channel=channel)
        self._meter = QualityMeter(zws.baud, self._demodulator.period, source.noise_bandwidth, unit)
        # The stronger of two noise powers averages one and a half times either.
        noise = min(1.5 * zws.baud / source.noise_bandwidth, 0.7)
        self._squelch = noise + _SQUELCH * (1 - noise)
        self._opening = noise + _OPENING * (1 - noise)
        self._proof = 0.0
        self._recent: deque[Measured] = deque(maxlen=zws.longest_frame)
        self._bytes = bytearray()
        """The last frame's worth of bytes that the decoder has had, then those that it has not."""
        self._given = 0
        self._starts = zws_pattern(profile, channel).starts
        self._last = math.inf
        """When the last character ended, while the decoder may hold any."""
        self._synchronous = zws.character.framing == "synchronous"
        self.reach = self._demodulator.reach
        self.time = start
        """No later event lies before this."""

    def feed(self, baseband: Baseband, line_power: Samples, end: float = math.inf) -> list[Event]:
        """`end` is where the samples stop, if what follows is only padding."""
        events: list[Event] = []
        zws, squelch, held, starts = self._zws, self._squelch, self._bytes, self._starts
        size = zws.longest_frame
        latest = end + (0.5 if self._synchronous else zws.character.stop_bits + 0.25) / zws.baud
        now = self.time
        for settled, characters, presence in self._demodulator.feed(baseband, line_power):
            before = now
            for (t, value, fault, purity), measured in characters:
                if t > now:
                    if t > latest:
                        continue
                    now = t if t < end else end
                if purity < (squelch if self._proof else self._opening):
                    self._break_off(now, events)
                    continue
                self._proof += purity - squelch
                self._last = now
                self._recent.append(measured)
                if fault:
                    self._hand_over(now, events)
                    rejected = faulty(now, value, fault, "zws", self._channel, self._channel)
                    self._report([*self._decoder.close(now), rejected], events)
                    continue
                held.append(value)
                # The decoder gets bytes in runs, and always at once where a frame could end.
                if (count := len(held)) > 3 * size or (count >= size and held.startswith(starts, -size)):
                    self._hand_over(now, events)
            if settled > now:
                now = settled if settled < end else end
            if now - self._last > zws.link.cycle:
                self._break_off(now, events)
            events += self._watch.carrier(now, now - before, presence > squelch)
        self.time = now
        return events

    def close(self, t: float) -> list[Event]:
        events: list[Event] = []
        self._break_off(t, events)
        return events

    def _hand_over(self, t: float, events: list[Event]) -> None:
        self._report(self._decoder.feed(bytes(self._bytes[self._given :]), t), events)
        del self._bytes[: -self._zws.longest_frame]
        self._given = len(self._bytes)

    def _break_off(self, t: float, events: list[Event]) -> None:
        if self._last != math.inf:
            self._hand_over(t, events)
            self._report(self._decoder.close(t), events)
            self._proof, self._last = 0.0, math.inf

    def _report(self, found: Iterable[BusEvent], events: list[Event]) -> None:
        if self._proof < _PROOF:
            return
        for event in found:
            if isinstance(event, Telegram):
                # Synchronous groups straddle the frame, so the outer ones may hold no carrier.
                quality = self._meter.of(list(self._recent)[1:-1] if self._synchronous else self._recent)
                parts = event.t, event.channel, event.data, event.signals, event.raw, event.port
                events += [Telegram(*parts, quality=quality), *self._watch.telegram(event.t, quality)]
            else:
                events.append(event)
