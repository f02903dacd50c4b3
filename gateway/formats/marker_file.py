"""Reads and writes a list of markers: on each line the seconds into a recording, and a note.

Version 1 is what `trainbus guide` writes. A label track that Audacity exports, and a table with the columns
time and note that a spreadsheet saves, are read too.
"""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from gateway.formats.reading import read_document
from trainbus.errors import InputError
from trainbus.events import Marker
from trainbus.text import shorten

FORMAT = 1
MOST_BYTES, MOST_MARKERS, LONGEST_LINE = 1 << 20, 1000, 4000

_VERSION = re.compile(r"#\s*trainbus markers (\d{1,9})\b", re.I)
_TIME_HEADING = re.compile(r"(time|seconds|czas|t)\b.{0,12}", re.I)
_NOTE_HEADING = re.compile(
    r"(note|text|label|marker|step|action|comment|opis|uwag|notatk|czynno).{0,12}", re.I
)
_TIME = re.compile(r"(?:(\d{1,4}):)?(\d{1,9}(?:[.,]\d{1,18})?(?:e[-+]?\d{1,2})?)(?: ?s)?", re.I)
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|\\)")
"""A spreadsheet's error, such as #VALUE!, is none. Audacity's frequency ranges begin with a backslash."""
_TIME_AND_TAB = re.compile(r"(?:[^\t ]*|[^\t\d]*\d[^\t]*)\t")
_LABEL_END = re.compile(r"^\d{1,9}[.,]\d{1,12}\t")
"""Audacity gives the end of a label behind its beginning."""


class _Columns(NamedTuple):
    """Where a table with a heading has its times and its notes."""

    delimiter: str
    time: int
    note: int
    note_is_last: bool


def markers_text(markers: Iterable[Marker]) -> str:
    lines = [f"# trainbus markers {FORMAT}", *(f"{marker.t:.2f}\t{marker.note}" for marker in markers)]
    return "\n".join(lines) + "\n"


def read_markers(path: Path) -> list[Marker]:
    """Lines before the first marker may be a title or a heading. Any other must be a marker or a comment."""
    markers: list[Marker] = []
    columns, has_a_version = None, False
    for number, line in enumerate(read_document(path, MOST_BYTES).splitlines(), 1):
        if version := _VERSION.match(line.strip()):
            has_a_version = True
            if int(version[1]) > FORMAT:
                raise InputError(f"{path}: this release reads markers of version {FORMAT}; upgrade trainbus")
        if len(line) > LONGEST_LINE:
            raise InputError(f"{path}: line {number} has more than the limit of {LONGEST_LINE} characters")
        if not line.strip(' \t,;"') or _COMMENT.match(line):
            continue
        # In a file that guide wrote, one word or a number before a tab is a time, however it is spelt.
        may_be_a_title = not markers and not columns and not (has_a_version and _TIME_AND_TAB.match(line))
        if marker := _from_a_row(line, columns) if columns else _from_a_line(line.strip()):
            markers.append(marker)
        elif not markers and not columns and (heading := _columns_of(line)):
            columns = heading
        elif not may_be_a_title:
            raise InputError(
                f"{path}: line {number}: expected seconds and a note, as in 12.5 select forward, "
                f"not {shorten(line.strip())!r}"
            )
        if len(markers) > MOST_MARKERS:
            raise InputError(f"{path} has more than the limit of {MOST_MARKERS} markers")
    if not markers:
        raise InputError(
            f"{path} has no markers; each line takes seconds and a note, as in 12.5 select forward"
        )
    return sorted(markers, key=lambda marker: marker.t)


def _cells(line: str, delimiter: str) -> list[str]:
    row = next(csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in row]


def _columns_of(heading: str) -> _Columns | None:
    """`None` for a title. If no column is named as that of the notes, it is the first beside the times."""
    for delimiter in "\t;,":
        names = _cells(heading, delimiter)
        times = [index for index, name in enumerate(names) if _TIME_HEADING.fullmatch(name)]
        others = [index for index in range(len(names)) if index not in times]
        if times and others:
            notes = [index for index in others if _NOTE_HEADING.fullmatch(names[index])]
            note = (notes or others)[0]
            return _Columns(delimiter, times[0], note, note_is_last=note == len(names) - 1)
    return None


def _from_a_row(line: str, columns: _Columns) -> Marker | None:
    """A row whose time comes first may also be written as a plain line."""
    cells = dict(enumerate(_cells(line, columns.delimiter)))
    if (columns.time, columns.note, columns.note_is_last) == (0, 1, True) and len(cells) != 2:
        # The note has the delimiter in it without quotes, or the row has another delimiter.
        return _from_a_line(line.strip())
    return _marker(cells.get(columns.time, ""), cells.get(columns.note, ""))


def _from_a_line(line: str) -> Marker | None:
    """A comma ends the time only where no blank or semicolon does, since it may be a decimal comma."""
    for delimiter in (r"(?: s\b)?\s*[\t; ]", ","):
        time, *rest = re.split(delimiter, line, maxsplit=1)
        if rest and (marker := _marker(time.strip('"'), _LABEL_END.sub("", rest[0].lstrip()))):
            return marker
    return None


def _marker(time: str, note: str) -> Marker | None:
    match = _TIME.fullmatch(time)
    if match is None:
        return None
    seconds = 60 * int(match[1] or 0) + float(match[2].replace(",", "."))
    return Marker(seconds, " ".join(note.split()).strip(' ,;"'))
