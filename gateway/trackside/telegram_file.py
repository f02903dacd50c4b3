"""Reads balise telegrams in hex as people paste them: on the command line, in a text, or in a table."""

import dataclasses
import os
import re
from collections.abc import Sequence

from gateway.formats.hex_text import digits_of_hex
from gateway.formats.json_file import json_items, read_whole
from gateway.trackside.telegram_text import Piece, has_a_run_of_hex, pieces_of, refuse_as_no_hex
from trainbus.errors import InputError, SignalError
from trainbus.text import printable
from trainbus.trackside.balise.as_json import FORMAT, Wanted, wanted_from
from trainbus.trackside.balise.given import (
    LENGTHS_IN_WORDS,
    Damaged,
    Given,
    is_unshaped_or_shaped,
    read_digits,
)

MOST_TELEGRAMS = 2000
LIMIT_BYTES = 8 << 20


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
    return digits_of_hex(text) is None and not has_a_run_of_hex(text)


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
        each = [digits_of_hex(" ".join(words)) or refuse_as_no_hex(" ".join(words), "the telegram")]
    _require_count("the command line", len(each))
    return [Piece(f"telegram {number}", digits, True) for number, digits in enumerate(each, 1)]


def _of_a_text(name: str, text: str, prefix: str) -> list[Given | Damaged]:
    """`prefix` tells the lines of several files apart."""
    try:
        pieces = pieces_of(text)
        telegrams = _read(pieces) if len(pieces) <= MOST_TELEGRAMS else []
    except InputError as error:
        raise InputError(f"{name}, {error}") from None
    _require_count(name, len(pieces))
    return [dataclasses.replace(one, where=prefix + one.where) for one in telegrams]
