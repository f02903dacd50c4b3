"""Finds the hex of balise telegrams in a text: among labels and comments, in cells, or over several lines."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from gateway.formats.hex_text import digits_of_hex
from trainbus.errors import InputError
from trainbus.text import printable, shorten
from trainbus.trackside.balise.coding import LONG, SHORT
from trainbus.trackside.balise.given import (
    LENGTHS_IN_WORDS,
    Damaged,
    digits_for,
    is_unshaped_or_shaped,
    read_digits,
)

MOST_LINES = 100_000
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


def pieces_of(text: str) -> list[Piece]:
    """One for each telegram."""
    lines = text.replace("\x1a", "").split("\n")
    if len(lines) > MOST_LINES:
        raise InputError(f"line {MOST_LINES + 1} is past the limit of {MOST_LINES:,} lines")
    return list(_joined(_of_the_lines(lines)))


def has_a_run_of_hex(text: str) -> bool:
    return re.search(rf"[0-9a-fA-F]{{{_SHORTEST_PIECE}}}", text) is not None


def refuse_as_no_hex(text: str, where: str) -> NoReturn:
    wrong = re.search(r"[^\W0-9a-fA-F_]|[^\w\s,;:.-]", re.sub(r"\b0[xX]", "", text))
    raise InputError(printable(f"{where} is not hex: it has {wrong[0] if wrong else shorten(text)!r}"))


def _of_the_lines(lines: list[str]) -> Iterator[Piece | None]:
    """`None` stands where no telegram can go on from one line to the next, as at a heading."""
    is_a_dump = False
    for number, line in enumerate(lines, 1):
        where, dump = f"line {number}", _DUMP_LINE.match(line)
        if dump and int(dump["offset"], 16) == 0:
            is_a_dump = True
            yield None
        is_a_dump = is_a_dump and dump is not None
        if dump and is_a_dump:
            yield Piece(where, "".join(dump["bytes"].split()).upper()[:_DUMP_DIGITS], True)
        elif re.search(r"\w", line := _COMMENT.sub("", line).strip()):
            pieces = _of_a_line(line, where)
            yield from pieces
            if not pieces:
                yield None


def _of_a_line(line: str, where: str) -> list[Piece]:
    """What has exactly the length of a telegram is taken first: a word, the whole line, or a cell."""
    whole = digits_of_hex(line) or ""
    cells = [digits_of_hex(cell) or "" for cell in _CELLS.split(line) if cell.strip()]
    words = [digits_of_hex(word) or "" for word in re.split(r"\W+", line)]
    after_a_number = digits_of_hex(re.sub(r"^\d+[.)]? ", "", line)) or ""
    for candidates in (words, [whole], cells, [after_a_number]):
        if found := [digits for digits in candidates if is_unshaped_or_shaped(len(digits))]:
            return [Piece(where, digits, digits == whole) for digits in found]
    long_cells = [digits for digits in cells if len(digits) >= _SHORTEST_PIECE]
    if whole and (len(cells) == 1 or not long_cells):
        return [Piece(where, whole, True)]
    return [Piece(where, digits, False) for digits in long_cells or _hex_after_a_label(line, where)]


def _hex_after_a_label(line: str, where: str) -> list[str]:
    """A line with a long run of hex is never passed over, so that a mistyped telegram is not lost."""
    last_words = list(itertools.takewhile(digits_of_hex, reversed(line.split())))[::-1]
    if len(digits := digits_of_hex(" ".join(last_words)) or "") >= 3 * _SHORTEST_PIECE:
        return [digits]
    for word in re.findall(r"\w+", line):
        if sum(letter in "0123456789abcdefABCDEF" for letter in word) >= 2 * _SHORTEST_PIECE:
            return [digits_of_hex(word) or refuse_as_no_hex(word, where)]
    if len(re.findall(r"(?<!\w)[0-9a-fA-F]{2}(?!\w)", line)) >= _SHORTEST_PIECE:
        refuse_as_no_hex(line, where)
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
