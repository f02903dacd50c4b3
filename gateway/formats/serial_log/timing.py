"""Finds the numbers in the lines of a serial log that may be their time, and has one of them chosen."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from gateway.formats.serial_log.reader import WHOLE_NUMBER, Layout, Row, numbers_in
from gateway.formats.serial_log.trial import Trial
from gateway.formats.times.clock import names_a_time
from gateway.formats.times.column import FirstLines, Place, TimeColumn, choose_time
from gateway.formats.times.stamps import MARK
from gateway.formats.times.time_base import resolution_of
from gateway.given_layout import GivenLayout

_DATA_WORD = re.compile(r"data|dane|bytes|bajty|value|hex|payload|frame", re.I)
_LABEL = re.compile(r'(\w+)(?:": ?"?| ?= ?)-?$')
_NUMBER = re.compile(f"{MARK}|{WHOLE_NUMBER.pattern}")
_LINES_OF_A_HEADING = 20


class Timing(NamedTuple):
    """Holds a layout, and its time column if it has one."""

    layout: Layout
    column: TimeColumn | None = None
    resolution: float = 0.0
    has_bare_numbers: bool = False
    """The lines have a rising number, which would serve as their time if its unit were known."""


def infer_timing(name: str, trial: Trial, head: str, cycle: float, given: GivenLayout) -> Timing:
    first, layout, titles = trial.rows[0].number, trial.layout, ""
    above = [line for line, _ in trial.cuts if line.number < first]
    if above and (names_a_time(above[-1].text) or _DATA_WORD.search(above[-1].text)) and not above[-1].stamps:
        layout, titles = replace(layout, heading_number=above[-1].number), above[-1].text
    heading = "\n".join(head.split("\n", first)[: first - 1][-_LINES_OF_A_HEADING:])
    places = _places(_usual_row(trial), titles)
    lines = FirstLines([numbers_in(row) for row in trial.rows], places, trial.evidence.cyclic, heading)
    column, has_bare_numbers = choose_time(name, lines, cycle, given)
    if column is None:
        return Timing(layout, has_bare_numbers=has_bare_numbers)
    cycles = column.cycles
    if not layout.header_shapes and not all(map(column.stamp_of, lines.rows)):
        cycles = [one for one in cycles if one]  # A telegram without a stamp gets a time of its own.
    return Timing(layout, column, resolution_of(cycles, column.clock.last_digit, cycle))


def _usual_row(trial: Trial) -> Row:
    stamped = [row for row in trial.rows if row.stamps]
    rows = stamped if len(stamped) > 1 else trial.rows
    sizes = [tuple(map(len, numbers_in(row))) for row in rows]
    return rows[sizes.index(Counter(sizes).most_common(1)[0][0])]


def _places(row: Row, titles: str) -> list[Place]:
    """A number is labelled by the word before its `=`, or by the title of its column in a table."""
    text = f"{row.cut.before} {row.cut.behind}"
    delimiter = max(",;\t", key=titles.count)
    columns = titles.split(delimiter) if 0 < titles.count(delimiter) == text.count(delimiter) else []
    places: list[Place] = []
    for number in _NUMBER.finditer(text):
        before, is_whole = text[: number.start()], number[0] != MARK
        named = _LABEL.search(before[-40:])
        label = columns[before.count(delimiter)] if columns else named[1] if named else ""
        places.append(Place(is_whole, sum(place.is_whole == is_whole for place in places), label.strip(' "')))
    # A rule may not have kept the part of the line in which a stamp stood.
    return places + [Place(False, order) for order in range(text.count(MARK), len(row.stamps))]
