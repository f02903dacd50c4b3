"""Reads a table with named columns row by row, as a spreadsheet or a logger saves it."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from gateway.formats.headings import Wanted, place_columns
from gateway.formats.reading import Input, looks_like_text, without_colours
from gateway.formats.times.dates import MONTH
from gateway.formats.times.row_clock import RowClock
from gateway.formats.times.stamps import Stamp, clock_stamp, number_stamp
from gateway.formats.waveforms.table.cells import decimal_mark, is_absent, number, split
from trainbus.errors import InputError
from trainbus.text import plain, printable, shorten
from trainbus.units import factor, split_amount

MOST_ABOVE_THE_HEADINGS = 100
MOST_COLUMNS = 1024
_SAMPLE_ROWS = 500
_DELIMITERS = (";", "\t", ",", "|")
_LARGEST = 1e15
_NO_DATA = re.compile(
    r"(?is)#(?!div/|dziel/|n/[ad]|nv$|name\?|nazwa\?|\w{3,6}!|#+$).*|```\w*"
    r"|(?P<sum>(?:grand )?totals?|suma?|razem|ogółem|average|średnia):?"
)
"""The first cell of a comment, other than a spreadsheet's error; of a fence in Markdown; or of a row of sums.
"""
_COUNT_OF_DAYS = re.compile(r"[3-6]\d{4}(?:[.,](?P<fraction>\d+))?")
_A_DATE = re.compile(rf"\d\d?[-. ]{MONTH}|{MONTH}[-. ]\d\d?", re.I)
_PLAIN_NUMBER = re.compile(r"[0-9]{1,14}(?:\.[0-9]{1,9})?")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_YES = frozenset(("1", "true", "yes", "y", "on", "x", "tak", "t", "prawda", "ja", "wahr"))
_NO = frozenset(("0", "false", "no", "n", "off", "nie", "f", "falsz", "nein", "falsch"))


class NoHeadingsError(InputError):
    """A file is no table with the wanted columns."""


class Row(NamedTuple):
    """The cells of the wanted columns, by their names. One that the file lacks is not there."""

    line: int
    cells: Mapping[str, str]


def yes_or_no(text: str) -> bool | None:
    word = plain(re.sub(r"(?<=[01])[.,]0+$", "", text))
    return True if word in _YES else False if word in _NO else None


def _cells_of_a_heading(line: str, delimiter: str) -> list[str]:
    return split(line.rstrip("\r\n").lstrip("#"), delimiter)[:MOST_COLUMNS]


def has_headings(text: str, wanted: Sequence[Wanted]) -> bool:
    """Whether the beginning of a file has a row with all the required columns."""
    required = {column.name for column in wanted if column.is_required}
    return any(
        required <= place_columns(_cells_of_a_heading(line, delimiter), wanted, {}).keys()
        for line in itertools.islice(filter(str.strip, text.split("\n")), MOST_ABOVE_THE_HEADINGS)
        for delimiter in _DELIMITERS
    )


class Spreadsheet(contextlib.AbstractContextManager["Spreadsheet"]):
    """Finds the wanted columns below any title, in any order, and gives their cells as numbers and times."""

    def __init__(
        self,
        source: str | Path | Input,
        wanted: Sequence[Wanted],
        mapping: Mapping[str, str] | None = None,
        one_of: Sequence[str] = (),
    ) -> None:
        """`mapping` gives the user's own heading for some of the columns. It needs `one_of` those named."""
        self._one_of = one_of
        self._wanted, self._mapping = {column.name: column for column in wanted}, mapping
        self.places: dict[str, int] = {}
        self.units: dict[str, str] = {}
        self._input = source if isinstance(source, Input) else Input(source)
        self.name = self._input.name
        try:
            self._rows = self._filled_rows(self._find_headings())
            self._sample = list(itertools.islice(self._rows, _SAMPLE_ROWS))
            self._take_a_row_of_units()
            self._refuse_counts_of_days()
        except BaseException:
            self._input.close()
            raise
        numbers = [
            cell
            for row in self._sample
            for cell in row.cells.values()
            if not _COULD_BE_THOUSANDS.fullmatch(cell)
        ]
        marks = {mark for cell in numbers if (mark := decimal_mark(cell))}
        usual = {",": ".", ";": ","}.get(self._delimiter)
        self._decimal_mark = marks.pop() if len(marks) == 1 else None if marks else usual
        self._is_sure_of_a_comma = self._decimal_mark == "," and any(decimal_mark(cell) for cell in numbers)
        self._has_plain_seconds = not self._is_sure_of_a_comma and self.units.get("time") in ("", "s")
        self._clock: RowClock | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._input.close()

    def rows(self) -> Iterator[Row]:
        yield from self._sample
        yield from self._rows
        if self._input.damaged:
            raise InputError(f"{self.name}: the gzip data are cut short or damaged")

    def error(self, row: Row, problem: str, name: str = "") -> InputError:
        what = f"{name} {shorten(row.cells.get(name, ''))!r} " if name else ""
        return InputError(printable(f"{self.name}, line {row.line}: {what}{problem}"))

    def number(self, row: Row, name: str, unit: str | None = None, written_unit: str = "") -> float | None:
        """In the column's unit, or in `unit`. `None` for an empty cell."""
        cell = row.cells.get(name, "")
        if is_absent(cell):
            return None
        if _A_DATE.fullmatch(cell):
            raise self.error(row, "is no number; a spreadsheet may have turned it into a date", name)
        digits, own_unit = split_amount(cell) or ("", "")
        value = number(self._without_thousands(row, name, digits))
        if value is None or not abs(value) < _LARGEST:
            raise self.error(row, "is not a usable number", name)
        unit = self._wanted[name].unit if unit is None else unit
        written = own_unit or written_unit or self.units.get(name, "")
        size = factor(written, unit) if written and (unit or own_unit) else 1.0
        if size is None:
            raise self.error(
                row,
                f"is in {shorten(written)}, and must be {f'in {unit}' if unit else 'a plain number'}",
                name,
            )
        return value * size

    def stamp(self, row: Row, name: str = "time") -> Stamp:
        """A number of seconds, or a clock time. A column `date` is used too."""
        cell = row.cells[name]
        if (":" in cell or number(cell) is None) and (stamp := self._clock_time(row, name)):
            return stamp
        if ":" in cell or (value := self.number(row, name, "s")) is None:
            raise self.error(row, "is no time; write seconds, 14:05:30 or 2024-03-05 14:05:30", name)
        return Stamp(value, 0.0)

    def seconds(self, row: Row, name: str = "time") -> float:
        """A clock time counts from the midnight before the first."""
        cell = row.cells[name]
        if self._has_plain_seconds and name == "time" and _PLAIN_NUMBER.fullmatch(cell):
            return float(cell)
        if self._clock is None:
            self._clock = RowClock(self._clock_time(one, name) for one in self._sample)
        try:
            return self._clock.seconds(self.stamp(row, name))
        except ValueError as error:
            raise self.error(row, str(error), name) from None

    def time_resolution(self) -> float:
        """The step of the last digit in the column `time`, in seconds, as the first rows show it."""
        steps = []
        for row in (row for row in self._sample if row.cells["time"]):
            with contextlib.suppress(ValueError):
                digits, unit = split_amount(row.cells["time"]) or ("", "")
                size = factor(unit or self.units["time"] or "s", "s") or 1.0
                stamp = self._clock_time(row, "time") if ":" in row.cells["time"] else None
                steps.append(stamp.last_digit if stamp else number_stamp(digits).last_digit * size)
        return min(steps, default=0.0)

    def _clock_time(self, row: Row, name: str) -> Stamp | None:
        """A cell's own date wins over the column `date`, to which a spreadsheet may have added 0:00."""
        own, date = (" ".join(row.cells.get(one, "")[:100].split()) for one in (name, "date"))
        stamp = clock_stamp(own)
        if not date or name == "date" or (stamp and stamp.date):
            return stamp
        return clock_stamp(f"{re.sub(r'[ T]0?0:00(:00)?$', '', date)} {own}")

    def _without_thousands(self, row: Row, name: str, digits: str) -> str:
        """1,234 is a thousand times 1.234 or the same, and only the rest of the file can tell."""
        match = _COULD_BE_THOUSANDS.fullmatch(digits)
        if not match or match[1] == self._decimal_mark:
            return digits
        if match[1] == "." and not self._is_sure_of_a_comma:
            return digits
        if self._decimal_mark is None:
            raise self.error(
                row, "may have a decimal comma or one for thousands; write a point, or none", name
            )
        return digits.replace(match[1], "")

    def _find_headings(self) -> Iterator[tuple[int, str]]:
        """Returns the lines below them."""
        if not self._input.head.strip():
            raise InputError(f"{self.name} is empty")
        if not looks_like_text(self._input.head):
            raise NoHeadingsError(f"{self.name} is not text; save the table as CSV")
        required = {name for name, column in self._wanted.items() if column.is_required} | set(
            self._mapping or ()
        )
        lines = self._input.lines()
        nearest: tuple[int, list[str]] = (0, [*sorted(required), *self._one_of])
        for _, line in itertools.islice((one for one in lines if one[1].strip()), MOST_ABOVE_THE_HEADINGS):
            for delimiter in _DELIMITERS:
                self._headings = _cells_of_a_heading(line, delimiter)
                placed = place_columns(self._headings, list(self._wanted.values()), self._mapping or {})
                self._delimiter = delimiter
                self.places = {name: place for name, (place, _) in placed.items()}
                self.units = {name: unit for name, (_, unit) in placed.items()}
                missing = sorted(required - placed.keys())
                missing += self._one_of if placed.keys().isdisjoint(self._one_of) else ()
                if not missing:
                    return lines
                nearest = max(nearest, (len(placed), missing), key=lambda one: one[0])
        lacking = " or ".join((self._mapping or {}).get(name, name) for name in nearest[1])
        remedy = "" if self._mapping is None else f"; name yours with --column {nearest[1][0]}=HEADING"
        raise NoHeadingsError(printable(f"{self.name} has no column headed {lacking}{remedy}"))

    def _take_a_row_of_units(self) -> None:
        cells = self._sample[0].cells if self._sample else {}
        units = {name: cell.strip("()[] ") for name, cell in cells.items() if cell.strip("()[] -")}
        if units and all(
            self._wanted[name].unit and factor(unit, self._wanted[name].unit) for name, unit in units.items()
        ):
            self.units |= units
            del self._sample[0]

    def _is_no_data(self, cells: list[str]) -> bool:
        if not "".join(cells).strip("-=") or cells == self._headings:
            return True
        if not (match := _NO_DATA.fullmatch(cells[0])):
            return False
        first_column = next((self._wanted[name] for name, place in self.places.items() if place == 0), None)
        return not (match["sum"] and first_column and first_column.may_say_total)

    def _refuse_counts_of_days(self) -> None:
        """A spreadsheet keeps a date as the days since 1900, and saves that from a cell with no format."""
        for name in (name for name in self.places if self._wanted[name].unit == "s" and not self.units[name]):
            filled = [row for row in self._sample if row.cells[name]]
            matches = [_COUNT_OF_DAYS.fullmatch(row.cells[name]) for row in filled]
            if all(matches) and any(match and len(match["fraction"] or "") > 4 for match in matches):
                remedy = "format it as a date and time, or if it is in seconds put (s) into its heading"
                raise self.error(filled[0], f"may be a spreadsheet's count of days; {remedy}", name)

    def _filled_rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
        line_number = 0

        def texts() -> Iterator[str]:
            nonlocal line_number
            for line_number, line in lines:  # noqa: B007
                yield without_colours(line).replace("\0", "").replace("\x1a", "")

        width = len(self._headings)
        try:
            for written in csv.reader(
                texts(), delimiter=self._delimiter, skipinitialspace=self._delimiter != "\t"
            ):
                cells = [cell.strip() for cell in written]
                if self._is_no_data(cells):
                    continue
                if any(cells[width:]):
                    raise self.error(
                        Row(line_number, {}),
                        "has more cells than there are headings; is a comma not in quotes?",
                    )
                cells += [""] * (width - len(cells))
                yield Row(line_number, {name: cells[place] for name, place in self.places.items()})
        except csv.Error as error:
            raise self.error(
                Row(line_number, {}), f"cannot be read ({error}); is a quote left open?"
            ) from None
