"""Signals on a CAN bus, as the user's own DBC describes them."""

import logging
import math
import time
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

import cantools

from gateway.formats.reading import read_document
from gateway.ports.can_driver import LEAVE_SECONDS, CanDriver
from gateway.ports.can_port import interface_and_channel, open_driver
from gateway.ports.can_settings import bus_settings
from gateway.rig.modules.base import Module, Write
from gateway.rig.schema import Binding, ModuleTable
from gateway.rig.values import Raw
from trainbus.can.layout import Frame
from trainbus.errors import PortError, SignalError, suggest
from trainbus.text import shorten

MAX_BYTES = 16 << 20
DEFAULT_CYCLE = 0.05
"""For a message to which the DBC gives no cycle time."""
MISSED_CYCLES = 3
LAST_REPEATS = 3
"""The safe values go out this often."""
MOST_FRAMES_AT_ONCE = 2000
MOST_IN_FLIGHT = 32
"""SocketCAN confirms a frame only when we next read, so a whole round of them must fit."""

logging.getLogger("cantools").addHandler(logging.NullHandler())


class DbcModule(Module):
    """Sends each message that has an output on every change and on its cycle, and follows the others."""

    PLACES = ("signal",)

    def __init__(self, table: ModuleTable, dbc: Path) -> None:
        """Raises `SignalError` for a file that is no DBC."""
        super().__init__(f"CAN {table.can}, {dbc.name}", table.timeout)
        self._interface, self._channel = interface_and_channel((table.can or "").removeprefix("can:"))
        self._options = {**({"bitrate": table.bitrate} if table.bitrate else {}), **table.can_options}
        text = read_document(dbc, MAX_BYTES)
        try:
            database: Any = cantools.database.load_string(text, "dbc", strict=False)
        except Exception as error:
            raise SignalError(f"{dbc} is no DBC: {shorten(' '.join(str(error).split()), 120)}") from None
        self._signals: dict[str, list[tuple[Any, Any]]] = {}
        for message in database.messages:
            for signal in message.signals:
                for name in (signal.name, f"{message.name}.{signal.name}"):
                    self._signals.setdefault(name.lower(), []).append((message, signal))
        self._outputs: set[Any] = set()
        self._inputs: dict[tuple[int, bool], Any] = {}
        self._driver: CanDriver | None = None
        self._sending: dict[Any, dict[str, float]] = {}
        """The raw values of each message that goes out."""
        self._due: dict[Any, float] = {}
        self._heard: dict[Any, tuple[float, float]] = {}
        """For each signal, when it last came and its value."""
        self._opened_at = 0.0

    def require_place(self, binding: Binding, is_output: bool) -> None:
        message, _ = self._place(binding)
        if is_output and message.is_multiplexed():
            raise SignalError(f"{message.name} is multiplexed, and such a message can only be read")
        if is_output:
            self._outputs.add(message)
        else:
            self._inputs[message.frame_id, message.is_extended_frame] = message
        if message in self._outputs and message in self._inputs.values():
            raise SignalError(
                f"{message.name} has a control and an observation, but only one node can send it"
            )

    def cells(self, binding: Binding) -> Iterable[Hashable]:
        message, signal = self._place(binding)
        return [(message.name, signal.name)]

    def require_fit(self, binding: Binding, raw: Raw) -> None:
        self._encoded(self._place(binding)[1], raw)

    def open(self) -> None:
        has_fd = any(message.is_fd for message in (*self._outputs, *self._inputs.values()))
        settings = bus_settings(self._interface, self._channel, self._options, has_fd, bool(self._outputs))
        self._driver = open_driver(settings, extended=False, sends_fd=has_fd, most_in_flight=MOST_IN_FLIGHT)
        self._sending, self._due, self._heard, self._opened_at = {}, {}, {}, time.monotonic()

    def write(self, writes: Sequence[Write]) -> None:
        for binding, raw in writes:
            message, signal = self._place(binding)
            if message not in self._sending:
                self._sending[message] = {one.name: one.raw_initial or 0 for one in message.signals}
            self._sending[message][signal.name] = self._encoded(signal, raw)
            self._due[message] = -math.inf
        self._send_what_is_due()

    def read(self, bindings: Sequence[Binding]) -> list[object]:
        self._send_what_is_due()
        self._receive()
        now, values = time.monotonic(), list[object]()
        for message, signal in map(self._place, bindings):
            heard_at, value = self._heard.get(signal, (self._opened_at, None))
            patience = max(self.timeout, MISSED_CYCLES * _cycle(message))
            if now - heard_at > patience:
                raise PortError(f"{message.name}.{signal.name} has not come for {patience:g} s")
            values.append(value)
        return values

    def flush(self) -> None:
        assert self._driver is not None
        for _ in range(LAST_REPEATS):
            self._due = dict.fromkeys(self._due, -math.inf)
            self._send_what_is_due()
            time.sleep(LEAVE_SECONDS)
            self._receive()
            if problem := self._driver.wait_until_sent():
                raise PortError(problem.en)

    def close(self) -> None:
        driver, self._driver = self._driver, None
        if driver:
            driver.close()

    def _place(self, binding: Binding) -> tuple[Any, Any]:
        name = (binding.signal or "").strip().lower()
        found = self._signals.get(name, [])
        if not found:
            near = suggest(name, self._signals)
            raise SignalError(f"the DBC has no signal {shorten(name)!r}; {shorten(near, 200)}")
        if len(found) > 1:
            raise SignalError(
                f"several messages have {name}; write it as {found[0][0].name}.{binding.signal}"
            )
        return found[0]

    def _encoded(self, signal: Any, raw: Raw) -> float:
        """The number in the frame. A word is looked up in the signal's value table."""
        if isinstance(raw, str):
            for number, name in (signal.choices or {}).items():
                if str(name).strip().lower() == raw.strip().lower():
                    return int(number)
            raise SignalError(
                f"neither its values nor the DBC's table for {signal.name} have {shorten(raw)!r}"
            )
        encoded: float = (raw - signal.offset) / signal.scale
        if signal.is_float:
            return encoded
        lowest = -(1 << signal.length - 1) if signal.is_signed else 0
        is_beyond_limits = (signal.minimum is not None and raw < signal.minimum) or (
            signal.maximum is not None and raw > signal.maximum
        )
        if is_beyond_limits or not lowest <= round(encoded) < lowest + (1 << signal.length):
            raise SignalError(f"{signal.name} cannot hold {raw:g}")
        return round(encoded)

    def _send_what_is_due(self) -> None:
        assert self._driver is not None
        for message, due in self._due.items():
            if (now := time.monotonic()) >= due:
                self._due[message] = max(due + _cycle(message), now + _cycle(message) / 2)
                data = message.encode(self._sending[message], scaling=False, strict=False)
                self._driver.extended = message.is_extended_frame
                self._driver.send(Frame(message.frame_id, data, fd=message.is_fd), self.timeout)

    def _receive(self) -> None:
        assert self._driver is not None
        for _ in range(MOST_FRAMES_AT_ONCE):
            frame = self._driver.receive(0.0)
            if frame is None:
                if problem := self._driver.check():
                    raise PortError(problem.en)
                return
            message = self._inputs.get((frame.arbitration_id, frame.is_extended_id))
            if message is None or frame.is_error_frame or frame.is_remote_frame:
                continue
            try:
                values = message.decode(bytes(frame.data), decode_choices=False)
            except cantools.database.DecodeError:
                continue  # Its signals go stale, if no whole frame comes.
            now = time.monotonic()
            self._heard |= {one: (now, values[one.name]) for one in message.signals if one.name in values}


def _cycle(message: Any) -> float:
    return float(message.cycle_time / 1000) if message.cycle_time else DEFAULT_CYCLE
