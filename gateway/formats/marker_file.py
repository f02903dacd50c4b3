"""Reads and writes a list of markers: on each line the seconds into a recording, and a note.

Version 1 is what `trainbus guide` writes. A label track that Audacity exports, and a table with the columns
time and note that a spreadsheet saves, are read too.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from gateway.formats.reading import read_document
from trainbus.errors import InputError
from trainbus.events import Marker
from trainbus.text import shorten

FORMAT = 1
MOST_BYTES, MOST_MARKERS = 1 << 20, 1000

_VERSION = re.compile(r"#\s*trainbus markers (\d{1,9})\b", re.I)
_HEADING = re.compile(r'"?(time|seconds|czas|t)\b[^,;\t]{0,12}[,;\t]', re.I)
_TIME = r'"?(?:(\d{1,4}):)?(\d{1,9}(?:[.,]\d{1,12})?)(?: ?s)?"?'
_WITH_COMMAS = r'"?(?:(\d{1,4}):)?(\d{1,9}(?:\.\d{1,12})?)(?: ?s)?"?'
_LINES = (
    re.compile(rf"{_TIME}\s*[\t; ]\s*(?:\d{{1,9}}[.,]\d{{1,12}}\t)?(.*)", re.I),
    re.compile(rf"{_WITH_COMMAS},(.*)", re.I),
)
"""Audacity gives the end of a label behind its beginning."""


def markers_text(markers: Iterable[Marker]) -> str:
    lines = [f"# trainbus markers {FORMAT}", *(f"{marker.t:.2f}\t{marker.note}" for marker in markers)]
    return "\n".join(lines) + "\n"


def read_markers(path: Path) -> list[Marker]:
    """Lines before the first marker may be a title or a heading.

    Any other line must be a marker or a comment.
    """
    markers: list[Marker] = []
    has_heading = False
    for number, line in enumerate(read_document(path, MOST_BYTES).splitlines(), 1):
        line = line.strip()
        if (version := _VERSION.match(line)) and int(version[1]) > FORMAT:
            raise InputError(f"{path}: this release reads markers of version {FORMAT}; upgrade trainbus")
        match = next(filter(None, (pattern.fullmatch(line) for pattern in _LINES)), None)
        if match:
            seconds = 60 * int(match[1] or 0) + float(match[2].replace(",", "."))
            markers.append(Marker(seconds, " ".join(match[3].split()).strip(' ,;"')))
        elif (markers or has_heading) and line.strip(',;"') and not line.startswith(("#", "\\")):
            raise InputError(
                f"{path}: line {number}: expected seconds and a note, as in 12.5 select forward, "
                f"not {shorten(line)!r}"
            )
        has_heading |= bool(_HEADING.match(line))
        if len(markers) > MOST_MARKERS:
            raise InputError(f"{path} has more than the limit of {MOST_MARKERS} markers")
    if not markers:
        raise InputError(
            f"{path} has no markers; each line takes seconds and a note, as in 12.5 select forward"
        )
    return sorted(markers, key=lambda marker: marker.t)
