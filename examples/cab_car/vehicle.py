"""Runs the cab car in real time, until its standard input is closed. It prints where its desk is.

python vehicle.py CLASS ZWS_PORT IBIS_PORT modbus TCP_PORT
python vehicle.py CLASS ZWS_PORT IBIS_PORT can SLCAN_PORT
"""

import select
import sys
import time

import controller
import serial


def main(name, zws_port, ibis_port, kind, address):
    cab = getattr(controller, name)()
    if kind == "modbus":
        from modbus_io import ModbusIo

        io = ModbusIo(cab, int(address))
        address = io.port
    else:
        from can_io import CanIo

        io = CanIo(cab, address)
    with serial.Serial(zws_port, 1200, timeout=0) as zws, serial.Serial(ibis_port, 1200) as ibis:
        print(address, flush=True)
        while sys.stdin not in select.select([zws, sys.stdin], [], [], 0.015)[0]:
            io.exchange()
            zws.write(cab.step(time.monotonic(), zws.read(1000)))
            ibis.write(cab.ibis)
            cab.ibis = b""
    io.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
