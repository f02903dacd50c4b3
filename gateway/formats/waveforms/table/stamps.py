"""Reads the dates and clock times that loggers write, as seconds from the first."""

import datetime
import re

from gateway.formats.waveforms.table.cells import MAX_CELL

DAY = 86400

_DATE = (
    r"(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](?:\d\d?|[a-z]{3})[-/.](?:\d{4}|\d\d)"
    r"|\d\d? [a-z]{3,9} \d{4}|[a-z]{3,9} \d\d?,? \d{4})"
)
_CLOCK = (
    r"(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60))?(?:(?P<mark>[.,:])(?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_STAMP = re.compile(f"(?:{_DATE}(?:t|_|,? +))?{_CLOCK}", re.ASCII | re.IGNORECASE)
_DATE_ONLY = re.compile(_DATE, re.ASCII | re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def is_date(cell: str) -> bool:
    return bool(_DATE_ONLY.fullmatch(cell))


def is_stamp(cell: str) -> bool:
    """Whether the cell is a clock time, with or without a date."""
    return len(cell) <= MAX_CELL and bool(_STAMP.fullmatch(cell))


def _readings(date: str) -> dict[str, int]:
    """The day number, for each order of day, month and year that fits."""
    parts = re.split(r"[-/., ]+", date.lower())
    if named := [at for at, part in enumerate(parts) if part[:3] in _MONTHS]:
        parts[named[0]] = str(_MONTHS.index(parts[named[0]][:3]) + 1)
    if len(parts[0]) == 4:
        orders = ["ymd"]
    elif named:
        orders = ["mdy"] if named[0] == 0 else ["dmy"]
    elif "." in date:
        orders = ["dmy"]
    else:
        orders = ["dmy", "mdy", "ymd"] if len(parts[2]) == 2 else ["dmy", "mdy"]
    days = {}
    for order in orders:
        try:
            year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
            if year < 100:
                year += 2000
            days[order] = datetime.date(year, month, day).toordinal()
        except ValueError:
            continue
    return days


class StampClock:
    """Follows a column of stamps. Without dates, it counts on over midnight."""

    def __init__(self) -> None:
        self._date: str | None = None
        self._readings: dict[str, int] = {}
        self._carried = 0
        self._first: int | None = None
        self._last = 0

    def seconds(self, stamp: str) -> float:
        """The seconds since the first stamp. A `ValueError` holds the end of a message about `stamp`."""
        if not (match := _STAMP.fullmatch(stamp)):
            raise ValueError("is not a time; write times as 2024-12-31 23:59:59.5")
        hour, minute, period = int(match["hour"]), int(match["minute"]), DAY
        if match["half"]:
            hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
        if match["fraction"] and not match["second"]:
            # A spreadsheet shows a time with a fraction as mm:ss.0.
            clock, period = hour * 60 + minute, 3600
        else:
            clock = hour * 3600 + minute * 60 + int(match["second"] or 0)
        if zone := match["zone"]:
            clock -= int(zone) * 3600 + int(zone[0] + (match["zone_minutes"] or "0")) * 60
        if match["date"]:
            self._turn_to(match["date"], clock)
        elif self._last - clock > period // 2:
            self._carried += period
        self._last = clock
        if self._first is None:
            self._first = clock
        fraction = match["fraction"] or "0"
        # After a colon come whole milliseconds, which some loggers do not pad.
        fraction = fraction.zfill(3) if match["mark"] == ":" else fraction
        return self._carried + clock - self._first + float("." + fraction)

    def _turn_to(self, date: str, clock: int) -> None:
        if date == self._date:
            return
        readings = _readings(date)
        if self._date is not None:
            steps = {
                order: day - self._readings[order]
                for order, day in readings.items()
                if order in self._readings
            }
            if clock < self._last and 1 in steps.values():
                steps = {order: step for order, step in steps.items() if step == 1}
            if len(set(steps.values())) > 1:
                raise ValueError("may have the day or the month first; write dates as 2024-12-31")
            readings = {order: readings[order] for order in steps}
            self._carried += DAY * next(iter(steps.values()), 0)
        if not readings:
            raise ValueError("has no valid date; write dates as 2024-12-31")
        self._date, self._readings = date, readings
