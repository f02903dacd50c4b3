"""The outputs and the inputs of a rig at one moment. It has no clock, so it also serves a model."""

import math
from collections.abc import Iterable, Mapping, Sequence

from gateway.rig.model import ATTENTIVE, BUTTON, SPEED, Rig
from gateway.rig.modules.base import Write
from gateway.rig.schema import Binding
from gateway.rig.values import from_raw
from trainbus.analysis.observations import ObservedChanges, Seen
from trainbus.events import Event, States, StateValue
from trainbus.profile.roles import DOOR_LOOP
from trainbus.sim.base import Setting

PRESS_SECONDS, PRESS_PERIOD = 0.3, 2.0
"""An attentive driver presses the button so, which answers any warning before its buzzer."""
NUMBER_SECONDS = 0.1
"""A number that keeps changing, as a noisy one does, is reported no more often than this."""

_FROM_THE_COACHES = (DOOR_LOOP, "fmz.air_spring", "uic541.nbu", "uic558.telephone_driver")


def known_names(rig: Rig) -> set[str]:
    """What the rig observes, and the outputs that no cab car sends itself, whose state is therefore ours."""
    coaches = {rig.profile.roles.full_name(role) for role in _FROM_THE_COACHES}
    return {*rig.inputs, *(name for name in rig.outputs if name in coaches and rig.device.role == "cab-car")}


class IoImage:
    """Turns wanted values into writes to the modules, and what the modules read into events."""

    def __init__(self, rig: Rig, has_simulated_coaches: bool = False) -> None:
        self.has_simulated_coaches = has_simulated_coaches
        """What only coaches send is then reported as not sent by the device, which makes its state known."""
        self._rig = rig
        self._wanted: dict[str, Setting | None] = {name: output.rest for name, output in rig.outputs.items()}
        self._ours = known_names(rig) - rig.inputs.keys()
        self._seen: dict[str, Seen] = {}
        self._states: dict[str, dict[str, StateValue]] = {}
        self._changes = ObservedChanges()
        self._numbers_at: dict[str, float] = {}
        self._attentive_since: float | None = None

    def bindings_read(self, module: str) -> list[Binding]:
        return [one.binding for one in self._rig.inputs.values() if one.binding.module == module]

    def wanted(self, name: str) -> Setting | None:
        """`None` if the output has not been set since it was forgotten."""
        return self._wanted[name]

    def wanted_writes(self) -> list[Write]:
        """At first, these put every output at rest."""
        known = {name: value for name, value in self._wanted.items() if value is not None}
        return [write for name, value in known.items() for write in self._rig.outputs[name].writes(value)]

    def safe_writes(self) -> list[Write]:
        return [write for output in self._rig.outputs.values() for write in output.safe_writes()]

    def forget(self, names: Iterable[str]) -> None:
        """These outputs are not where we last set them, and stay so until each is set anew."""
        self._wanted |= dict.fromkeys(names)
        self._attentive_since = None

    def writes(self, t: float, values: Mapping[str, Setting]) -> list[Write]:
        """What it takes to bring the outputs to `values`. A value that its place cannot hold is left out."""
        writes: list[Write] = []
        for name, value in values.items():
            if name == ATTENTIVE:
                if bool(value) != (self._attentive_since is not None):
                    self._attentive_since = t if value else None
                    writes += self.writes(t, {BUTTON: False})
            elif self._wanted.get(name, value) != value and not self._rig.refusal(name, value):
                self._wanted[name] = value
                writes += self._rig.outputs[name].writes(value)
        return writes

    def offered(self, states: States) -> list[Write]:
        """For what the simulated coaches and the other end drive."""
        values = {
            f"{states.bus}.{name}": value for name, value in states.signals.items() if value is not None
        }
        return self.writes(states.t, values)

    def follow(self, t: float, metres_a_second: float | None) -> list[Write]:
        """For the speed of the train, if that is known, and the hand of an attentive driver."""
        values: dict[str, Setting] = {}
        if metres_a_second is not None:
            values[SPEED] = math.ceil(abs(metres_a_second) * 3.6)
        if self._attentive_since is not None:
            values[BUTTON] = (t - self._attentive_since) % PRESS_PERIOD > PRESS_PERIOD - PRESS_SECONDS
        return self.writes(t, values)

    def events(self, t: float, module: str, raws: Sequence[object] | None) -> list[Event]:
        """`raws` are those of `bindings_read`, or `None` if the module is lost."""
        inputs = [(name, one) for name, one in self._rig.inputs.items() if one.binding.module == module]
        for (name, one), raw in zip(inputs, raws or [None] * len(inputs), strict=True):
            value = from_raw(one.binding, one.kind, raw)
            is_drifting = isinstance(value, float) and self._seen.get(name) is not None
            if not is_drifting or t - self._numbers_at.get(name, -math.inf) >= NUMBER_SECONDS:
                self._seen[name], self._numbers_at[name] = value, t
        buses = self._rig.bound_buses
        for name in self._ours if self.has_simulated_coaches else ():
            if name.partition(".")[0] in buses and any(
                binding.module == module for binding in self._rig.outputs[name].bindings
            ):
                self._seen[name] = None if raws is None else False
        beside = {name: value for name, value in self._seen.items() if name.partition(".")[0] not in buses}
        states = [self._changed_states(t, bus) for bus in sorted(buses)]
        return [*filter(None, states), *self._changes.events(t, beside)]

    def _changed_states(self, t: float, bus: str) -> States | None:
        seen = {name: self._seen.get(f"{bus}.{name}") for name in self._rig.profile.state_signals(bus)}
        signals = {name: None if isinstance(value, str) else value for name, value in seen.items()}
        before, self._states[bus] = self._states.get(bus, dict.fromkeys(signals)), signals
        return None if signals == before else States(t, bus, signals)
