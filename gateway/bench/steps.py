"""The steps of a scenario, whichever form it was written in."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from trainbus.analysis.process_image import ProcessImage
from trainbus.errors import SignalError
from trainbus.sim.base import Setting
from trainbus.sim.injection import Injection, InjectionKind

Start: TypeAlias = Literal["off", "ready", "driving", "braking"]
Goal: TypeAlias = Literal["off", "ready", "driving", "braking", "standstill", "rolling"]

OPERATORS: Mapping[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Comparison(NamedTuple):
    """One signal, by its full name, compared with a raw value."""

    name: str
    operator: str
    value: Setting


@dataclass(frozen=True, slots=True)
class Condition:
    """Comparisons that must all be true."""

    text: str
    comparisons: tuple[Comparison, ...]
    lag: float = 0.0
    """It names a slower signal in place of one that the profile lacks, which may take this much longer."""

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(comparison.name for comparison in self.comparisons))

    def holds(self, image: ProcessImage) -> bool | None:
        """`None` if any of its signals is unknown."""
        result = True
        for name, sign, wanted in self.comparisons:
            value = image.value(name)
            if value is None:
                return None
            result = result and OPERATORS[sign](value, wanted)
        return result

    def broken_names(self, image: ProcessImage) -> list[str]:
        """The signals whose comparisons are false or unknown."""
        broken = (one.name for one in self.comparisons if not Condition("", (one,)).holds(image))
        return list(dict.fromkeys(broken))


@dataclass(frozen=True, slots=True)
class Set:
    """Works controls, or makes our end send these values. `None` gives a signal back to the vehicle."""

    values: Mapping[str, Setting | None]


@dataclass(frozen=True, slots=True)
class Press:
    """Switches a control on for a moment, as a finger does."""

    name: str


@dataclass(frozen=True, slots=True)
class Wait:
    """Lets time pass, while the checks go on watching."""

    seconds: float


@dataclass(frozen=True, slots=True)
class Expect:
    """The condition must come true in time, and not sooner than `not_before`."""

    condition: Condition
    within: float
    not_before: float = 0.0
    after: Condition | Literal["mark"] | None = None
    """The times count from the last mark, or from when this came true since then. By default, from now."""

    @property
    def names(self) -> list[str]:
        return [*self.condition.names, *(self.after.names if isinstance(self.after, Condition) else ())]


@dataclass(frozen=True, slots=True)
class Hold:
    """The condition must be known, and be `wanted`, for the whole time."""

    condition: Condition
    seconds: float
    wanted: bool

    def __post_init__(self) -> None:
        if not self.seconds:
            raise SignalError("watching for no time at all would show nothing")

    @property
    def names(self) -> list[str]:
        return self.condition.names


@dataclass(frozen=True, slots=True)
class Inject:
    """Starts a disturbance."""

    injection: Injection


@dataclass(frozen=True, slots=True)
class Clear:
    """Ends the disturbances of one kind, or all."""

    kind: InjectionKind | None


@dataclass(frozen=True, slots=True)
class Send:
    """Puts any bytes on our ZWS channel or on IBIS, or sends them as one CAN frame."""

    data: bytes
    bus: Literal["zws", "ibis", "can"] = "zws"
    identifier: int = 0
    is_valid_frame: bool = False
    """It is one valid ZWS frame, which even a connection that carries only data can send."""


@dataclass(frozen=True, slots=True)
class Allow:
    """From here on, the findings of these checks do not fail the scenario."""

    checks: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Reach:
    """Brings a locomotive to a state, as a driver does."""

    goal: Goal
    drive: float = 50
    """For `driving`, where the power controller ends up, in percent."""


@dataclass(frozen=True, slots=True)
class Settle:
    """Waits until a locomotive's effort has stopped coming nearer to its setpoint."""


@dataclass(frozen=True, slots=True)
class Given:
    """If the expectation is missed, the scenario cannot show what it is meant to, and is not run."""

    expectation: Expect | Hold


@dataclass(frozen=True, slots=True)
class Habit:
    """The device has the habit `name` if it meets the expectation. Either way the scenario goes on."""

    name: str
    expectation: Expect | Hold


@dataclass(frozen=True, slots=True)
class Also:
    """An expectation that is left out, with a remark, where the bench cannot observe what it names."""

    expectation: Expect | Hold


@dataclass(frozen=True, slots=True)
class Mark:
    """Starts the time from which several expectations count."""


@dataclass(frozen=True, slots=True)
class Freeze:
    """Between two vehicles, keeps signals at the values that last went on."""

    names: tuple[str, ...]


Action: TypeAlias = (
    Set
    | Press
    | Wait
    | Inject
    | Clear
    | Send
    | Allow
    | Reach
    | Settle
    | Mark
    | Freeze
    | Expect
    | Hold
    | Given
    | Habit
    | Also
)


class Step(NamedTuple):
    """An action, and the words for it in captures and reports."""

    text: str
    action: Action


def expectation_of(action: Action) -> Expect | Hold | None:
    if isinstance(action, Given | Habit | Also):
        return action.expectation
    return action if isinstance(action, Expect | Hold) else None


def seconds_of(action: Action) -> float:
    """The longest that it can take, as far as that does not depend on the vehicle."""
    timed = expectation_of(action) or action
    if isinstance(timed, Wait | Hold):
        return timed.seconds
    return timed.within if isinstance(timed, Expect) else 0.0
