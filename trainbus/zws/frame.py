"""One frame: start pattern, data and check code, in the orders that the profile gives.

"Wire bytes" are what an ordinary UART sends and receives, least significant bit first. "Data" always
has word 1 first and bit 1 least significant, whatever the order on the wire.
"""

import functools

import construct

from trainbus.errors import SignalError
from trainbus.events import CHANNELS, Channel, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.check import check_function
from trainbus.zws.signals import signal_codec

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class FrameCodec:
    def __init__(self, profile: Profile) -> None:
        zws = profile.zws
        self.size = zws.frame_bytes
        self.check_digits = zws.check.width // 4
        self._data_bytes = zws.data_bytes
        self._on_wire = _MIRRORED if zws.frame.bit_order == "msb-first" else None
        self._numbering = _MIRRORED if zws.frame.bit_one == "msb" else None
        self._step = 1 if zws.frame.word_order == "first-to-last" else -1
        self._check = check_function(zws.check)
        self._covers_start = zws.check.covers == "start-and-data"
        self._start = {channel: bytes.fromhex(zws.channel(channel).start) for channel in CHANNELS}
        self._signals = {channel: signal_codec(profile, channel) for channel in CHANNELS}
        self.starts = {start.translate(self._on_wire): channel for channel, start in self._start.items()}
        """The channel for each start pattern, in wire bytes."""
        self.words = slice(len(self._start["command"]), len(self._start["command"]) + zws.data_bytes)
        """Where in a frame its data lie."""
        self._layout = construct.Sequence(
            construct.Bytes(len(self._start["command"])),
            construct.Bytes(zws.data_bytes),
            construct.BytesInteger(zws.check.width // 8, swapped=zws.check.byte_order == "low-first"),
        ).compile()

    def build(self, channel: Channel, data: bytes) -> bytes:
        """The wire bytes of a frame that carries `data`."""
        if len(data) != self._data_bytes:
            raise SignalError(f"a telegram has {self._data_bytes} data bytes, not {len(data)}")
        start, words = self._start[channel], self._reorder(data)
        frame: bytes = self._layout.build([start, words, self._expected(start, words)])
        return frame.translate(self._on_wire)

    def split(self, frame: bytes) -> tuple[bytes, int, int]:
        """The data of a frame of `size` wire bytes, the check code that it should have and the one it has."""
        start, words, received = self._layout.parse(frame.translate(self._on_wire))
        return self._reorder(words), self._expected(start, words), received

    def data_of(self, frame: bytes, channel: Channel) -> bytes | None:
        """The data, if `frame` is one whole valid frame of `channel`."""
        if len(frame) != self.size or self.starts.get(frame[: len(self._start[channel])]) != channel:
            return None
        data, expected, received = self.split(frame)
        return data if expected == received else None

    def sent(self, t: float, channel: Channel, data: bytes) -> Telegram:
        """The event for a telegram that we send ourselves."""
        signals = self._signals[channel].decode(data)
        return Telegram(t, channel, data, signals, self.build(channel, data), "sent", sent=True)

    def _reorder(self, data: bytes) -> bytes:
        return data[:: self._step].translate(self._numbering)

    def _expected(self, start: bytes, words: bytes) -> int:
        return self._check(start + words if self._covers_start else words)


@functools.lru_cache(maxsize=16)
def frame_codec(profile: Profile) -> FrameCodec:
    return FrameCodec(profile)
