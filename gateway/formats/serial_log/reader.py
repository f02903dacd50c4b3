"""Reads the lines of a serial log, in the layout that `inference` has found."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gateway.formats.reading import without_colours
from gateway.formats.serial_bytes import Chunk
from gateway.formats.serial_log.rules import Cut, Rule, shape_of, without_text_column
from gateway.formats.serial_log.streams import MOST_STREAMS, Streams
from gateway.formats.times.column import Numbers, TimeColumn
from gateway.formats.times.stamps import MARK, Stamp, StampFinder

_COMMENT = re.compile(r"\s*(?:#(?!\d)|//)")
WHOLE_NUMBER = re.compile(r"(?<![\w.])\+?\d{1,20}(?![\w.])")
_LIKE_BYTES = re.compile(
    r"(?<!\w)(?:(?:0x)?(?:[0-9a-f]{1,2}|\d{3})\W{1,3}){3}|[0-9a-f]{12}|\\x[0-9a-f]{2}", re.I
)
_WORD = re.compile(r"(?![a-f]+\b)[^\W\d]{3}", re.I)
_SEARCHED = 400


class Line(NamedTuple):
    """Holds a line that is not blank, with its stamps taken out."""

    number: int
    stamps: list[Stamp]
    text: str


class Row(NamedTuple):
    """Holds a line of bytes, with all that a line above it says of them."""

    number: int
    cut: Cut
    stamps: list[Stamp]
    is_continued: bool
    """It is known to belong to the stamp of an earlier line."""


def lines_in(
    numbered: Iterable[tuple[int, str]], finder: StampFinder, has_text_column: bool
) -> Iterator[Line]:
    for number, line in numbered:
        line = without_colours(line).rstrip("\n\x1a\0")
        if line and not line.isspace():
            stamps, text = finder.cut(line)
            yield Line(number, stamps, without_text_column(text) if has_text_column else text)


def is_a_comment(line: Line) -> bool:
    return _COMMENT.match(line.text) is not None


def header_shape(line: Line) -> tuple[bool, str]:
    """What the lines have in common that give the time or the direction of the bytes below them."""
    return bool(line.stamps), shape_of(line.text[:_SEARCHED]).partition(" ")[0]


def may_hold_bytes(text: str) -> bool:
    """Whether a line that cannot be read may be a damaged one, and not a message of the logger."""
    text = text[:_SEARCHED]
    return _LIKE_BYTES.search(text) is not None or not (_WORD.search(text) or set(text) <= {*"-=~*_+ ", MARK})


def numbers_in(row: Row) -> Numbers:
    return Numbers(row.stamps, WHOLE_NUMBER.findall(f"{row.cut.before} {row.cut.behind}"))


@dataclass
class Layout:
    """Says how the lines of one log are read."""

    finder: StampFinder
    has_text_column: bool
    has_comments: bool
    rule: Rule
    header_shapes: frozenset[tuple[bool, str]] = frozenset()
    streams: Streams = Streams()  # noqa: RUF009
    heading_number: int = 0
    """The number of the line that names the columns."""

    def cut(self, line: Line) -> Cut | None:
        return Cut(b"") if self.has_comments and is_a_comment(line) else self.rule.cut(line.text)

    def rows(self, cuts: Iterable[tuple[Line, Cut | None]]) -> Iterator[Row | Line]:
        """Gives each line of bytes as a row, and each line that has to be skipped as it is."""
        header: Line | None = None
        is_first = True
        for line, cut in cuts:
            if cut and cut.data:
                stamps, is_continued = line.stamps, line.text[:1].isspace()
                if header:
                    cut = cut._replace(before=f"{header.text[:_SEARCHED]} {cut.before}")
                    stamps, is_continued = (
                        header.stamps + stamps if is_first or not header.stamps else [],
                        True,
                    )
                yield Row(line.number, cut, stamps, is_continued)
                is_first = False
            elif self.header_shapes and header_shape(line) in self.header_shapes:
                if header and is_first:
                    yield header  # No bytes came below it.
                header, is_first = line, True
            elif cut is None and line.number != self.heading_number:
                yield line

    def chunks(self, numbered: Iterable[tuple[int, str]], time: TimeColumn | None) -> Iterator[Chunk]:
        self.rule.restart()
        lines = lines_in(numbered, self.finder, self.has_text_column)
        stream, names = "", set[str]()
        for row in self.rows((line, self.cut(line)) for line in lines):
            if isinstance(row, Line):
                yield Chunk(row.number, None, None, is_a_loss=may_hold_bytes(row.text))
                continue
            name = self.streams.name_of(row.cut.before, row.cut.behind)
            if name is not None and (name in names or len(names) < MOST_STREAMS):
                stream = name
                names.add(name)
            seconds = (
                time.seconds(numbers_in(row) if time.needs_wholes else Numbers(row.stamps)) if time else None
            )
            yield Chunk(row.number, seconds, row.cut.data, stream, row.is_continued)
