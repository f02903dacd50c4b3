"""Puts a driver's time stamps on the session's clock."""

import math

DRIFT = 0.001
"""The most by which the driver's clock may run fast or slow."""
SLACK_SECONDS = 0.05
"""An adapter may hold a frame for this long before the driver has it."""


class DriverClock:
    """A driver counts from any origin, drifts, and may be stepped. Its offset is taken from the frames that
    reached us fastest, so a frame that we read late still gets the time at which it arrived."""

    def __init__(self) -> None:
        self._offset = math.inf
        self._latest = self._last_read = 0.0

    def arrival(self, stamp: float, read_at: float, empty_at: float, without_stamp: float) -> float:
        """`empty_at` is a time at which the driver was known not to have this frame yet. `without_stamp` is
        the time that the frame would get if it had no stamp, which is where a new offset starts from."""
        drifted = self._offset + DRIFT * min(read_at - self._last_read, 1.0)
        self._offset, self._last_read = min(drifted, read_at - stamp), read_at
        # Its clock may have been set back, or have stood still while this computer slept.
        was_stepped = stamp + self._offset < empty_at - SLACK_SECONDS
        if was_stepped or math.isinf(drifted):
            self._offset = without_stamp - stamp
        self._latest = max(self._latest, stamp + self._offset)
        return self._latest
