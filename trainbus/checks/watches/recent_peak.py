"""The highest value of the last few seconds."""

from collections import deque


class RecentPeak:
    """Remembers a value that holds until the next one, for `seconds` after it was last seen."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._falling: deque[tuple[float, float]] = deque()
        """Times and values. Each value is lower than the one before it."""

    @property
    def value(self) -> float:
        return self._falling[0][1] if self._falling else 0.0

    def add(self, t: float, value: float) -> None:
        falling = self._falling
        while falling and falling[-1][1] <= value:
            falling.pop()
        falling.append((t, value))
        while falling[0][0] < t - self._seconds:
            falling.popleft()
