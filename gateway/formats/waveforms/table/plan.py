"""Chooses the columns to read and the unit of time, or refuses a table that could be misread."""

import dataclasses
import itertools
import re
from dataclasses import dataclass

from gateway.formats.waveforms.table.cells import number
from gateway.formats.waveforms.table.header import Column, headings, read_columns, seconds_in
from gateway.formats.waveforms.table.layout import MAX_COLUMNS, SAMPLE_LINES, Layout, cell_at, find_layout
from gateway.formats.waveforms.table.metadata import Stated, read_stated
from gateway.formats.waveforms.table.rows import refusal
from gateway.formats.waveforms.waveform import MAX_CHANNELS, warning
from trainbus.errors import InputError
from trainbus.events import Notice
from trainbus.text import printable, shorten

_WHOLE = re.compile(r"[+-]?\d+")
_HALF_A_NUMBER = re.compile(r"-0|0\d+|\d+[eE][+-]\d+")
_UNIX_MILLISECONDS = 1e11
_SERIAL_DATES = (36526, 55153)
"""The years 2000 to 2050, as spreadsheets count days."""


@dataclass(frozen=True, slots=True)
class Plan:
    """Says which columns of a table are read, and what their times mean."""

    layout: Layout
    stated: Stated
    clocks: list[Column]
    """The first of these columns has the time or the number of each row. The others must repeat it."""
    date: Column | None
    channels: list[Column]
    seconds: float | None
    """The seconds in one unit of the first clock. `None` if it counts samples, or something unknown."""
    warnings: list[Notice]


def make_plan(lines: list[str], name: str) -> Plan:
    if not (layout := find_layout(lines)):
        raise InputError(f"{name} has no rows of numbers in its first {SAMPLE_LINES} lines")
    stated = read_stated(layout)
    line, row = next(iter(layout.rows.items()))
    unheaded = not any(itertools.chain(*headings(layout)))
    if unheaded and len(layout.rows) > 1 and row == stated.names:
        # sigrok names channels 0, 1, 2, so its heading can look like a row.
        rows = {at: cells for at, cells in layout.rows.items() if at != line}
        layout = dataclasses.replace(layout, start=line, above=[*layout.above, row], rows=rows)
    if len(row) > MAX_COLUMNS or len(layout.columns) > MAX_CHANNELS:
        raise InputError(f"{name} has over {MAX_CHANNELS} columns, the limit; write one sample to a line")
    _refuse_split_numbers(layout, name)
    columns = read_columns(layout, stated)
    if columns[0].unit.lower().endswith("hz"):
        raise InputError(
            f"{name} is a spectrum, with {printable(columns[0].unit)} for time; export the waveform"
        )
    channels = [column for column in columns if column.role == "channel"]
    if not channels:
        raise InputError(f"{name} has times but no column of samples; export it with a channel switched on")
    times, stamps, indexes, dates = (
        [column for column in columns if column.role == role] for role in ("time", "stamp", "index", "date")
    )
    warnings = [
        warning(
            f"column {at + 1} holds text, and is left out",
            code="text-column-left-out",
            pl=f"kolumna {at + 1} zawiera tekst, więc została pominięta",
        )
        for at in layout.texts
    ]
    if stamps:
        # Beside stamps, a time column is either the time since the start or the milliseconds of the stamp.
        clocks = times[:1] if times and _is_elapsed(times[0], layout) else stamps[:1]
    else:
        clocks = [column for column in times if column.unit == times[0].unit] or indexes[:1]
    seconds = _seconds(clocks[0], layout, stated, name, warnings) if clocks else None
    return Plan(layout, stated, clocks, dates[0] if dates else None, channels, seconds, warnings)


def _is_elapsed(column: Column, layout: Layout) -> bool:
    values = [number(cell) or 0.0 for cell in layout.cells(column.at)]
    rising = all(before < after for before, after in itertools.pairwise(values))
    return rising and bool(seconds_in(column.unit)) and column.name.lower() != "ms"


def _refuse_split_numbers(layout: Layout, name: str) -> None:
    """Some programs write decimal commas and also put commas between the columns."""
    cells = [cell for at in layout.columns for cell in layout.cells(at)]
    if layout.delimiter != "," or not all(re.fullmatch(r"[+-]?\d+(?:[eE][+-]?\d+)?", cell) for cell in cells):
        return
    heading = next((row for row in reversed(layout.above) if any(row)), [])
    titles = sum(map(bool, heading))
    too_wide = 1 < titles < len(layout.columns) <= 2 * titles and not heading[0].startswith((";", "#"))
    for line, row in layout.rows.items():
        halves = (cell_at(row, at) for at in layout.columns[1:])
        if (
            too_wide
            or row[0] == "-0"
            or any(cell[:1] == "0" and _HALF_A_NUMBER.fullmatch(cell) for cell in halves)
        ):
            problem = "seems to have commas both in and between numbers; export it with semicolons or points"
            raise refusal(name, line, ",".join(row), problem)


def _seconds(
    clock: Column, layout: Layout, stated: Stated, name: str, warnings: list[Notice]
) -> float | None:
    if clock.role != "time":
        return 1.0 if clock.role == "stamp" else None
    cells = layout.cells(clock.at)
    whole = all(map(_WHOLE.fullmatch, cells))
    if whole and stated.by_sigrok and stated.rate and stated.rate >= 1:
        return _sigrok_seconds([int(cell) for cell in cells], stated.rate)
    if seconds := seconds_in(clock.unit or stated.time_unit):
        return seconds
    line = next(iter(layout.rows))
    remedy = "head the column with its unit, as in Time (ms)"
    if clock.unit:
        raise refusal(name, line - 1, clock.unit, f"is not a unit of time; {remedy}")
    if cells and abs(number(cells[0]) or 0) > _UNIX_MILLISECONDS:
        raise refusal(name, line, cells[0], f"is too large for a time in seconds; {remedy}")
    if cells and not whole and _SERIAL_DATES[0] < (number(cells[0]) or 0) < _SERIAL_DATES[1]:
        problem = "may be seconds or a spreadsheet's date; head the column Time (s) or Time (days)"
        raise refusal(name, line, cells[0], problem)
    if whole and (stated.rate or len(clock.name) < 2):
        return None
    if whole or (clock.name and not re.search(r"(?i)time|zeit|czas|^[tx]\b", clock.name)):
        shown = printable(shorten(clock.name))
        en = f"column '{shown}' has no unit; read as time in seconds"
        pl = f"kolumna '{shown}' nie ma jednostki; odczytano ją jako czas w sekundach"
        warnings.append(warning(en, code="time-unit-assumed", pl=pl))
    return 1.0


def _sigrok_seconds(times: list[int], rate: float) -> float:
    """The seconds in one unit of sigrok's time column.

    libsigrok counts in the largest of s, ms, µs and so on that is no longer than a step. Its version 0.5
    drops the fraction of each step, so that the unit is then a little longer.
    """
    per_second = next(1000**power for power in range(8) if 1000**power >= rate)
    step = int(per_second // rate)
    return 1 / (step * rate) if all(time % step == 0 for time in times) else 1 / per_second
