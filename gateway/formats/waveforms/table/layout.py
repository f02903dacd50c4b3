"""Finds the table in the first lines of a file: its delimiter, its first row and its columns."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal, TypeAlias

from gateway.formats.waveforms.table.cells import BLANKS, is_absent, number, split
from gateway.formats.waveforms.table.stamps import is_date, is_stamp

SAMPLE_LINES = 500
MAX_COLUMNS = 2048

Row: TypeAlias = list[str]

_DELIMITERS = ("\t", ";", ",", "|", BLANKS)
_PROBE_ROWS = 12
_SPOILT = re.compile(r"#[A-Z/0]+[!?]|(?:\w+ )?[(+-]*\d.*")
_SPLIT_FRACTION = re.compile(r"-0,\d+|[+-]?\d+,0\d+|[+-]?\d+,\d+[eE][+-]\d+")


@dataclass(frozen=True, slots=True)
class Layout:
    """Says where the table lies in a file, and holds its first rows."""

    delimiter: str
    start: int
    """How many lines lie above the first row."""
    above: list[Row]
    rows: dict[int, Row]
    """The first rows, by line number."""
    columns: list[int]
    """The columns that hold numbers or times."""
    texts: list[int]
    """The columns that hold text."""
    beside: list[int]
    """Columns of settings, such as Tektronix writes to the left of the samples."""
    settings: list[Row]
    """What stands above and beside the table."""

    def cells(self, column: int) -> list[str]:
        return [cell for row in self.rows.values() if not is_absent(cell := cell_at(row, column))]


def cell_at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _kind(cell: str) -> Literal["absent", "value", "text"]:
    if is_absent(cell):
        return "absent"
    return "value" if number(cell) is not None or is_stamp(cell) or is_date(cell) else "text"


def _delimiter(lines: list[str]) -> str:
    """Chooses the delimiter that turns the largest share of the last lines' cells into values."""
    filled = [line.strip(" ") for line in lines if any(map(str.isalnum, line))]
    probe = [line for line in filled if any(map(str.isdigit, line))][-_PROBE_ROWS:]

    def share(delimiter: str) -> float:
        total = 0.0
        for line in probe:
            cells = split(line, delimiter)[:MAX_COLUMNS]
            kinds = Counter(map(_kind, cells))
            if len(cells) > 1 and kinds["value"]:
                total += (kinds["value"] / (kinds["value"] + kinds["text"])) ** 3
        # Blanks also split what another delimiter has split, so they must do clearly better.
        return total * (0.75 if delimiter == BLANKS else 1)

    best = max(_DELIMITERS, key=share)
    alone = [line for line in probe if _kind(line.strip('"')) == "value"]
    if best != ",":
        return best if share(best) > len(alone) * 0.75 else ";"
    # `1,25` is two cells, unless such a line or a heading of one cell shows that it is one number.
    headings = [line for line in filled if number(line) is None]
    one_heading = bool(headings) and "," not in headings[-1] and "(" in headings[-1].replace("[", "(")
    split_wrongly = any(map(_SPLIT_FRACTION.fullmatch, filled)) or any("," not in line for line in alone)
    return ";" if len(alone) > len(probe) / 2 and (split_wrongly or one_heading) else ","


def _settings_columns(rows: list[Row]) -> set[int]:
    """Finds settings beside the table: a column of labels that ends before the table, and their values."""
    found = set()
    for row in [row for row in rows if any(row)][:4]:
        for at, cell in enumerate(row):
            if cell.lower() == "record length" and cell_at(row, at + 3) and cell_at(row, at + 4):
                found |= {at, at + 1, at + 2}
    table = [row for row in rows if sum(_kind(cell) == "value" for cell in row) > 1]
    for at in range(max(map(len, table[-1:]), default=0) + 2):
        labelled = [row for row in table if _kind(cell_at(row, at)) == "text"]
        valued = [row for row in table if cell_at(row, at + 1)]
        if (
            valued
            and len(labelled) < len(table)
            and not any(cell_at(table[-1], at + step) for step in (0, 1))
            and all(_kind(cell_at(row, at)) == "text" for row in valued)
            and any(_kind(cell_at(row, at + 1)) == "value" for row in valued)
        ):
            found |= {at, at + 1}
    return found


def _usual_columns(kinds: list[list[str]]) -> tuple[int, ...]:
    """The columns in which the last rows have values. A row with text may be a setting, and counts less."""
    votes: Counter[tuple[int, ...]] = Counter()
    for row in reversed([row for row in kinds if "value" in row][-_PROBE_ROWS:]):
        shape = tuple(at for at, kind in enumerate(row) if kind == "value")
        votes[shape] += len(shape) * (1 if "text" in row else _PROBE_ROWS)
    return votes.most_common(1)[0][0] if votes else ()


def find_layout(lines: list[str]) -> Layout | None:
    lines = lines[:SAMPLE_LINES]
    delimiter = _delimiter(lines)
    whole = [split(line, delimiter)[: MAX_COLUMNS + 1] for line in lines]
    beside = _settings_columns(whole)
    rows = [["" if at in beside else cell for at, cell in enumerate(row)] for row in whole]
    kinds = [list[str](map(_kind, row)) for row in rows]
    if not (usual := _usual_columns(kinds)):
        return None
    table = [at for at, row in enumerate(kinds) if cell_at(row, usual[0]) == "value"]
    # A line that only starts like a row, such as a date above the heading, is not the first one.
    start = next((at for at in table if _is_row(kinds[at], usual)), table[0])
    if len(table) > 3 and any(
        all(cell_at(row, column) == "text" for column in usual) for row in kinds[start : table[3]]
    ):
        heading = max(at for at in range(start, table[3]) if cell_at(kinds[at], usual[0]) == "text")
        start = next(at for at in table if at > heading)
    start = _with_spoilt_rows(rows, kinds, start, usual)
    table = [at for at in table if at >= start]
    counts = [
        Counter(cell_at(kinds[at], column) for at in table)
        for column in range(max(len(rows[at]) for at in table))
    ]
    columns = [
        at for at, count in enumerate(counts) if count["value"] >= max(count["text"], 1) or at == usual[0]
    ]
    settings = whole[:start]
    if beside:
        settings += [[cell_at(row, at) for at in sorted(beside)] for row in whole[start:]]
    return Layout(
        delimiter,
        start,
        above=rows[:start],
        rows={at + 1: rows[at] for at in table},
        columns=columns,
        texts=[at for at, count in enumerate(counts) if count["text"] and at not in columns],
        beside=sorted(beside),
        settings=settings,
    )


def _with_spoilt_rows(rows: list[Row], kinds: list[list[str]], start: int, usual: tuple[int, ...]) -> int:
    """Moves `start` up over rows whose first cell is no number, or they would hide the heading above them."""
    for at in reversed(range(start)):
        first, others = cell_at(rows[at], usual[0]), {cell_at(kinds[at], column) for column in usual[1:]}
        if others == {"text"} and first:
            return next(below for below in range(at + 1, start + 1) if any(rows[below]))
        if any(rows[at]) and not (others == {"value"} and (is_absent(first) or _SPOILT.fullmatch(first))):
            break
    return start


def _is_row(kinds: list[str], usual: tuple[int, ...]) -> bool:
    found = [cell_at(kinds, column) for column in usual]
    # A row may have spoilt cells, but it needs two others, or one if the table has only two columns or one.
    needed = 2 if len(found) > 2 else 1
    return "" not in found and len(found) - found.count("text") >= needed
