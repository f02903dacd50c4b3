"""Reads the dates and clock times that loggers write, as seconds from the first."""

import re

from gateway.formats.times.dates import DATE, Calendar
from gateway.formats.waveforms.table.cells import MAX_CELL

DAY = 86400

_DATE = f"(?P<date>{DATE})"
_CLOCK = (
    r"(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60))?(?:(?P<mark>[.,:])(?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_STAMP = re.compile(f"(?:{_DATE}(?:t|_|,? +))?{_CLOCK}", re.ASCII | re.IGNORECASE)
_DATE_ONLY = re.compile(_DATE, re.ASCII | re.IGNORECASE)


def is_date(cell: str) -> bool:
    return bool(_DATE_ONLY.fullmatch(cell))


def is_stamp(cell: str) -> bool:
    """Whether the cell is a clock time, with or without a date."""
    return len(cell) <= MAX_CELL and bool(_STAMP.fullmatch(cell))


class StampClock:
    """Follows a column of stamps. Without dates, it counts on over midnight."""

    def __init__(self, order_of_dates: str | None) -> None:
        self._calendar = Calendar(order_of_dates)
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
        days = self._calendar.days
        try:
            self._calendar.turn_to(date, clock_went_back=clock < self._last)
        except ValueError:
            raise ValueError("has no valid date; write dates as 2024-12-31") from None
        if self._calendar.is_in_doubt:
            raise ValueError(
                "may have the day or the month first; give --layout dates=day-first or dates=month-first"
            )
        self._carried += DAY * (self._calendar.days - days)
