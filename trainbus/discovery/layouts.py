"""Stage 3, continued: finds the ways in which start pattern, data and check codes could lie in a stack.

The profile says where in the data the dynamic bit is. So once a channel, a shape and the orders are supposed,
a column that toggles says where the data begin. All that changes must then lie within data and check codes.
Without a dynamic bit, the last check code is supposed to end where the changes end, or where the frame does.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trainbus.discovery.characters import Parity
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.meaning import Expectation
from trainbus.discovery.shapes import Shape, Span, possible_shapes
from trainbus.discovery.stack import Stack
from trainbus.dsp.blocks import windows
from trainbus.dsp.chips import Bits
from trainbus.events import CHANNELS, Channel
from trainbus.profile.schema import Zws
from trainbus.zws.frame import MIRRORED

MIRROR = np.frombuffer(MIRRORED, np.uint8)
"""For each byte, the one with its bits in the opposite order."""

_MOST_CONSTANT_BYTES = 8
"""The longest start pattern, and the longest end, that a profile can hold."""
_WITH_PARITY = 9
"""The bits of a synchronous character that has a parity bit."""
_AGREEMENT = 0.8
"""A block and its check code change together in at least this share of the frames."""
_PARITY_HOLDS = 0.95
"""A ninth bit is a parity bit if it acts as one in this share of the characters."""

# What adds to the penalty of a placement, beside how its data behave. The unit is that of `meaning`.
_NO_DYNAMIC_BIT = 6.0
_NOT_AFTER_A_PAUSE = 2.0
_FRAMING_ERRORS = 30.0
"""For a stream in which every character has a wrong stop bit."""
_INVERTED_CHARACTERS = 0.6
_FILLER_BYTE = 0.6
_END_BYTE = 0.2
_START_BYTE = 0.05
_UNUSUAL_ORDER = 0.01
"""This only breaks ties in favour of the profile's own order."""


class Order(NamedTuple):
    """The order in which words and bits go on the wire."""

    backwards: bool
    """The last word goes first."""
    mirrored: bool
    """Bit 1 of a word goes last."""


class Format(NamedTuple):
    """The part of a placement that both channels must have in common."""

    shape: Shape
    order: Order
    parity: Parity | None
    """The parity of synchronous characters. `None` for start-stop ones, whose stream knows it."""
    idle: int
    filler: bytes
    end: bytes
    start_size: int | None
    """`None` in a synchronous stream, where the beginning of a start pattern may look like idle."""


@dataclass(frozen=True, slots=True, eq=False)
class Placement:
    """One way to read a stack as the frames of one channel, with the data that it then holds."""

    stack: Stack
    channel: Channel
    format: Format
    inverted: bool
    start: bytes
    body: Bits
    """[frame, byte], from the first word to the last check code, in wire bytes."""
    data: Bits
    """[frame, word]"""
    toggle_cycles: int | None
    """The cycles for which the dynamic bit keeps its value. `None` if no dynamic bit placed the data."""
    penalty: float
    """How unlikely it is. The search prefers the lowest."""

    @property
    def spans(self) -> tuple[Span, ...]:
        return self.format.shape.spans(self.data.shape[1])


class _Position(NamedTuple):
    """Where the body of a frame is supposed to lie among the columns of a stack."""

    shape: Shape
    words: int
    stride: int
    """The columns from one byte to the next."""
    first: int

    @property
    def end(self) -> int:
        return self.first + self.shape.size(self.words) * self.stride

    @property
    def columns(self) -> slice:
        """The first column of each byte."""
        return slice(self.first, self.end, self.stride)


class Placer:
    """Lists the placements that one stack allows."""

    def __init__(self, stack: Stack, zws: Zws, fixed: Fixed, expected: Mapping[Channel, Expectation]) -> None:
        self._stack, self._zws, self._fixed, self._expected = stack, zws, fixed, expected
        self._synchronous = stack.stream.synchronous
        self._usual_order = Order(
            backwards=zws.frame.word_order == "last-to-first",
            mirrored=(zws.frame.bit_order == "msb-first") != (zws.frame.bit_one == "msb"),
        )
        # The first and last bits of a synchronous frame may look like idle, and so lie outside the stack.
        # Idle is added on both sides for them, and all columns below count from the beginning of that margin.
        self._margin = 2 * _WITH_PARITY if self._synchronous else 0
        padding = (self._margin, self._margin + 8)
        bits = np.pad(stack.bits, ((0, 0), padding), constant_values=stack.idle)
        self._stack_end = self._margin + stack.bits.shape[1]
        self._usual = np.pad(stack.usual, padding, constant_values=stack.idle)
        self._varying = np.flatnonzero(~stack.constant) + self._margin

        byte_count = bits.shape[1] - 7
        self._bytes: Bits = np.bitwise_or.reduce([bits[:, bit : bit + byte_count] << bit for bit in range(8)])
        """[frame, column]: the byte that begins there."""
        self._changed = (self._bytes[1:] != self._bytes[:-1])[stack.adjacent]
        """[frame, column]: whether that byte differs from the one in the frame before."""
        self._odd_share = ((np.bitwise_count(self._bytes[:, :-1]) ^ bits[:, 8:]) & 1).mean(axis=0)
        """For each column, the share of the frames in which the nine bits from there have odd parity."""

        if self._synchronous:
            occupied = np.union1d(np.flatnonzero(self._usual != stack.idle), self._varying)
            self._frame = range(occupied[0], occupied[-1] + 1) if len(occupied) else range(0)
        else:
            self._frame = range(self._stack_end)
        """The columns that surely belong to the frame, and not to the idle around it."""

    def placements(self, fall_back: bool) -> Iterator[Placement]:
        """With `fall_back`, a channel whose dynamic bit may be stuck is also placed without it."""
        if not self._frame:
            return
        shapes = possible_shapes([expected.words for expected in self._expected.values()], self._fixed)
        strides = (8, _WITH_PARITY) if self._synchronous else (8,)
        for shape, stride, channel, order in itertools.product(shapes, strides, CHANNELS, self._orders()):
            expected = self._expected[channel]
            firsts: dict[int, int | None] = {}
            if self._may_place_by_end(channel, shape, order, fall_back):
                firsts = dict.fromkeys(self._firsts_by_end(shape.size(expected.words) * stride))
            firsts |= self._firsts_by_dynamic_bit(expected, shape, order, stride)
            for first, toggle_cycles in firsts.items():
                position = _Position(shape, expected.words, stride, first)
                if self._holds_all_changes(position) and self._behaves_like_a_body(position):
                    yield from self._place(channel, position, order, toggle_cycles)

    def _orders(self) -> list[Order]:
        """The orders that the fixed values allow."""
        usual = self._usual_order
        words_fixed = "zws.frame.word_order" in self._fixed
        bits_fixed = "zws.frame.bit_order" in self._fixed and "zws.frame.bit_one" in self._fixed
        backwards = [usual.backwards] if words_fixed else [False, True]
        mirrored = [usual.mirrored] if bits_fixed else [False, True]
        return [Order(*both) for both in itertools.product(backwards, mirrored)]

    def _may_place_by_end(self, channel: Channel, shape: Shape, order: Order, fall_back: bool) -> bool:
        if self._expected[channel].dynamic_bit is not None:
            return fall_back and order == self._usual_order and not shape.block and not shape.filler
        # Only a dynamic bit shows the order. If the other channel has one, this one must be able to follow.
        other_has_one = any(expected.dynamic_bit is not None for expected in self._expected.values())
        return other_has_one or order == self._usual_order

    def _firsts_by_end(self, body_columns: int) -> list[int]:
        """Where the data begin, if their check code ends with the frame or with the last bit that changes."""
        lasts = {self._frame[-1], *self._varying[-1:].tolist()}
        if self._synchronous:
            return [last + 1 - body_columns for last in lasts]
        return [(last // 8 + 1) * 8 - body_columns for last in lasts]

    def _firsts_by_dynamic_bit(
        self, expected: Expectation, shape: Shape, order: Order, stride: int
    ) -> dict[int, int]:
        """Where the data begin if a toggling column is the dynamic bit, and the cycles of its toggling."""
        if expected.dynamic_bit is None or not self._stack.toggling:
            return {}
        word, bit = expected.dynamic_bit
        word_on_wire = expected.words - 1 - word if order.backwards else word
        bit_on_wire = 7 - bit if order.mirrored else bit
        offset = shape.places(expected.words)[word_on_wire] * stride + bit_on_wire
        return {column + self._margin - offset: cycles for column, cycles in self._stack.toggling.items()}

    def _holds_all_changes(self, position: _Position) -> bool:
        """Whether the body lies in the stack, behind a start pattern, and around every varying column."""
        first, end = position.first, position.end
        if first <= self._frame.start or first < position.stride:
            return False
        if end > self._stack_end + self._margin // 2:
            return False
        if not self._synchronous and first % 8:
            return False
        return not len(self._varying) or bool(first <= self._varying[0] and self._varying[-1] < end)

    def _behaves_like_a_body(self, position: _Position) -> bool:
        """Whether any parity holds, each code changes when its block does, and any filler stays constant."""
        if position.stride == _WITH_PARITY:
            odd_share = self._odd_share[position.columns].mean()
            if max(odd_share, 1 - odd_share) < _PARITY_HOLDS:
                return False
        changed = self._changed[:, position.columns]
        if not len(changed):
            return True
        filler = position.shape.filler
        for span in position.shape.spans(position.words):
            block_changed = changed[:, span.begin : span.code].any(axis=1)
            code_changed = changed[:, span.code : span.end].any(axis=1)
            if (block_changed == code_changed).mean() < _AGREEMENT:
                return False
            if filler and changed[:, span.code - filler : span.code].mean() >= 1 - _AGREEMENT:
                return False
        return True

    def _place(
        self, channel: Channel, position: _Position, order: Order, toggle_cycles: int | None
    ) -> Iterator[Placement]:
        """The placement at `position`, in each polarity that is possible."""
        shape, words, stride, first = position
        start_size = self._start_size(position)
        end_size = max(math.ceil((self._frame.stop - position.end) / stride), 0)
        start_column = first - start_size * stride
        filler_column = first + (shape.spans(words)[-1].code - shape.filler) * stride
        if end_size > _MOST_CONSTANT_BYTES or start_column < 0:
            return
        penalty = self._layout_penalty(shape, order, start_size, end_size, toggle_cycles)
        for inverted in self._polarities(toggle_cycles):
            parity, idle = self._parity(position, inverted), self._idle(inverted)
            if parity and not self._fixed.allows("zws.character.parity", parity):
                continue
            if self._stack.stream.coding and not self._fixed.allows("zws.modulation.idle", idle):
                continue
            body = self._bytes[:, position.columns] ^ np.uint8(0xFF if inverted else 0)
            data = _in_order(body[:, shape.places(words)], order)
            common = Format(
                shape,
                order,
                parity,
                idle,
                filler=self._constants(filler_column, shape.filler, stride, inverted),
                end=self._constants(position.end, end_size, stride, inverted),
                start_size=None if self._synchronous else start_size,
            )
            start = self._constants(start_column, start_size, stride, inverted)
            data_penalty = self._expected[channel].penalty(data, self._stack.adjacent)
            if inverted and not self._synchronous:
                data_penalty += _INVERTED_CHARACTERS
            yield Placement(
                self._stack,
                channel,
                common,
                inverted,
                start,
                body,
                data,
                toggle_cycles,
                penalty + data_penalty,
            )

    def _start_size(self, position: _Position) -> int:
        if given := self._fixed.get("zws.command.start") or self._fixed.get("zws.status.start"):
            return len(bytes.fromhex(given))
        return min(math.ceil((position.first - self._frame.start) / position.stride), _MOST_CONSTANT_BYTES)

    def _layout_penalty(
        self, shape: Shape, order: Order, start_size: int, end_size: int, toggle_cycles: int | None
    ) -> float:
        penalty = _FILLER_BYTE * shape.filler + _END_BYTE * end_size + _START_BYTE * start_size
        penalty += _FRAMING_ERRORS * self._stack.stream.errors
        if order != self._usual_order:
            penalty += _UNUSUAL_ORDER
        if toggle_cycles is None:
            penalty += _NO_DYNAMIC_BIT
        if self._stack.after_pause is False:
            penalty += _NOT_AFTER_A_PAUSE
        return penalty

    def _polarities(self, toggle_cycles: int | None) -> list[bool]:
        """Whether to invert. Inverted data between start and stop bits are only tried with a dynamic bit."""
        from_the_line = self._stack.stream.coding is not None
        if self._synchronous or (from_the_line and toggle_cycles):
            return [False, True]
        return [False]

    def _parity(self, position: _Position, inverted: bool) -> Parity | None:
        if not self._synchronous:
            return None
        if position.stride != _WITH_PARITY:
            return "none"
        # Inverting nine bits turns odd parity into even.
        odd = self._odd_share[position.columns].mean() > 0.5
        return "odd" if odd != inverted else "even"

    def _idle(self, inverted: bool) -> int:
        """A line at rest shows no idle bit, so the profile's stays."""
        if self._synchronous and self._stack.stream.resting:
            return self._zws.modulation.idle
        return 1 - self._stack.idle if inverted else self._stack.idle

    def _constants(self, first: int, count: int, stride: int, inverted: bool) -> bytes:
        """The usual values of `count` bytes, from the column `first` on."""
        bits = windows(self._usual, 8)[first + stride * np.arange(count)] ^ np.uint8(inverted)
        return np.packbits(bits, axis=1, bitorder="little").tobytes()


def _in_order(wire_words: Bits, order: Order) -> Bits:
    """The data, with word 1 first and bit 1 least significant."""
    words = wire_words[:, ::-1] if order.backwards else wire_words
    return MIRROR[words] if order.mirrored else words
