"""Finds the even runs in a column of times that has gaps: a missing row, or the segments of a memory."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gateway.formats.waveforms.table.timebase import JITTER, SLOW_STEP, Survey, simplest_rate
from gateway.formats.waveforms.waveform import MAX_BREAKS, Break, Times

_SHORTEST_MEAN_RUN = 50
"""Rows with more gaps than one in so many are simply uneven."""


class Segments(NamedTuple):
    """Holds the sample rate within the runs, and what lies between them."""

    rate: float
    breaks: list[Break]


def even_segments(read: Callable[[], Iterable[Times]], whole: Survey, seconds: float) -> Segments | None:
    """`read` gives the times from the start, in units of so many `seconds`. `None` if they are uneven."""
    steps = np.diff(next(iter(read())))
    if len(steps) < _SHORTEST_MEAN_RUN:
        return None
    usual = float(steps[steps <= 1.5 * np.median(steps) + whole.resolution].mean())
    is_rounded = steps.min() < usual * (1 - JITTER)
    rounding = whole.resolution * 1.001 if is_rounded else 0.0
    jumps = _jumps(
        read(), usual + max(usual / 2, rounding), min(whole.rows // _SHORTEST_MEAN_RUN, MAX_BREAKS)
    )
    if not jumps or not 0 < usual * seconds < SLOW_STEP:
        return None
    step = (whole.span - sum(jumps.values())) / (whole.rows - 1 - len(jumps))
    if step <= 0 or (deviation := _deviation(read(), step, jumps)) > step * JITTER + 2 * rounding:
        return None
    rate = simplest_rate(step * seconds, deviation * (len(jumps) + 1) / (step * whole.rows))
    return Segments(rate, [Break(row, jump * seconds - 1 / rate) for row, jump in jumps.items()])


def first_uneven_row(runs: Iterable[Times]) -> int:
    """The first row, counted from 1, whose distance from the one above differs from the usual one."""
    done, usual = 0, None
    for times in runs:
        steps = np.diff(times)
        usual = float(np.median(steps[:_SHORTEST_MEAN_RUN])) if usual is None and len(steps) else usual
        if usual is not None and len(uneven := np.flatnonzero(np.abs(steps - usual) > JITTER * usual)):
            return done + int(uneven[0]) + 2
        done += len(times)
    return 2


def _jumps(runs: Iterable[Times], longest_step: float, most: int) -> dict[int, float] | None:
    """For each row that begins a new run, its distance from the row above."""
    jumps: dict[int, float] = {}
    done, last = 0, None
    for times in runs:
        steps = np.diff(times, prepend=times[0] if last is None else last)
        found = np.flatnonzero(steps > longest_step)
        if len(jumps) + len(found) > most:
            return None
        jumps |= dict(zip((found + done).tolist(), steps[found].tolist(), strict=True))
        done, last = done + len(times), times[-1]
    return jumps


def _deviation(runs: Iterable[Times], step: float, jumps: dict[int, float]) -> float:
    rows, added = np.array(list(jumps)), np.cumsum([0.0, *(jump - step for jump in jumps.values())])
    done, first, deviation = 0, None, 0.0
    for times in runs:
        first = times[0] if first is None else first
        places = np.arange(done, done + len(times))
        expected = step * places + added[np.searchsorted(rows, places, side="right")]
        deviation = max(deviation, float(np.abs(times - first - expected).max()))
        done += len(times)
    return deviation
