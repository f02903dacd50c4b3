"""The cab car's desk and lines on a Modbus TCP server. modbus.toml has the same addresses."""

import asyncio
import threading

from controller import DESK_SWITCHES, LINES_IN, OUTPUTS
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

FIRST_LINE_COIL, RESET_COIL, COILS = 32, 47, 48
READ_COILS, READ_INPUTS, READ_REGISTERS, READ_INPUT_REGISTERS = 1, 2, 3, 4
REGISTERS = ("reverser", "drive", "brake", "door_release", "line", "destination", "next_stop", "speed")
IN_TENTHS = ("drive", "brake", "speed")


class ModbusIo:
    def __init__(self, cab, port):
        """Port 0 takes a free one, which `self.port` then names."""
        self.cab, self.port = cab, port
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self._wait_for(self._serve())

    def exchange(self):
        self._wait_for(self._exchange())

    def close(self):
        self._wait_for(self._server.shutdown())

    def _wait_for(self, work):
        asyncio.run_coroutine_threadsafe(work, self._loop).result(5)

    async def _serve(self):
        tables = (
            [SimData(0, count=COILS, values=False, datatype=DataType.BITS)],
            [SimData(0, count=32, values=False, datatype=DataType.BITS)],
            [SimData(0, count=len(REGISTERS), datatype=DataType.REGISTERS)],
            [SimData(0, datatype=DataType.REGISTERS)],
        )
        self._server = ModbusTcpServer(SimDevice(1, tables), address=("127.0.0.1", self.port))
        await self._server.serve_forever(background=True)
        self.port = self._server.transport.sockets[0].getsockname()[1]

    async def _exchange(self):
        server, cab = self._server, self.cab
        coils = await server.async_getValues(1, READ_COILS, 0, COILS)
        vars(cab.desk).update(zip(DESK_SWITCHES, coils, strict=False))
        vars(cab.inputs).update(zip(LINES_IN, coils[FIRST_LINE_COIL:], strict=False), reset=coils[RESET_COIL])
        registers = await server.async_getValues(1, READ_REGISTERS, 0, len(REGISTERS))
        for name, raw in zip(REGISTERS, registers, strict=True):
            setattr(cab.inputs if name == "speed" else cab.desk, name, raw / 10 if name in IN_TENTHS else raw)
        await server.async_setValues(1, READ_INPUTS, 0, [bool(getattr(cab.outputs, n)) for n in OUTPUTS])
        await server.async_setValues(1, READ_INPUT_REGISTERS, 0, [round(1000 * cab.outputs.brake_pipe)])
