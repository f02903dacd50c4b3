"""Finds ZWS frames in a byte stream, by content and never by silence.

The rules:
- Every start pattern is a candidate, even one inside a damaged frame. A candidate whose check code
  fits is a telegram.
- A candidate whose check code does not fit was cut if a telegram begins inside it, and otherwise damaged.
- Every other byte is noise. So each byte is reported, and the result does not depend on the chunking.
- The buffer never holds more than two frames and one run of noise.

Frames that have no start pattern are found by `unmarked`, which has rules of its own.
"""

import re

from trainbus.events import CHANNELS, Channel, Reason, Rejected, Telegram
from trainbus.profile.load import default_profile
from trainbus.profile.model import Profile
from trainbus.text import counted
from trainbus.zws.frame import FrameCodec, channels_by_start, frame_codec
from trainbus.zws.signals import signal_codec
from trainbus.zws.unmarked import NOISE_RUN, UnmarkedFrames


class ZwsDecoder:
    """Wire bytes in, `Telegram` and `Rejected` events out. No input makes it raise."""

    def __init__(
        self, profile: Profile | None = None, *, port: str = "", channel: Channel | None = None
    ) -> None:
        """`channel` is for a stream known to carry only that one, such as a demodulated carrier."""
        profile = profile or default_profile()
        self._frames = {name: frame_codec(profile, name) for name in CHANNELS}
        self._decode = {name: signal_codec(profile, name).decode for name in CHANNELS}
        self._starts = {self._frames[channel].start: channel} if channel else channels_by_start(profile)
        self._unmarked: UnmarkedFrames | None = None
        if b"" in self._starts:
            self._unmarked = UnmarkedFrames(profile, list(self._starts.values()), port, channel)
        self._start_size = max(map(len, self._starts))
        self._beginnings = {start[:n] for start in self._starts for n in range(1, len(start))}
        longest_first = sorted(self._starts, key=len, reverse=True)
        self._search = re.compile(b"|".join(map(re.escape, longest_first))).search
        self._port, self._channel = port, channel
        self._buffer = b""
        self._scanned = 0
        """No frame begins before this index."""
        self._reported = 0
        """Bytes before this index are in an event already."""
        self._damaged = False
        """A candidate at `_reported` failed, and it is still open whether it was cut."""
        self._t = self._byte_time = 0.0

    def feed(self, data: bytes, t: float = 0.0, byte_time: float = 0.0) -> list[Telegram | Rejected]:
        """`t` is when the last byte of `data` arrived, and `byte_time` the spacing of those before it."""
        if self._unmarked:
            return self._unmarked.feed(data, t, byte_time)
        buffer = self._buffer = self._buffer + data
        self._t, self._byte_time = t, byte_time
        events: list[Telegram | Rejected] = []
        while True:
            match = self._search(buffer, self._scanned)
            at = self._scanned = match.start() if match else self._earliest_beginning()
            if at > self._reported:
                self._settle(at, events)
            if match is None:
                break
            channel = self._starts[match[0]]
            size = self._frames[channel].size
            if at + size > len(buffer):
                break
            frame = buffer[at : at + size]
            words = self._frames[channel].valid_data(frame)
            if words is not None:
                if at > self._reported:
                    events.append(self._cut(at) if self._damaged else self._noise(at))
                signals = self._decode[channel](words)
                events.append(Telegram(self._time(at + size), channel, words, signals, frame, self._port))
                # A frame cut just before its end may have been completed by the next one's start.
                self._reported, self._scanned = at + size, at + size - self._start_size
            else:
                if not self._damaged and at >= self._reported:
                    if at > self._reported:
                        events.append(self._noise(at))
                    self._damaged = True
                self._scanned = at + 1
        done = min(self._scanned, self._reported)
        self._buffer = buffer[done:]
        self._scanned -= done
        self._reported -= done
        return events

    def idle(self, t: float) -> list[Telegram | Rejected]:
        """Reports waiting noise now. The beginning of a frame is kept, however long the pause."""
        self._t, self._byte_time = t, 0.0
        return [self._noise(self._scanned)] if self._scanned > self._reported and not self._damaged else []

    def close(self, t: float | None = None) -> list[Telegram | Rejected]:
        """Reports what is left when the stream ends or breaks. The decoder can then start afresh."""
        if self._unmarked:
            return self._unmarked.close(t)
        if t is not None:
            self._t, self._byte_time = t, 0.0
        events: list[Telegram | Rejected] = []
        end = len(self._buffer)
        if self._damaged:
            events.append(self._wrong_check())
        match = self._search(self._buffer, self._reported)
        noise_end = match.start() if match else end
        if noise_end > self._reported:
            events.append(self._noise(noise_end))
        if match:
            events.append(self._cut(end))
        self._buffer, self._scanned, self._reported = b"", 0, 0
        return events

    def _earliest_beginning(self) -> int:
        end = len(self._buffer)
        for at in range(max(self._scanned, end - self._start_size + 1), end):
            if self._buffer[at:] in self._beginnings:
                return at
        return end

    def _settle(self, horizon: int, events: list[Telegram | Rejected]) -> None:
        """Reports what is certain, given that no frame begins before `horizon`."""
        if self._damaged:
            if horizon < self._reported + self._candidate().size:
                return
            events.append(self._wrong_check())
        while horizon - self._reported >= NOISE_RUN:
            events.append(self._noise(self._reported + NOISE_RUN))

    def _candidate(self) -> FrameCodec:
        """The codec for the frame that begins at the first byte that is not reported yet."""
        channel = self._channel_at(self._reported)
        assert channel is not None
        return self._frames[channel]

    def _channel_at(self, index: int) -> Channel | None:
        match = self._search(self._buffer, index, index + self._start_size)
        return self._starts[match[0]] if match and match.start() == index else None

    def _wrong_check(self) -> Rejected:
        frames = self._candidate()
        end = self._reported + frames.size
        return self._reject(end, "check", frames.fault_of(self._buffer[self._reported : end]))

    def _cut(self, end: int) -> Rejected:
        return self._reject(
            end, "cut", f"frame cut after {end - self._reported} of {self._candidate().size} bytes"
        )

    def _noise(self, end: int) -> Rejected:
        return self._reject(end, "noise", f"{counted(end - self._reported, 'byte')} outside any frame")

    def _reject(self, end: int, reason: Reason, error: str) -> Rejected:
        raw = self._buffer[self._reported : end]
        channel = self._channel if reason == "noise" else self._channel_at(self._reported)
        self._reported, self._damaged = end, False
        return Rejected(self._time(end), "zws", channel, reason, error, raw, self._port)

    def _time(self, end: int) -> float:
        return self._t - (len(self._buffer) - end) * self._byte_time
