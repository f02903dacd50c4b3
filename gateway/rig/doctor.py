"""Tries each part of a rig by itself. It works no control, and sends nothing toward the train."""

import time
from collections.abc import Iterator

from gateway.options import SourceOptions
from gateway.ports.doctor import Item
from gateway.rig.model import Rig
from gateway.rig.modules.base import Module
from gateway.rig.ports import connection_port
from gateway.rig.schema import Binding, ConnectionTable
from gateway.rig.values import from_raw
from gateway.rig.worker import POLL_SECONDS
from gateway.runtime.session import Session
from trainbus.analysis.observations import seen_text
from trainbus.analysis.statistics import Statistics
from trainbus.errors import TrainbusError
from trainbus.text import counted

LISTEN_SECONDS = 1.0


def connection_items(rig: Rig, options: SourceOptions) -> Iterator[Item]:
    for name, table in rig.connections.items():
        about = f"{name}: {table.source}, for {', '.join(table.carries)}"
        try:
            yield Item(True, about if rig.is_a_model else f"{about}; {_what_is_heard(rig, table, options)}")
        except TrainbusError as error:
            yield Item(False, f"{name}: {error}")


def module_items(rig: Rig) -> Iterator[Item]:
    """A line for each module, each safe value that the file gives, and the present value of each input."""
    for name, module in () if rig.is_a_model else rig.modules.items():
        inputs = {own: one for own, one in rig.inputs.items() if one.binding.module == name}
        written = [binding for output in rig.outputs.values() for binding in output.bindings]
        outputs = [one for one in (*written, *filter(None, [rig.reset])) if one.module == name]
        try:
            raws = _look_at(module, [one.binding for one in inputs.values()], outputs)
        except Exception as error:
            yield Item(False, f"{name}: {module.address}: {module.explain(error)}")
            continue
        yield Item(True, f"{name}: {module.address}, with {counted(len(outputs), 'output')}")
        for own, output in rig.outputs.items():
            for safe in (one.safe for one in output.bindings if one.module == name and one.safe is not None):
                yield Item(True, f"  {own} ends at {seen_text(safe)}")
        for (own, one), raw in zip(inputs.items(), raws, strict=True):
            value = from_raw(one.binding, one.kind, raw)
            meaning = f": {raw!r} has no meaning" if value is None else ""
            yield Item(value is not None, f"  {own} = {seen_text(value)}{meaning}")


def _what_is_heard(rig: Rig, table: ConnectionTable, options: SourceOptions) -> str:
    session, statistics = Session(rig.profile), Statistics(rig.profile)
    session.add(connection_port(table, options, role=None))
    session.subscribe(statistics.feed, "the count")
    session.run(LISTEN_SECONDS)
    return f"heard {statistics}"


def _look_at(module: Module, inputs: list[Binding], outputs: list[Binding]) -> list[object]:
    try:
        module.open()
        module.find(outputs)
        deadline = time.monotonic() + 10 * module.timeout
        while None in (raws := module.read(inputs)) and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)
        return raws
    finally:
        module.close()
