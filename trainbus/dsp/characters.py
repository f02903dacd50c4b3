"""Converts between characters and bits, and finds the character boundaries of a synchronous stream.

Bits go least significant first. The start bit is the opposite of the idle level, and stop bits are at the
idle level. The body of a character is its data bits, and then any check bits and parity bit.
"""

import functools
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from trainbus.events import Channel, Rejected
from trainbus.profile.model import Profile
from trainbus.profile.schema import Character, Zws
from trainbus.zws.frame import FrameCodec, channels_by_start, frame_codec

Received: TypeAlias = tuple[float, int, str, float]
"""One received character: the time of its end, its value, its fault ("" if it has none), and its purity.

Purity is the share of the channel's power that lies in the stronger tone. It is 1 for a logic signal.
This is a plain tuple, because a named one would slow the receiver down.
"""


@dataclass(frozen=True, slots=True)
class SyncPattern:
    """Describes the frames that a bit stream may carry, so that its character boundaries can be found."""

    codecs: tuple[FrameCodec, ...] = ()
    """One for each channel in the stream. It gives that channel's start pattern and frame length."""
    idle: int = 1
    """The level of the line between frames."""
    zws: Zws | None = None
    """The format of the line. This is given only where it needs a `ChipFramer`."""

    @property
    def starts(self) -> tuple[bytes, ...]:
        """The start patterns in wire bytes."""
        return tuple(codec.start for codec in self.codecs)

    @property
    def longest_frame(self) -> int:
        """The number of bytes in the longest frame of the stream."""
        return max((codec.size for codec in self.codecs), default=0)


def zws_pattern(profile: Profile, channel: Channel | None = None) -> SyncPattern:
    """The pattern of a stream that carries only `channel` or, if that is `None`, either channel."""
    channels = [channel] if channel else list(channels_by_start(profile).values())
    codecs = tuple(frame_codec(profile, name) for name in channels)
    zws = profile.zws.of(channel) if channel else profile.zws
    whole_frames = needs_chip_framer(zws, [len(codec.start) for codec in codecs])
    return SyncPattern(codecs, zws.modulation.idle, zws if whole_frames else None)


def needs_chip_framer(zws: Zws, start_sizes: Sequence[int]) -> bool:
    """Whether whole frames must be searched for, because single bytes cannot be found on the line.

    That is so with a line code, with marks between the characters, and where nothing but the line shows the
    beginning of a frame. It is also so with a synchronous start pattern of one byte, which turns up in the
    data too often to mark the character boundaries.
    """
    if zws.modulation.coding != "nrz" or zws.frame.has_marks or not zws.character.is_a_byte:
        return True
    if zws.character.framing == "synchronous":
        return min(start_sizes) < 2 or len(set(start_sizes)) > 1
    return min(start_sizes) == 0


def to_bits(data: bytes, character: Character, idle: int = 1) -> list[int]:
    """The bits that carry `data` on the line, cut into characters as `character` asks."""
    number, size = int.from_bytes(data, "little"), character.data_bits
    bits = []
    for first in range(0, 8 * len(data), size):
        body = body_of(number >> first & (1 << size) - 1, character)
        body_as_bits = [body >> place & 1 for place in range(body_bits(character))]
        if character.framing == "start-stop":
            bits += [1 - idle] + body_as_bits + [idle] * character.stop_bits
        else:
            bits += body_as_bits
    return bits


def body_of(value: int, character: Character) -> int:
    """The body of the character with the data bits `value`, as a number."""
    checks = bits_to_number([(value & mask).bit_count() % 2 for mask in character.check_bits])
    body = value | (checks ^ character.check_xor) << character.data_bits
    if character.parity == "none":
        return body
    parity_bit = (body.bit_count() + (character.parity == "odd")) % 2
    return body | parity_bit << (body_bits(character) - 1)


def read_body(body: int, character: Character) -> tuple[int, str]:
    """The data bits of a body, and its fault ("" if it has none)."""
    value = body & (1 << character.data_bits) - 1
    if body == body_of(value, character):
        return value, ""
    return value, "check-bit" if character.check_bits else "parity"


def bits_to_number(bits: Sequence[int]) -> int:
    """The number whose least significant bit is the first of `bits`."""
    number = 0
    for bit in reversed(bits):
        number = 2 * number + bit
    return number


def body_bits(character: Character) -> int:
    """How many bits the body of a character has."""
    return character.data_bits + len(character.check_bits) + (character.parity != "none")


@functools.cache
def body_table(character: Character) -> list[tuple[int, str]]:
    """What `read_body` gives for every possible body of a short character."""
    return [read_body(body, character) for body in range(1 << body_bits(character))]


def rejected_character(
    t: float, value: int, fault: str, bus: str, channel: Channel | None, port: str
) -> Rejected:
    """The event for a faulty character.

    The caller must close its byte decoder first, so that no telegram is put together around the character.
    """
    error = f"{fault} error in character {value:02X}"
    return Rejected(t, bus, channel, "character", error, bytes([value]), port)


class ByteAligner:
    """Cuts a synchronous bit stream into characters.

    A start pattern may begin at any bit, and fixes the boundaries for one frame of its channel. Between
    frames, idle bits are dropped, and all other bits are returned as characters in the order of arrival.
    """

    def __init__(self, character: Character, pattern: SyncPattern) -> None:
        self._character_bits = character.length
        self._table = body_table(character)
        self._idle = pattern.idle
        self._frame_sizes = {
            bits_to_number(to_bits(codec.start, character)): codec.size for codec in pattern.codecs
        }
        """For each start pattern, read as a number, the characters in a frame that begins with it."""
        self._start_characters = max(map(len, pattern.starts), default=0)
        self._start_bits = self._start_characters * character.length
        self._pending: deque[tuple[int, float, float]] = deque()
        """The bits that are in no character yet, each with the time of its end and its purity."""
        self._shift_register = 0
        """The last `_start_bits` bits, with the oldest as the least significant."""
        self._characters_missing = 0
        """How many characters the present frame still lacks. It is 0 between frames."""
        self.longest_useful_run = (pattern.longest_frame + 2) * character.length
        """After this many equal bits any frame has ended, and more of them tell nothing new."""

    def feed(self, bit: int, t: float, purity: float = 1.0) -> list[Received]:
        """Takes one bit, which ends at `t`, and returns the characters that it completes."""
        pending = self._pending
        pending.append((bit, t, purity))
        if not self._frame_sizes:
            return [self._take_character()] if len(pending) == self._character_bits else []
        self._shift_register = (self._shift_register >> 1) | (bit << (self._start_bits - 1))
        if self._characters_missing:
            if len(pending) < self._character_bits:
                return []
            self._characters_missing -= 1
            return [self._take_character()]
        if len(pending) < self._start_bits:
            return []
        if self._shift_register in self._frame_sizes:
            return self._begin_frame(self._frame_sizes[self._shift_register])
        oldest_bit, _, oldest_purity = pending[0]
        if oldest_bit == self._idle:
            pending.popleft()
        if len(pending) < self._start_bits + self._character_bits:
            return []
        # Only now is it certain that the oldest bits begin no frame, so their character gets the present
        # time. If the first of them was noise, so is the character, and its purity must show that.
        _, value, fault, mean_purity = self._take_character()
        return [(t, value, fault, min(oldest_purity, mean_purity))]

    def _begin_frame(self, frame_size: int) -> list[Received]:
        """Drops the bits before the start pattern, and returns the characters of the pattern itself."""
        for _ in range(len(self._pending) - self._start_bits):
            self._pending.popleft()
        self._characters_missing = frame_size - self._start_characters
        return [self._take_character() for _ in range(self._start_characters)]

    def _take_character(self) -> Received:
        taken = [self._pending.popleft() for _ in range(self._character_bits)]
        bits, ends, purities = zip(*taken, strict=True)
        value, fault = self._table[bits_to_number(bits)]
        return ends[-1], value, fault, sum(purities) / len(purities)
