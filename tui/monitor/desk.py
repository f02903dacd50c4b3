"""The things that a person can work on a simulated train, and what working each one does."""

from collections.abc import Mapping
from dataclasses import replace

from gateway.rig.io_port import IoPort
from trainbus.events import SENT_BY, End
from trainbus.profile.needs import Needs
from trainbus.sim.base import Control, Setting, Vehicle
from trainbus.sim.injection import MAIN_CABLE, Injection
from trainbus.sim.train import Train
from trainbus.sim.trip import Trip
from trainbus.sim.wiring import ZWS_PAIR
from tui.monitor import desk_needs
from tui.monitor.equipment import Equipment
from tui.monitor.lever import MAIN_CONTROLS, PUSH_BUTTONS, Lever
from tui.monitor.rig_levers import rig_levers

_AT_REST: dict[str, Setting] = {"drive": 0, "direction": "neutral", "door_release": "none"}
_SWITCH = Control(False, "")


def our_end(train: Train) -> End:
    return "cab-car" if train.cab else "locomotive"


def hold_safe(trip: Trip, io: IoPort | None, on: bool = True) -> None:
    """Begins or ends the safe state.

    As it begins, this clears whatever could keep it from getting through, or would undo it afterwards.
    """
    train = trip.train
    train.station(our_end(train)).held_safe = on
    if not on:
        return
    trip.driving = False
    train.clear()
    if io:
        io.make_controls_safe()
    if train.cab:
        for name, value in _AT_REST.items():
            train.set(f"desk.{name}", value)


def levers(trip: Trip, equipment: Equipment, io: IoPort | None = None) -> list[Lever]:
    """The rows of the desk in their order, without those that the profile cannot carry."""
    train = trip.train
    cab, coach, locomotive = {}, {}, {}
    if train.cab:
        cab = _controls(trip, equipment, "Cab car", "desk", train.cab, desk_needs.CAB_CAR)
    if train.coaches:
        coach = _controls(trip, equipment, "Coach", "coach1", train.coaches[0], desk_needs.COACH)
    if train.locomotive:
        locomotive = _controls(
            trip, equipment, "Locomotive", "locomotive", train.locomotive, desk_needs.LOCOMOTIVE
        )
    return [
        *_switches(trip, io),
        *(rig_levers(io) if io else ()),
        *(cab[name] for name in MAIN_CONTROLS if name in cab),
        *coach.values(),
        *_disturbances(train, equipment),
        *(lever for name, lever in cab.items() if name not in MAIN_CONTROLS),
        *locomotive.values(),
    ]


def _switches(trip: Trip, io: IoPort | None) -> list[Lever]:
    train = trip.train
    station = train.station(our_end(train))

    def let_drive(on: Setting) -> None:
        trip.driving = bool(on)

    switches = [
        Lever("", "Safe state", _SWITCH, lambda: station.held_safe, lambda on: hold_safe(trip, io, bool(on)))
    ]
    if train.cab and not train.external:
        switches.append(Lever("", "Simulated driver", _SWITCH, lambda: trip.driving, let_drive))
    return switches


def _controls(
    trip: Trip,
    equipment: Equipment,
    group: str,
    owner: str,
    vehicle: Vehicle,
    needs: Mapping[str, Needs | tuple[Needs, ...]],
) -> dict[str, Lever]:
    """A lever for each control of `vehicle` whose needs are met. `owner` is its name for `Train.set`."""

    def is_offered(name: str) -> bool:
        needed = needs[name]
        return equipment.meets(needed) if isinstance(needed, Needs) else any(map(equipment.meets, needed))

    def lever(name: str) -> Lever:
        def work(value: Setting) -> None:
            if owner == "desk":
                trip.driving = False
            trip.train.set(f"{owner}.{name}", value)

        control = vehicle.CONTROLS[name]
        choices = [c for c in control.choices if equipment.meets(desk_needs.CHOICES.get((name, c), Needs()))]
        return Lever(
            group,
            name.replace("_", " "),
            replace(control, choices=tuple(choices)),
            get=lambda: vehicle.controls[name],
            set=work,
            springs_back=name in PUSH_BUTTONS,
        )

    return {name: lever(name) for name in needs if is_offered(name)}


def _disturbances(train: Train, equipment: Equipment) -> list[Lever]:
    profile, end = train.profile, our_end(train)

    def lever(label: str, injection: Injection, suffix: str = "") -> Lever:
        def work(on: Setting) -> None:
            train.clear(injection.kind)
            if on:
                train.inject(injection, end)

        return Lever("Cable", label, _SWITCH, lambda: train.is_injected(injection), work, suffix=suffix)

    found = [lever("Cut the cable", Injection("cut"))]
    if name := profile.roles.signal(ZWS_PAIR):
        pair = profile.cables[MAIN_CABLE].functions[name]
        short = Injection("short", cores=(pair.plus, pair.minus))
        found.append(lever("Short cores", short, suffix=f" {pair.plus}/{pair.minus}"))
    found.append(lever("Bit errors", Injection("bit-errors", rate=0.002)))
    found.append(lever("Fall silent", Injection("silence")))
    if equipment.has_role(f"{SENT_BY[end]}.dynamic_bit"):
        found.append(lever("Freeze the dynamic bit", Injection("frozen-bit")))
    return found
