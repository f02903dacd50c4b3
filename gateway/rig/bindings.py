"""Checks what a rig file binds against the profile, the device and the modules."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec

from gateway.rig.model import ATTENTIVE, ETCS, SPEED, Input, Output
from gateway.rig.modules.base import Module
from gateway.rig.schema import Binding
from gateway.rig.values import PLACES, places_of, to_raw
from trainbus.analysis.observations import DIRECTIONS, KINDS, Kind, is_observation
from trainbus.document import DocumentError, Key, convert, one_of
from trainbus.errors import SignalError, suggest
from trainbus.events import End
from trainbus.profile.buses import SUPPLY
from trainbus.profile.model import Profile
from trainbus.profile.roles import DOOR_LOOP, is_role
from trainbus.sim.base import Control
from trainbus.sim.cab_car import CabCar
from trainbus.sim.locomotive import Locomotive
from trainbus.text import parse_switch

_BRAKES = ("desk.brake", "desk.auxiliary_brake", "desk.spring_brake", "desk.hand_brake")
_CONTROLLER = "desk.drive"
_SPEED = Control(0, "km/h", highest=400)
_SPEED_NEEDED = 100
"""The speed's output must hold so many km/h. At a speed that does not fit, it stays as it was."""
_SUPPLY = Control(0, "volts", highest=100_000)
_LINE = Control(False, "a tone or a line")


@contextlib.contextmanager
def at_key(key: Key) -> Iterator[None]:
    """Names `key` in the error of whatever the block checks."""
    try:
        yield
    except SignalError as error:
        raise DocumentError(key, str(error)) from None


class Bindings:
    """Collects the outputs and the inputs of a rig. Each mistake raises `DocumentError`."""

    def __init__(self, profile: Profile, role: End, modules: Mapping[str, Module]) -> None:
        self.outputs: dict[str, Output] = {}
        self.inputs: dict[str, Input] = {}
        self.by_operator: set[str] = set()
        self.unused: set[str] = set()
        self._profile, self._modules = profile, modules
        self._lines = [f"{bus}.{name}" for bus in profile.buses for name in profile.state_signals(bus)]
        owner, vehicle = ("desk", CabCar) if role == "cab-car" else ("locomotive", Locomotive)
        self.own_controls = {f"{owner}.{name}": control for name, control in vehicle.CONTROLS.items()}
        self.own_controls.pop(ATTENTIVE, None)
        lines = {name: _SUPPLY if name.startswith(f"{SUPPLY}.") else _LINE for name in self._lines}
        self._controls = {**self.own_controls, **lines, SPEED: _SPEED}
        self._written: dict[tuple[object, ...], str] = {}

    def add_controls(self, table: Mapping[str, Any]) -> None:
        for name, entry in _flattened(table, ("controls",)):
            key, name = ("controls", name), self._by_role(name)
            if name not in self._controls:
                raise DocumentError(key, f"this device has no such control; {suggest(name, self._controls)}")
            if not isinstance(entry, str):
                self.outputs[name] = self._output(name, entry, key)
            elif one_of(entry, ("operator", "unused"), key) == "unused":
                if name not in (SPEED, ETCS, self._profile.roles.full_name(DOOR_LOOP)):
                    raise DocumentError(
                        key, f"only the door loop, {SPEED} and {ETCS} can be unused; leave it out"
                    )
                self.unused.add(name)
            elif name not in self.own_controls or self._controls[name].timed:
                raise DocumentError(key, "a person cannot work this in time; bind it to a module")
            else:
                self.by_operator.add(name)

    def add_observations(self, table: Mapping[str, Any]) -> None:
        for name, entry in _flattened(table, ("observations",)):
            key, name = ("observations", name), self._by_role(name)
            if name not in self._lines and not is_observation(name):
                hint = suggest(name, [*KINDS, *self._lines])
                raise DocumentError(key, f"is no tone or line, and does not begin with rig.; {hint}")
            if not isinstance(entry, str):
                binding = self.binding(entry, key, is_output=False)
                self.inputs[name] = Input(binding, self._kind(name, binding, key))
            elif one_of(entry, ("operator",), key) and name in self._lines:
                raise DocumentError(key, "a person cannot watch a tone or a line; bind it to a module")
            else:
                self.by_operator.add(name)

    def binding(self, entry: Any, key: Key, is_output: bool) -> Binding:
        """With its module filled in."""
        binding = entry if isinstance(entry, Binding) else convert(entry, Binding, key)
        places = places_of(binding)
        if len(places) != 1:
            raise DocumentError(key, f"needs exactly one of {', '.join(PLACES)}")
        if not binding.scale:
            raise DocumentError((*key, "scale"), "cannot be 0")
        for name, is_given in (("threshold", is_output), ("safe", not is_output)):
            if is_given and getattr(binding, name) is not None:
                raise DocumentError(
                    (*key, name), f"is only for {'an observation' if is_output else 'a control'}"
                )
        module_name = self._module_of(binding, places[0], key)
        binding = msgspec.structs.replace(binding, module=module_name)
        with at_key(key):
            self._modules[module_name].require_place(binding, is_output)
        for cell in self._modules[module_name].cells(binding) if is_output else ():
            if other := self._written.get((module_name, cell)):
                raise DocumentError(key, f"its {places[0]}, or a part of it, is already written for {other}")
            self._written[module_name, cell] = key[-1]
        return binding

    def _by_role(self, name: str) -> str:
        """A role may stand for the tone or the line that has it."""
        signal = self._profile.roles.full_name(name) if is_role(name) and name not in self._lines else None
        return signal or name

    def _module_of(self, binding: Binding, place: str, key: Key) -> str:
        fitting = [name for name, module in self._modules.items() if place in module.PLACES]
        name = binding.module.strip().lower()
        if not fitting:
            raise DocumentError((*key, place), "the rig has no module of a kind that has this")
        if not name and len(fitting) > 1:
            raise DocumentError((*key, "module"), f"is missing; choose from {', '.join(fitting)}")
        if name and name not in fitting:
            raise DocumentError(
                (*key, "module"), f"no module {name!r} has a {place}; {suggest(name, fitting)}"
            )
        return name or fitting[0]

    def _output(self, name: str, entry: Any, key: Key) -> Output:
        control, bindings = self._controls[name], []
        for one in entry if isinstance(entry, list) and entry else [entry]:
            binding = self.binding(one, key, is_output=True)
            if binding.invert and not isinstance(control.default, bool):
                raise DocumentError((*key, "invert"), "is only for a switch; use values, or a scale below 0")
            if (safe := binding.safe) is not None:
                with at_key((*key, "safe")):
                    if isinstance(control.default, bool) and isinstance(safe, str):
                        safe = parse_switch(name, safe)
                    binding = msgspec.structs.replace(binding, safe=control.accept(name, safe))
                if name == _CONTROLLER and binding.safe:
                    raise DocumentError(
                        (*key, "safe"), "must be 0, since a safe value cannot ask for traction"
                    )
            for word in binding.values if control.choices or isinstance(control.default, bool) else ():
                one_of(word, control.choices or ("on", "off"), (*key, "values"))
            must_fit = [control.default]
            if name == SPEED:
                must_fit.append(_SPEED_NEEDED)
            if binding.safe is not None:
                must_fit.append(binding.safe)
            with at_key(key):
                for value in must_fit:
                    self._modules[binding.module].require_fit(binding, to_raw(binding, value))
            bindings.append(binding)
        return Output(tuple(bindings), control.default, name in _BRAKES)

    def _kind(self, name: str, binding: Binding, key: Key) -> Kind:
        kind: Kind
        if name in self._lines:
            kind = "number" if name.startswith(f"{SUPPLY}.") else "switch"
        else:
            is_one_bit = places_of(binding)[0] in ("coil", "input") or binding.bit is not None
            is_switch = is_one_bit or binding.invert or binding.values or binding.threshold is not None
            kind = KINDS.get(name, "switch" if is_switch else "number")
        if kind == "number" and (binding.invert or binding.values or binding.threshold is not None):
            raise DocumentError(key, "is a number, so it takes only a scale and an offset")
        for word in binding.values:
            one_of(word, DIRECTIONS if kind == "direction" else ("on", "off"), (*key, "values"))
        return kind


def _flattened(table: Mapping[str, Any], key: Key) -> Iterator[tuple[str, Any]]:
    """TOML makes a table of `desk.drive = …`, and one name of `"desk.drive" = …`. Both are taken."""
    seen: set[str] = set()
    for first, entry in table.items():
        is_nested = "." not in first and isinstance(entry, Mapping) and entry.keys().isdisjoint(PLACES)
        named = (
            [(f"{first}.{second}", one) for second, one in entry.items()] if is_nested else [(first, entry)]
        )
        for name, one in named:
            if name in seen:
                raise DocumentError((*key, name), "is given twice")
            seen.add(name)
            yield name, one
