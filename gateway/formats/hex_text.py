"""Hex as people paste it: in either case, in groups, with prefixes, and with any mark between the groups."""

import re

_MARKS = re.compile(r"""[\s,;:_|.'"`\[\]{}()<>\u200b\ufeff-]+""")
_GROUP = re.compile(r"(?:0x|\\x|\$|16#|&h|#)?([0-9a-f]+)h?")


def digits_of_hex(text: str) -> str | None:
    """`None` if it is not hex. Among groups of two digits, a single digit is a byte that lacks its zero."""
    groups = [_GROUP.fullmatch(group) for group in _MARKS.split(text.lower().replace("\\x", " \\x")) if group]
    digits = [group[1] for group in groups if group]
    if not digits or len(digits) != len(groups):
        return None
    is_bytewise = max(map(len, digits)) == 2
    return "".join(group.zfill(2) if is_bytewise else group for group in digits).upper()


def bytes_of_hex(text: str) -> bytes | None:
    digits = digits_of_hex(text)
    return None if digits is None or len(digits) % 2 else bytes.fromhex(digits)
