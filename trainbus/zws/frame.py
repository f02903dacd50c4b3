"""One frame: start pattern, header, data and check code, in the orders that the profile gives.

"Wire bytes" are what an ordinary UART sends and receives, least significant bit first. "Data" always
has word 1 first and bit 1 least significant, whatever the order on the wire.
"""

import functools

import construct

from trainbus.errors import ProfileError, SignalError
from trainbus.events import CHANNELS, Channel, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.schema import Zws
from trainbus.profile.types import byte_values
from trainbus.text import spaced_hex
from trainbus.zws.check import UNSOLVED, byte_order, check_function
from trainbus.zws.signals import signal_codec

MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def require_solved(profile: Profile) -> None:
    """For whatever is about to send or encode."""
    if not profile.zws.is_solved:
        raise ProfileError(
            f"the check code of profile {profile.name} is unsolved, so nothing can be sent or encoded; "
            "run trainbus discover on a recording in which more changes, or give zws.check by hand"
        )


def require_damage_in_bytes(profile: Profile) -> None:
    """For whatever damages frames byte by byte, and judges a device by how it finds and checks them."""
    for channel in CHANNELS:
        if not profile.zws.channel(channel).start:
            lacking = "start pattern"
        elif profile.zws.of(channel).check.kind == "none":
            lacking = "check code beside the check bits of their characters"
        else:
            continue
        raise ProfileError(
            f"the {channel} frames of profile {profile.name} have no {lacking}, and the bench cannot judge "
            "a device in such a format; decode, check, monitor, gateway and sim can use it"
        )


def frame_layout(zws: Zws, channel: Channel) -> construct.Struct:
    """The parts of a frame in their order. Each tells where it lies, as `offset1` and `offset2`."""

    def part(size: int) -> construct.RawCopy:
        return construct.RawCopy(construct.Bytes(size))

    zws = zws.of(channel)
    blocks = [
        construct.Struct(covered=part(size), code=part(zws.check.size(size))) for size in zws.blocks(channel)
    ]
    return construct.Struct(
        start=part(len(bytes.fromhex(zws.channel(channel).start))),
        header=part(len(zws.frame.header)),
        blocks=construct.Sequence(*blocks),
        end=part(len(bytes.fromhex(zws.frame.end))),
    )


def _places(part: construct.Container) -> range:
    return range(part.offset1, part.offset2)


class FrameCodec:
    """Builds the whole frames of one channel, and takes them apart."""

    def __init__(self, profile: Profile, channel: Channel) -> None:
        zws = profile.zws.of(channel)
        self._signals = signal_codec(profile, channel)
        self.channel = channel
        self.size = zws.frame_bytes(channel)
        self.solved = zws.check.kind != "unsolved"
        self._profile, self._data_bytes = profile, zws.data_size(channel)
        self._on_wire = MIRRORED if zws.frame.bit_order == "msb-first" else None
        self._numbering = MIRRORED if zws.frame.bit_one == "msb" else None
        self._step = 1 if zws.frame.word_order == "first-to-last" else -1
        self._check, self._order = check_function(zws.check), byte_order(zws.check)
        self._header = [byte_values(sequence) for sequence in zws.frame.header]
        self._trailer = [byte_values(sequence) for sequence in zws.frame.trailer]
        self._filler, self._end = bytes.fromhex(zws.frame.filler), bytes.fromhex(zws.frame.end)
        self._start = bytes.fromhex(zws.channel(channel).start)
        self.start = self._start.translate(self._on_wire)
        """The start pattern in wire bytes."""
        # construct is too slow for every frame. So it says once where each part lies.
        parts = frame_layout(zws, channel).parse(bytes(self.size))
        covered_from = {"start-and-data": 0, "header-and-data": parts.header.offset1}
        self._covered_from: int = covered_from.get(zws.check.covers, parts.header.offset2)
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
        self._trailer_places = slice(self.words.stop, self.words.stop + len(self._trailer))
        free = covered[: self._data_bytes + len(self._trailer)]
        self._others = [at for at in range(self.words.start, self.size) if at not in free]
        self.check_digits = 2 * len(self._others)

    def build(self, data: bytes, number: int = 0) -> bytes:
        """The wire bytes of a frame that carries `data`. Its `number` chooses any counter and address."""
        require_solved(self._profile)
        if len(data) != self._data_bytes:
            raise SignalError(f"a telegram has {self._data_bytes} data bytes, not {len(data)}")
        head, words = self._start, self._reorder(data)
        if self._header or self._trailer:
            head += bytes(values[number % len(values)] for values in self._header)
            words += bytes(values[number % len(values)] for values in self._trailer)
        return self._assemble(head, words).translate(self._on_wire)

    def with_data(self, frame: bytes, data: bytes) -> bytes:
        """A valid `frame` with other data, but with its own counter and address."""
        frame = frame.translate(self._on_wire)
        return self._as_it_should_be(frame, self._reorder(data)).translate(self._on_wire)

    def valid_data(self, frame: bytes) -> bytes | None:
        """The data of a frame of `size` wire bytes, if its check code and constant bytes are right."""
        frame = frame.translate(self._on_wire)
        words = self._words_of(frame)
        if self.solved and self._as_it_should_be(frame, words) == frame:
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
            expected = self._code_of(self._as_it_should_be(frame, words))
        return self._reorder(words), expected, self._code_of(frame)

    def fault_of(self, frame: bytes) -> str:
        """Says why `size` wire bytes are no valid frame."""
        data, expected, received = self.split(frame)
        if not self.solved:
            shown = f"data {spaced_hex(data)}, in {spaced_hex(frame)}"
            return f"unverified, since the check code is unsolved: {shown}"
        digits = self.check_digits
        return f"check code is {received:0{digits}X}, expected {expected:0{digits}X}, in {spaced_hex(frame)}"

    def received(self, t: float, frame: bytes, port: str) -> Telegram | Rejected:
        """The event for bytes that the line itself has marked as one frame, or as the beginning of one."""
        if len(frame) < self.size:
            error = f"frame cut after {len(frame)} of {self.size} bytes"
            return Rejected(t, "zws", self.channel, "cut", error, frame, port)
        data = self.valid_data(frame)
        if data is None:
            return Rejected(t, "zws", self.channel, "check", self.fault_of(frame), frame, port)
        return Telegram(t, self.channel, data, self._signals.decode(data), frame, port)

    def data_of(self, frame: bytes) -> bytes | None:
        """The data, if any bytes are one whole valid frame of this channel."""
        if len(frame) != self.size or not frame.startswith(self.start):
            return None
        return self.valid_data(frame)

    def spoiled(self, frame: bytes) -> bytes:
        """`frame` with a wrong check code."""
        flipped = self.check_places[-2:]
        return bytes(byte ^ 0x55 if at in flipped else byte for at, byte in enumerate(frame))

    def sent(self, t: float, data: bytes, number: int = 0) -> Telegram:
        """The event for a telegram that we send ourselves."""
        signals = self._signals.decode(data)
        return Telegram(t, self.channel, data, signals, self.build(data, number), "sent", sent=True)

    def _words_of(self, frame: bytes) -> bytes:
        words = b""
        for run in self._runs_of_words:
            words += frame[run]
        return words

    def _reorder(self, data: bytes) -> bytes:
        return data[:: self._step].translate(self._numbering)

    def _as_it_should_be(self, frame: bytes, words: bytes) -> bytes:
        return self._assemble(frame[: self.words.start], words + frame[self._trailer_places])

    def _assemble(self, head: bytes, words: bytes) -> bytes:
        """`head` is the start pattern and the header, and `words` end with the trailer."""
        frame, rest, before = head, words + self._filler, head[self._covered_from :]
        for size, code in self._blocks:
            frame += rest[:size] + self._check(before + rest[:size]).to_bytes(code, self._order)
            rest, before = rest[size:], b""
        return frame + self._end

    def _code_of(self, frame: bytes) -> int:
        return int.from_bytes([frame[at] for at in self._others], self._order)


@functools.lru_cache(maxsize=16)
def frame_codec(profile: Profile, channel: Channel) -> FrameCodec:
    return FrameCodec(profile, channel)


def shared_start(profile: Profile) -> Channel | None:
    """The channel for which a byte stream is taken, if both may have one start pattern."""
    command, status = (profile.zws.of(channel).frame.shared_start for channel in CHANNELS)
    return command or status


def channels_by_start(profile: Profile) -> dict[bytes, Channel]:
    """The channel for each start pattern in wire bytes, in a stream that may carry either."""
    preferred_last = sorted(CHANNELS, key=lambda channel: channel == shared_start(profile))
    return {frame_codec(profile, channel).start: channel for channel in preferred_last}
