"""Turns the lines of a table into numbers: in bulk where they are regular, and cell by cell where not."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from gateway.formats.waveforms.table.cells import BLANKS, decimal_mark, is_absent, number, split
from gateway.formats.waveforms.table.header import Column
from gateway.formats.waveforms.table.layout import Layout, Row, cell_at
from gateway.formats.waveforms.table.stamps import StampClock, is_stamp
from trainbus.errors import InputError
from trainbus.text import printable, shorten

MAX_LINE = 1 << 16
MAX_SKIPPED = 100_000
CHUNK = 1 << 18
"""Characters that are parsed at once."""

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[+-]?[1-9]\d\d")


@dataclass(frozen=True, slots=True)
class Rows:
    """Holds parsed rows, each with the number of the line that it came from."""

    values: NDArray[np.float64]
    lines: NDArray[np.int64]


def refusal(name: str, line: int, value: str, problem: str) -> InputError:
    return InputError(f"{name}, line {line}: '{printable(shorten(value))}' {problem}")


def chunks(text: IO[str], name: str) -> Iterator[tuple[int, str]]:
    """Gives runs of whole lines, each with the number of its first line."""
    line = 1
    while chunk := text.read(CHUNK):
        chunk += text.readline(MAX_LINE)
        # A line over the limit covers at least one of these windows.
        for at in range(0, len(chunk) - MAX_LINE // 2 + 1, MAX_LINE // 2):
            if chunk.find("\n", at, at + MAX_LINE // 2) < 0:
                line += chunk.count("\n", 0, at)
                raise InputError(f"{name}, line {line}: too long for a table; write one sample to a line")
        yield line, chunk
        line += chunk.count("\n")


class RowParser:
    """Parses lines to one value for each of `columns`. A stamp, with its date, becomes seconds."""

    def __init__(
        self,
        name: str,
        layout: Layout,
        columns: list[Column],
        date: Column | None,
        order_of_dates: str | None,
    ) -> None:
        self.skipped = 0
        self.first_skipped = 0
        self._name, self._delimiter = name, layout.delimiter
        self._columns, self._date = columns, date
        self._key = min(column.at for column in columns)
        self._known = {*layout.columns, *layout.texts, *layout.beside}
        self._width = len(next(reversed(layout.rows.values())))
        self._clock = StampClock(order_of_dates)
        self._blank = 0
        self._mark = self._find_mark(layout)

    def _find_mark(self, layout: Layout) -> str | None:
        """The decimal mark, if the first rows show it."""
        marks = []
        for column in self._columns:
            cells = {line: cell_at(row, column.at) for line, row in layout.rows.items()}
            marked = {line: cell for line, cell in cells.items() if decimal_mark(cell)}
            marks += [decimal_mark(cell) for cell in marked.values()]
            grouped = marked and all(map(_THOUSANDS.fullmatch, marked.values()))
            if grouped and any(map(_HUNDREDS.fullmatch, cells.values())):
                problem = "may hold a decimal mark or a thousands separator; save it without digit grouping"
                raise refusal(self._name, *next(iter(marked.items())), problem)
        return max((".", ","), key=marks.count) if marks else None

    def parse(self, first_line: int, chunk: str) -> Rows:
        if (rows := self._in_bulk(first_line, chunk)) is not None:
            return rows
        values, numbers = [], []
        lines = chunk.split("\n")
        for at, line in enumerate(lines):
            row = split(line.rstrip("\x1a\0"), self._delimiter)
            if (found := self._row(row, first_line + at, unfinished=at == len(lines) - 1)) is not None:
                values.append(found)
                numbers.append(first_line + at)
        return Rows(np.array(values, np.float64).reshape(-1, len(self._columns)), np.array(numbers, np.int64))

    def _in_bulk(self, first_line: int, chunk: str) -> Rows | None:
        """Has numpy parse a whole chunk at once. `None` if its lines are not regular enough for that."""
        delimiter = self._delimiter
        if any(column.role == "stamp" for column in self._columns):
            return None
        if self._mark == ",":
            if delimiter == "," or "." in chunk:
                return None
            chunk = chunk.replace(",", ".")
        chunk = chunk.replace('"', "").replace("∞", "inf")
        lines = chunk.split("\n")
        kept = np.flatnonzero(np.fromiter(map(bool, lines), bool, len(lines)))
        if delimiter == BLANKS:
            regular = len(chunk.split()) == len(kept) * self._width
        else:
            regular = chunk.count(delimiter) == len(kept) * (self._width - 1)
        if not regular or not chunk.strip() or len(kept) < len(lines) // 4:
            return None
        values = self._load(lines)
        if values is None and delimiter != BLANKS:
            # numpy takes no empty cells. A run of them needs two passes, since the matches overlap.
            for gap in (delimiter * 2, delimiter * 2, delimiter + "\n"):
                chunk = chunk.replace(gap, gap[0] + "nan" + gap[1])
            values = self._load(chunk.split("\n"))
        if values is None or len(values) != len(kept):
            return None
        key = [column.at for column in self._columns].index(self._key)
        if np.isnan(values[:, key]).any() and self._columns[key].role != "channel":
            return None
        return Rows(values, kept + first_line)

    def _load(self, lines: list[str]) -> NDArray[np.float64] | None:
        delimiter = None if self._delimiter == BLANKS else self._delimiter
        wanted = [column.at for column in self._columns]
        try:
            return np.loadtxt(lines, delimiter=delimiter, comments=None, usecols=wanted, ndmin=2)
        except ValueError:
            return None

    def _row(self, row: Row, line: int, unfinished: bool) -> list[float] | None:
        cells = [cell_at(row, column.at) for column in self._columns]
        key = cell_at(row, self._key)
        if not any(cells):
            self._blank += 1
            return self._check_waste(line)
        if not is_stamp(key) and number(key) is None and not re.match(r"[+-]?[.,]?\d[^ ]*$", key):
            return self._skip(line)
        if is_absent(key) and not any(number(cell) is not None for cell in cells if cell):
            return self._skip(line)
        try:
            values = [
                self._value(cell, column, row, line)
                for cell, column in zip(cells, self._columns, strict=True)
            ]
        except InputError:
            if unfinished:
                return self._skip(line)
            raise
        if unfinished and len(row) <= max(column.at for column in self._columns):
            return self._skip(line)
        for at, cell in enumerate(row):
            if at not in self._known and not is_absent(cell) and number(cell) is not None:
                problem = (
                    f"stands in column {at + 1}, which the first rows lack; give all rows the same columns"
                )
                raise refusal(self._name, line, cell, problem)
        self._blank = 0
        return values

    def _value(self, cell: str, column: Column, row: Row, line: int) -> float:
        if column.role == "stamp":
            stamp = f"{cell_at(row, self._date.at)} {cell}" if self._date else cell
            try:
                return self._clock.seconds(stamp)
            except ValueError as error:
                raise refusal(self._name, line, stamp, str(error)) from None
        if (value := number(cell)) is None:
            raise refusal(self._name, line, cell, "is not a number; correct it or empty the cell")
        if mark := decimal_mark(cell):
            self._mark = self._mark or mark
            if mark != self._mark:
                problem = (
                    f"does not have the decimal mark '{self._mark}' of the other rows; use one throughout"
                )
                raise refusal(self._name, line, cell, problem)
        return value if cell else math.nan

    def _skip(self, line: int) -> list[float] | None:
        self.skipped += 1
        self.first_skipped = self.first_skipped or line
        return self._check_waste(line)

    def _check_waste(self, line: int) -> list[float] | None:
        """Refuses a file that is mostly not a table. Otherwise it gives `None`, which stands for no row."""
        if max(self.skipped, self._blank // 20) > MAX_SKIPPED:
            raise InputError(f"{self._name}, line {line}: too many lines hold no samples; remove them")
        return None
