"""Counts the days between the dates of a log, in whichever order they give day, month and year."""

import datetime
import re
from collections.abc import Iterable

_MONTHS = (
    ("jan", "sty"),
    ("feb", "lut"),
    ("mar", "mär", "mrz"),
    ("apr", "kwi"),
    ("may", "mai", "maj"),
    ("jun", "cze"),
    ("jul", "lip"),
    ("aug", "sie"),
    ("sep", "wrz"),
    ("oct", "okt", "paź", "paz"),
    ("nov", "lis"),
    ("dec", "dez", "gru"),
)
"""How each month begins in English, German and Polish."""
_NUMBER_OF = {name: number for number, names in enumerate(_MONTHS, 1) for name in names}

MONTH = rf"(?:{'|'.join(_NUMBER_OF)})[^\W\d_]{{0,9}}\.?"
DATE = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](?:\d\d?|{MONTH})[-/.](?:\d{{4}}|\d\d)"
    rf"|\d\d?\.? {MONTH} \d{{4}}|{MONTH} \d\d?,? \d{{4}}"
)
"""A pattern for a date that has its year."""

_ANY_YEAR = 2023
_GIVEN_ORDERS = {"day-first": "dmy", "month-first": "mdy"}
_SHORTEST_PERIOD = {1: 28, 2: 365}
"""In days, by the number of parts in a date. A day alone begins again each month, and with its month each
year."""


def _parts(date: str) -> list[str]:
    if date.isdecimal() and len(date) == 8:
        return [date[:4], date[4:6], date[6:]]
    return re.findall(r"\d+|[^\W\d]+", date.lower())


def _day_numbers(date: str, given: str | None) -> dict[str, int]:
    """The number of the day, for each order of day, month and year that fits."""
    parts = _parts(date)
    if len(parts) == 1:
        return {"d": int(parts[0])}
    if named := [at for at, part in enumerate(parts) if part[:3] in _NUMBER_OF]:
        parts[named[0]] = str(_NUMBER_OF[parts[named[0]][:3]])
    if len(parts) == 2:
        parts.append(str(_ANY_YEAR))
    if len(parts[0]) == 4:
        orders = ["ymd"]
    elif named:
        orders = ["mdy"] if named[0] == 0 else ["dmy"]
    elif given:
        orders = [_GIVEN_ORDERS[given]]
    elif "." in date:
        orders = ["dmy"]
    else:
        orders = ["dmy", "mdy", "ymd"] if len(parts[2]) == 2 else ["dmy", "mdy"]
    days = {}
    for order in orders:
        try:
            year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
            days[order] = datetime.date(year + 2000 if year < 100 else year, month, day).toordinal()
        except ValueError:
            continue
    return days


def order_shown_by(dates: Iterable[str]) -> str | None:
    """`day-first` or `month-first`, if only one of the two can read all of `dates`."""
    fitting = set(_GIVEN_ORDERS.values())
    for date in dates:
        fitting &= _day_numbers(date, None).keys()
    return next((name for name, order in _GIVEN_ORDERS.items() if fitting == {order}), None)


class Calendar:
    """Follows the dates of one file. Each change of date may rule out an order of day and month."""

    def __init__(self, given_order: str | None = None) -> None:
        """`given_order` is `day-first` or `month-first`, if the user has said."""
        self.days = 0
        """From the first date to the latest."""
        self.is_in_doubt = False
        """Whether the last change of date has another length in another order. The shortest was taken."""
        self._given = given_order
        self._date: str | None = None
        self._numbers: dict[str, int] = {}

    def turn_to(self, date: str, clock_went_back: bool) -> None:
        """Raises `ValueError` for a date that no order, of those still possible, can read."""
        self.is_in_doubt = False
        if date == self._date:
            return
        numbers = _day_numbers(date, self._given)
        if self._date is not None:
            numbers = {order: day for order, day in numbers.items() if order in self._numbers}
        if not numbers:
            raise ValueError("has no valid date")
        if self._date is not None:
            steps = {order: day - self._numbers[order] for order, day in numbers.items()}
            if period := _SHORTEST_PERIOD.get(len(_parts(date))):
                steps = {order: 1 if step < -period / 2 else step for order, step in steps.items()}
            if clock_went_back and 1 in steps.values():
                steps = {order: step for order, step in steps.items() if step == 1}
            self.is_in_doubt = len(set(steps.values())) > 1
            self.days += min(steps.values(), key=lambda step: (step < 0, abs(step)))
            numbers = {order: numbers[order] for order in steps}
        self._date, self._numbers = date, numbers
