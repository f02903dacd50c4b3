"""Shapes user bits for the air gap, and tests the conditions that a shaped telegram must meet."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

from trainbus.errors import SignalError
from trainbus.polynomials import remainder
from trainbus.trackside.balise.coding import (
    BLOCK_BITS,
    BLOCK_OF_WORD,
    CHECK_BITS,
    ESB_BITS,
    LONG,
    SB_BITS,
    TAIL_BITS,
    WORD_BITS,
    WORDS,
    Size,
    all_ones,
    cut,
    joined,
    rotated,
    through_the_scrambler,
)
from trainbus.trackside.balise.values import SHAPING

_UNDER_SAMPLING_FACTORS = (2, 4, 8, 16)


class Shaped(NamedTuple):
    """A telegram for the air gap, with its scrambling bits and its extra shaping bits."""

    telegram: int
    size: Size
    sb: int
    esb: int


class FailedTest(NamedTuple):
    """The name of a test of SUBSET-036 that a telegram fails, and how it does."""

    test: str
    text: str


def shape(user_bits: int, size: Size, preferred: tuple[int, int] | None = None) -> Shaped:
    """With the `preferred` sb and esb if they meet the conditions, and otherwise with the lowest that do."""
    if preferred is not None:
        for shaped in _in_the_alphabet(user_bits, size, preferred[0]):
            if shaped.esb == preferred[1] and failed_condition(shaped.telegram, size) is None:
                return shaped
    for sb in range(1 << SB_BITS):
        for shaped in _in_the_alphabet(user_bits, size, sb):
            if failed_condition(shaped.telegram, size) is None:
                return shaped
    raise SignalError("no scrambling of these user bits meets the conditions; change a bit that is free")


def _in_the_alphabet(user_bits: int, size: Size, sb: int) -> Iterator[Shaped]:
    """The telegrams with this sb that have only valid words, from the lowest esb on."""
    tail = (SHAPING["shaping.control_bits"].value << SB_BITS | sb) << (ESB_BITS + CHECK_BITS)
    if tail >> (TAIL_BITS - WORD_BITS) not in BLOCK_OF_WORD:
        return
    blocks = cut(user_bits, size.user_bits, BLOCK_BITS)
    blocks[0] = sum(blocks) & all_ones(BLOCK_BITS)
    scrambled = through_the_scrambler(joined(blocks, BLOCK_BITS), size.user_bits, sb, is_scrambled=False)
    data = (
        joined([WORDS[block] for block in cut(scrambled, size.user_bits, BLOCK_BITS)], WORD_BITS) << TAIL_BITS
    )
    tail |= remainder(data | tail, size.f_times_g) ^ size.g
    for esb, change in enumerate(_changes_by_esb(size)):
        if all(word in BLOCK_OF_WORD for word in cut(tail ^ change, TAIL_BITS, WORD_BITS)):
            yield Shaped(data | (tail ^ change), size, sb, esb)


@functools.cache
def _changes_by_esb(size: Size) -> list[int]:
    """The check bits are linear, so each esb changes them in the same way whatever the data are."""
    return [esb << CHECK_BITS | remainder(esb << CHECK_BITS, size.f_times_g) for esb in range(1 << ESB_BITS)]


def failed_condition(telegram: int, size: Size) -> FailedTest | None:
    """The conditions that bind whoever designs a telegram. A receiver does not test them."""
    return _off_synch(telegram, size) or _aperiodicity(telegram, size) or _under_sampling(telegram, size)


def _most_valid_in_a_row(telegram: int, size: Size, offset: int) -> int:
    words = cut(rotated(telegram, size, offset), size.bits, WORD_BITS)
    marks = "".join("v" if word in BLOCK_OF_WORD else " " for word in words)
    return min(max(map(len, (marks + marks).split()), default=0), len(words))


def _off_synch(telegram: int, size: Size) -> FailedTest | None:
    for offset in (1, WORD_BITS - 1, *range(2, WORD_BITS - 1)):
        is_a_slip = offset in (1, WORD_BITS - 1)
        most = SHAPING["conditions.slipped_words"].value if is_a_slip else size.off_synch_words
        if (run := _most_valid_in_a_row(telegram, size, offset)) > most:
            text = f"read from bit {offset} on, {run} valid words come in a row, and {most} may"
            return FailedTest("off-synch", text)
    return None


def _aperiodicity(telegram: int, size: Size) -> FailedTest | None:
    """It keeps a damaged long telegram from being taken for a short one."""
    if size is not LONG:
        return None
    period, least = SHAPING["conditions.period"].value, SHAPING["conditions.differences"].value
    for slip in range(1 - len(least), len(least)):
        differing = cut(telegram ^ rotated(telegram, size, period + slip), size.bits, WORD_BITS)
        for number, pair in enumerate(zip(differing, [*differing[1:], differing[0]], strict=True)):
            if (count := pair[0].bit_count() + pair[1].bit_count()) < least[abs(slip)]:
                text = f"words {number + 1} and {number + 2} come again {period + slip} bits on"
                return FailedTest("aperiodicity", f"{text}, with {count} bits changed")
    return None


def _under_sampling(telegram: int, size: Size) -> FailedTest | None:
    most = SHAPING["conditions.under_sampled_words"].value
    for factor in _UNDER_SAMPLING_FACTORS:
        sampled = joined([telegram >> (j * factor % size.bits) & 1 for j in reversed(range(size.bits))], 1)
        if (run := max(_most_valid_in_a_row(sampled, size, offset) for offset in range(WORD_BITS))) > most:
            text = f"with one bit in {factor} read, {run} valid words come in a row, and {most} may"
            return FailedTest("under-sampling", text)
    return None
