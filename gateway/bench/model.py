"""A user's own Python model of a vehicle, on the bench in virtual time."""

import functools
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gateway.bench.rigs import VirtualRig
from gateway.ports.base import Port
from gateway.rig.io_image import IoImage
from gateway.rig.model import MODEL, STM_ROLE, split_model
from gateway.rig.modules.base import Write
from gateway.rig.modules.python_object import PythonModule, names_in
from gateway.rig.ports import RigPort
from trainbus.errors import InputError, PortError
from trainbus.events import OTHER_END, SENT_BY, End, Event, Finding, Rejected, States, Telegram, Tick
from trainbus.sim.base import Setting
from trainbus.sim.train import Train
from trainbus.streams.decoders import byte_decoder

STEP = 0.025


@functools.cache
def load_model(source: str) -> tuple[Any, End]:
    """The class that `python:FILE.py:CLASS` or `python:MODULE:CLASS` names, and the end that it models."""
    where, name = split_model(source)
    names = names_in(where, "the model")
    model = names.get(name)
    if not callable(getattr(model, "step", None)) or getattr(model, "role", None) not in (
        *OTHER_END,
        STM_ROLE,
    ):
        raise InputError(
            f'{where} needs a class {name} with role = "locomotive" or "cab-car", and step(t, received); '
            f'or with role = "{STM_ROLE}", and step(t)'
        )
    return model, "cab-car" if model.role == STM_ROLE else model.role  # type: ignore[union-attr]


def is_an_stm(source: str) -> bool:
    """Whether `source` is the model of an ETCS module by itself, which stands where a cab car would."""
    return source.startswith(MODEL) and load_model(source)[0].role == STM_ROLE


def model_port(source: str) -> Port:
    return Port(source, ("zws", "raw"), transmit=True)


class ModelRig(VirtualRig):
    """Calls `step(t, received) -> bytes` whenever bytes arrive for the model, and at least every 25 ms."""

    def __init__(self, train: Train, source: str, port: Port) -> None:
        super().__init__(train)
        self.port = port
        self.described = port.rig if isinstance(port, RigPort) else None
        self._io = IoImage(self.described, has_simulated_coaches=True) if self.described else None
        self._writes: list[Write] = self._io.wanted_writes() if self._io else []
        """What the model is to be given before its next step."""
        self._class = load_model(source)[0]
        self._model: Any = None
        self._has_bus = not is_an_stm(source)
        self._decoder = byte_decoder(
            train.profile, "zws", "model", SENT_BY[train.external] if train.external else None
        )
        self._steps, self._crashed = 0, False

    def work(self, values: Mapping[str, Setting]) -> None:
        assert self._io is not None
        self._writes += self._io.writes(self.now(), values)

    def poll(self, until: float) -> list[Event]:
        train = self._train
        if not self._has_bus:
            return self._poll_alone(until)
        t = min(max(min(train.next_due, self._steps * STEP), train.t), until)
        events = train.advance(t)
        received = b"".join(
            e.raw for e in train.outgoing if isinstance(e, Telegram | Rejected) and e.bus == "zws"
        )
        if self._io:
            for offer in (event for event in train.outgoing if isinstance(event, States)):
                self._writes += self._io.offered(offer)
            self._writes += self._io.follow(t, train.motion.speed)
        train.outgoing.clear()
        if (received or t >= self._steps * STEP) and not self._crashed:
            for event in self._step(t, received):
                train.receive(event)
        self._steps += t >= self._steps * STEP
        bound = self.described.bound_buses if self.described else ()
        events += train.advance(t)
        return [*(event for event in events if not isinstance(event, States) or event.bus in bound), Tick(t)]

    def _poll_alone(self, until: float) -> list[Event]:
        """Of the train, only the clock and the speed are used."""
        assert self._io is not None
        t = self._train.t = min(max(self._steps * STEP, self._train.t), until)
        if t < self._steps * STEP:
            return [Tick(t)]
        self._steps += 1
        self._writes += self._io.follow(t, self._train.motion.speed)
        return [*([] if self._crashed else self._step(t, b"")), Tick(t)]

    def _step(self, t: float, received: bytes) -> list[Event]:
        try:
            self._model = self._model or self._class()
            sent, seen = self._exchange(t, received)
        except PortError as error:
            raise InputError(f"the rig file does not fit its model: {error}") from None
        except Exception as error:
            self._crashed = True
            place = traceback.extract_tb(error.__traceback__)[-1]
            raised = f"{type(error).__name__}: {error} ({Path(place.filename).name}:{place.lineno})"
            cause = f"{type(error).__name__} in line {place.lineno}"
            en, pl = f"the model raised {raised}", f"model zgłosił wyjątek {raised}"
            return [Finding(t, "model", "model-crashed", en, "measured", pl=pl, cause=cause)]
        return [*self._decoder.feed(sent, t), *self._decoder.idle(t), *seen]

    def _exchange(self, t: float, received: bytes) -> tuple[bytes, list[Event]]:
        """One step of the model, with its controls before it and its observations after it."""
        if not (self._io and self.described):
            return bytes(self._model.step(t, received) or b""), []
        ((name, module),) = self.described.modules.items()
        assert isinstance(module, PythonModule)
        module.instance, writes, self._writes = self._model, self._writes, []
        module.write(writes)
        if self._has_bus:
            sent = bytes(self._model.step(t, received) or b"")
        else:
            sent = b""
            self._model.step(t)
        return sent, self._io.events(t, name, module.read(self._io.bindings_read(name)))
