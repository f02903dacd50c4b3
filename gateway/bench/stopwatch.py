"""Times a device's reactions against their limits, and from a mark where several share one stimulus."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from gateway.bench.steps import Condition
from gateway.bench.verdicts import NotRun
from trainbus.analysis.process_image import ProcessImage
from trainbus.errors import SignalError
from trainbus.events import Event

MOST_EVENTS = 200_000
"""More than an hour brings under `km`."""


class Measurement(NamedTuple):
    """How long a condition took to come true, and what was allowed."""

    step: str
    condition: str
    """In words, with what its time counts from if that is not the step before."""
    seconds: float
    """Infinite if it did not come true."""
    earliest: float
    latest: float

    @property
    def margin(self) -> float:
        """To the nearer limit. It is below 0 if that was missed."""
        to_latest = self.latest - self.seconds
        return min(to_latest, self.seconds - self.earliest) if self.earliest else to_latest

    @property
    def limit(self) -> str:
        return f"{self.earliest:g} to {self.latest:g}" if self.earliest else f"{self.latest:g}"

    @property
    def has_come(self) -> bool:
        return math.isfinite(self.seconds)

    def properties(self) -> dict[str, str]:
        """For JUnit, in seconds. Each is named for its step, so that another run gives it the same name."""
        if not self.has_come:
            return {f"limit: {self.step}": self.limit}
        return {
            f"time: {self.step}": f"{self.seconds:.3f}",
            f"limit: {self.step}": self.limit,
            f"margin: {self.step}": f"{self.margin:.3f}",
        }


def closest(measurements: Iterable[Measurement]) -> list[Measurement]:
    """For each step, however often it ran, the one with the least margin."""
    by_step: dict[str, Measurement] = {}
    for one in measurements:
        by_step[one.step] = min(by_step.get(one.step, one), one, key=lambda other: other.margin)
    return list(by_step.values())


class Stopwatch:
    """Remembers the bus from a mark on, so that a step can find a reaction which came before its turn."""

    def __init__(self) -> None:
        self.marked_at = 0.0
        self.was_moved = False
        self._image_at_mark: ProcessImage | None = None
        self._events: list[Event] = []

    def mark(self, t: float, image: ProcessImage) -> None:
        self.marked_at, self._image_at_mark, self._events = t, image.fork(), []
        self.was_moved = False

    def move_mark(self, t: float) -> None:
        """A person has worked a control, and the time that they took is not the device's."""
        self.marked_at, self.was_moved = t, True

    def forget(self) -> None:
        self._image_at_mark, self._events = None, []

    def feed(self, event: Event) -> None:
        if self._image_at_mark and len(self._events) < MOST_EVENTS:
            self._events.append(event)

    def first_true(self, condition: Condition, since: float) -> float | None:
        """The first time, from `since` up to now, at which it held."""
        if self._image_at_mark is None:
            raise SignalError("after needs the step mark before it")
        if len(self._events) >= MOST_EVENTS:
            raise NotRun(f"more than the limit of {MOST_EVENTS} events have come since the mark")
        image = self._image_at_mark.fork()
        for event in self._events:
            if event.t > since and condition.holds(image):
                return max(image.t, since)
            image.feed(event)
        return max(image.t, since) if condition.holds(image) else None
