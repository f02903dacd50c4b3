"""Keeps the checks from blaming a vehicle for what a recording lacks."""

from collections import deque
from collections.abc import Iterable, Iterator

from trainbus.events import CHANNELS, Event, Notice, Rejected
from trainbus.profile.model import Profile


class Gaps:
    """Holds the stretches without samples, as the reader comes to them."""

    def __init__(self, profile: Profile) -> None:
        self._frame_time = max(profile.zws.link.cycle, *map(profile.zws.frame_time, CHANNELS))
        self._coming: deque[tuple[float, float]] = deque()
        self._cut_until = -1.0

    def add(self, start: float, end: float) -> None:
        self._coming.append((start, end))

    def around(self, events: Iterable[Event]) -> Iterator[Event]:
        """Leaves each gap unjudged, and drops the parts of frames that it has cut."""
        t = 0.0
        for event in events:
            while self._coming and self._coming[0][0] < event.t:
                start, end = self._coming.popleft()
                t, self._cut_until = max(t, start), end + 2 * self._frame_time
                en, pl = "the recording lacks its samples here", "w tym miejscu nagraniu brakuje próbek"
                yield Notice(t, "info", en, max(self._cut_until - t, 0.0), code="samples-missing", pl=pl)
            ends_at_a_gap = bool(self._coming) and event.t > self._coming[0][0] - self._frame_time / 4
            if not (isinstance(event, Rejected) and (ends_at_a_gap or event.t < self._cut_until)):
                t = event.t
                yield event
