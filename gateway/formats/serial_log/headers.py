"""Finds the lines of a serial log that give the time or the direction of the bytes below them."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from gateway.formats.serial_log.reader import Line, header_shape
from gateway.formats.serial_log.rules import Cut, shape_of
from gateway.formats.serial_log.streams import directions_in
from gateway.formats.serial_log.trial import MOSTLY

_MOST_HEADERS, _LONGEST_HEADER = 4, 200
BYTES_IN_A_ROW = re.compile(
    r"(?:(?:0x)?[0-9a-f]{2}h?\W{0,4}){6}|(?:\d{1,3}[ ,]{1,3}){6}|\\x[0-9a-f]{2}", re.I
)
_TWO_BYTES = re.compile(r"\W*[0-9a-f]{2}\W{1,3}\w\w\b", re.I)


def header_shapes_in(cuts: Sequence[tuple[Line, Cut | None]]) -> frozenset[tuple[bool, str]]:
    """A header stands directly above bytes, and has the stamp or the direction that they lack."""
    shapes: Counter[tuple[bool, str]] = Counter()
    others: Counter[tuple[bool, str]] = Counter()
    texts: set[str] = set()
    for (above, no_bytes), (line, cut) in itertools.pairwise(cuts):
        if cut and cut.data and not (no_bytes and no_bytes.data) and not _are_alike(above, line):
            gives_the_time = bool(above.stamps) and not line.stamps
            if gives_the_time or (
                directions_in(above.text[:_LONGEST_HEADER]) and not directions_in(cut.before)
            ):
                shapes[header_shape(above)] += 1
            else:
                others[header_shape(above)] += 1
                texts.add(above.text)
    # A line that stands above nearly every row belongs to it, though it may have only a number or a name.
    is_above_every_row = others.total() >= MOSTLY * sum(bool(cut and cut.data) for _, cut in cuts)
    may_be_damaged_rows = any(_TWO_BYTES.match(text) for text in texts)
    if is_above_every_row and len(others) <= _MOST_HEADERS and len(texts) > 1 and not may_be_damaged_rows:
        shapes += others
    return frozenset(shapes if shapes.total() > 1 else ())


def has_bytes_in_a_row(line: Line) -> bool:
    """A long number is more likely a time."""
    return BYTES_IN_A_ROW.search(re.sub(r"\b\d{9,20}\b", "", line.text[: 2 * _LONGEST_HEADER])) is not None


def _are_alike(above: Line, line: Line) -> bool:
    """A line of bytes that a rule cannot read must not pass for the header of the next."""
    if has_bytes_in_a_row(above) and bool(above.stamps) == bool(line.stamps):
        return True
    is_as_long = abs(len(above.text.strip()) - len(line.text.strip())) <= 2
    shapes = {(bool(one.stamps), shape_of(one.text[:_LONGEST_HEADER])) for one in (above, line)}
    return is_as_long and (len(shapes) == 1 or bool(above.stamps and line.stamps))
