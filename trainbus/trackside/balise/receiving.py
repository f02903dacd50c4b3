"""Finds a telegram in the bits of the air gap, from any offset and in either polarity, and deshapes it."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

from trainbus.bitfields import number_of
from trainbus.polynomials import remainder
from trainbus.trackside.balise.coding import (
    BLOCK_BITS,
    BLOCK_OF_WORD,
    CHECK_BITS,
    CONTROL_BITS,
    ESB_BITS,
    LONG,
    SB_BITS,
    SHORT,
    TAIL_BITS,
    WORD_BITS,
    Size,
    all_ones,
    cut,
    joined,
    rotated,
    through_the_scrambler,
)
from trainbus.trackside.balise.shaping import FailedTest, Shaped
from trainbus.trackside.balise.values import SHAPING

_MOST_PADDING = 7
_TESTS = ("check-bits", "repetition", "synchronisation", "alphabet", "control-bits")
"""In the order in which a receiver applies them."""


class Received(NamedTuple):
    """A telegram that has passed the tests of a receiver.

    `shaped` is the right way up, and from its start.
    """

    user_bits: int
    shaped: Shaped
    offset: int
    """How many bits into the telegram the given bits begin."""
    is_inverted: bool


def receive(bits: bytes) -> Received | FailedTest:
    """`bits` are one telegram, or a longer stream. Of the failures, that of the best attempt is returned."""
    failures = [FailedTest("check-bits", "the check bits do not fit the rest, so at least one bit is wrong")]
    for size in (LONG, SHORT):
        for attempt in _attempts(bits, size):
            if isinstance(attempt, Received):
                return attempt
            failures.append(attempt)
    return max(failures, key=lambda failure: _TESTS.index(failure.test))


def _attempts(bits: bytes, size: Size) -> Iterator[Received | FailedTest]:
    spare = len(bits) - size.bits
    if spare < 0:
        return
    first = _in_window(bits, 0, size)
    if isinstance(first, Received) and not _repeats_its_start(bits, size):
        yield FailedTest("repetition", f"the bits after the first {size.bits} do not repeat the start")
    elif first is not None:
        yield first
    may_be_padded_in_front = 0 < spare <= _MOST_PADDING and not any(bits[:spare])
    if may_be_padded_in_front:
        as_a_number = _in_window(bits, spare, size)
        if isinstance(as_a_number, Received) and as_a_number.offset == -spare % size.bits:
            yield as_a_number._replace(offset=0)
    was_repeated = False
    for start in range(spare - size.repeated_bits + 1):
        after = start + size.bits
        is_repeated = bits[start : start + size.repeated_bits] == bits[after : after + size.repeated_bits]
        # While the repetition goes on, the window holds the same ring, which needs no second test.
        if is_repeated and not was_repeated and (attempt := _in_window(bits, start, size)):
            yield attempt
        was_repeated = is_repeated


def _repeats_its_start(bits: bytes, size: Size) -> bool:
    """As far as there are bits after the first window, other than those that may pad the last byte."""
    padding = min(len(bits) - len(bits.rstrip(bits[-1:])), _MOST_PADDING)
    after = bits[size.bits : min(size.bits + size.repeated_bits, len(bits) - padding)]
    return bits.startswith(after)


@functools.cache
def _offsets_by_remainder(size: Size) -> dict[int, int]:
    offsets, value = {}, remainder(size.g, size.f)
    for offset in range(size.bits):
        offsets[value] = offset
        value = remainder(value << 1, size.f)
    return offsets


def _in_window(bits: bytes, start: int, size: Size) -> Received | FailedTest | None:
    """`None` if the check bits do not fit."""
    window = number_of(bits[start : start + size.bits])
    if remainder(window, size.g):
        return None
    offset = _offsets_by_remainder(size).get(remainder(window, size.f))
    if offset is None:
        return FailedTest("synchronisation", "the check bits do not show where a telegram begins")
    telegram = rotated(window, size, -offset)
    for number, word in enumerate(cut(telegram, size.bits, WORD_BITS), 1):
        if word not in BLOCK_OF_WORD:
            return FailedTest("alphabet", f"word {number}, which is {word:04o} in octal, is not a valid word")
    is_inverted = bool(telegram >> (TAIL_BITS - 1) & 1)
    if is_inverted:
        telegram ^= all_ones(size.bits)
    control = telegram >> (TAIL_BITS - CONTROL_BITS) & all_ones(CONTROL_BITS)
    if control != SHAPING["shaping.control_bits"].value:
        return FailedTest("control-bits", f"the control bits are {control:03b}, so the format is unknown")
    sb = telegram >> (ESB_BITS + CHECK_BITS) & all_ones(SB_BITS)
    esb = telegram >> CHECK_BITS & all_ones(ESB_BITS)
    shaped = Shaped(telegram, size, sb, esb)
    return Received(_deshaped(shaped), shaped, (offset - start) % size.bits, is_inverted)


def _deshaped(shaped: Shaped) -> int:
    width = shaped.size.user_bits
    words = cut(shaped.telegram >> TAIL_BITS, shaped.size.bits - TAIL_BITS, WORD_BITS)
    scrambled = joined([BLOCK_OF_WORD[word] for word in words], BLOCK_BITS)
    blocks = cut(through_the_scrambler(scrambled, width, shaped.sb, is_scrambled=True), width, BLOCK_BITS)
    blocks[0] = (blocks[0] - sum(blocks[1:])) & all_ones(BLOCK_BITS)
    return joined(blocks, BLOCK_BITS)
