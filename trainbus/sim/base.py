"""What every simulated vehicle has: controls that a person or a scenario works, and a place on the cable."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from trainbus.errors import SignalError, suggest
from trainbus.events import IbisTelegram

Setting: TypeAlias = bool | float | str

SIDES = ("left", "right")


@dataclass(frozen=True, slots=True)
class Control:
    """A control is a switch, a lever or a text field of a vehicle, which a person or a scenario works."""

    default: Setting
    about: str
    choices: tuple[str, ...] = ()
    highest: float = 100
    timed: bool = False
    """Its timing matters to within a second, so a person cannot work it for a test."""

    def accept(self, name: str, value: Setting) -> Setting:
        """`value` in this control's own type."""
        if isinstance(self.default, bool):
            if value in (0, 1):
                return bool(value)
            wanted = "true or false"
        elif self.choices:
            if str(value).lower() in self.choices:
                return str(value).lower()
            wanted = ", ".join(self.choices)
        elif isinstance(self.default, str):
            return str(value)
        else:
            if not isinstance(value, str | bool) and 0 <= value <= self.highest:
                return value
            wanted = f"a number from 0 to {self.highest:g}"
        raise SignalError(f"{name} takes {wanted}, not {value!r}")


@dataclass(slots=True)
class Motion:
    """This is the movement that all vehicles of the train share."""

    speed: float = 0.0
    """Metres a second, positive with the cab car leading."""

    TOP_SPEED: ClassVar[float] = 160 / 3.6

    @property
    def at_standstill(self) -> bool:
        return self.speed == 0


class Vehicle:
    """A vehicle has controls, and sends and hears tones and line functions at its place in the train."""

    CONTROLS: ClassVar[Mapping[str, Control]]
    TONNES: ClassVar[float]

    def __init__(self) -> None:
        self.controls = {name: control.default for name, control in self.CONTROLS.items()}
        self.sends: frozenset[str] = frozenset()
        """The roles of the tones and line functions that it drives now, such as `fmz.lights_on`."""
        self.hears: frozenset[str] = frozenset()
        """The roles of those that are on at its place in the train."""
        self.braking = 0.0
        """The share of a full brake application that it makes or, over the brake pipe, commands."""

    @classmethod
    def control(cls, name: str) -> Control:
        if name not in cls.CONTROLS:
            raise SignalError(f"there is no control {name!r}; {suggest(name, cls.CONTROLS)}")
        return cls.CONTROLS[name]

    def set(self, name: str, value: Setting) -> None:
        self.controls[name] = self.control(name).accept(name, value)

    def step(self, t: float, dt: float, motion: Motion) -> None:
        """Looks at its controls and lines once, and moves on by `dt` seconds."""
        raise NotImplementedError

    def hear_ibis(self, telegram: IbisTelegram) -> None:
        """Only a vehicle with displays listens."""


def switched_on(states: Mapping[str, object]) -> frozenset[str]:
    """The names whose state is on."""
    return frozenset([name for name, on in states.items() if on])


def towards(value: float, target: float, most: float) -> float:
    """`value`, moved towards `target` by no more than `most`."""
    return min(value + most, target) if value < target else max(value - most, target)
