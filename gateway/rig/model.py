"""A rig, as its file describes it once that has been checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gateway.rig.modules.base import Module, Write
from gateway.rig.schema import Binding, ConnectionTable, DeviceTable
from gateway.rig.values import described, to_raw
from trainbus.analysis.observations import Kind
from trainbus.errors import SignalError, UsageError
from trainbus.profile.model import Profile
from trainbus.sim.base import Setting

MODEL = "python:"
NO_BUS = "no bus"
"""The source of a rig whose device is reached only through its modules."""
STM_ROLE, ETCS = "stm", "desk.etcs"
SPEED = "train.speed"
"""The output that gives a cab car the speed of the simulated train, in km/h."""
BUTTON, ATTENTIVE = "desk.button", "desk.attentive"


def split_model(source: str) -> tuple[str, str]:
    """The file or the module, and the name of the class, in `python:FILE.py:CLASS`."""
    where, _, name = source.removeprefix(MODEL).rpartition(":")
    if not where:
        raise UsageError(f"{source} is not python:FILE.py:CLASS")
    return where, name


@dataclass(frozen=True, slots=True)
class Output:
    """A control of the device, or a tone or a line that the bench drives toward it."""

    bindings: tuple[Binding, ...]
    rest: Setting
    """Where it stands as a scenario begins."""
    is_a_brake: bool = False
    """Without a safe value of its own it stays as it is at the end, so that braking never lessens."""

    def writes(self, value: Setting) -> list[Write]:
        return [(binding, to_raw(binding, value)) for binding in self.bindings]

    def safe_writes(self) -> list[Write]:
        return [
            (binding, to_raw(binding, self.rest if binding.safe is None else binding.safe))
            for binding in self.bindings
            if binding.safe is not None or not self.is_a_brake
        ]


@dataclass(frozen=True, slots=True)
class Input:
    """A tone or a line that the device sends, or something of it that is not on the bus."""

    binding: Binding
    kind: Kind


@dataclass(frozen=True, kw_only=True)
class Rig:
    """A whole bench: the device, the connections to it, and what works and observes it."""

    path: Path
    name: str
    sha256: str
    profile: Profile
    device: DeviceTable
    connections: Mapping[str, ConnectionTable]
    """Each says what it `carries`, with ZWS as its two channels."""
    modules: Mapping[str, Module]
    outputs: Mapping[str, Output]
    inputs: Mapping[str, Input]
    by_operator: frozenset[str]
    """The controls that a person works, and the observations that a person makes."""
    unused: frozenset[str]
    """The outputs that the device does without, as when its door loop is bridged."""
    reset: Binding | None
    has_bus: bool = True
    """Without one, the device is an ETCS module by itself. It then stands where a cab car would."""

    @property
    def source(self) -> str:
        """That of a connection which carries ZWS."""
        return next((one.source for one in self.connections.values() if "command" in one.carries), NO_BUS)

    @property
    def is_a_model(self) -> bool:
        return self.source.startswith(MODEL)

    @property
    def bound_buses(self) -> frozenset[str]:
        """The buses of the train that no connection carries, and whose signals are bound one by one."""
        bound = {name.partition(".")[0] for name in (*self.outputs, *self.inputs)} & self.profile.buses.keys()
        return frozenset(bound.difference(*(one.carries for one in self.connections.values())))

    @property
    def device_controls(self) -> list[str]:
        """The outputs that a driver or a fault would work, unlike the tones, the lines and the speed."""
        return [name for name in self.outputs if name.startswith(("desk.", "locomotive."))]

    def works(self, name: str) -> bool:
        """Whether it can set `name` with nobody's help."""
        return name in self.outputs or (name == ATTENTIVE and BUTTON in self.outputs)

    def refusal(self, name: str, value: Setting) -> str | None:
        """Why an output cannot take `value`."""
        try:
            for binding, raw in self.outputs[name].writes(value) if name in self.outputs else ():
                self.modules[binding.module].require_fit(binding, raw)
        except SignalError as error:
            return str(error)
        return None

    def parts_in_words(self) -> list[tuple[str, str, str]]:
        """For a report: the kind, the name and the description of everything in it."""
        rows = [("connection", n, f"{c.source}: {', '.join(c.carries)}") for n, c in self.connections.items()]
        rows += [("module", name, module.address) for name, module in self.modules.items()]
        rows += [("control", n, "; ".join(map(described, one.bindings))) for n, one in self.outputs.items()]
        rows += [("observation", name, described(one.binding)) for name, one in self.inputs.items()]
        rows += [("operator", name, "left to a person") for name in sorted(self.by_operator)]
        rows += [("unused", name, "the device does without it") for name in sorted(self.unused)]
        return rows + ([("reset", "device", described(self.reset))] if self.reset else [])
