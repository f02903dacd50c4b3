"""Chooses which of the numbers in the lines of a log is their time.

A line may also have a length, a counter, a level or a duration. A number that rises can only be a time or a
counter. One that does not rise may be anything, so it needs a sign that it is the distance from
the line before.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gateway.formats.times.clock import (
    Clock,
    Sample,
    cycles_in,
    fits_the_cycle,
    infer_clock,
    is_marked_as_delta,
    names_a_time,
    rises,
)
from gateway.formats.times.stamps import Stamp, number_stamp
from gateway.given_layout import GivenLayout
from trainbus.errors import InputError, UsageError

_PLACES_TRIED = 12
_FRACTION_DIGITS = (3, 6, 9)
_FEWEST_FALLS = 5
"""Stamps that fall so often, and hardly ever rise, are those of a log in reverse."""


class Numbers(NamedTuple):
    """Holds what may be the time in one line."""

    stamps: Sequence[Stamp] = ()
    wholes: Sequence[str] = ()
    """The whole numbers without a unit."""


class Place(NamedTuple):
    """Says where a number stands in each line."""

    is_whole: bool
    order: int
    """Among the stamps, or among the whole numbers."""
    label: str = ""
    """Its name, from a heading or from the line itself."""

    def take(self, numbers: Numbers) -> Stamp | None:
        if self.is_whole:
            return number_stamp(numbers.wholes[self.order]) if self.order < len(numbers.wholes) else None
        return numbers.stamps[self.order] if self.order < len(numbers.stamps) else None


class FirstLines(NamedTuple):
    """Holds all that shows which number is the time."""

    rows: Sequence[Numbers]
    places: Sequence[Place]
    """From left to right."""
    cyclic: Sequence[Sequence[int]]
    """For each kind of telegram that is sent once in a cycle, the indices of its rows."""
    heading: str = ""
    """The text above the rows, for numbers that have no label."""
    usual_unit: str | None = None
    """If the format is known to have its time in the first place, the unit of that."""


@dataclass(frozen=True)
class TimeColumn:
    """Gives the seconds of each line of one log, in turn."""

    position: int
    """Of its `place`, counted from 1."""
    place: Place
    clock: Clock
    fraction: tuple[Place, int] | None = None
    """Where the fraction of a second stands if it is a number of its own, and how many digits it has."""
    cycles: Sequence[float] = ()
    """Between the telegrams of the first lines."""

    @property
    def needs_wholes(self) -> bool:
        return self.place.is_whole or self.fraction is not None

    @property
    def layout(self) -> dict[str, object]:
        return {"stamp": self.position, **self.clock.layout}

    def stamp_of(self, numbers: Numbers) -> Stamp | None:
        stamp = self.place.take(numbers)
        if stamp is None or self.fraction is None:
            return stamp
        part, last_digit = self.fraction[0].take(numbers), 10.0 ** -self.fraction[1]
        return part and stamp._replace(
            value=stamp.value + part.value * last_digit, last_digit=last_digit, unit="s"
        )

    def seconds(self, numbers: Numbers) -> float | None:
        stamp = self.stamp_of(numbers)
        return self.clock.seconds(stamp) if stamp else None


class Choice(NamedTuple):
    """Holds the time column, if there is one."""

    column: TimeColumn | None
    has_bare_numbers: bool = False
    """A number rises, and would serve as the time if its unit were known."""


def choose_time(name: str, lines: FirstLines, cycle: float, given: GivenLayout) -> Choice:
    if given.stamp and given.stamp > len(lines.places):
        raise UsageError(
            f"--layout stamp={given.stamp}: the lines of {name} have only {len(lines.places)} such numbers"
        )
    ranked, has_bare_numbers, is_reversed = [], False, False
    for column in _candidates(lines, given) if given.time != "none" else ():
        sample = _sample(lines, column)
        if len(sample.stamps) < (len(lines.rows) / 2 if column.place.is_whole else min(len(lines.rows), 2)):
            continue  # One stamp among many rows is that of a title.
        is_told = bool(given.stamp or (lines.usual_unit and column.position == 1))
        is_named = is_told or names_a_time(column.place.label) or bool(sample.stamps[0].period)
        if not given.times and _are_reversed(sample.stamps):
            is_reversed |= is_named or (column.position == 1 and not column.place.label)
            continue
        clock = infer_clock(sample, cycle, given, lines.usual_unit if column.position == 1 else None)
        if clock is None:
            has_bare_numbers |= rises(sample.stamps) and not _count_the_lines(sample.stamps)
            continue
        fits = fits_the_cycle(sample, clock, cycle)
        if is_told or _may_be_the_time(column, sample, clock, fits, is_named, given):
            seconds = list(map(clock.anew().seconds, sample.stamps))
            is_fine = clock.last_digit <= cycle / 10
            falls = sum(after < before for before, after in itertools.pairwise(seconds))
            rank = (
                bool(fits) or (is_named and is_fine),
                not clock.is_delta,
                -falls,
                is_fine,
                is_named,
                not clock.doubts,
            )
            ranked.append((rank, replace(column, clock=clock, cycles=cycles_in(seconds, sample.cyclic))))
    if is_reversed and not any(is_likely for (is_likely, *_), _ in ranked):
        raise InputError(
            f"{name} has its newest line first; reverse it, as with tac, or give --layout time=none"
        )
    return Choice(max(ranked, key=lambda pair: pair[0])[1]) if ranked else Choice(None, has_bare_numbers)


def _candidates(lines: FirstLines, given: GivenLayout) -> Iterator[TimeColumn]:
    for position, place in enumerate(lines.places, 1):
        if position == given.stamp or (not given.stamp and position <= _PLACES_TRIED):
            yield (column := TimeColumn(position, place, Clock()))
            following = lines.places[position : position + 1]
            if (
                following
                and following[0].is_whole
                and (digits := _digits_of_a_fraction(lines, place, following[0]))
            ):
                yield replace(column, fraction=(following[0], digits))


def _digits_of_a_fraction(lines: FirstLines, seconds: Place, fraction: Place) -> int | None:
    """A fraction rises while the seconds stay, and begins again when they go on."""
    pairs = [
        (whole, part) for row in lines.rows if (whole := seconds.take(row)) and (part := fraction.take(row))
    ]
    within = [b.value - a.value for (first, a), (second, b) in itertools.pairwise(pairs) if first == second]
    if 2 * len(within) < len(pairs) or any(whole.last_digit < 1 for whole, _ in pairs):
        return None
    largest = max((part.value for _, part in pairs), default=0)
    if min(within, default=-1) < 0 or max(within) <= 1:
        return None
    return next((digits for digits in _FRACTION_DIGITS if 10 ** (digits - 1) <= largest < 10**digits), None)


def _sample(lines: FirstLines, column: TimeColumn) -> Sample:
    stamps = [column.stamp_of(row) for row in lines.rows]
    latest = [count - 1 for count in itertools.accumulate(stamp is not None for stamp in stamps)]
    cyclic = [[latest[row] for row in rows if latest[row] >= 0] for rows in lines.cyclic]
    return Sample([stamp for stamp in stamps if stamp], cyclic, column.place.label or lines.heading)


def _may_be_the_time(
    column: TimeColumn, sample: Sample, clock: Clock, fits: bool | None, is_named: bool, given: GivenLayout
) -> bool:
    """`fits` says whether the telegrams keep their cycle under it, and is `None` if there are too few."""
    stamps, place = sample.stamps, column.place
    leads_the_line = column.position == 1 and (is_named or not place.label)
    if clock.is_delta:
        is_marked = given.times == "delta" or is_marked_as_delta(sample)
        is_likely = leads_the_line and (
            fits and len(set(stamps)) > 1 if place.is_whole else fits is not False
        )
        return min(stamp.value for stamp in stamps) >= 0 and bool(is_marked or is_likely)
    if column.fraction:
        return bool(fits)
    if is_named or (
        leads_the_line and not place.is_whole and (len(stamps) < 3 or rises(stamps) or len(set(stamps)) == 1)
    ):
        return True
    is_plain = not place.label and not (place.is_whole and clock.doubts)
    return rises(stamps) and not (place.is_whole and _count_the_lines(stamps)) and bool(fits or is_plain)


def _count_the_lines(stamps: Sequence[Stamp]) -> bool:
    return len(stamps) > 2 and all(
        after.value - before.value == 1 for before, after in itertools.pairwise(stamps)
    )


def _are_reversed(stamps: Sequence[Stamp]) -> bool:
    steps = [after.value - before.value for before, after in itertools.pairwise(stamps)]
    return sum(step < 0 for step in steps) >= max(_FEWEST_FALLS, 20 * sum(step > 0 for step in steps))
