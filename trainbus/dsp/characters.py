"""Characters to bits and back, least significant bit first, and their way into a byte decoder.

The start bit is the opposite of the idle level, and stop bits are at the idle level.
"""

import functools
from collections import deque
from dataclasses import dataclass
from typing import TypeAlias

from trainbus.events import Channel, Rejected
from trainbus.profile.model import Profile
from trainbus.profile.schema import Character, Zws
from trainbus.zws.frame import channels_by_start, frame_codec

Received: TypeAlias = tuple[float, int, str, float]
"""A character: when it ended, its value, its fault if any, and its purity, which is 1 for a logic signal."""


@dataclass(frozen=True, slots=True)
class SyncPattern:
    """What shows the byte boundaries of a synchronous stream."""

    starts: tuple[bytes, ...] = ()
    """Wire bytes, all of one length."""
    frame_bytes: int = 0
    idle: int = 1
    profile: Profile | None = None
    """Given if frames must be sought among the levels of the line."""


def zws_pattern(profile: Profile, channel: Channel | None = None) -> SyncPattern:
    zws = profile.zws
    starts = (frame_codec(profile, channel).start,) if channel else tuple(channels_by_start(profile))
    return SyncPattern(starts, zws.longest_frame, zws.modulation.idle, profile if by_chips(zws) else None)


def by_chips(zws: Zws) -> bool:
    """Whether frames must be sought among the levels of the line, because no character shows by itself.

    A synchronous start pattern of one byte turns up in the data too often to set the byte boundaries.
    """
    short = len(bytes.fromhex(zws.command.start)) == 1
    return zws.modulation.coding != "nrz" or (zws.character.framing == "synchronous" and short)


def to_bits(data: bytes, character: Character, idle: int = 1) -> list[int]:
    bits = []
    for byte in data:
        body = [byte >> at & 1 for at in range(character.data_bits)]
        if character.parity != "none":
            body.append((sum(body) + (character.parity == "odd")) & 1)
        start_stop = character.framing == "start-stop"
        bits += [1 - idle, *body, *[idle] * character.stop_bits] if start_stop else body
    return bits


@functools.cache
def body_table(character: Character) -> list[tuple[int, str]]:
    """The value and the fault of each body: the data bits and the parity bit above them, as a number."""
    mask, odd = (1 << character.data_bits) - 1, character.parity == "odd"
    if character.parity == "none":
        return [(body, "") for body in range(mask + 1)]
    return [(body & mask, "" if body.bit_count() & 1 == odd else "parity") for body in range(2 * mask + 2)]


def body_bits(character: Character) -> int:
    return character.data_bits + (character.parity != "none")


def faulty(t: float, value: int, fault: str, bus: str, channel: Channel | None, port: str) -> Rejected:
    """Close the byte decoder before this, so that no telegram is put together around the character."""
    return Rejected(
        t, bus, channel, "character", f"{fault} error in character {value:02X}", bytes([value]), port
    )


class ByteAligner:
    """Cuts a synchronous bit stream into characters.

    A start pattern at any bit sets the boundaries for one frame. Between frames idle is dropped, and
    any other bits are given out in the order in which they came.
    """

    def __init__(self, character: Character, pattern: SyncPattern) -> None:
        self._length, self._table = character.length, body_table(character)
        self._pattern = pattern
        starts = [to_bits(start, character) for start in pattern.starts]
        self._starts = {sum(bit << at for at, bit in enumerate(start)) for start in starts}
        self._start_bits = len(starts[0]) if starts else 0
        self._bits: deque[tuple[int, float, float]] = deque()
        self._recent = 0
        """The last `_start_bits` bits, the earliest lowest."""
        self._owed = 0
        """Characters that the present frame still lacks."""
        self.memory = (pattern.frame_bytes + 2) * self._length
        """After this many equal bits, more of them tell nothing new."""

    def feed(self, bit: int, t: float, purity: float = 1.0) -> list[Received]:
        """`t` is the end of the bit."""
        bits = self._bits
        bits.append((bit, t, purity))
        if not self._starts:
            return [self._take()] if len(bits) == self._length else []
        self._recent = self._recent >> 1 | bit << self._start_bits - 1
        if self._owed:
            if len(bits) < self._length:
                return []
            self._owed -= 1
            return [self._take()]
        if self._recent in self._starts and len(bits) >= self._start_bits:
            for _ in range(len(bits) - self._start_bits):
                bits.popleft()
            found = [self._take() for _ in range(self._start_bits // self._length)]
            self._owed = self._pattern.frame_bytes - len(found)
            return found
        if len(bits) >= self._start_bits and bits[0][0] == self._pattern.idle:
            bits.popleft()
        if len(bits) < self._start_bits + self._length:
            return []
        # A stray character is known to be one only now, and is only as real as the bit that began it.
        first = bits[0][2]
        _, value, fault, purity = self._take()
        return [(t, value, fault, min(first, purity))]

    def _take(self) -> Received:
        taken = [self._bits.popleft() for _ in range(self._length)]
        value, fault = self._table[sum(bit << at for at, (bit, _, _) in enumerate(taken))]
        return taken[-1][1], value, fault, sum(purity for _, _, purity in taken) / len(taken)
