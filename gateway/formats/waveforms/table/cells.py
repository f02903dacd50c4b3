"""Splits a line into cells, and reads a cell as a number."""

import csv
import math
import re

BLANKS = " "
"""As a delimiter, any run of white space."""
MAX_CELL = 64
"""No number or time stamp is longer."""

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
_OVER_RANGE = re.compile(
    r"([+-]?)(?:∞|inf|infinity|ol|over|overload|overflow|ovld|1[.,]#inf0*)", re.IGNORECASE
)
_UNKNOWN = frozenset("XxZz?")
"""What a logic analyser writes for a level that it does not know. In a heading these are names."""
_ABSENT = frozenset(("", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "#n/d", "#nv", "null", "-", "--", "---"))


def split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if delimiter == BLANKS else delimiter)
    cells = [cell.strip() for cell in cells]
    if not _UNKNOWN.isdisjoint(cells) and cells[0].lstrip("+-")[:1].isdecimal():
        return ["nan" if cell in _UNKNOWN else cell for cell in cells]
    return cells


def is_absent(cell: str) -> bool:
    return cell.lower() in _ABSENT


def digits(cell: str) -> str | None:
    """A finite number without its thousands separators, with the decimal mark as it was written."""
    if len(cell) > MAX_CELL:
        return None
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if _NUMBER.fullmatch(cell):
        return cell
    return cell.replace(match[1], "") if (match := _GROUPED.fullmatch(cell)) else None


def number(cell: str) -> float | None:
    """Reads a number with either decimal mark. Over-range gives ±inf, an absent value NaN, and text None."""
    if (plain := digits(cell)) is not None:
        return float(plain.replace(",", "."))
    if match := _OVER_RANGE.fullmatch(cell.replace("\N{MINUS SIGN}", "-")):
        return -math.inf if match[1] == "-" else math.inf
    return math.nan if is_absent(cell) else None


def decimal_mark(cell: str) -> str | None:
    plain = digits(cell) or ""
    return next((mark for mark in ",." if mark in plain), None)
