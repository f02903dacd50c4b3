"""A telegram as someone gives it in hex, shaped or not, and all that can be read from it."""

from dataclasses import dataclass

from trainbus.bitfields import bits_of
from trainbus.errors import InputError
from trainbus.trackside.balise.coding import LONG, SHORT, Size
from trainbus.trackside.balise.receiving import Received, receive
from trainbus.trackside.balise.shaping import FailedTest
from trainbus.trackside.balise.telegram import Telegram, decode

LONGEST_STREAM_DIGITS = 16_384


def hex_of(number: int, width: int) -> str:
    """Zeros pad the last byte."""
    return (number << (-width % 8)).to_bytes(digits_for(width) // 2).hex().upper()


def digits_for(width: int) -> int:
    return -(-width // 8) * 2


_UNSHAPED = {
    digits: size for size in (SHORT, LONG) for digits in (digits_for(size.user_bits), -(-size.user_bits // 4))
}
_SHAPED = [digits_for(size.bits) for size in (SHORT, LONG)]
LENGTHS_IN_WORDS = (
    f"user bits have {digits_for(SHORT.user_bits)} or {digits_for(LONG.user_bits)} digits, "
    f"and a shaped telegram {_SHAPED[0]} or {_SHAPED[1]}"
)


@dataclass(frozen=True)
class Damaged:
    """A shaped telegram that no receiver would take."""

    where: str
    digits: str
    failure: FailedTest


@dataclass(frozen=True)
class Given:
    """A telegram whose user bits are known. `received` is `None` if they were given unshaped."""

    where: str
    user_bits: int
    size: Size
    telegram: Telegram
    received: Received | None = None

    @property
    def user_hex(self) -> str:
        return hex_of(self.user_bits, self.size.user_bits)


def is_unshaped_or_shaped(digits: int) -> bool:
    """Whether so many hex digits are exactly one telegram."""
    return digits in _UNSHAPED or digits in _SHAPED


def read_digits(digits: str, where: str) -> Given | Damaged:
    """The length says whether they are user bits. Any other length is searched as bits of the air gap."""
    if len(digits) > LONGEST_STREAM_DIGITS:
        raise InputError(f"{where} has more than the limit of {LONGEST_STREAM_DIGITS:,} hex digits")
    if len(digits) < _SHAPED[0] and len(digits) not in _UNSHAPED:
        raise InputError(f"{where} has {len(digits)} hex digits, but {LENGTHS_IN_WORDS}")
    number, width = int(digits, 16), 4 * len(digits)
    outcome = receive(bits_of(number, width))
    if isinstance(outcome, Received):
        size = outcome.shaped.size
        return Given(where, outcome.user_bits, size, decode(outcome.user_bits, size), outcome)
    if len(digits) in _UNSHAPED:
        size = _UNSHAPED[len(digits)]
        user_bits = number >> (width - size.user_bits)
        return Given(where, user_bits, size, decode(user_bits, size))
    if len(digits) not in _SHAPED:
        outcome = outcome._replace(
            text=f"{outcome.text}. It has {len(digits)} digits, but {LENGTHS_IN_WORDS}"
        )
    return Damaged(where, digits, outcome)
