"""Stage 3, continued: the ways in which start pattern, data and check codes could lie in a stack.

The dynamic bit's place in the data is specified. So a column that toggles says where the data begin, once
the channel, the orders and the blocks are supposed. All that changes must then lie within the frame.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from trainbus.discovery.evidence import Fixed
from trainbus.discovery.frames import Stack
from trainbus.discovery.meaning import Expectation
from trainbus.dsp.blocks import windows
from trainbus.dsp.chips import Bits
from trainbus.events import CHANNELS, Channel
from trainbus.profile.schema import Zws
from trainbus.zws.frame import MIRRORED

MIRROR = np.frombuffer(MIRRORED, np.uint8)
_MOST_CONSTANT_BYTES, _MOST_FILLER = 8, 2
_LONGEST_CHARACTER = 9
_AGREEMENT = 0.8
"""A block and its check code change together, and parity holds, in at least this part of the frames."""
_FRAMING_ERRORS = 30.0
_UNANCHORED, _UNPAUSED, _FILLER, _END, _UNUSUAL = 6.0, 2.0, 0.6, 0.2, 0.01
"""What each adds to the oddness of a placement. `_UNUSUAL` only breaks ties in favour of the profile."""


class Shape(NamedTuple):
    block: int
    """Words in a block, or 0 for all."""
    code: int | None
    """Bytes of each check code. `None` is as many as the block has."""
    filler: int = 0

    def spans(self, words: int) -> list[tuple[int, int, int]]:
        """For each block: where it begins, where its code begins, and where that ends."""
        found, at, size = [], 0, self.block or words
        for first in range(0, words, size):
            own = min(size, words - first) + self.filler
            found.append((at, at + own, at := at + own + (own if self.code is None else self.code)))
        return found

    def places(self, words: int) -> list[int]:
        return [at for first, last, _ in self.spans(words) for at in range(first, last)][:words]


class Format(NamedTuple):
    """What both channels must have in common."""

    shape: Shape
    backwards: bool
    mirrored: bool
    """Bit 1 of a word is the last on the wire."""
    parity: Literal["none", "even", "odd"] | None
    """Of synchronous characters."""
    idle: int
    filler: bytes
    end: bytes
    start_size: int | None
    """`None` where idle may hide the beginning of a start pattern."""


@dataclass(frozen=True, slots=True, eq=False)
class Placement:
    stack: Stack
    channel: Channel
    format: Format
    inverted: bool
    start: bytes
    body: Bits
    """[frame, byte], from the first word to the last check code, in wire bytes."""
    data: Bits
    """[frame, word]"""
    dynamic: int | None
    """The cycles for which the dynamic bit keeps its value. `None` if it did not place the data."""
    oddness: float


def _shapes(words: int, fixed: Fixed) -> list[Shape]:
    whole = [Shape(0, code, filler) for code in (1, 2, 3, 4) for filler in range(_MOST_FILLER + 1)]
    blocks = [
        Shape(block, code) for block in range(1, words) for code in (1, 2, None) if (block, code) != (1, None)
    ]
    shapes = [*whole, Shape(0, None), *(shape for shape in blocks if shape.code or words % shape.block == 0)]
    if "zws.frame.filler" in fixed:
        size = len(bytes.fromhex(fixed["zws.frame.filler"]))
        shapes = [
            shape._replace(filler=size) for shape in shapes if not shape.filler and not (size and shape.block)
        ]
    return [shape for shape in shapes if fixed.allows("zws.check.block", shape.block)]


class Placer:
    def __init__(self, stack: Stack, zws: Zws, fixed: Fixed, expected: dict[Channel, Expectation]) -> None:
        self._stack, self._zws, self._fixed, self._expected = stack, zws, fixed, expected
        self._synchronous = stack.stream.synchronous
        self._pad = 2 * _LONGEST_CHARACTER if self._synchronous else 0
        bits = np.pad(stack.bits, ((0, 0), (self._pad, self._pad + 8)), constant_values=stack.idle)
        self._bytes: Bits = np.bitwise_or.reduce(
            [bits[:, at : bits.shape[1] - 7 + at] << at for at in range(8)]
        )
        """[frame, bit]: the byte that begins there."""
        self._odd = ((np.bitwise_count(self._bytes[:, :-1]) ^ bits[:, 8:]) & 1).mean(axis=0)
        self._usual = np.pad(stack.usual, (self._pad, self._pad + 8), constant_values=stack.idle)
        self._changed = (self._bytes[1:] != self._bytes[:-1])[stack.adjacent]
        self._varying = stack.varying + self._pad
        self._width = stack.bits.shape[1] + self._pad
        busy = (
            np.flatnonzero(self._usual != stack.idle) if self._synchronous else np.array([0, self._width - 1])
        )
        self._busy = np.concatenate([busy, self._varying])

    def placements(self, unanchored: bool) -> Iterator[Placement]:
        """`unanchored` adds those that rest on no dynamic bit."""
        words, frame, fixed = self._zws.data_bytes, self._zws.frame, self._fixed
        if not len(self._busy):
            return
        usual = (
            frame.word_order == "last-to-first",
            (frame.bit_order == "msb-first") != (frame.bit_one == "msb"),
        )
        orders = [
            (backwards, mirrored)
            for backwards, mirrored in itertools.product((False, True), repeat=2)
            if (backwards == usual[0] or "zws.frame.word_order" not in fixed)
            and (mirrored == usual[1] or not {"zws.frame.bit_order", "zws.frame.bit_one"} <= fixed.keys())
        ]
        for shape, stride in itertools.product(_shapes(words, fixed), (8, 9) if self._synchronous else (8,)):
            places, size = shape.places(words), shape.spans(words)[-1][2]
            for channel, order in itertools.product(CHANNELS, orders):
                word, bit = self._expected[channel].dynamic_bit
                offset = places[-1 - word if order[0] else word] * stride + (7 - bit if order[1] else bit)
                firsts: dict[int, int | None] = {}
                if unanchored and order == usual and not shape.block and not shape.filler:
                    firsts = dict.fromkeys(self._ending(size * stride))
                firsts |= {at + self._pad - offset: cycles for at, cycles in self._stack.toggling.items()}
                for first, dynamic in firsts.items():
                    if self._holds(shape, first, size, stride):
                        extra = _UNUSUAL * (order != usual) + _UNANCHORED * (dynamic is None)
                        yield from self._place(channel, shape, order, first, stride, dynamic, extra)

    def _ending(self, size: int) -> list[int]:
        """Where data begin, if their check code ends with what changes last, or with the frame."""
        lasts = {int(self._busy.max()), *self._varying[-1:].tolist()}
        return [at + 1 - size if self._synchronous else (at // 8 + 1) * 8 - size for at in lasts]

    def _holds(self, shape: Shape, first: int, size: int, stride: int) -> bool:
        last, varying = first + size * stride, self._varying
        if (
            first <= self._busy.min()
            or last > self._width + self._pad // 2
            or (first % 8 and not self._synchronous)
        ):
            return False
        if first < stride or (len(varying) and (varying[0] < first or varying[-1] >= last)):
            return False
        if stride == 9 and np.abs(self._odd[first:last:9].mean() - 0.5) < _AGREEMENT - 0.35:
            return False
        changed = self._changed[:, first:last:stride]
        return not len(changed) or all(
            (changed[:, begin:code].any(axis=1) == changed[:, code:end].any(axis=1)).mean() >= _AGREEMENT
            and (not shape.filler or changed[:, code - shape.filler : code].mean() < 1 - _AGREEMENT)
            for begin, code, end in shape.spans(self._zws.data_bytes)
        )

    def _constants(self, first: int, count: int, stride: int, inverted: bool) -> bytes:
        bits = windows(self._usual, 8)[first + stride * np.arange(count)] ^ np.uint8(inverted)
        return np.packbits(bits, axis=1, bitorder="little").tobytes()

    def _place(
        self,
        channel: Channel,
        shape: Shape,
        order: tuple[bool, bool],
        first: int,
        stride: int,
        dynamic: int | None,
        oddness: float,
    ) -> Iterator[Placement]:
        stack, words = self._stack, self._zws.data_bytes
        _, code, size = shape.spans(words)[-1]
        last = first + size * stride
        before = min(-(-(first - int(self._busy.min())) // stride), _MOST_CONSTANT_BYTES)
        if given := self._fixed.get("zws.command.start") or self._fixed.get("zws.status.start"):
            before = len(bytes.fromhex(given))
        after = max(-(-(int(self._busy.max()) + 1 - last) // stride), 0)
        if after > _MOST_CONSTANT_BYTES or first < before * stride:
            return
        oddness += _FILLER * shape.filler + _END * (after + before / 4) + _UNPAUSED * (stack.paused is False)
        oddness += _FRAMING_ERRORS * stack.stream.errors
        # Data that are upside down between their start and stop bits need a dynamic bit to speak for them.
        invertible = self._synchronous or (stack.stream.coding and dynamic)
        for inverted in (False, True) if invertible else (False,):
            parity: Literal["none", "even", "odd"] | None = "none" if self._synchronous else None
            if stride == 9:
                parity = "odd" if (self._odd[first:last:9].mean() > 0.5) != inverted else "even"
            idle = (
                self._zws.modulation.idle
                if self._synchronous and stack.stream.resting
                else stack.idle ^ inverted
            )
            if (parity and not self._fixed.allows("zws.character.parity", parity)) or (
                stack.stream.coding and not self._fixed.allows("zws.modulation.idle", idle)
            ):
                continue
            body = self._bytes[:, first:last:stride] ^ np.uint8(255 * inverted)
            data = body[:, shape.places(words)[:: -1 if order[0] else 1]]
            data = MIRROR[data] if order[1] else data
            filler = self._constants(first + (code - shape.filler) * stride, shape.filler, stride, inverted)
            end, start = (
                self._constants(*part, stride, inverted)
                for part in ((last, after), (first - before * stride, before))
            )
            common = Format(shape, *order, parity, idle, filler, end, None if self._synchronous else before)
            own = self._expected[channel].oddness(data, stack.adjacent)
            own += _FILLER * (inverted and not self._synchronous)
            yield Placement(stack, channel, common, inverted, start, body, data, dynamic, oddness + own)
