"""Infers what the stamps of one file mean, and turns them into seconds.

The user's word comes first, and then what the file says of itself. Where both are silent, the telegrams are
the evidence: units lie a thousandfold apart, so only one of them can give anything like the profile's cycle.
"""

import itertools
import math
import re
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from gateway.formats.times.counters import Counter
from gateway.formats.times.dates import Calendar
from gateway.formats.times.stamps import DAY, Stamp
from gateway.given_layout import GivenLayout
from trainbus.text import Wording

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "days": DAY}

_UNIT_WORDS = {
    "s": r"s|secs?|seconds?|sek\w*",
    "ms": r"ms(?:ec)?|mill?is\w*",
    "us": r"[uµμ]s(?:ec)?|mi[ck]ros\w*",
    "ns": r"ns(?:ec)?|nanos\w*",
    "days": r"days|datenum",
}
_TIME_WORD = re.compile(
    r"time|stamp|zeit|czas|offset|delta|elapsed|mill?is|micros|ticks?$|(?<![^\W_])(?:d?t|ts|sec)(?![^\W_])",
    re.I,
)
_DELTA_WORD = re.compile(r"delta|diff|Δ|(?<![^\W_])dt(?![^\W_])", re.I)
_DATES = {"s": (1e9, 4e9), "ms": (1e12, 4e12), "us": (1e15, 4e15), "ns": (1e18, 4e18)}
"""Where the times of this century lie, counted from 1970."""
_MATLAB_DAYS, _SPREADSHEET_DAYS = (730486, 767011), (36526, 73051)
_FINEST_SECONDS_AS_DAYS = 1e-7
"""A number in the range of a date in days is one if its last digit is worth less than this."""
_LONGEST_UNIT = 5
"""A heading may be no more than a unit."""
_FEWEST_CYCLES = 6
_CYCLE_FACTOR = 2.0
"""Telegrams fit the profile's cycle if their distance lies within this factor of it."""
_FALLING_SHARE = 0.1
"""Stamps that fall in this share of the lines are distances from the line before."""


class Sample(NamedTuple):
    """Holds the first stamps of a file, and the evidence for what they mean."""

    stamps: Sequence[Stamp]
    cyclic: Sequence[Sequence[int]]
    """For each kind of telegram that is sent once in a cycle, the indices of its stamps."""
    heading: str
    """The text above the first row."""


class Clock:
    """Turns each stamp of one file, in turn, into seconds from any origin."""

    def __init__(
        self,
        unit: str = "s",
        is_delta: bool = False,
        dates: str | None = None,
        fraction_digits: int | None = None,
    ) -> None:
        """With `fraction_digits`, what follows the point counts milliseconds or microseconds."""
        self.unit, self.is_delta = unit, is_delta
        self.last_digit = 0.0
        """In seconds."""
        self.shows_the_time_of_day = False
        """Only such a clock is put on or back by whole hours."""
        self._dates, self._fraction_digits = dates, fraction_digits
        self._calendar, self._counter = Calendar(dates), Counter()
        self.doubts = self._counter.doubts
        """What was assumed, and has not been told yet."""
        self._sum = self._last = self._wrapped = 0.0

    @property
    def layout(self) -> dict[str, object]:
        return {"time": self.unit, "times": "delta" if self.is_delta else "absolute"}

    def anew(self) -> "Clock":
        """The same clock, before its first stamp."""
        return Clock(self.unit, self.is_delta, self._dates, self._fraction_digits)

    def seconds(self, stamp: Stamp) -> float:
        if self._fraction_digits:
            stamp = _with_whole_fraction(stamp, self._fraction_digits)
        unit = SECONDS_IN[stamp.unit or self.unit]
        value = stamp.value * unit
        if self.is_delta:
            self._sum += value
            return self._sum
        if not stamp.period:
            return self._counter.seconds(stamp, unit)
        last, self._last = self._last, value
        if stamp.date and self._turn_to(stamp.date, clock_went_back=value < last):
            return self._calendar.days * DAY + value
        if value < last - stamp.period / 2:
            self._wrapped += stamp.period
        return self._calendar.days * DAY + self._wrapped + value

    def _turn_to(self, date: str, clock_went_back: bool) -> bool:
        try:
            self._calendar.turn_to(date, clock_went_back)
        except ValueError:
            return False
        if self._calendar.is_in_doubt:
            remedy = "--layout dates=day-first, dates=month-first"
            en = f"the date {date} may have the day or the month first; took the shorter gap ({remedy})"
            pl = f"data {date} może zaczynać się od dnia lub miesiąca; przyjęto krótszą przerwę ({remedy})"
            self.doubts.append(Wording(en, pl))
        return True


def infer_clock(
    sample: Sample, cycle: float, given: GivenLayout, usual_unit: str | None = None
) -> Clock | None:
    """`None` if the stamps are whole numbers whose unit nothing shows. They may only count the lines."""
    stamps = sample.stamps
    if not stamps or given.time == "none":
        return None
    written = next((stamp.unit for stamp in stamps if stamp.unit), None)
    stated = (
        written or given.time or _unit_in(sample.heading) or (None if usual_unit else _unit_of_a_date(stamps))
    )
    is_whole = all(stamp.last_digit >= 1 for stamp in stamps)
    default = stated or usual_unit or (None if is_whole else "s")
    looks_like_deltas = given.times == "delta" if given.times else _look_like_deltas(sample)
    only_climb = all(before.value < after.value for before, after in itertools.pairwise(stamps))
    may_be_either = not (given.times or only_climb or any(stamp.date for stamp in stamps))
    digits = None if looks_like_deltas else _digits_of_whole_fractions(stamps)
    choices = itertools.product(
        [stated] if stated else dict.fromkeys([default or "s", "s", "ms", "us", "ns"]),
        [looks_like_deltas, not looks_like_deltas] if may_be_either else [looks_like_deltas],
    )
    trials = (Clock(unit, is_delta, fraction_digits=digits) for unit, is_delta in choices)
    fitting = next(((one.unit, one.is_delta) for one in trials if fits_the_cycle(sample, one, cycle)), None)
    unit, is_delta = fitting or (default, looks_like_deltas)
    if unit is None:
        return None
    clock = Clock(unit, is_delta, given.dates, digits)
    clock.last_digit = min(stamp.last_digit * SECONDS_IN[stamp.unit or unit] for stamp in stamps)
    clock.shows_the_time_of_day = not is_delta and (stamps[0].period == DAY or unit == "days")
    if unit != default:
        en = f"the stamps have no unit; read them as {unit}, in which the telegrams keep their cycle"
        pl = f"znaczniki czasu nie mają jednostki; przyjęto {unit}, bo wtedy telegramy zachowują swój cykl"
        clock.doubts.append(Wording(f"{en} (--layout time=UNIT)", f"{pl} (--layout time=UNIT)"))
    return clock


def rises(stamps: Sequence[Stamp]) -> bool:
    """Whether numbers rise as times do, which allows for a few steps of the clock."""
    steps = [after.value - before.value for before, after in itertools.pairwise(stamps)]
    falls, climbs = sum(step < 0 for step in steps), sum(step > 0 for step in steps)
    return falls < climbs and falls <= max(climbs // 5, 1)


def names_a_time(heading: str) -> bool:
    return _TIME_WORD.search(heading) is not None


def _first_time_column(heading: str) -> str:
    cells = (cell for line in reversed(heading.split("\n")) for cell in re.split(r"[;,\t]|   ", line[:1000]))
    return next(filter(names_a_time, cells), heading if len(heading) < _LONGEST_UNIT else "")


def _unit_in(heading: str) -> str | None:
    # The unit may be joined to the name, as in time_ms or TimeMs.
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _first_time_column(heading)))
    for before, word in itertools.pairwise(["", *words]):
        for unit, pattern in _UNIT_WORDS.items():
            if re.fullmatch(pattern, word, re.I) and not re.fullmatch(r"(?i)k?bits?|baud|k?bytes?", before):
                return unit
    return None


def _unit_of_a_date(stamps: Sequence[Stamp]) -> str | None:
    """The unit of numbers that are dates, if their size leaves no doubt of that."""
    value, last_digit = stamps[len(stamps) // 2].value, min(stamp.last_digit for stamp in stamps)
    is_in_days = any(low < value < high for low, high in (_MATLAB_DAYS, _SPREADSHEET_DAYS))
    if is_in_days and last_digit < _FINEST_SECONDS_AS_DAYS and stamps[-1].value - stamps[0].value < 0.01:
        return "days"
    # Whole numbers near 10^9 are as likely the microseconds since a logger was started.
    units = (unit for unit, (low, high) in _DATES.items() if low < value < high)
    unit = next(units, None)
    return None if unit == "s" and last_digit >= 1 and not _mostly_repeat(stamps) else unit


def _mostly_repeat(stamps: Sequence[Stamp]) -> bool:
    return 2 * len({stamp.value for stamp in stamps}) <= len(stamps)


def _with_whole_fraction(stamp: Stamp, digits: int) -> Stamp:
    whole, fraction = divmod(stamp.value, 1)
    return stamp._replace(value=whole + round(fraction / stamp.last_digit) * 10.0**-digits)


def _digits_of_whole_fractions(stamps: Sequence[Stamp]) -> int | None:
    """Finds milliseconds that lack their leading zeros, or microseconds with three too many."""

    def falls(some: Sequence[Stamp]) -> int:
        return sum(after.value < before.value for before, after in itertools.pairwise(some))

    finest = min(stamp.last_digit for stamp in stamps)
    if not 1e-10 < finest < 1 or not all(0 <= stamp.value < 1e10 for stamp in stamps):
        return None
    if finest < 2e-9:
        fractions = [stamp.value % 1 for stamp in stamps]
        return 6 if 1e-4 < max(fractions) < 1e-3 and all(stamp.period for stamp in stamps) else None
    digits = round(-math.log10(finest))
    return (
        digits
        if 2 * falls([_with_whole_fraction(stamp, digits) for stamp in stamps]) < falls(stamps)
        else None
    )


def is_marked_as_delta(sample: Sample) -> bool:
    return all(stamp.has_plus for stamp in sample.stamps) or bool(
        _DELTA_WORD.search(_first_time_column(sample.heading))
    )


def _look_like_deltas(sample: Sample) -> bool:
    values = [stamp.value for stamp in sample.stamps]
    steps = [after - before for before, after in itertools.pairwise(values)]
    falls, climbs = sum(step < 0 for step in steps), sum(step > 0 for step in steps)
    if is_marked_as_delta(sample) and (falls or 2 * climbs <= len(steps)):
        return True
    # Lines that are merely out of order keep moving away from zero, and distances do not.
    stay_near_zero = min(values[len(values) // 2 :]) <= max(values[1 : len(values) // 4 + 2], default=0)
    vary_widely = 0 <= 2 * min(values) <= max(values)
    return (
        falls >= max(2, _FALLING_SHARE * len(steps)) and stay_near_zero and (vary_widely or max(values) < 1)
    )


def fits_the_cycle(sample: Sample, clock: Clock, cycle: float) -> bool | None:
    """`None` if there are too few telegrams to tell."""
    seconds = list(map(clock.anew().seconds, sample.stamps))
    steps = cycles_in(seconds, sample.cyclic)
    if len(steps) < _FEWEST_CYCLES:
        return None
    return cycle / _CYCLE_FACTOR < statistics.median(steps) < cycle * _CYCLE_FACTOR


def cycles_in(seconds: Sequence[float], cyclic: Sequence[Sequence[int]]) -> list[float]:
    """The time from each telegram to the next of its kind."""
    return [seconds[b] - seconds[a] for indices in cyclic for a, b in itertools.pairwise(indices)]
