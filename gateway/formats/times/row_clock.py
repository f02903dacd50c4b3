"""Turns the stamps in the rows of a table into seconds."""

from collections.abc import Iterable

from gateway.formats.times.dates import Calendar, order_shown_by
from gateway.formats.times.stamps import DAY, Stamp


class RowClock:
    """A clock time counts from the midnight before the first. A number stays as it is."""

    def __init__(self, first_stamps: Iterable[Stamp | None]) -> None:
        """`first_stamps` may show whether a date has its day or its month first."""
        self._calendar = Calendar(order_shown_by({one.date for one in first_stamps if one and one.date}))
        self._last: float | None = None
        self._wraps = 0.0

    def seconds(self, stamp: Stamp) -> float:
        """Raises `ValueError`, with what is wrong with the stamp."""
        went_back = self._last is not None and stamp.value < self._last - stamp.period / 2
        self._last = stamp.value
        if not stamp.date:
            self._wraps += stamp.period * went_back
            return self._wraps + stamp.value
        before = self._calendar.days
        self._calendar.turn_to(stamp.date, went_back)
        if self._calendar.is_in_doubt and self._calendar.days != before + 1:
            raise ValueError("may have its day or its month first; write dates as 2024-03-05")
        return self._calendar.days * DAY + stamp.value
