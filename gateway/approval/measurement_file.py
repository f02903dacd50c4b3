"""Reads measured values from TOML, or from a spreadsheet's CSV with a row for each reading."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gateway.approval.heating_log import read_heating_log
from gateway.formats.headings import Wanted
from gateway.formats.reading import read_document
from gateway.formats.spreadsheet import Row, Spreadsheet, yes_or_no
from gateway.formats.waveforms.table.cells import is_absent, number
from trainbus.approval.assess.measurements import KEYS, PLAUSIBLE, Key, Measurements, Run
from trainbus.document import MAX_BYTES, DocumentError, convert, fold_keys, parse_toml
from trainbus.errors import InputError, suggest
from trainbus.text import plain, printable, shorten
from trainbus.units import factor, split_amount

FORMAT = 1
MOST_READINGS = 10_000
"""Of one value."""
_SMALLEST, _LARGEST = 1e-9, 1e9
_NAMES = {plain(name): name for name in KEYS}
_COLUMNS = (
    Wanted("name", "key|measurement|quantity|parameter|nazwa|pomiar"),
    Wanted("value", "reading|result|wartosc|wynik"),
    Wanted("unit", "units|jednostka", is_required=False),
    Wanted("at", "speed|current|przy", is_required=False),
)


def read_measurements(path: Path) -> tuple[Measurements, list[Path]]:
    """Also returns the heating logs that the file names."""
    text, measured = read_document(path, MAX_BYTES), Measurements()
    is_toml = path.suffix.lower() == ".toml" or (
        path.suffix.lower() not in (".csv", ".tsv")
        and re.search(r"(?m)^\s*(\[\w+\]|[\w.]+\s*=)", text.replace("sep=", ""))
    )
    if is_toml:
        try:
            _read_toml(text, measured)
        except DocumentError as error:
            raise InputError(printable(f"{path}: {error}")) from None
    else:
        _read_table(path, measured)
    logs = {name: path.parent / file for name, file in measured.values.items() if KEYS[name].kind == "log"}
    measured.values |= {name: read_heating_log(file) for name, file in logs.items()}
    return measured, list(logs.values())


def _key_named(name: str) -> Key:
    """Raises `ValueError`, as do the next two."""
    if plain(name) not in _NAMES:
        raise ValueError(
            f"is not known; {suggest(name, KEYS).partition('choose')[0] or '--template lists all'}"
        )
    return KEYS[_NAMES[plain(name)]]


def _add(measured: Measurements, key: Key, value: Any) -> None:
    for one in value if isinstance(value, Run) else [value] if isinstance(value, float) else []:
        if not (abs(one) <= _LARGEST if key.is_signed else _SMALLEST <= one <= _LARGEST):
            raise ValueError(f"must lie {'within ±' if key.is_signed else 'above 0, up to '}{_LARGEST:g}")
    if isinstance(value, Run):
        _require_plausible(value.at, "", key.at[1])
    if isinstance(value, Run | float):
        _require_plausible(value.value if isinstance(value, Run) else value, key.name, key.unit)
    if key.kind in ("readings", "runs"):
        measured.values.setdefault(key.name, []).append(value)
        if len(measured.values[key.name]) > MOST_READINGS:
            raise ValueError(f"has more than the limit of {MOST_READINGS:,} readings")
    elif measured.values.setdefault(key.name, value) != value:
        raise ValueError("is given twice, with different values")


def _require_plausible(value: float, name: str, unit: str) -> None:
    lowest, highest = PLAUSIBLE.get(name) or PLAUSIBLE.get(unit) or (value, value)
    if not lowest <= value <= highest:
        raise ValueError(
            f"{value:g} {unit} cannot be meant; check its unit, and write a decimal point in a list"
        )


def _word(key: Key, text: str) -> bool | str:
    if key.kind == "flag":
        if (answer := yes_or_no(text)) is None:
            raise ValueError("is neither yes nor no")
        return answer
    if key.kind == "choice":
        word = plain(text).replace("_", "-").replace("local", "suburban")
        if word not in key.choices:
            raise ValueError(f"is not allowed; {suggest(word, key.choices)}")
        return word
    return text.strip().replace("\\", "/") if key.kind == "log" else text.strip()


def _require_format(version: float | None) -> None:
    if version != FORMAT:
        raise ValueError(f"this release reads format {FORMAT}; upgrade trainbus")


def _read_toml(text: str, measured: Measurements) -> None:
    document = fold_keys(parse_toml(text))
    place: tuple[str, ...] = ("format",)
    try:
        _require_format(convert(document.pop("format", FORMAT), float, place))
        for section, table in document.items():
            for own, entry in convert(table, dict[str, Any], (section,)).items():
                place = section, own
                key = _key_named(f"{section}.{own}")
                is_a_list = isinstance(entry, list) and key.kind in ("readings", "runs")
                for item in (item for item in (entry if is_a_list else [entry]) if item != ""):
                    _add(measured, key, _toml_value(key, item))
    except ValueError as error:
        raise DocumentError(place, str(error)) from None


def _toml_value(key: Key, item: Any) -> Any:
    if key.kind in ("number", "readings"):
        return _toml_number(item, key.unit)
    if key.kind != "runs":
        if not isinstance(item, str | int):
            raise ValueError(f"takes one word or text, not {shorten(repr(item))}")
        return _word(key, str(item))
    at, unit = key.at
    if not isinstance(item, Mapping) or set(item) != {at, "value"}:
        raise ValueError(f"each entry must be {{ {at} = …, value = … }}, not {shorten(repr(item))}")
    return Run(_toml_number(item[at], unit), _toml_number(item["value"], key.unit))


def _toml_number(item: Any, unit: str) -> float:
    """A number in `unit`, or a text such as "0.45 s"."""
    if isinstance(item, int | float) and not isinstance(item, bool):
        return float(max(min(item, 2 * _LARGEST), -2 * _LARGEST))
    digits, written = (split_amount(item) if isinstance(item, str) else None) or ("?", "")
    value, size = number(digits), factor(written, unit) if written else 1.0
    if value is None or size is None or re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(f"takes a number{unit and f' in {unit}'}, not {shorten(repr(item))}")
    return value * size


def _read_table(path: Path, measured: Measurements) -> None:
    with Spreadsheet(path, _COLUMNS) as sheet:
        name = ""
        for row in sheet.rows():
            name = row.cells["name"] or name  # Below a name, more readings of it may follow.
            if is_absent(row.cells["value"]):
                continue
            try:
                if plain(name) == "format":
                    _require_format(sheet.number(row, "value"))
                else:
                    key = _key_named(name)
                    _add(measured, key, _cell_value(sheet, row, key))
            except ValueError as error:
                raise sheet.error(row, f"{shorten(name)} = {shorten(row.cells['value'])}: {error}") from None


def _cell_value(sheet: Spreadsheet, row: Row, key: Key) -> Any:
    if key.kind not in ("number", "readings", "runs"):
        return _word(key, row.cells["value"])
    written = row.cells.get("unit", "").strip("-[] ")
    value = sheet.number(row, "value", key.unit, written)
    if key.kind != "runs" or value is None:
        return value
    if (at := sheet.number(row, "at", key.at[1])) is None:
        raise ValueError(f"needs its {key.at[0]}, in {key.at[1]}, in the column at")
    return Run(at, value)
