"""Chooses which stamp or number in the lines of a serial log is their time, and infers what it means."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from gateway.formats.serial_log.inference import Trial
from gateway.formats.serial_log.reader import Layout, whole_numbers_in
from gateway.formats.times.clock import Clock, Sample, cycles_in, infer_clock, names_a_time, rises
from gateway.formats.times.time_base import resolution_of
from gateway.given_layout import GivenLayout

_DATA_WORD = re.compile(r"data|dane|bytes|bajty|value|hex|payload", re.I)
_NUMBERS_TRIED = 4


class Timing(NamedTuple):
    """Holds a layout with its stamp chosen, and what the stamps mean. An untimed log has no `clock`."""

    layout: Layout
    clock: Clock | None = None
    resolution: float = 0.0
    cycles_seen: int = 0
    has_bare_numbers: bool = False
    """The lines have a rising number, which would serve as their time if its unit were known."""


def infer_timing(trial: Trial, head: str, cycle: float, given: GivenLayout) -> Timing:
    above = [line for line, _ in trial.cuts if line.number < trial.rows[0].number]
    layout = trial.layout
    if above and (names_a_time(above[-1].text) or _DATA_WORD.search(above[-1].text)) and not above[-1].stamps:
        layout = replace(layout, heading_number=above[-1].number)
    heading = "\n".join(head.split("\n", trial.rows[0].number)[: trial.rows[0].number - 1][-20:])
    timings, has_bare_numbers = [], False
    for choice in _choices(layout, trial):
        sample = _sample(trial, choice, heading)
        is_a_number = choice.number_index is not None
        if not _could_be_times(sample, len(trial.rows), is_a_number):
            continue
        clock = infer_clock(sample, cycle, given)
        if clock is None or (is_a_number and not (clock.is_delta or rises(sample.stamps))):
            has_bare_numbers |= rises(sample.stamps) and given.time != "none"
            continue
        trial_clock = Clock(clock.unit, clock.is_delta)
        cycles = cycles_in([trial_clock.seconds(stamp) for stamp in sample.stamps], sample.cyclic)
        if len(sample.stamps) < len(trial.rows) and not choice.header_shapes:
            cycles = [one for one in cycles if one]  # A telegram without a stamp gets a time of its own.
        resolution = resolution_of(cycles, clock.last_digit, cycle)
        timing = Timing(choice, clock, resolution, len(cycles))
        timings.append((_misfit(cycles, cycle), resolution > cycle / 10, timing))
    if not timings:
        return Timing(layout, has_bare_numbers=has_bare_numbers)
    return min(timings, key=lambda ranked: ranked[:2])[2]


def _choices(layout: Layout, trial: Trial) -> Iterator[Layout]:
    stamps = max(len(row.stamps) for row in trial.rows)
    yield from (replace(layout, stamp_index=index) for index in range(stamps))
    if sum(bool(row.stamps) for row in trial.rows) < 2:
        numbers = max(len(whole_numbers_in(row.cut)) for row in trial.rows)
        yield from (replace(layout, number_index=index) for index in range(min(numbers, _NUMBERS_TRIED)))


def _sample(trial: Trial, layout: Layout, heading: str) -> Sample:
    stamps = [layout.stamp_of(row) for row in trial.rows]
    latest = [count - 1 for count in itertools.accumulate(stamp is not None for stamp in stamps)]
    cyclic = [[latest[row] for row in rows if latest[row] >= 0] for rows in trial.evidence.cyclic]
    return Sample([stamp for stamp in stamps if stamp], cyclic, heading)


def _could_be_times(sample: Sample, rows: int, is_a_number: bool) -> bool:
    """One stamp among many rows is a title's, and a whole number must be on most of them and change."""
    if is_a_number:
        return 2 * len(sample.stamps) > rows and len({stamp.value for stamp in sample.stamps}) > 1
    return len(sample.stamps) >= min(rows, 2)


def _misfit(cycles: list[float], cycle: float) -> bool:
    """Of several stamps in a line, one that gives the telegrams no likely distance is something else."""
    return bool(cycles) and not cycle / 2 < sorted(cycles)[len(cycles) // 2] < 2 * cycle
