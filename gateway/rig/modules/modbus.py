"""A Modbus TCP or RTU device, through pymodbus."""

import logging
import os
import re
import socket
import struct
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

from gateway.extras import require
from gateway.rig.modules.base import Module, Write
from gateway.rig.schema import Binding, ModuleTable
from gateway.rig.values import Raw, places_of
from trainbus.errors import PortError, SignalError
from trainbus.text import shorten

MOST_AT_ONCE = 120
"""One request takes at most 125 registers."""

_PACKING = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}
_READS = {
    "coil": "read_coils",
    "input": "read_discrete_inputs",
    "register": "read_holding_registers",
    "input_register": "read_input_registers",
}
_BITS = ("coil", "input")
_REFUSALS = {1: "it has no such function", 2: "it has no such address; addresses count from 0"}

# Its faults reach the user as our own notices.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class ModbusModule(Module):
    """Polls the inputs in as few requests as their addresses allow, and writes each output by itself."""

    PLACES = tuple(_READS)

    def __init__(self, table: ModuleTable) -> None:
        """Raises `SignalError` for an address of the wrong form."""
        address = table.modbus or ""
        super().__init__(f"Modbus {address}, unit {table.unit}", table.timeout)
        tcp = re.fullmatch(r"tcp:(?://)?(?:\[([^\]]+)\]|([^:/]+))(?::(\d{1,5}))?", address, re.I)
        rtu = re.fullmatch(r"rtu:(.+)", address, re.I)
        if not (rtu or (tcp and int(tcp[3] or 0) <= 0xFFFF)):
            raise SignalError(f"{shorten(address)!r} is not tcp:HOST:PORT or rtu:PORT")
        if rtu and not table.unit:
            raise SignalError("unit 0 is the broadcast on a serial line, which nothing answers")
        self._host = (tcp[1] or tcp[2], int(tcp[3] or 502)) if tcp else None
        self._serial_port = rtu[1] if rtu else ""
        self._table = table
        self._client: Any = None
        self._written: Binding | None = None

    def require_place(self, binding: Binding, is_output: bool) -> None:
        place, addresses = _span(binding)
        if is_output and place.startswith("input"):
            raise SignalError(f"an {place} cannot be written; use a coil or a register")
        if binding.bit is not None and (place in _BITS or len(addresses) > 1):
            raise SignalError("bit picks from a register of 16 bits")
        if addresses[-1] > 0xFFFF:
            raise SignalError("its second register would lie beyond 65535")

    def cells(self, binding: Binding) -> Iterable[Hashable]:
        place, addresses = _span(binding)
        bits = range(16) if binding.bit is None else [binding.bit]
        return [(place, address, bit) for address in addresses for bit in bits]

    def require_fit(self, binding: Binding, raw: Raw) -> None:
        if isinstance(raw, str):
            raise SignalError(f"Modbus holds numbers, so it needs values that give one for {shorten(raw)!r}")
        if binding.coil is not None or binding.bit is not None:
            if raw not in (0, 1):
                raise SignalError(f"one bit cannot hold {raw:g}")
        else:
            _registers(binding, raw)

    def open(self) -> None:
        clients, table = require("pymodbus.client", "modbus"), self._table
        if self._host:
            host, port = self._host
            self._client = clients.ModbusTcpClient(host, port=port, timeout=self.timeout, retries=0)
        else:
            # A pseudo-terminal refuses any parity.
            is_pty = os.path.realpath(self._serial_port).startswith("/dev/pts/")
            self._client = clients.ModbusSerialClient(
                self._serial_port,
                baudrate=table.baud,
                parity="N" if is_pty else table.character[1].upper(),
                stopbits=int(table.character[2]),
                timeout=self.timeout,
                retries=0,
            )
        if not self._client.connect():
            raise PortError("nothing takes the connection" if self._host else "its port cannot be opened")
        if self._host:
            self._client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, writes: Sequence[Write]) -> None:
        for binding, raw in writes:
            place, addresses = _span(binding)
            if place == "coil":
                self._ask("write_coil", place, addresses[0], bool(raw))
            elif binding.bit is not None:
                (word,) = self._read_block(place, addresses)
                word = word & ~(1 << binding.bit) | bool(raw) << binding.bit
                self._ask("write_register", place, addresses[0], word)
            elif len(addresses) == 1:
                self._ask("write_register", place, addresses[0], *_registers(binding, float(raw)))
            else:
                self._ask("write_registers", place, addresses[0], _registers(binding, float(raw)))
            self._written = binding

    def read(self, bindings: Sequence[Binding]) -> list[object]:
        # With no input to poll, an output shows that the module is still there.
        spans = [_span(one) for one in bindings or filter(None, [self._written])]
        held: dict[tuple[str, int], int] = {}
        for place in _READS:
            for block in _blocks(address for kind, span in spans if kind == place for address in span):
                held |= {
                    (place, at): one for at, one in zip(block, self._read_block(place, block), strict=True)
                }
        return [
            _value(binding, [held[place, address] for address in span])
            for binding, (place, span) in zip(bindings, spans, strict=False)
        ]

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()

    def find(self, outputs: Sequence[Binding]) -> None:
        self.read(outputs)

    def _read_block(self, place: str, block: range) -> list[int]:
        answer = self._ask(_READS[place], place, block.start, count=len(block))
        values: list[int] = (answer.bits if place in _BITS else answer.registers)[: len(block)]
        if len(values) < len(block):
            raise PortError(f"its answer for {place} {block.start} is too short")
        return values

    def _ask(self, function: str, place: str, address: int, *values: object, **settings: int) -> Any:
        errors = require("pymodbus.exceptions", "modbus")
        try:
            answer = getattr(self._client, function)(address, *values, device_id=self._table.unit, **settings)
        except errors.ConnectionException:
            raise PortError("the connection broke") from None
        except errors.ModbusException:
            raise PortError(f"unit {self._table.unit} did not answer within {self.timeout:g} s") from None
        if answer.isError():
            last = address + settings.get("count", 1) - 1
            where = f"{place} {address}" + (f" to {last}" if last > address else "")
            why = _REFUSALS.get(answer.exception_code, f"exception {answer.exception_code}")
            raise PortError(f"it refuses {where}: {why}")
        return answer


def _span(binding: Binding) -> tuple[str, range]:
    (place,) = places_of(binding)
    first = getattr(binding, place)
    count = 1 if place in _BITS else struct.calcsize(_PACKING[binding.type]) // 2
    return place, range(first, first + count)


def _blocks(addresses: Iterable[int]) -> Iterator[range]:
    """Runs of neighbouring addresses. Many devices refuse a request that spans a gap."""
    block = range(0)
    for address in sorted(set(addresses)):
        if block and address == block.stop and len(block) < MOST_AT_ONCE:
            block = range(block.start, address + 1)
            continue
        if block:
            yield block
        block = range(address, address + 1)
    if block:
        yield block


def _registers(binding: Binding, raw: float) -> list[int]:
    try:
        packed = struct.pack(_PACKING[binding.type], raw if binding.type == "float32" else round(raw))
    except (struct.error, OverflowError):
        raise SignalError(f"a register of the type {binding.type} cannot hold {raw:g}") from None
    words = [int.from_bytes(packed[at : at + 2]) for at in range(0, len(packed), 2)]
    return words if binding.word_order == "high-first" else words[::-1]


def _value(binding: Binding, words: list[int]) -> object:
    if _span(binding)[0] in _BITS:
        return bool(words[0])
    if binding.bit is not None:
        return bool(words[0] >> binding.bit & 1)
    words = words if binding.word_order == "high-first" else words[::-1]
    return struct.unpack(_PACKING[binding.type], b"".join(word.to_bytes(2) for word in words))[0]
