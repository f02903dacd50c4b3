"""One ZWS carrier to events, for on-off and phase keying, line codes and short synchronous start patterns."""

import math
import statistics
from collections import deque
from dataclasses import replace
from typing import Literal

import numpy as np

from trainbus.dsp.blocks import TINY, Baseband, Samples
from trainbus.dsp.carrier import CarrierWatch
from trainbus.dsp.channels import ChannelFilter
from trainbus.dsp.characters import Received, by_chips, faulty, zws_pattern
from trainbus.dsp.chipframes import ChipFramer
from trainbus.dsp.demodulator import DYNAMIC_RANGE
from trainbus.dsp.keying import NARROW, LevelDetector, Piece
from trainbus.events import Channel, Event, Quality, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.schema import Zws
from trainbus.zws.deframer import ZwsDecoder

_BEST_SNR = 1e6
_PIECES_MEASURED = 3


def is_keyed(zws: Zws) -> bool:
    """Whether a format needs this receiver. `CarrierReceiver` is more sensitive, where it applies."""
    narrow = zws.character.framing == "synchronous" and 2 * zws.modulation.shift < NARROW * zws.baud
    return zws.modulation.kind != "fsk" or narrow or by_chips(zws)


class KeyedReceiver:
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
        """The same arguments as `CarrierReceiver` takes."""
        zws = profile.zws
        kind, self._per_bit = zws.modulation.kind, zws.chip_rate // zws.baud
        self._channel, self._unit, self._watch = channel, unit, watch
        self._upside_down = zws.modulation.one == "low"
        self._detector = LevelDetector(
            kind,
            source.rate,
            zws.chip_rate,
            residue,
            zws.modulation.shift,
            source.noise_bandwidth,
            start - source.delay,
        )
        starts = zws_pattern(profile, channel).starts
        self._framer = ChipFramer(profile, starts, zws.baud, zws.character, either_way=kind == "psk")
        self._decoder = ZwsDecoder(profile, port=channel, channel=channel)
        self._recent: deque[Piece] = deque(maxlen=_PIECES_MEASURED)
        self._slack = 1 / zws.baud
        self._watched = start
        self.reach = self._detector.reach
        self.time = start
        """No later event lies before this."""

    def feed(self, baseband: Baseband, line_power: Samples, end: float = math.inf) -> list[Event]:
        """`end` is where the samples stop, if what follows is only padding."""
        events: list[Event] = []
        for piece in self._detector.feed(baseband, line_power * np.float32(DYNAMIC_RANGE)):
            edges = piece.edges._replace(levels=piece.edges.levels ^ self._upside_down)
            if piece.present:
                self._recent.append(piece)
            for frame in self._framer.frames(edges):
                events += self._report(frame, end)
            settled = self._framer.settled
            if settled < edges.until - self._framer.delay:
                events += self._report(self._framer.close(), end)
                settled = edges.until - self._slack
            self.time = max(self.time, min(settled, end))
            events += self._watch.carrier(self.time, self.time - self._watched, piece.present)
            self._watched = self.time
        return events

    def close(self, t: float) -> list[Event]:
        return self._report(self._framer.close(), t)

    def _report(self, frame: list[Received], end: float) -> list[Event]:
        frame = [character for character in frame if character[0] <= end + self._slack]
        if not frame or not self._recent:
            return []
        t = self.time = max(self.time, min(frame[-1][0], end))
        sound = next((at for at, (_, _, fault, _) in enumerate(frame) if fault), len(frame))
        raw = bytes(value for _, value, _, _ in frame)
        found: list[Event] = [*self._decoder.feed(raw[:sound], t), *self._decoder.close(t)]
        if sound < len(frame):
            found.append(faulty(t, raw[sound], frame[sound][2], "zws", self._channel, self._channel))
            found += [*self._decoder.feed(raw[sound + 1 :], t), *self._decoder.close(t)]
        if not isinstance(found[0], Telegram):
            return found
        quality = self._quality()
        return [replace(found[0], quality=quality), *self._watch.telegram(t, quality)]

    def _quality(self) -> Quality:
        _, _, *columns = zip(*self._recent, strict=True)
        power, noise, offset = map(statistics.median, columns)
        return Quality(
            level=float(f"{math.sqrt(power):.4g}"),
            unit=self._unit,
            offset_hz=round(offset, 1) + 0.0,
            baud=round(1 / (self._framer.clock.chip_time * self._per_bit), 1),
            snr_db=round(10 * math.log10(min(power * self._per_bit / (noise + TINY), _BEST_SNR)), 1),
        )
