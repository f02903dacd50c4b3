"""Says what each column is: a time, a row number or a channel, and in which unit."""

import itertools
import re
from dataclasses import dataclass
from typing import Literal

from gateway.formats.waveforms.table.cells import BLANKS, digits, number
from gateway.formats.waveforms.table.layout import Layout, Row, cell_at
from gateway.formats.waveforms.table.metadata import PREFIXES, Stated, is_setting
from gateway.formats.waveforms.table.stamps import is_date, is_stamp
from trainbus.units import factor

End = Literal["time", "index", "stamp", "date", "channel"]

_WORDS = {"pico": "p", "nano": "n", "micro": "u", "mikro": "u", "milli": "m", "mili": "m", "kilo": "k"}
_PREFIX = f"({'|'.join(_WORDS)}|[pnuµμmk]?)"
_SECONDS = re.compile(_PREFIX + r"(?:s|secs?|seconds?|sek|sekund(?:en?|y|a)?)")
_VOLTS = re.compile(_PREFIX + r"(?:v|volts?|voltage)(?: ?(?:dc|ac|rms))?")
_LONG_TIMES = {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0, "days": 86400.0}
_OTHER_UNITS = re.compile(r"-?|sequence|logic|value|[mk]?(?:a|w|hz)|amp(?:ere)?s?|db\w*|%|°?c|[(\[].*[)\]]")
_BRACKETED = re.compile(r"(.*?) ?[(\[](?:unit: ?)?([^()\[\]]*)[)\]]", re.IGNORECASE)
_SPACED_TITLE = re.compile(r"[^\s(\[]+(?: ?[(\[][^()\[\]]*[)\]])?|[(\[][^()\[\]]*[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:[_/]| in | / | |(?<=\d))([pnuµμmk]?[sv]|sec|seconds|volts?)", re.IGNORECASE)
_TIME = re.compile(r"t|x|x[- ]?axis|(?:\w+[ _])?(?:time|zeit|czas|temps|tiempo)(?:[ _]?\w+)?|elapsed")
_INDEX = re.compile(
    r"#|n|i|no\.?|nr\.?|lp\.?|index|idx|row|scan|sequence|points?|samples?(?:[ _]?(?:number|no|index))?"
)
_CHANNEL = re.compile(r"(?:ch|channel|kanal|kanał|core|[acd]|ai|ain) ?\w?\d*|logic")


@dataclass(frozen=True, slots=True)
class Column:
    """Describes one column of a table. `at` is its index in a row."""

    at: int
    role: End
    name: str
    unit: str
    """The unit as it is written. It is empty where the file gives none."""


def seconds_in(unit: str) -> float | None:
    return _LONG_TIMES.get(unit.lower()) or _scale(_SECONDS, unit)


def volts_in(unit: str) -> float | None:
    return _scale(_VOLTS, unit)


def is_measured_in(unit: str) -> bool:
    """Whether it is the unit of a voltage, a current or a field, and so that of a channel."""
    return bool(volts_in(unit) or factor(unit, "A") or (factor(unit, "A/m") and len(unit) > 1))


def _scale(pattern: re.Pattern[str], unit: str) -> float | None:
    match = pattern.fullmatch(unit.casefold())
    return PREFIXES[_WORDS.get(match[1], match[1])] if match else None


def _is_unit(cell: str) -> bool:
    return bool(seconds_in(cell) or is_measured_in(cell) or _OTHER_UNITS.fullmatch(cell.lower()))


def name_and_unit(cell: str) -> tuple[str, str]:
    if match := _BRACKETED.fullmatch(cell) or _SUFFIXED.fullmatch(cell):
        return match[1].strip(), match[2].strip()
    is_only_a_unit = len(cell) > 1 and (seconds_in(cell) or volts_in(cell))
    return cell, (cell if is_only_a_unit else "")


def _as_heading(row: Row, layout: Layout) -> Row | None:
    """The cells of `row` over the columns of the table, unless it is a title or a setting."""
    if layout.delimiter == BLANKS:
        row = _SPACED_TITLE.findall(" ".join(row).lstrip("#;% "))
        if len(row) != len(layout.columns) + len(layout.texts):
            return None
    cells = [cell_at(row, at)[:200] for at in layout.columns]
    cells[0] = re.sub(r"^[#%;] *(?=\w)|^Unnamed: 0$", "", cells[0])
    if is_setting(cells) or re.search(r"=|: |:$", re.sub(r"[(\[].*", "", cells[0])):
        return None
    if len(row) <= layout.columns[-1] or (len(cells) > 1 and not any(cells[1:])):
        return None
    return None if any(digits(cell) and not cell.isdigit() for cell in cells) else cells


def headings(layout: Layout) -> tuple[Row, Row]:
    """The row of names and the row of units, of empty cells where there is none."""
    blank = [""] * len(layout.columns)
    filled = [row for row in layout.above if any(cell.strip("-=") for cell in row)]
    last = _as_heading(filled[-1], layout) if filled else None
    before = _as_heading(filled[-2], layout) if len(filled) > 1 else None
    if last is None:
        return blank, blank
    if all(map(_is_unit, last)) and (before or any(len(cell) > 1 for cell in last)):
        return before or blank, [cell.strip("()[]- ") for cell in last]
    return last, blank


def _rises(cells: list[str]) -> bool:
    """Whether the values rise as times do, even coarsely rounded ones. A single step up is not enough."""
    values = [value for value in map(number, cells) if value is not None]
    steps = [after - before for before, after in itertools.pairwise(values)]
    rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    rises_needed = max(min(3, len(steps)), 1)
    return falls * 20 <= rises and rises >= rises_needed and set(cells) != {"0", "1"}


def _rises_evenly(cells: list[str]) -> bool:
    steps = [after - before for before, after in itertools.pairwise(number(cell) or 0.0 for cell in cells)]
    return len(steps) > 3 and 0 < max(steps) < 1.1 * min(steps) and not all(map(str.isdecimal, cells))


def _is_a_bare_index(name: str, layout: Layout) -> bool:
    """Whether the first column has no name and counts the rows before the times, as pandas writes it."""
    cells = layout.cells(layout.columns[0])
    if (
        name
        or len(layout.columns) < 3
        or not all(cell.removesuffix(".0").isdecimal() for cell in cells)
        or not _rises(cells)
    ):
        return False
    second = layout.cells(layout.columns[1])
    is_headed = any(headings(layout)[0])
    return bool(second) and (is_stamp(second[0]) or (_rises(second) if is_headed else _rises_evenly(second)))


def _role(name: str, unit: str, cells: list[str], first: bool) -> End:
    if cells and is_stamp(cells[0]):
        return "stamp"
    if cells and is_date(cells[0]):
        return "date"
    name = name.casefold()
    if seconds_in(unit):
        return "time"
    if is_measured_in(unit):
        return "channel"
    if _INDEX.fullmatch(unit.lower()) or _INDEX.fullmatch(name):
        is_a_current = name == "i" and not all(cell.removesuffix(".0").isdecimal() for cell in cells)
        return "index" if _rises(cells) and not is_a_current else "channel"
    if _TIME.fullmatch(name) and (len(name) > 1 or (first and _rises(cells))):
        return "time"
    if first and not unit and not _CHANNEL.fullmatch(name) and _rises(cells):
        return "time"
    return "channel"


def read_columns(layout: Layout, stated: Stated) -> list[Column]:
    found: list[Column] = []
    for at, title, unit_below in zip(layout.columns, *headings(layout), strict=True):
        name, unit = name_and_unit(title)
        unit = unit if unit_below.lower() in ("", "value") else unit_below
        only_counted_so_far = all(column.role == "index" for column in found)
        first = only_counted_so_far and len(layout.columns) - len(found) > max(len(stated.names), 1)
        role = (
            "index"
            if not found and _is_a_bare_index(name, layout)
            else _role(name, unit, layout.cells(at), first)
        )
        if (
            found
            and role == "time"
            and not (unit or _TIME.fullmatch(name.casefold()) or _rises_evenly(layout.cells(at)))
        ):
            role = "channel"
        found.append(Column(at, role, name, unit))
    channels = [column for column in found if column.role == "channel"]
    names = [column.name for column in channels]
    if len(stated.names) == len(names) and ("" in names or len(set(names)) < len(names)):
        names = stated.names
    units = stated.units if len(stated.units) == len(names) else stated.units[:1] * len(names)
    for place, (column, name) in enumerate(zip(channels, names, strict=True)):
        if not name:
            name = f"CH{place + 1}"
        elif names.count(name) > 1:
            name = f"{name} {place + 1}"
        unit = column.unit or cell_at(units, place)
        found[found.index(column)] = Column(column.at, "channel", name, unit)
    return found
