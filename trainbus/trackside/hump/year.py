"""The part of the yearly assessment of §25 that rests on the list of faults: reliability and availability."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from trainbus.judgement import Judgement, amount, at_least, at_most, holds, not_judged
from trainbus.text import counted
from trainbus.trackside.hump.values import HUMP, Place

YEAR_DAYS = 365
_MINUTES_A_DAY = 24 * 60


class Fault(NamedTuple):
    """One row of the list. `None` is what it does not tell."""

    minutes: float | None
    is_total: bool | None = None
    place: Place | None = None
    text: str = ""
    where: str = ""


def judge_faults(faults: Sequence[Fault] | None, tracks: int | None, days: float) -> Iterator[Judgement]:
    """A leap year counts as a year. For any other period, the limits on counts are in proportion."""
    if faults is None:
        yield not_judged(
            "reliability and availability", "they take a list of faults; see --faults", HUMP["year.faults"]
        )
        return
    years = 1.0 if YEAR_DAYS <= days <= YEAR_DAYS + 1 else days / YEAR_DAYS
    yield from _total_failures(faults, years)
    yield _count("faults", len(faults), "faults", tracks, years)
    unplaced = sum(fault.place is None for fault in faults)
    for place, key in (("points", "faults_among_the_points"), ("track", "faults_in_the_tracks")):
        name = key.replace("_", " ")
        placed = sum(fault.place == place for fault in faults)
        judgement = _count(name, placed, key, tracks, years)
        could_fail = placed + unplaced > judgement.rule.value
        yield judgement.short_of(
            f"the list gives no place for {counted(unplaced, 'fault')}" if could_fail else None
        )
    yield from _repairs(faults, days)


def _count(name: str, count: int, key: str, tracks: int | None, years: float) -> Judgement:
    rule, most_tracks = HUMP[f"year.{key}"], HUMP.number("year.tracks")
    limit = rule.value * years * (tracks or most_tracks) / most_tracks
    judgement = at_most(name, count, rule._replace(value=limit), "").remarking(
        "", HUMP.readings["proportion"]
    )
    could_fail = tracks is None and count > limit / most_tracks
    return judgement.short_of(
        "that is the limit for 32 tracks; give yours with --tracks" if could_fail else None
    )


def _total_failures(faults: Sequence[Fault], years: float) -> Iterator[Judgement]:
    total = [fault for fault in faults if fault.is_total]
    unknown = sum(fault.is_total is None for fault in faults)
    lacking = (
        f"the list does not say of {counted(unknown, 'fault')} whether it was total" if unknown else None
    )
    name, rule = "mean time between total failures", HUMP["year.years_between_total_failures"]
    if total:
        in_days = rule._replace(value=rule.value * YEAR_DAYS)
        yield at_least(name, years * YEAR_DAYS / len(total), in_days, "days").short_of(lacking)
    else:
        too_short = "the period is shorter than a year" if years < rule.value else None
        yield holds(name, True, "there was none", rule).short_of(lacking or too_short)
    name, rule = "repair of a total failure", HUMP["year.total_repair_minutes"]
    if times := [fault.minutes for fault in total if fault.minutes is not None]:
        yield at_most(name, max(times), rule, "min").short_of(lacking or _unfinished(total))
    else:
        yield holds(name, True, "none was repaired", rule).short_of(lacking or _unfinished(total))


def _unfinished(faults: Sequence[Fault]) -> str | None:
    count = sum(fault.minutes is None for fault in faults)
    return f"the list has no repair time for {counted(count, 'fault')}" if count else None


def _repairs(faults: Sequence[Fault], days: float) -> Iterator[Judgement]:
    times = [fault.minutes for fault in faults if fault.minutes is not None]
    rule, lacking, reading = (
        HUMP["year.mean_repair_minutes"],
        _unfinished(faults),
        HUMP.readings["availability"],
    )
    if times:
        yield (
            at_most("mean time to repair", sum(times) / len(times), rule, "min")
            .short_of(lacking)
            .remarking("", reading)
        )
    else:
        yield holds("mean time to repair", True, "nothing was repaired", rule).short_of(lacking)
    percent = 100 * max(1 - sum(times) / (days * _MINUTES_A_DAY), 0)
    availability = at_least("availability", percent, HUMP["year.availability_percent"], "%").short_of(lacking)
    yield availability.remarking(
        f"{amount(sum(times) / 60, 'h')} of repairs in {amount(days, 'days')}", reading
    )
