"""The ways in which a log may spell its bytes, and the patterns that find a run of them in a line."""

import base64
import binascii
import functools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

_CONTROL_NAMES = (
    "NUL SOH STX ETX EOT ENQ ACK BEL BS HT LF VT FF CR SO SI "
    "DLE DC1 DC2 DC3 DC4 NAK SYN ETB CAN EM SUB ESC FS GS RS US"
)
_NAMED = {name: code for code, name in enumerate(_CONTROL_NAMES.split())} | {"TAB": 9, "SP": 32, "DEL": 127}
_ESCAPED = {"a": 7, "b": 8, "t": 9, "n": 10, "v": 11, "f": 12, "r": 13, "e": 27}
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u00([0-9a-fA-F]{2})|([0-3]?[0-7]{1,2})|(.))")
_BRACKETED = re.compile(
    rf"[<\[{{](?:(?:0x)?([0-9a-fA-F]{{2}})|({'|'.join(_NAMED)}))[>\]}}]|\\(?:x..|[rnt0\\])"
)


class Spelling(NamedTuple):
    """Describes how a word of a log stands for bytes."""

    name: str
    word: str
    """A pattern without groups."""
    to_bytes: Callable[[Sequence[str]], bytes]
    """Takes the words of a run, and may raise `ValueError`."""
    is_one_byte: bool = True


def _hex(words: Sequence[str]) -> bytes:
    return bytes(int(word.rstrip("hH").lstrip("\\xX"), 16) % 256 for word in words)


def _solid(words: Sequence[str]) -> bytes:
    return bytes.fromhex("".join(word.lower().removeprefix("0x") for word in words))


def _unescaped(match: re.Match[str]) -> str:
    if digits := match[1] or match[2]:
        return chr(int(digits, 16))
    return chr(int(match[3], 8) if match[3] else _ESCAPED.get(match[4], ord(match[4])))


def _strings(words: Sequence[str]) -> bytes:
    return "".join(_ESCAPE.sub(_unescaped, word[1:-1]) for word in words).encode("latin-1")


def _base64(words: Sequence[str]) -> bytes:
    if len(words) > 1 and all(word[1:].isalpha() and word[1:].islower() for word in words):
        raise ValueError  # These are words of a sentence.
    try:
        return b"".join(base64.b64decode(word, validate=True) for word in words)
    except binascii.Error as error:
        raise ValueError from error


def text_bytes(text: str) -> bytes:
    """Printable characters stand for themselves, and others are written as in `<CR>`, `[0D]` or `\\r`."""

    def character(match: re.Match[str]) -> str:
        if match[0].startswith("\\"):
            return _ESCAPE.sub(_unescaped, match[0])
        return chr(int(match[1], 16) if match[1] else _NAMED[match[2]])

    return _BRACKETED.sub(character, text).encode("latin-1")


def has_text_escapes(line: str) -> bool:
    return _BRACKETED.search(line) is not None


def _whole(pattern: str) -> str:
    return rf"(?<!\w)(?:{pattern})(?!\w)"


_NEGATIVE = r"(?:0x)?ffffff[89a-f][0-9a-f]"
"""As C prints a signed character."""
HEX = Spelling("hex", _whole(rf"(?:0x)?[0-9a-f]{{2}}h?|0x[0-9a-f]|{_NEGATIVE}") + r"|\\x[0-9a-f]{2}", _hex)
SHORT_HEX = Spelling("short-hex", _whole(f"[1-9a-f]?[0-9a-f](?!: )|{_NEGATIVE}"), _hex)
SOLID_HEX = Spelling("solid-hex", _whole(r"(?:0x)?(?:[0-9a-f]{2})++"), _solid, is_one_byte=False)
DECIMAL = Spelling(
    "decimal",
    _whole(r"25[0-5]|2[0-4]\d|[01]?\d?\d|-(?:12[0-8]|1[01]\d|[1-9]\d?)"),
    lambda words: bytes(int(word) % 256 for word in words),
)
BINARY = Spelling("binary", _whole(r"(?:0b)?[01]{8}"), lambda words: bytes(int(word, 2) for word in words))
# A string with three dots behind it has been cut short.
STRING = Spelling("string", r"""(?:"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+')(?!\.\.\.)""", _strings, False)
BASE64 = Spelling(
    "base64",
    r"(?<![\w+/])(?:[a-z0-9+/]{4})*+(?:[a-z0-9+/]{3}=|[a-z0-9+/]{2}==|(?<=[a-z0-9+/]{4}))(?![\w+/=])",
    _base64,
    is_one_byte=False,
)
SPELLINGS = (HEX, SOLID_HEX, SHORT_HEX, DECIMAL, BINARY, STRING, BASE64)

_LONGEST_SEPARATOR = 6


class Runs:
    """Finds the runs of words that have one spelling, and one separator between them."""

    def __init__(self, spelling: Spelling, separator: str | None) -> None:
        """With a `separator` of `None`, each run is one word."""
        self.spelling, self.separator = spelling, separator
        word = f"(?:{spelling.word})"
        between = _between(separator)
        self.word = re.compile(word, re.I | re.A)
        self.run = re.compile(f"{word}(?:{between}{word})*+", re.I | re.A)
        self.word_before = re.compile(f"({word}){between}$", re.I | re.A)
        self.word_behind = re.compile(f"{between}({word})", re.I | re.A)
        # A slip of the pen leaves a word of the right size, or has more of the run behind it.
        self.damage_behind = re.compile(
            rf"{between}(?:(?=[^\W\d]?\d)\w\w(?!\w)|\S{{1,5}}?(?:{between}{word}){{2}})", re.I | re.A
        )
        self.damage_before = re.compile(rf"(?:{word}{between}){{2}}\S{{1,5}}?{between}$", re.I | re.A)


def _between(separator: str | None) -> str:
    if separator is None:
        return "(?!)"
    if separator.strip(" "):
        return " {0,3}" + " {0,3}".join(map(re.escape, separator.replace(" ", ""))) + " {0,3}"
    # Dumps mark the middle of a line with a wider gap or a dash, and numbers may be set flush right.
    return "(?: - | {1,4}|-(?=[0-9a-f]{2} ))" if separator else ""


@functools.cache
def runs_of(spelling: Spelling, separator: str | None) -> Runs:
    return Runs(spelling, separator)


def usual_separators(spelling: Spelling, lines: Sequence[str]) -> list[str | None]:
    """What most often stands between two words, and `None` for lines that have one word of data each."""
    word, between = runs_of(spelling, None).word, Counter[str]()
    for line in lines:
        for gap in word.split(line)[1:-1]:
            if len(gap) <= _LONGEST_SEPARATOR and not re.search(r"[\w@]", gap):
                between[gap.strip(" ") or gap[:1]] += 1
    return [*(gap for gap, _ in between.most_common(2)), None]
