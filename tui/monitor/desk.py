"""The things that a person can work on a simulated train, and what working each one does."""

from collections.abc import Callable
from dataclasses import dataclass

from trainbus.events import Role
from trainbus.sim.base import Control, Setting
from trainbus.sim.cab_car import CabCar
from trainbus.sim.coach import Coach
from trainbus.sim.injection import Injection
from trainbus.sim.locomotive import Locomotive
from trainbus.sim.train import Train
from trainbus.sim.trip import Trip

_BUTTONS = ("button", "restart", "advance", "close_doors", "shp_magnet", "door_left", "door_right")
_FIRST = (
    "pantograph",
    "main_breaker",
    "direction",
    "drive",
    "brake",
    "door_release",
    "close_doors",
    "button",
)
_AT_REST: dict[str, Setting] = {"drive": 0, "direction": "neutral", "door_release": "none"}
_DISTURBANCES = {
    "Cut the cable": Injection("cut"),
    "Short cores 10/11": Injection("short", cores=("10", "11")),
    "Bit errors": Injection("bit-errors", rate=0.002),
    "Fall silent": Injection("silence"),
    "Freeze the dynamic bit": Injection("frozen-bit"),
}


@dataclass(frozen=True, slots=True)
class Lever:
    group: str
    label: str
    control: Control
    get: Callable[[], Setting]
    set: Callable[[Setting], object]
    """To be called in the train's own thread."""
    springs_back: bool = False

    def moved(self, notches: int, wrap: bool) -> Setting:
        value, control = self.get(), self.control
        if isinstance(value, bool):
            return not value if wrap else notches > 0
        if isinstance(value, str):
            at = control.choices.index(value) + notches
            return control.choices[
                at % len(control.choices) if wrap else max(0, min(at, len(control.choices) - 1))
            ]
        notch = 1 if control.highest < 10 else 10 if control.highest <= 100 else 200
        return max(0, min(value + notches * notch, control.highest))


def our_end(train: Train) -> Role:
    return "cab-car" if train.cab else "locomotive"


def hold_safe(trip: Trip, on: bool = True) -> None:
    """Also clears whatever could keep the safe state from getting through, or undo it afterwards."""
    train = trip.train
    train.station(our_end(train)).held_safe = on
    if on:
        trip.driving = False
        train.clear()
        for name, value in _AT_REST.items() if train.cab else ():
            train.set(f"desk.{name}", value)


def levers(trip: Trip) -> list[Lever]:
    train, switch = trip.train, Control(False, "")
    station = train.station(our_end(train))

    def control(group: str, owner: str, vehicle: CabCar | Coach | Locomotive, name: str) -> Lever:
        def work(value: Setting) -> None:
            trip.driving &= owner != "desk"
            train.set(f"{owner}.{name}", value)

        label = name.replace("_", " ")
        return Lever(
            group, label, vehicle.CONTROLS[name], lambda: vehicle.controls[name], work, name in _BUTTONS
        )

    def disturbance(label: str, injection: Injection) -> Lever:
        def work(on: Setting) -> None:
            train.clear(injection.kind)
            if on:
                train.inject(injection, station.ROLE)

        return Lever("Cable", label, switch, lambda: injection in train.injections, work)

    found = [Lever("", "Safe state", switch, lambda: station.held_safe, lambda on: hold_safe(trip, bool(on)))]
    if train.cab and not train.external:
        found.append(
            Lever(
                "", "Simulated driver", switch, lambda: trip.driving, lambda on: setattr(trip, "driving", on)
            )
        )
    if train.cab:
        found += [control("Cab car", "desk", train.cab, name) for name in _FIRST]
    if train.coaches:
        found += [control("Coach", "coach1", train.coaches[0], name) for name in Coach.CONTROLS]
    found += [disturbance(label, injection) for label, injection in _DISTURBANCES.items()]
    if train.cab:
        rest = [name for name in CabCar.CONTROLS if name not in (*_FIRST, "line", "destination", "next_stop")]
        found += [control("Cab car", "desk", train.cab, name) for name in rest]
    if train.locomotive:
        found += [control("Locomotive", "locomotive", train.locomotive, name) for name in Locomotive.CONTROLS]
    return found
