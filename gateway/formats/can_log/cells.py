"""Reads the identifier and the bytes of a CAN frame, as logs spell them."""

import re
from collections.abc import Sequence

FD_LENGTHS = {9: 12, 10: 16, 11: 20, 12: 24, 13: 32, 14: 48, 15: 64}
"""By their length code."""
LAST_STANDARD, LAST_EXTENDED = 0x7FF, 0x1FFFFFFF
LONGEST_FRAME = 64

_NUMBER = re.compile(r"(0x|\$)?([0-9a-f]{1,10})(h?)(x?)", re.I | re.A)


def identifier_of(word: str, base: int) -> tuple[int, bool]:
    """The identifier, and whether the word shows it to be an extended one. May raise `ValueError`."""
    if not (match := _NUMBER.fullmatch(word)):
        raise ValueError
    number = int(match[2], 16 if match[1] or match[3] else base)
    if number >> 32:
        raise ValueError
    # The top bit marks an extended identifier in SocketCAN and in Vector's tools.
    return number & LAST_EXTENDED, bool(match[4]) or number > LAST_STANDARD


def bytes_of(words: Sequence[str], base: int) -> bytes:
    """Each word is one byte. May raise `ValueError`."""
    if base == 16 and all(len(word) == 2 for word in words):
        return bytes.fromhex("".join(words))
    return bytes(int(word.rstrip("hH").lstrip("$"), 16 if is_marked_as_hex(word) else base) for word in words)


def is_marked_as_hex(word: str) -> bool:
    return word.startswith(("0x", "0X", "$")) or word.endswith(("h", "H"))


def solid_bytes(word: str) -> bytes:
    return bytes.fromhex(word[2:] if word[:2].lower() == "0x" else word)


def base_of_bytes(words: Sequence[str], otherwise: int) -> int:
    """Letters and padding show hex, and three digits show decimal. Without any of those it is `otherwise`."""
    if any(not word.isdecimal() for word in words):
        return 16
    if any(len(word) == 3 for word in words):
        return 10
    return 16 if all(len(word) == 2 for word in words) else otherwise


def cut_to_length(data: bytes, length: int) -> bytes:
    """`length` may be a length code. Fewer bytes than it states raise `ValueError`, and more are padding."""
    length = (
        FD_LENGTHS[length] if len(data) > length in FD_LENGTHS and len(data) >= FD_LENGTHS[length] else length
    )
    if len(data) < length or length > LONGEST_FRAME:
        raise ValueError
    return data[:length]
