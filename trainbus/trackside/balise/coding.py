"""What the sender and the receiver of a telegram share: the two sizes, the alphabet and the arithmetic.

A telegram is a number here, whose most significant bit is sent first. It is also a polynomial over GF(2).
"""

import functools
from dataclasses import dataclass

from trainbus.trackside.balise.values import SHAPING

BLOCK_BITS, WORD_BITS = 10, 11
CONTROL_BITS, SB_BITS, ESB_BITS, CHECK_BITS = 3, 12, 10, 85
TAIL_BITS = CONTROL_BITS + SB_BITS + ESB_BITS + CHECK_BITS
"""These follow the shaped data, in this order."""

WORDS: tuple[int, ...] = tuple(int(word, 8) for word in SHAPING["alphabet.words"].value.split())
BLOCK_OF_WORD = {word: block for block, word in enumerate(WORDS)}

_REGISTER_BITS = 32


@dataclass(frozen=True)
class Size:
    """The short or the long format of a telegram."""

    name: str
    bits: int
    user_bits: int
    f: int
    g: int
    off_synch_words: int
    repeated_bits: int

    @functools.cached_property
    def f_times_g(self) -> int:
        product = 0
        for power in range(self.f.bit_length()):
            if self.f >> power & 1:
                product ^= self.g << power
        return product


def _size(name: str) -> Size:
    keys = ("bits", "user_bits", "f", "off_synch_words", "repeated_bits")
    return Size(
        name, g=int(SHAPING[f"{name}.g"].value, 16), **{k: SHAPING[f"{name}.{k}"].value for k in keys}
    )


SHORT, LONG = _size("short"), _size("long")
SIZES = {size.name: size for size in (SHORT, LONG)}


def all_ones(width: int) -> int:
    return (1 << width) - 1


def cut(number: int, width: int, piece_width: int) -> list[int]:
    """The pieces of a number of `width` bits, from the most significant on."""
    mask = all_ones(piece_width)
    return [number >> shift & mask for shift in range(width - piece_width, -1, -piece_width)]


def joined(pieces: list[int], piece_width: int) -> int:
    return functools.reduce(lambda number, piece: number << piece_width | piece, pieces, 0)


def rotated(telegram: int, size: Size, bits: int) -> int:
    """The ring of a telegram, read from so many bits into it."""
    bits %= size.bits
    return (telegram << bits | telegram >> (size.bits - bits)) & all_ones(size.bits)


def through_the_scrambler(number: int, width: int, sb: int, *, is_scrambled: bool) -> int:
    """Scrambles, or descrambles what `is_scrambled`. Either way it is the scrambled bit that is fed back."""
    mask, feedback = all_ones(_REGISTER_BITS), SHAPING["shaping.feedback"].value
    register, result = SHAPING["shaping.multiplier"].value * sb & mask, 0
    for place in reversed(range(width)):
        bit_in = number >> place & 1
        bit_out = bit_in ^ register >> (_REGISTER_BITS - 1)
        register = register << 1 & mask
        if bit_in if is_scrambled else bit_out:
            register ^= feedback
        result = result << 1 | bit_out
    return result
