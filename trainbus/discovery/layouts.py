"""Stage 3, continued: finds the ways in which start pattern, data and check codes could lie in a stack.

The profile says where in the data the dynamic bit is. So once a channel, a shape and the orders are supposed,
a column that toggles says where the data begin. All that changes must then lie within the data, the check
codes and a few bytes beside the data. Without a dynamic bit, the last check code is supposed to end where the
changes end, or where the frame does.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from trainbus.discovery import extras
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.meaning import Expectation
from trainbus.discovery.placement import MIRROR, Order, Placement, Position
from trainbus.discovery.shapes import Shape
from trainbus.discovery.stack import Stack
from trainbus.dsp.blocks import Flags, windows
from trainbus.dsp.characters import body_bits
from trainbus.dsp.chips import Bits
from trainbus.profile.schema import Character, Zws

_MOST_CONSTANT_BYTES = 8
"""The longest start pattern, and the longest end, that a profile can hold."""
_LONGEST_HEADER = 3
_SHORTEST_PULSE = 12
"""In bits."""
_WITH_PARITY = 9
"""The bits of a synchronous character that has a parity bit."""
_INVERTED = bytes(reversed(range(256)))
_AGREEMENT = 0.8
"""A block and its check code change together in at least this share of the frames."""
_PARITY_HOLDS = 0.93
"""A ninth bit is a parity bit if it acts as one in this share of the characters."""

# What makes a layout odd. The unit is that of `meaning`.
NO_DYNAMIC_BIT = 6.0
_NOT_AFTER_A_PAUSE = 2.0
_FRAMING_ERRORS = 30.0
"""For a stream in which every character has a wrong stop bit."""
_IDLE_OF_ZERO = 0.6
"""Between start-stop characters."""
_REGULAR_EXTRA, _IRREGULAR_EXTRA = 1.0, 12.0
"""For a byte beside the data that changes by a rule, and for one that changes without any."""
_OTHER_LENGTH = 1.0
_NO_START, _NO_START_AND_NO_PAUSE = 0.3, 1.0
_SHORT_IDLE, _NO_IDLE, _FRAMES_OVERLAP = 0.4, 0.45, 0.6
_WORD_LEFT_OUT = 1.5
"""For sound words before the frame that fill no whole bytes."""
_FILLER_BYTE = 0.6
_END_BYTE = 0.2
_START_BYTE, _PREAMBLE_BIT = 0.05, 0.004
_UNUSUAL_ORDER = 0.01
"""This only breaks ties in favour of the profile's own order."""


class Placer:
    """Lists the placements that one stack allows."""

    def __init__(self, stack: Stack, zws: Zws, fixed: Fixed) -> None:
        self._stack, self._zws, self._fixed = stack, zws, fixed
        self._synchronous = stack.stream.synchronous
        self._usual_order = Order(
            backwards=zws.frame.word_order == "last-to-first",
            mirrored=(zws.frame.bit_order == "msb-first") != (zws.frame.bit_one == "msb"),
        )
        # The first and last bits of a synchronous frame may look like idle, and so lie outside the stack.
        # Idle is added on both sides for them, and all columns below count from the beginning of that margin.
        self._has_idle = self._synchronous and not stack.is_whole_cycle
        self._margin = 2 * _WITH_PARITY if self._has_idle else 0
        padding = (self._margin, self._margin + 8)
        bits = np.pad(stack.bits, ((0, 0), padding), constant_values=stack.idle)
        self._stack_end = self._margin + stack.bits.shape[1]
        self._usual = np.pad(stack.usual, padding, constant_values=stack.idle)
        self._usual_bytes = np.packbits(windows(self._usual, 8), axis=1, bitorder="little").tobytes()
        self._varies: Flags = np.pad(~stack.constant, padding)
        self._varying: list[int] = np.flatnonzero(self._varies).tolist()
        self._legal: Flags = np.pad(_legal_columns(stack), padding, constant_values=True)

        byte_count = bits.shape[1] - 7
        self._bytes: Bits = np.bitwise_or.reduce([bits[:, bit : bit + byte_count] << bit for bit in range(8)])
        """[frame, column]: the byte that begins there."""
        undamaged = stack.seems_undamaged
        self._adjacent: Flags = stack.adjacent & undamaged[1:] & undamaged[:-1]
        self._changes = (self._bytes[1:] ^ self._bytes[:-1])[self._adjacent]
        """[frame, column]: the bits in which that byte differs from the one in the frame before."""
        is_odd = (np.bitwise_count(self._bytes[:, :-1]) ^ bits[:, 8:]) & 1
        self._odd_share = is_odd[undamaged].sum(axis=0) / max(undamaged.sum(), 1)
        """For each column, the share of the frames in which the nine bits from there have odd parity."""
        self._is_a_body: dict[Position, bool] = {}
        self._sequences: dict[tuple[int, bool, bool], extras.Sequence] = {}

        if self._has_idle:
            occupied = np.flatnonzero((self._usual != stack.idle) | self._varies)
            self._frame = range(occupied[0], occupied[-1] + 1) if len(occupied) else range(0)
        else:
            self._frame = range(self._stack_end)
        """The columns that surely belong to the frame, and not to the idle around it."""

    def placements(
        self, expected: Expectation, shapes: Sequence[Shape], fall_back: bool
    ) -> Iterator[Placement]:
        """With `fall_back`, a channel whose dynamic bit may be stuck is also placed without it."""
        if not self._frame or not (expected.has_own_length or self._stack.could_prove_a_code):
            return
        strides = (8, _WITH_PARITY) if self._synchronous else (8,)
        for shape, stride in itertools.product(shapes, strides):
            is_unusual = (
                shape.filler > 1 or (shape.filler and shape.block) or expected.words % (shape.block or 1)
            )
            if is_unusual and not expected.has_own_length:
                continue
            is_one_block = shape.block >= expected.words and "zws.check.block" not in self._fixed
            if is_one_block and not expected.has_signals:
                continue
            possible = self._possible_firsts(shape.size(expected.words) * stride, stride, expected)
            is_plain = not shape.block and not shape.filler
            by_end = expected.dynamic_bit is None or (fall_back and is_plain)
            for order in self._orders() if possible else ():
                firsts: dict[int, int | None] = {}
                if by_end:
                    firsts = dict.fromkeys(self._firsts_by_end(shape, expected, stride))
                firsts |= self._firsts_by_dynamic_bit(expected, shape, order, stride)
                for first in firsts.keys() & possible:
                    position = Position(shape, expected.words, stride, first)
                    if self._behaves_like_a_body(position):
                        yield from self._place(expected, position, order, firsts[first])

    def _orders(self) -> list[Order]:
        """The orders that the fixed values allow."""
        usual = self._usual_order
        backwards = [usual.backwards] if "zws.frame.word_order" in self._fixed else [False, True]
        mirrored = [usual.mirrored] if "zws.frame.bit_order" in self._fixed else [False, True]
        return [Order(*both) for both in itertools.product(backwards, mirrored)]

    def _possible_firsts(self, body_columns: int, stride: int, expected: Expectation) -> range:
        """Where the data may begin, so that the body lies in the stack and takes in every varying column."""
        lowest = max(self._frame.start - self._margin, 0)
        highest = self._stack_end + self._margin // 2 - body_columns
        if self._varying:
            lowest = max(lowest, self._varying[-1] + 1 - body_columns)
            header = _LONGEST_HEADER if expected.has_own_length else 1
            highest = min(highest, self._varying[0] + header * stride)
        step = 1 if self._synchronous else 8
        return range(lowest + -lowest % step, highest + 1, step)

    def _firsts_by_end(self, shape: Shape, expected: Expectation, stride: int) -> list[int]:
        """Where the data begin, if their check code ends with the frame or with the last bit that changes."""
        body_columns = shape.size(expected.words) * stride
        lasts = {self._frame[-1], *self._varying[-1:]}
        if not self._synchronous:
            return [(last // 8 + 1) * 8 - body_columns for last in lasts]
        if shape == Shape(0, 2) and stride == 8 and expected.dynamic_bit is None:
            # The padding behind a CRC of 9 to 15 bits never changes, and may look like idle.
            lasts.update(last + padding for last in self._varying[-1:] for padding in range(8))
        return [last + 1 - body_columns for last in lasts]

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

    def _behaves_like_a_body(self, position: Position) -> bool:
        """Whether any parity holds, and each code changes when its block does."""
        if position not in self._is_a_body:
            self._is_a_body[position] = self._has_parity(position) and self._codes_follow_data(position)
        return self._is_a_body[position]

    def _has_parity(self, position: Position) -> bool:
        odd_share = self._odd_share[position.first : position.end : position.stride].mean()
        return position.stride != _WITH_PARITY or max(odd_share, 1 - odd_share) >= _PARITY_HOLDS

    def _codes_follow_data(self, position: Position) -> bool:
        changes = self._changes[:, position.first : position.end : position.stride]
        if not len(changes) or position.shape.code_size == 0:
            return True
        has_header = bool(self._header_size(position))
        for span in position.shape.spans(position.words):
            of_the_block = changes[:, span.begin : span.code]
            code_changed = changes[:, span.code : span.end].any(axis=1)
            agree = of_the_block.any(axis=1) == code_changed
            if span.code_size == 1 and agree.mean() < _AGREEMENT:
                # An XOR stays as it is if the same bit changes in two words, as in a bit and its copy.
                agree |= ~code_changed & (np.bitwise_xor.reduce(of_the_block, axis=1) == 0)
            if has_header and not span.begin:
                agree |= code_changed
            if agree.mean() < _AGREEMENT:
                return False
        return True

    def _header_size(self, position: Position) -> int:
        """The bytes before the data that take in every varying column there."""
        return max(
            math.ceil((position.first - min(self._varying[:1] or [position.first])) / position.stride), 0
        )

    def _place(
        self, expected: Expectation, position: Position, order: Order, toggle_cycles: int | None
    ) -> Iterator[Placement]:
        """The placement at `position`, in each polarity that is possible."""
        shape, words, stride, first = position
        head = first - self._header_size(position) * stride
        end_size = max(math.ceil((self._frame.stop - position.end) / stride), 0)
        start_size = self._start_size(position, head)
        idle_columns = self._stack.bits.shape[1] - (position.end - head) - (end_size + start_size) * stride
        leaves_no_idle = self._has_idle and idle_columns <= 0
        if leaves_no_idle and idle_columns < 0 and "zws.command.start" not in self._fixed:
            start_size = max(start_size - 1, 0)
        start_column = head - start_size * stride
        filler_column = first + (shape.spans(words)[-1].code - shape.filler) * stride
        has_trailer = bool(self._varies[filler_column : filler_column + shape.filler * stride].any())
        beyond_the_row = self._stack.is_whole_cycle and position.end + end_size * stride > self._stack_end
        if end_size > _MOST_CONSTANT_BYTES or start_column < 0 or beyond_the_row:
            return
        if shape.block and shape.filler and not has_trailer and "zws.frame.filler" not in self._fixed:
            return
        if shape.filler and not has_trailer and not expected.has_own_length:
            return
        trailer_columns = (
            range(filler_column, filler_column + shape.filler * stride, stride) if has_trailer else []
        )
        oddness = self._oddness(order, start_size, end_size, toggle_cycles) + _FRAMES_OVERLAP * leaves_no_idle
        oddness += _OTHER_LENGTH * (not expected.has_own_length)
        oddness += 0 if has_trailer else _FILLER_BYTE * shape.filler
        oddness += _PREAMBLE_BIT * max(start_column - self._frame.start, 0) * self._has_idle
        for inverted in (
            (False, True) if self._stack.stream.coding and self._stack.stream.flags == "none" else (False,)
        ):
            character, idle = self._character(position, inverted), self._idle(inverted)
            if not self._is_allowed(character, idle):
                continue
            header, trailer = (
                tuple(self._sequence(column, inverted, order.mirrored) for column in columns)
                for columns in (range(head, first, stride), trailer_columns)
            )
            irregular = sum(not one.is_regular for one in header + trailer)
            if expected.length_is_open and not all(one.counts for one in header + trailer):
                continue  # A greater length takes such bytes for data.
            for_extras = _REGULAR_EXTRA * (len(header + trailer) - irregular) + _IRREGULAR_EXTRA * irregular
            is_start_stop = character is not None and character.framing == "start-stop"
            body = self._bytes[:, head : position.end : stride] ^ np.uint8(0xFF if inverted else 0)
            data = _in_order(body[:, len(header) :][:, shape.places(words)], order)
            yield Placement(
                self._stack,
                expected.channel,
                position,
                order,
                inverted,
                character,
                idle,
                start_column - self._margin,
                self._constants(start_column, start_size, stride, inverted),
                header,
                trailer,
                b"" if has_trailer else self._constants(filler_column, shape.filler, stride, inverted),
                self._constants(position.end, end_size, stride, inverted),
                body,
                data,
                toggle_cycles,
                oddness + for_extras + _IDLE_OF_ZERO * (is_start_stop and not idle),
                expected.behaviour(data, self._adjacent),
            )

    def _start_size(self, position: Position, head: int) -> int:
        """The whole characters before the column `head`. What is left before them is a preamble."""
        if given := self._fixed.get("zws.command.start") or self._fixed.get("zws.status.start"):
            return len(bytes.fromhex(given))
        stride = position.stride
        most = min(math.ceil((head - self._frame.start) / stride), head // stride, _MOST_CONSTANT_BYTES)
        for count in range(most):
            column = head - (count + 1) * stride
            wrong_parity = abs(self._odd_share[column] - self._odd_share[position.first]) > 0.5
            if not self._legal[column : column + stride].all() or (stride == _WITH_PARITY and wrong_parity):
                return count
        if self._synchronous and position.shape.block:
            # Only with blocks does it matter to the code whether a long pulse is part of the start pattern.
            most = min(most, self._bits_since_a_pulse(head) // stride)
        return max(most, 0)

    def _bits_since_a_pulse(self, head: int) -> int:
        before = self._usual[self._frame.start : head].tobytes()
        pulse = before.rfind(bytes([1 - self._stack.idle]) * _SHORTEST_PULSE)
        return head if pulse < 0 else len(before) - pulse - _SHORTEST_PULSE

    def _oddness(self, order: Order, start_size: int, end_size: int, toggle_cycles: int | None) -> float:
        stack = self._stack
        oddness = _END_BYTE * end_size + _START_BYTE * start_size + _FRAMING_ERRORS * stack.stream.errors
        if not start_size:
            is_unmarked = stack.after_pause is None and not self._synchronous and stack.stream.coding is None
            oddness += _NO_START_AND_NO_PAUSE if is_unmarked else _NO_START
        if order != self._usual_order:
            oddness += _UNUSUAL_ORDER
        if toggle_cycles is None:
            oddness += NO_DYNAMIC_BIT
        if stack.after_pause is False:
            oddness += _NOT_AFTER_A_PAUSE
        if stack.has_short_idle:
            oddness += _SHORT_IDLE
        if stack.bytes_left_out % 1:
            oddness += _WORD_LEFT_OUT
        return oddness + _NO_IDLE * stack.is_whole_cycle + 2 * _START_BYTE * stack.bytes_left_out

    def _is_allowed(self, character: Character | None, idle: int) -> bool:
        if character is None:
            return True
        keys = {"framing": character.framing, "parity": character.parity}
        return self._fixed.allows_all("zws.character", keys) and self._fixed.allows(
            "zws.modulation.idle", idle
        )

    def _character(self, position: Position, inverted: bool) -> Character | None:
        character = self._stack.stream.character
        if self._synchronous:
            character = Character(framing="synchronous", data_bits=8, parity="none", stop_bits=1)
            if position.stride == _WITH_PARITY:
                is_odd = self._odd_share[position.first : position.end : position.stride].mean() > 0.5
                character = replace(character, parity="odd" if is_odd else "even")
        return _with_inverted_body(character) if character and inverted else character

    def _idle(self, inverted: bool) -> int:
        if not self._stack.shows_idle:
            return self._zws.modulation.idle
        return 1 - self._stack.idle if inverted else self._stack.idle

    def _sequence(self, column: int, inverted: bool, mirrored: bool) -> extras.Sequence:
        key = column, inverted, mirrored
        if key not in self._sequences:
            values = self._bytes[:, column] ^ np.uint8(0xFF if inverted else 0)
            self._sequences[key] = extras.sequence_of(MIRROR[values] if mirrored else values, self._adjacent)
        return self._sequences[key]

    def _constants(self, first: int, count: int, stride: int, inverted: bool) -> bytes:
        """The usual values of `count` bytes, from the column `first` on."""
        usual = self._usual_bytes[first : first + stride * count : stride]
        return usual.translate(_INVERTED) if inverted else usual


def _legal_columns(stack: Stack) -> Flags:
    """For each column, whether it mostly holds a bit of the line code, and not a violation or a rest."""
    legal, columns = stack.stream.legal, np.arange(stack.bits.shape[1])
    if legal is None or stack.begins is None:
        return np.ones(len(columns), np.bool_)
    mostly: Flags = legal.take(stack.begins[:, None] + columns, mode="clip").mean(axis=0) > 0.5
    return mostly


def _with_inverted_body(character: Character) -> Character:
    """The format that the same characters have if their data, check and parity bits are read inverted."""
    # A check bit over an odd number of data bits is inverted with them, and so stays right.
    wrong_now = sum((mask.bit_count() + 1) % 2 << place for place, mask in enumerate(character.check_bits))
    character = replace(character, check_xor=character.check_xor ^ wrong_now)
    if character.parity != "none" and body_bits(character) % 2:
        return replace(character, parity="odd" if character.parity == "even" else "even")
    return character


def _in_order(wire_words: Bits, order: Order) -> Bits:
    """The data, with word 1 first and bit 1 least significant."""
    words = wire_words[:, ::-1] if order.backwards else wire_words
    return MIRROR[words] if order.mirrored else words
