"""The steps of a scenario, whichever form it was written in."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from trainbus.analysis.process_image import ProcessImage
from trainbus.sim.base import Setting
from trainbus.sim.injection import Injection, InjectionKind

OPERATORS: Mapping[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Comparison(NamedTuple):
    name: str
    operator: str
    value: Setting


@dataclass(frozen=True, slots=True)
class Condition:
    text: str
    comparisons: tuple[Comparison, ...]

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


@dataclass(frozen=True, slots=True)
class Set:
    """Works controls, or makes our end send these values. `None` gives a signal back to the vehicle."""

    values: Mapping[str, Setting | None]


@dataclass(frozen=True, slots=True)
class Press:
    name: str


@dataclass(frozen=True, slots=True)
class Wait:
    seconds: float


@dataclass(frozen=True, slots=True)
class Expect:
    condition: Condition
    within: float
    not_before: float = 0.0


@dataclass(frozen=True, slots=True)
class Hold:
    """The condition must be known, and be `wanted`, for the whole time."""

    condition: Condition
    seconds: float
    wanted: bool


@dataclass(frozen=True, slots=True)
class Inject:
    injection: Injection


@dataclass(frozen=True, slots=True)
class Clear:
    kind: InjectionKind | None


@dataclass(frozen=True, slots=True)
class Send:
    data: bytes
    bus: Literal["zws", "ibis", "can"] = "zws"
    identifier: int = 0
    sound: bool = False
    """It is one valid ZWS frame, which even a connection that carries only data can send."""


@dataclass(frozen=True, slots=True)
class Allow:
    checks: tuple[str, ...]


Action: TypeAlias = Set | Press | Wait | Expect | Hold | Inject | Clear | Send | Allow


class Step(NamedTuple):
    text: str
    action: Action


def seconds_of(action: Action) -> float:
    """The longest that it can take."""
    if isinstance(action, Wait | Hold):
        return action.seconds
    return action.within if isinstance(action, Expect) else 0.0
