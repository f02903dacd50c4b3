"""One frame: start pattern, data and check code, in the orders that the profile gives.

"Wire bytes" are what an ordinary UART sends and receives, least significant bit first. "Data" always
has word 1 first and bit 1 least significant, whatever the order on the wire.
"""

import functools

import construct

from trainbus.errors import ProfileError, SignalError
from trainbus.events import CHANNELS, Channel, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.schema import Zws
from trainbus.zws.check import UNSOLVED, byte_order, check_function
from trainbus.zws.signals import signal_codec

MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def require_solved(profile: Profile) -> None:
    """For whatever is about to send or encode."""
    if profile.zws.check.kind == "unsolved":
        raise ProfileError(
            f"the check code of profile {profile.name} is unsolved, so nothing can be sent or encoded; "
            "run trainbus discover on a recording in which more changes, or give zws.check by hand"
        )


def frame_layout(zws: Zws, channel: Channel) -> construct.Struct:
    """The parts of a frame in their order. Each tells where it lies, as `offset1` and `offset2`."""

    def part(size: int) -> construct.RawCopy:
        return construct.RawCopy(construct.Bytes(size))

    blocks = [
        construct.Struct(covered=part(size), code=part(zws.check.size(size))) for size in zws.blocks(channel)
    ]
    return construct.Struct(
        start=part(len(bytes.fromhex(zws.channel(channel).start))),
        blocks=construct.Sequence(*blocks),
        end=part(len(bytes.fromhex(zws.frame.end))),
    )


def _places(part: construct.Container) -> range:
    return range(part.offset1, part.offset2)


class FrameCodec:
    """Builds the whole frames of one channel, and takes them apart."""

    def __init__(self, profile: Profile, channel: Channel) -> None:
        zws = profile.zws
        self._signals = signal_codec(profile, channel)
        self.channel = channel
        self.size = zws.frame_bytes(channel)
        self.solved = zws.check.kind != "unsolved"
        self._profile, self._data_bytes = profile, zws.data_size(channel)
        self._on_wire = MIRRORED if zws.frame.bit_order == "msb-first" else None
        self._numbering = MIRRORED if zws.frame.bit_one == "msb" else None
        self._step = 1 if zws.frame.word_order == "first-to-last" else -1
        self._check, self._order = check_function(zws.check), byte_order(zws.check)
        self._covers_start = zws.check.covers == "start-and-data"
        self._filler, self._end = bytes.fromhex(zws.frame.filler), bytes.fromhex(zws.frame.end)
        self._start = bytes.fromhex(zws.channel(channel).start)
        self.start = self._start.translate(self._on_wire)
        """The start pattern in wire bytes."""
        # construct is too slow for every frame. So it says once where each part lies.
        parts = frame_layout(zws, channel).parse(bytes(self.size))
        self._blocks = [(block.covered.length, block.code.length) for block in parts.blocks]
        covered = [at for block in parts.blocks for at in _places(block.covered)]
        self.word_places = covered[: self._data_bytes]
        self.check_places = [at for block in parts.blocks for at in _places(block.code)]
        self.words = slice(self.word_places[0], self.word_places[-1] + 1)
        """From the first data byte of a frame to its last. Check codes may lie between them."""
        self._runs_of_words = [
            slice(block.covered.offset1, min(block.covered.offset2, self.words.stop))
            for block in parts.blocks
        ]
        self._others = [at for at in range(self.words.start, self.size) if at not in self.word_places]
        self.check_digits = 2 * len(self._others)

    def build(self, data: bytes) -> bytes:
        """The wire bytes of a frame that carries `data`."""
        require_solved(self._profile)
        if len(data) != self._data_bytes:
            raise SignalError(f"a telegram has {self._data_bytes} data bytes, not {len(data)}")
        return self._assemble(self._start, self._reorder(data)).translate(self._on_wire)

    def valid_data(self, frame: bytes) -> bytes | None:
        """The data of a frame of `size` wire bytes, if its check code and constant bytes are right."""
        frame = frame.translate(self._on_wire)
        words = self._words_of(frame)
        if self.solved and self._assemble(frame[: self.words.start], words) == frame:
            return self._reorder(words)
        return None

    def split(self, frame: bytes) -> tuple[bytes, int, int]:
        """The data of a frame of `size` wire bytes, the check code that it should have and the one it has.

        Several codes, and constant bytes behind the start pattern, count as one long code.
        """
        frame = frame.translate(self._on_wire)
        words = self._words_of(frame)
        expected = UNSOLVED
        if self.solved:
            expected = self._code_of(self._assemble(frame[: self.words.start], words))
        return self._reorder(words), expected, self._code_of(frame)

    def data_of(self, frame: bytes) -> bytes | None:
        """The data, if any bytes are one whole valid frame of this channel."""
        if len(frame) != self.size or not frame.startswith(self.start):
            return None
        return self.valid_data(frame)

    def spoiled(self, frame: bytes) -> bytes:
        """`frame` with a wrong check code."""
        flipped = self.check_places[-2:]
        return bytes(byte ^ 0x55 if at in flipped else byte for at, byte in enumerate(frame))

    def sent(self, t: float, data: bytes) -> Telegram:
        """The event for a telegram that we send ourselves."""
        signals = self._signals.decode(data)
        return Telegram(t, self.channel, data, signals, self.build(data), "sent", sent=True)

    def _words_of(self, frame: bytes) -> bytes:
        words = b""
        for run in self._runs_of_words:
            words += frame[run]
        return words

    def _reorder(self, data: bytes) -> bytes:
        return data[:: self._step].translate(self._numbering)

    def _assemble(self, start: bytes, words: bytes) -> bytes:
        frame, rest, before = start, words + self._filler, start if self._covers_start else b""
        for size, code in self._blocks:
            frame += rest[:size] + self._check(before + rest[:size]).to_bytes(code, self._order)
            rest, before = rest[size:], b""
        return frame + self._end

    def _code_of(self, frame: bytes) -> int:
        return int.from_bytes([frame[at] for at in self._others], self._order)


@functools.lru_cache(maxsize=16)
def frame_codec(profile: Profile, channel: Channel) -> FrameCodec:
    return FrameCodec(profile, channel)


def channels_by_start(profile: Profile) -> dict[bytes, Channel]:
    """The channel for each start pattern in wire bytes, in a stream that may carry either."""
    preferred_last = sorted(CHANNELS, key=lambda channel: channel == profile.zws.frame.shared_start)
    return {frame_codec(profile, channel).start: channel for channel in preferred_last}
