"""Reads the log of a contact strip's heating test."""

from collections.abc import Iterator
from pathlib import Path

from gateway.formats.headings import Wanted
from gateway.formats.spreadsheet import Spreadsheet
from trainbus.approval.assess.heating import HeatingLog, summed_up
from trainbus.approval.assess.measurements import LIMITS

MOST_TEMPERATURES = 32
_HEADINGS = r"(\w+_)?temp(eratur[ea]?)?(_\w+|\d+)?|t\d*|theta|wire"
_TEMPERATURES = ["temperature", *(f"temperature {number}" for number in range(2, MOST_TEMPERATURES + 1))]
_COLUMNS = (
    Wanted("time", "t|seconds|elapsed(_time)?|time_?stamp|date_?time|czas|zeit", "s"),
    Wanted("date", "data|datum", is_required=False),
    *(Wanted(name, _HEADINGS, "°C", is_required=name == "temperature") for name in _TEMPERATURES),
)


def read_heating_log(path: Path) -> HeatingLog:
    """Of several temperatures, that with the greatest rise is judged."""
    with Spreadsheet(path, _COLUMNS) as sheet:
        names = [name for name in _TEMPERATURES if name in sheet.places]
    return max((_one_column(path, name) for name in names), key=lambda log: log.greatest_rise)


def _one_column(path: Path, name: str) -> HeatingLog:
    with Spreadsheet(path, _COLUMNS) as sheet:
        if sheet.units[name].upper() == "K":
            sheet.units[name] = ""  # Only the rise counts.

        def readings() -> Iterator[tuple[float, float]]:
            last = None
            for row in sheet.rows():
                if (temperature := sheet.number(row, name)) is not None:
                    t = sheet.seconds(row)
                    if last is not None and t < last:
                        raise sheet.error(row, "lies before that of the row above", "time")
                    last = t
                    yield t, temperature

        step = LIMITS.number("heating.longest_step") + LIMITS.number("heating.jitter")
        return summed_up(readings(), LIMITS.number("heating.seconds"), step)
