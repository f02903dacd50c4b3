"""Decides whether a column of times is an even grid, and at which rate.

Times are often printed more coarsely than the sample step, so no two rows can give the rate. It comes from
the stated interval where the whole span agrees with that, and otherwise from the span.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gateway.formats.waveforms.waveform import Times

JITTER = 0.1
"""How far any row may lie from the grid, as a fraction of a step."""
SLOW_STEP = 0.01
"""Rows this many seconds apart come from a logger, whose uneven stamps are real rather than rounded."""

_FLOAT32 = 2.0**-23
"""Some oscilloscopes compute their times in single precision."""


@dataclass(frozen=True, slots=True)
class Survey:
    """Describes a time column, in its own unit, against the straight line through its ends."""

    rows: int
    span: float
    step: float
    """Fitted to all rows, so the rounding of the two ends hardly counts."""
    deviation: float
    resolution: float
    """The last printed digit of the largest times."""
    repeats: bool


def _resolution(times: Times, largest: float, at_most: float) -> float:
    """The largest power of ten that divides every time in the top decade, where digits are scarcest."""
    top = times[np.abs(times) >= 10 ** np.floor(np.log10(largest))]
    resolution = at_most
    while resolution > largest * 1e-13:
        counts = top / resolution
        if not len(top) or np.abs(counts - np.rint(counts)).max() < 1e-3:
            return resolution
        resolution /= 10
    return 0.0


def survey(runs: Iterable[Times], rows: int, first: float, last: float) -> Survey:
    step = (last - first) / max(rows - 1, 1)
    largest = max(abs(first), abs(last), 1e-30)
    resolution = float(10 ** np.floor(np.log10(largest)))
    done, deviation, tilt, repeats = 0, 0.0, 0.0, False
    for times in runs:
        places = np.arange(done, done + len(times))
        errors = times - first - step * places
        deviation = max(deviation, float(np.abs(errors).max()))
        tilt += float((errors * (places - (rows - 1) / 2)).sum())
        resolution = _resolution(times, largest, resolution)
        repeats |= bool((times[1:] == times[:-1]).any())
        done += len(times)
    if largest < 1e3 * (last - first):
        resolution = max(resolution, largest * _FLOAT32)
    # This is the slope of the least-squares line through all the times.
    fitted_step = step + 12 * tilt / max(rows**3 - rows, 1)
    return Survey(rows, last - first, fitted_step, deviation, resolution, repeats)


def even_rate(times: Survey, seconds: float, stated: float | None, *, exact: bool) -> float | None:
    """The sample rate, or `None` if the rows are uneven.

    `seconds` is the length of the column's unit. With `exact`, nothing is allowed for rounding.
    """
    if times.rows < 2:
        return stated
    steps = times.rows - 1
    span, deviation = times.span * seconds, times.deviation * seconds
    step = times.step * seconds
    rounding = times.resolution * seconds * 1.001
    if exact or (step >= SLOW_STEP and not times.repeats and rounding > step / 2):
        rounding = 0.0
    allowed = step * (1e-6 if exact else JITTER) + rounding
    if deviation > allowed:
        return None
    # Times that lie on a grid of their own are not rounded, however few digits they have.
    doubt = allowed if deviation > step * 1e-6 or not span else step * JITTER
    if stated and abs(steps / stated - span) <= doubt:
        return stated
    if step < 1e-18 or not span:
        return None
    return simplest_rate(step, deviation / span / 4)


def simplest_rate(step: float, tolerance: float = 0.0) -> float:
    """The rate that takes the fewest digits to write, as itself or as its step."""
    for digits in range(9):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(rate * step - 1) <= max(tolerance, _FLOAT32):
                return float(f"{rate:.15g}")
    return 1 / step
