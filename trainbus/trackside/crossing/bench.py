"""Drives a model of a crossing in virtual time, and holds what it shows against what a case expects."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from trainbus.errors import InputError
from trainbus.text import shorten
from trainbus.trackside.crossing.timeline import Change, Timeline
from trainbus.trackside.crossing.values import CROSSING, Design, sensors_of

STEP = 0.1
PAUSE = 60.0
"""A train waits so long in each posture, which is longer than any sequence takes."""
AXLE_GAP = 0.2
INSTANT = 1e-5
_ROUNDING = 1e-6

_ON_OR_OFF = {True: "on", False: "off", "on": "on", "off": "off"}
_LAMPS: dict[Any, str] = {
    True: "flashing",
    False: "off",
    "on": "flashing",
    "flashing": "flashing",
    "steady": "steady",
    "off": "off",
}
OUTPUTS: dict[str, tuple[str, Mapping[Any, str]]] = {
    "lights": ("lights", _LAMPS),
    "bell": ("bell", _ON_OR_OFF),
    "barriers": ("barrier", {word: word for word in ("up", "between", "down")}),
    "boom_lamps": ("boom lamps", _LAMPS),
    "signals": ("signal", {word: word for word in ("white", "orange", "dark")}),
    "category": ("category", {0: "none", None: "none", 1: "I", 2: "II"}),
    "mode": ("mode", {word: word for word in ("automatic", "local", "service")}),
}
"""By the model's attribute: the name in a timeline, and the word for each value that it may have."""
_NUMBERED = ("barriers", "boom_lamps", "signals")

OUTSIDE, APPROACH, AT_THE_ROAD, ASTRIDE, BEYOND, THROUGH = 0, 2, 3, 4, 6, 8
_POSTURES = ("0000", "1100", "1111", "2211", "3221", "3322", "3333", "4433", "4444")
"""How many sensors each quarter of a train has passed, from its front to its tail."""


class CaseFailedError(Exception):
    """The model has not done what the case expects."""


class LackingError(Exception):
    """The model lacks an input or an output that the case needs."""


def outputs_of(model: Any) -> dict[str, str]:
    """Those that the model has, in our words."""
    outputs = {}
    for attribute, (name, words) in OUTPUTS.items():
        # A property that fails is there all the same, so that its error is shown.
        if not hasattr(type(model), attribute) and not hasattr(model, attribute):
            continue
        shown = getattr(model, attribute)
        if attribute in _NUMBERED and not isinstance(shown, Mapping):
            raise InputError(f"the model's {attribute} must be a dict by number, not {shorten(repr(shown))}")
        for number, value in shown.items() if attribute in _NUMBERED else [("", shown)]:
            if not isinstance(value, Hashable) or value not in words:
                allowed = ", ".join(map(repr, words))
                raise InputError(f"the model's {attribute} has {shorten(repr(value))}; choose from {allowed}")
            outputs[f"{name} {number}".rstrip()] = words[value]
    return outputs


@dataclass
class Train:
    """A train on the bench, which is moved from posture to posture."""

    track: int = 1
    direction: str = "right"
    axles: int = 4
    posture: int = OUTSIDE

    @property
    def sensors(self) -> list[int]:
        """In the order in which it meets them."""
        return sorted(sensors_of(self.track), reverse=self.direction == "wrong")

    @property
    def signal(self) -> str:
        return f"signal {self.sensors[0]}"


class Bench:
    """Runs one case on one model. Each of its actions returns the time at which it took effect."""

    def __init__(self, make_model: Callable[[str], Any], variant: str) -> None:
        self.design, self.model = Design(variant), make_model(variant)
        self.t = 0.0
        self.timeline = Timeline()
        self.zone_events: list[tuple[float, Train, str, frozenset[int]]] = []
        """When a train `enters` or `leaves` the zone between two sensors."""
        self.model.step(self.t)
        self._observe()
        self.wait(1)

    def _observe(self) -> None:
        self.timeline.note(self.t, outputs_of(self.model))

    def wait(self, seconds: float = PAUSE) -> float:
        """A model that knows its `next_change` is spared the steps in between."""
        end = self.t + seconds
        while self.t < end:
            ahead = getattr(self.model, "next_change", self.t)
            self.t = min(ahead if ahead > self.t else self.t + STEP, end)
            self.model.step(self.t)
            self._observe()
        return self.t

    def _give(self, method: str, *arguments: object) -> float:
        if not callable(getattr(self.model, method, None)):
            raise LackingError(f"the model has no method {method}")
        self.t += INSTANT  # What the model has shown until now is no answer to this input.
        getattr(self.model, method)(*arguments)
        self._observe()
        return self.t

    def command(self, name: str, then: float = PAUSE) -> float:
        t = self._give("command", name)
        self.wait(then)
        return t

    def defect(self, name: str, is_present: bool = True, then: float = PAUSE) -> float:
        t = self._give("defect", name, is_present)
        self.wait(then)
        return t

    def move(self, train: Train, posture: int, then: float = PAUSE, pause: float = PAUSE) -> float:
        """Returns the time of its last entering or leaving of a zone."""
        while train.posture != posture:
            self._shift(train, 1 if posture > train.posture else -1)
            self.wait(then if train.posture == posture else pause)
        return self.zone_events[-1][0]

    def _shift(self, train: Train, by: int) -> None:
        places, targets = (
            [int(_POSTURES[posture][4 * axle // train.axles]) for axle in range(train.axles)]
            for posture in (train.posture, train.posture + by)
        )
        direction = "right" if (by > 0) == (train.direction == "right") else "wrong"
        for axle in (axle for axle in list(range(train.axles))[::by] if places[axle] != targets[axle]):
            left, entered = places[axle], targets[axle]
            is_first = entered not in places
            places[axle] = entered
            self._give("axle", train.sensors[min(left, entered)], direction)
            for happens, place, has_happened in (
                ("enters", entered, is_first),
                ("leaves", left, left not in places),
            ):
                if has_happened and 0 < place < len(train.sensors):
                    self.zone_events.append(
                        (self.t, train, happens, frozenset(train.sensors[place - 1 : place + 1]))
                    )
            self.wait(AXLE_GAP)
        train.posture += by

    def require(self, name: str) -> None:
        if name not in self.timeline.changes:
            raise LackingError(f"the model does not show its {name}")

    def has(self, name: str) -> bool:
        return name in self.timeline.changes

    def changes(
        self, name: str, to: str, since: float, after: float = 0.0, within: float | None = None
    ) -> float:
        """Expects that the next change of `name` is to this value, and comes in time. Returns when it did.

        Without `within`, it comes `after` its delay and not much later, or at once if it has none.
        """
        self.require(name)
        if within is None:
            within = after + CROSSING.number("times.lateness" if after else "times.reaction")
        change: Change | None = next(self.timeline.since(name, since), None)
        wanted = f"{to} after {after:g} to {within:g} s" if after else f"{to} within {within:g} s"
        if change is None:
            value = self.timeline.latest(name, self.t).value
            outcome = "was so already" if value == to else f"stayed {value}"
            raise CaseFailedError(f"{name} must be {wanted}, but {outcome}")
        taken = change.t - since
        if change.value != to or not after - STEP - _ROUNDING <= taken <= within + _ROUNDING:
            raise CaseFailedError(f"{name} must be {wanted}, but was {change.value} after {taken:.1f} s")
        return change.t

    def stays(self, name: str, value: str, since: float, until: float | None = None) -> None:
        self.require(name)
        until = self.t if until is None else until
        later = (change for change in self.timeline.since(name, since) if since < change.t < until)
        for change in (self.timeline.latest(name, since), *later):
            if change.value != value:
                when = f" after {change.t - since:.1f} s" if change.t > since else ""
                raise CaseFailedError(f"{name} must be {value}, but was {change.value}{when}")

    def is_now(self, name: str, value: str) -> None:
        self.stays(name, value, self.t)
