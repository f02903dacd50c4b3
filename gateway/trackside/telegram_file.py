"""Reads balise telegrams in hex as people paste them: on the command line, in a text, or in a table."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.formats.hex_text import digits_of_hex
from gateway.formats.json_file import json_items, read_whole
from trainbus.errors import InputError, SignalError
from trainbus.text import printable, shorten
from trainbus.trackside.balise.as_json import FORMAT, Wanted, wanted_from
from trainbus.trackside.balise.coding import LONG, SHORT
from trainbus.trackside.balise.given import (
    LENGTHS_IN_WORDS,
    Damaged,
    Given,
    digits_for,
    is_unshaped_or_shaped,
    read_digits,
)

MOST_TELEGRAMS = 2000
LIMIT_BYTES = 8 << 20
_SHORTEST_PIECE = 16
"""Beside other words, fewer hex digits than this are taken for a name or a number."""
_COMMENT = re.compile(r"(?:^|\s)(?:#(?![0-9a-fA-F]{16})|//).*")
_DUMP_LINE = re.compile(
    r"(?i)(?P<offset>[0-9a-f]{4,8})(?::| (?= ))(?P<bytes>(?: {1,2}(?:[0-9a-f]{2}){1,2}\b)+)"
)
_DUMP_DIGITS = 32
_SHORTEST_STREAM, _LONG_LENGTHS = digits_for(SHORT.bits), (digits_for(LONG.bits), digits_for(LONG.user_bits))
_CELLS = re.compile(r"[;,\t|=]|:(?=\s)|(?<=\w{3}):")


class Piece(NamedTuple):
    """Some hex digits, and whether they are all that their line holds."""

    where: str
    digits: str
    is_alone: bool


def read_telegrams(words: Sequence[str]) -> list[Given | Damaged]:
    """`words` are files, or else hex."""
    if not _are_files(words):
        return _read(_of_the_command_line(words))
    found = []
    for word in words:
        name, text = read_whole(word, LIMIT_BYTES)
        if _is_json(text):
            raise InputError(f"{name} is JSON; trainbus etcs encode turns that into hex")
        found += _of_a_text(name, text, f"{name}, " if len(words) > 1 else "")
    return found


def read_wanted(words: Sequence[str]) -> list[Wanted]:
    """From JSON as `decode` prints it, or from hex."""
    if not _are_files(words):
        return [_wanted(one) for one in _read(_of_the_command_line(words))]
    wanted: list[Wanted] = []
    for name, text in (read_whole(word, LIMIT_BYTES) for word in words):
        wanted += _of_json(name, text) if _is_json(text) else map(_wanted, _of_a_text(name, text, ""))
    return wanted


def _are_files(words: Sequence[str]) -> bool:
    """What is no file is taken for hex if it has a long run of hex digits or is nothing else."""
    if all(word == "-" or os.path.exists(word) for word in words):  # noqa: PTH110
        return True
    text = " ".join(words)
    return digits_of_hex(text) is None and not re.search(rf"[0-9a-fA-F]{{{_SHORTEST_PIECE}}}", text)


def _is_json(text: str) -> bool:
    return re.search(r'(?m)^[ \t\[]*\{\s*"', text[:1000]) is not None


def _wanted(given: Given | Damaged) -> Wanted:
    if isinstance(given, Damaged):
        raise InputError(f"{given.where} fails the test {given.failure.test}: {given.failure.text}")
    shaped = given.received.shaped if given.received else None
    return Wanted(given.telegram, given.size, (shaped.sb, shaped.esb) if shaped else None)


def _of_json(name: str, text: str) -> list[Wanted]:
    items: list[object] = []
    for item in json_items(name, text):
        if isinstance(item, dict) and item.get("format", FORMAT) != FORMAT:
            raise InputError(f"{name}: this release reads format {FORMAT}; upgrade trainbus")
        items += (
            item["telegrams"]
            if isinstance(item, dict) and isinstance(item.get("telegrams"), list)
            else [item]
        )
    _require_count(name, len(items))
    wanted = []
    for number, item in enumerate(items, 1):
        try:
            wanted.append(wanted_from(item))
        except SignalError as error:
            raise InputError(printable(f"{name}, telegram {number}: {error}")) from None
    return wanted


def _require_count(name: str, count: int) -> None:
    if not count:
        raise InputError(f"{name} holds no telegram in hex; {LENGTHS_IN_WORDS}")
    if count > MOST_TELEGRAMS:
        raise InputError(f"{name} has more than the limit of {MOST_TELEGRAMS:,} telegrams")


def _read(pieces: Sequence[Piece]) -> list[Given | Damaged]:
    return [read_digits(piece.digits, piece.where) for piece in pieces]


def _of_the_command_line(words: Sequence[str]) -> list[Piece]:
    """Each word is a telegram if each has the length of one. Otherwise they are the parts of one."""
    words = " ".join(words).split()
    each = [digits_of_hex(word) or "" for word in words]
    if not all(is_unshaped_or_shaped(len(digits)) for digits in each):
        each = [digits_of_hex(" ".join(words)) or _refuse(" ".join(words), "the telegram")]
    _require_count("the command line", len(each))
    return [Piece(f"telegram {number}", digits, True) for number, digits in enumerate(each, 1)]


def _refuse(text: str, where: str) -> str:
    wrong = re.search(r"[^\W0-9a-fA-F_]|[^\w\s,;:.-]", re.sub(r"\b0[xX]", "", text))
    raise InputError(printable(f"{where} is not hex: it has {wrong[0] if wrong else shorten(text)!r}"))


def _of_a_text(name: str, text: str, prefix: str) -> list[Given | Damaged]:
    pieces = list(_joined(_pieces(text, prefix, name)))
    _require_count(name, len(pieces))
    try:
        return _read(pieces)
    except InputError as error:
        raise InputError(str(error) if prefix else f"{name}, {error}") from None


def _pieces(text: str, prefix: str, name: str) -> Iterator[Piece | None]:
    """`None` stands for a line of other words, such as a heading."""
    is_a_dump = False
    for number, line in enumerate(text.replace("\x1a", "").split("\n"), 1):
        dump = _DUMP_LINE.match(line)
        if dump and not int(dump["offset"], 16):
            is_a_dump = True
            yield None
        is_a_dump = is_a_dump and dump is not None
        if dump and is_a_dump:
            yield Piece(f"{prefix}line {number}", "".join(dump["bytes"].split()).upper()[:_DUMP_DIGITS], True)
            continue
        line, where = _COMMENT.sub("", line).strip(), f"{prefix}line {number}"
        if not re.search(r"\w", line):
            continue
        whole = digits_of_hex(line) or ""
        cells = [cell for cell in _CELLS.split(line) if cell.strip()]
        parts = [digits for cell in cells if len(digits := digits_of_hex(cell) or "") >= _SHORTEST_PIECE]
        words = [
            digits
            for word in re.split(r"[^\w]+", line)
            if is_unshaped_or_shaped(len(digits := digits_of_hex(word) or ""))
        ]
        if is_unshaped_or_shaped(len(whole)) and not words:
            yield Piece(where, whole, True)
        elif found := words or [digits for digits in parts if is_unshaped_or_shaped(len(digits))]:
            yield from (Piece(where, digits, len(digits) == len(whole)) for digits in found)
        elif is_unshaped_or_shaped(len(after_a_number := digits_of_hex(line.partition(" ")[2]) or "")):
            yield Piece(where, after_a_number, False)
        elif whole and (len(cells) == 1 or not parts):
            yield Piece(where, whole, True)
        elif found := parts or _hex_after_a_label(line, f"{name}, line {number}"):
            yield from (Piece(where, digits, False) for digits in found)
        else:
            yield None


def _hex_after_a_label(line: str, where: str) -> list[str]:
    """A line with a long run of hex is never passed over, so that a mistyped telegram is not lost."""
    last_words = list(itertools.takewhile(digits_of_hex, reversed(line.split())))[::-1]
    if len(digits := digits_of_hex(" ".join(last_words)) or "") >= 3 * _SHORTEST_PIECE:
        return [digits]
    for word in re.findall(r"\w+", line):
        if sum(letter in "0123456789abcdefABCDEF" for letter in word) >= 2 * _SHORTEST_PIECE:
            return [digits_of_hex(word) or _refuse(word, where)]
    if len(re.findall(r"(?<!\w)[0-9a-fA-F]{2}(?!\w)", line)) >= _SHORTEST_PIECE:
        _refuse(line, where)
    return []


def _joined(pieces: Iterator[Piece | None]) -> Iterator[Piece]:
    """Puts a telegram together again that was broken over several lines."""
    pending: list[Piece] = []
    length = 0
    for piece in pieces:
        is_whole = piece is not None and is_unshaped_or_shaped(len(piece.digits))
        if pending and (piece is None or not piece.is_alone or is_whole):
            yield from _as_telegrams(pending)
            pending, length = [], 0
        if piece is not None and is_whole:
            yield piece
        elif piece is not None:
            pending.append(piece)
            length += len(piece.digits)
            if is_unshaped_or_shaped(length) and len(piece.digits) < len(pending[0].digits):
                yield pending[0]._replace(digits="".join(one.digits for one in pending))
                pending, length = [], 0
    yield from _as_telegrams(pending)


def _as_telegrams(pending: list[Piece]) -> Iterator[Piece]:
    """Lines that are left are full lines of some telegrams, or each a stream of its own, or just numbers."""
    digits = "".join(one.digits for one in pending)
    if len(digits) < _SHORTEST_PIECE:
        return
    width = len(pending[0].digits)
    if is_unshaped_or_shaped(len(digits)):
        yield pending[0]._replace(digits=digits)
    elif width >= _SHORTEST_STREAM or len(pending) == 1:
        yield from pending
    elif each := next((n for n in _LONG_LENGTHS if n % width == 0 and len(digits) % n == 0), None):
        yield from (
            pending[at // width]._replace(digits=digits[at : at + each]) for at in range(0, len(digits), each)
        )
    else:
        joined = pending[0]._replace(digits=digits)
        if len(digits) >= _SHORTEST_STREAM and isinstance(read_digits(digits, joined.where), Damaged):
            raise InputError(
                f"{joined.where} and the next lines have {len(digits)} hex digits in all, but "
                f"{LENGTHS_IN_WORDS}"
            )
        yield joined
