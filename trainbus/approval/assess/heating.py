"""Sums up the log of a heating test, however long it is."""

from collections.abc import Iterable
from typing import NamedTuple


class HeatingLog(NamedTuple):
    """What the time of the test shows. Times count from the first reading."""

    greatest_rise: float
    seconds: float
    longest_step: float
    longest_step_at: float


def summed_up(
    readings: Iterable[tuple[float, float]], test_seconds: float, longest_step: float
) -> HeatingLog:
    """`readings` are times, which must not fall, with their temperatures.

    Unless a reading falls on the very end of the test, the next counts too, if it is within `longest_step`.
    """
    first: tuple[float, float] | None = None
    rise = last = step = step_at = 0.0
    for t, temperature in readings:
        first = first or (t, temperature)
        t = round(t - first[0], 6)
        if t - last > step:
            step, step_at = t - last, last
        if t <= test_seconds or t - last <= longest_step:
            rise = max(rise, temperature - first[1])
        last = t
        if t >= test_seconds:
            break
    return HeatingLog(rise, last, step, step_at)
