"""Makes the times of a table run on where its clock was set, or a new segment counts from its own start."""

from collections import deque

import numpy as np

from gateway.formats.times.stamps import HOUR
from gateway.formats.times.time_base import INTERVALS_KEPT, elapsed_across
from gateway.formats.waveforms.waveform import MAX_BREAKS, Times

_FEWEST_ROWS = 20
"""A step back over fewer rows than this, or so soon after the last one, shows rows that are out of order."""


class OutOfOrderError(Exception):
    """Says which of the times lies before that of the row above, and is no step of the clock."""

    def __init__(self, index: int) -> None:
        self.index = index


class ClockSteps:
    """Follows one column of times, by the same rules as the time base of a log."""

    def __init__(self, seconds: float, shows_the_time_of_day: bool) -> None:
        """`seconds` is the length of the column's unit."""
        self.steps: dict[int, float] = {}
        """In seconds, by the row that follows each."""
        self._seconds, self._shows_the_time_of_day = seconds, shows_the_time_of_day
        self._intervals: deque[float] = deque(maxlen=INTERVALS_KEPT)
        self._rows, self._added = 0, 0.0
        self._last: float | None = None

    def follow(self, times: Times) -> Times:
        """The next times, with every step so far taken out."""
        jumps = np.diff(times, prepend=times[0] if self._last is None else self._last) * self._seconds
        self._last, result = float(times[-1]), times + self._added
        may_be_set = (jumps < 0) | (self._shows_the_time_of_day & (jumps >= HOUR))
        for at in np.flatnonzero(may_be_set).tolist():
            intervals = [*self._intervals, *jumps[max(at - INTERVALS_KEPT, 0) : at].tolist()][
                -INTERVALS_KEPT:
            ]
            jump, row = float(jumps[at]), self._rows + at
            if jump < 0 and self._is_disorder(jump, row, intervals):
                raise OutOfOrderError(at)
            usual = [interval for interval in intervals if 0 <= interval < HOUR]
            if (elapsed := elapsed_across(jump, usual, self._shows_the_time_of_day)) is not None:
                self.steps[row] = jump - elapsed
                result[at:] -= self.steps[row] / self._seconds
                self._added -= self.steps[row] / self._seconds
        self._intervals.extend(jumps[-INTERVALS_KEPT:].tolist())
        self._rows += len(times)
        return result

    def _is_disorder(self, jump: float, row: int, intervals: list[float]) -> bool:
        comes_too_soon = row - next(reversed(self.steps), 0) < _FEWEST_ROWS and (bool(self.steps) or row < 2)
        is_short = (
            -jump < _FEWEST_ROWS * max(intervals[-_FEWEST_ROWS // 2 :], default=0.0) and -jump < HOUR / 2
        )
        return comes_too_soon or is_short or len(self.steps) >= MAX_BREAKS
