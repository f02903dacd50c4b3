"""A user's own Python model of a vehicle, on the bench in virtual time."""

import functools
import importlib
import runpy
import traceback
from pathlib import Path
from typing import Any

from gateway.bench.rigs import VirtualRig
from gateway.ports.base import Port
from trainbus.errors import InputError, UsageError
from trainbus.events import OTHER_END, SENT_BY, End, Event, Finding, Rejected, States, Telegram, Tick
from trainbus.sim.train import Train
from trainbus.streams.decoders import byte_decoder

PREFIX = "python:"
STEP = 0.025


@functools.cache
def load_model(source: str) -> tuple[Any, End]:
    """The class that `python:FILE.py:CLASS` or `python:MODULE:CLASS` names, and the end that it models."""
    where, _, name = source[len(PREFIX) :].rpartition(":")
    if not where:
        raise UsageError(f"{source} is not python:FILE.py:CLASS")
    try:
        names = (
            runpy.run_path(where)
            if where.endswith(".py") or Path(where).is_file()
            else vars(importlib.import_module(where))
        )
    except Exception as error:
        raise InputError(f"cannot load the model {where}: {type(error).__name__}: {error}") from error
    model = names.get(name)
    if not callable(getattr(model, "step", None)) or getattr(model, "role", None) not in OTHER_END:
        raise InputError(
            f'{where} needs a class {name} with role = "locomotive" or "cab-car", and step(t, received)'
        )
    return model, model.role  # type: ignore[union-attr]


def model_port(source: str) -> Port:
    return Port(source, ("zws", "raw"), transmit=True)


class ModelRig(VirtualRig):
    """Calls `step(t, received) -> bytes` whenever bytes arrive for the model, and at least every 25 ms."""

    def __init__(self, train: Train, source: str) -> None:
        super().__init__(train)
        self.port = model_port(source)
        self._class, self._model = load_model(source)[0], None
        self._decoder = byte_decoder(
            train.profile, "zws", "model", SENT_BY[train.external] if train.external else None
        )
        self._steps, self._crashed = 0, False

    def poll(self, until: float) -> list[Event]:
        train = self._train
        t = min(max(min(train.next_due, self._steps * STEP), train.t), until)
        events = train.advance(t)
        received = b"".join(
            e.raw for e in train.outgoing if isinstance(e, Telegram | Rejected) and e.bus == "zws"
        )
        train.outgoing.clear()
        if (received or t >= self._steps * STEP) and not self._crashed:
            for event in self._step(t, received):
                train.receive(event)
        self._steps += t >= self._steps * STEP
        return [*(e for e in (*events, *train.advance(t)) if not isinstance(e, States)), Tick(t)]

    def _step(self, t: float, received: bytes) -> list[Event]:
        try:
            self._model = self._model or self._class()
            sent = bytes(self._model.step(t, received) or b"")
        except Exception as error:
            self._crashed = True
            raised = f"{type(error).__name__}: {error}"
            cause = f"{type(error).__name__} in line {traceback.extract_tb(error.__traceback__)[-1].lineno}"
            en, pl = f"the model raised {raised}", f"model zgłosił wyjątek {raised}"
            return [Finding(t, "model", "model-crashed", en, "measured", pl=pl, cause=cause)]
        return [*self._decoder.feed(sent, t), *self._decoder.idle(t)]
