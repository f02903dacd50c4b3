"""Holds the bus against one expectation at a time, and measures how long the device takes to meet it."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from gateway.bench.rigs import VirtualRig
from gateway.bench.shown import shown
from gateway.bench.steps import Condition, Expect, Hold
from gateway.bench.stopwatch import Measurement, Stopwatch, closest
from gateway.bench.verdicts import NotRun
from trainbus.analysis.process_image import ProcessImage
from trainbus.events import Event, States


class Miss(NamedTuple):
    """How an expectation was missed."""

    reason: str
    names: list[str]
    """The signals that were not as expected."""
    overdue: Measurement | None = None
    """For a timed reaction that did not come. It counts only if the step was required."""


class Timekeeper(Protocol):
    """What the expectations need of the engine."""

    rig: VirtualRig
    image: ProcessImage

    def first_moment(self, is_true: Callable[[], bool], began: float, seconds: float) -> float | None: ...

    def ended_at(self, t: float) -> None: ...


class Expectations:
    """Says whether each was missed. What a miss means is for the engine to say."""

    def __init__(self, engine: Timekeeper) -> None:
        self.stopwatch = Stopwatch()
        self.measurements: list[Measurement] = []
        self._engine, self._image = engine, engine.image
        self._reported: set[str] = set()
        """The tones and lines that have ever been known."""

    def feed(self, event: Event) -> None:
        self.stopwatch.feed(event)
        if isinstance(event, States):
            self._reported |= {f"{event.bus}.{n}" for n, value in event.signals.items() if value is not None}

    def miss(self, expectation: Expect | Hold, began: float, measured_as: str | None) -> Miss | None:
        """With `measured_as`, the time that it took is kept under that name."""
        if isinstance(expectation, Expect):
            return self._expect(expectation, began, measured_as)
        return self._hold(expectation, began)

    def keep(self, measurement: Measurement) -> None:
        self.measurements = closest([*self.measurements, measurement])

    def _expect(self, expect: Expect, began: float, measured_as: str | None) -> Miss | None:
        condition, within = expect.condition, expect.within + expect.condition.lag
        origin, t = "", None
        if expect.after:
            origin = f" after {'the mark' if expect.after == 'mark' else expect.after.text}"
            began = self.stopwatch.marked_at
            if isinstance(expect.after, Condition):
                came = self.stopwatch.first_true(expect.after, began)
                if came is None:
                    return self._missed(expect.after.names, f"expected {expect.after.text} by now")
                began = came
            t = self.stopwatch.first_true(condition, began)
        if t is None and (not expect.after or began + within > self._image.t):
            t = self._engine.first_moment(lambda: condition.holds(self._image) is True, began, within)
        if t is None:
            expected = f"expected {condition.text} within {within:g} s{origin}"
            miss = self._missed(condition.broken_names(self._image), expected)
            if not measured_as:
                return miss
            overdue = Measurement(measured_as, condition.text + origin, math.inf, expect.not_before, within)
            return miss._replace(overdue=overdue)
        seconds = max(t - began, 0.0)
        if seconds and measured_as:
            self.keep(Measurement(measured_as, condition.text + origin, seconds, expect.not_before, within))
        if seconds < expect.not_before - 1e-6:
            limit = f"no sooner than {expect.not_before:g} s"
        elif seconds > within + 1e-6:
            limit = f"within {within:g} s"
        else:
            return None
        expected = f"expected {condition.text} {limit}{origin}"
        return Miss(f"{expected}; it came after {seconds:.3f} s", condition.names)

    def _hold(self, hold: Hold, began: float) -> Miss | None:
        condition = hold.condition

        def is_kept() -> bool:
            return condition.holds(self._image) is hold.wanted

        if condition.lag:
            settled = self._engine.first_moment(is_kept, began, condition.lag)
            began = began + condition.lag if settled is None else max(began, settled)
        t = self._engine.first_moment(lambda: not is_kept(), began, hold.seconds)
        if t is None:
            self._engine.ended_at(began + hold.seconds)
            return None
        wanted = condition.text if hold.wanted else f"never {condition.text}"
        names = condition.broken_names(self._image) if hold.wanted else condition.names
        when = f" after {max(t - began, 0):.3f} s"
        return self._missed(names, f"expected {wanted} for {hold.seconds:g} s", when)

    def _missed(self, names: list[str], expected: str, when: str = "") -> Miss:
        """Raises `NotRun` for a value that the bench never had, which says nothing about the device."""
        rig, image = self._engine.rig, self._image
        for name in names:
            if rig.port and name.partition(".")[0] in image.profile.buses and name not in self._reported:
                raise NotRun(f"nothing on {rig.port.name} reports {name}")
            if rig.described and name in rig.described.inputs and image.value(name) is None:
                raise NotRun(f"the rig has no value for {name}")
        seen = ", ".join(f"{name} = {shown(image, name)}" for name in names)
        return Miss(f"{expected}; saw {seen}{when}", names)
