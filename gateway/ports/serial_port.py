"""A serial port, or any pyserial URL, that carries a modem's ZWS bytes or IBIS."""

import asyncio
import errno
import os
from collections.abc import Sequence

import serial

from gateway.ports.device import DevicePort
from gateway.ports.read_watch import ReadWatch
from trainbus.errors import PortError
from trainbus.events import BusEvent, Channel, Event, IbisTelegram, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.schema import Character
from trainbus.streams import ByteBus, byte_decoder

_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
IBIS_FRESH_SECONDS = 10.0


class SerialPort(DevicePort[serial.Serial, bytes, bytes]):
    remedy = "check its name, and that you may use it (on Linux, the group dialout)"

    def __init__(
        self,
        url: str,
        profile: Profile,
        bus: ByteBus,
        baud: int,
        character: Character,
        transmit: bool,
        heard: Channel | None = None,
    ) -> None:
        super().__init__(f"serial:{url}", (bus, "raw") if bus == "zws" else (bus,), transmit)
        self._url, self._baud, self._character = url, baud, character
        self._decoder = byte_decoder(profile, bus, self.name, heard)
        self._fresh_for = profile.zws.link.cycle if bus == "zws" else IBIS_FRESH_SECONDS
        self._most_waiting = 4 * profile.zws.frame_bytes if bus == "zws" else 4096
        self._next_idle = 0.0
        self._watch: ReadWatch | None = None

    def connect(self) -> serial.Serial:
        # A pseudo-terminal passes whole bytes, and refuses any other character format.
        whole_bytes = os.path.realpath(self._url).startswith("/dev/pts/")
        port = serial.serial_for_url(
            self._url,
            do_not_open=True,
            baudrate=self._baud,
            bytesize=8 if whole_bytes else self._character.data_bits,
            parity=_PARITIES["none" if whole_bytes else self._character.parity],
            stopbits=self._character.stop_bits,
            timeout=0.1,
            write_timeout=0.5,
            exclusive=True,
        )
        # Modems key their transmitter with these.
        port.dtr = port.rts = False
        try:
            port.open()
        except serial.SerialException as error:
            if error.errno in (errno.EAGAIN, errno.EBUSY):
                raise PortError(f"{self.name} is in use; close the other program that has it open") from error
            if error.errno:
                raise OSError(error.errno, os.strerror(error.errno).lower()) from None
            raise
        return port

    def start(self) -> None:
        self._loop = asyncio.get_running_loop()
        super().start()

    def read(self, device: serial.Serial) -> bytes | None:
        if os.name == "posix" and type(device) is serial.Serial:
            self._watch = self._watch or ReadWatch(self._loop, device.fileno(), self._read_directly)
            self._watch.wait(0.1)
            return None
        first = device.read(1)
        return first + device.read(device.in_waiting) if first else None

    def write(self, device: serial.Serial, item: bytes) -> None:
        # Bytes that wait in the driver would reach the vehicle as fresh, however old they are by then.
        if getattr(device, "out_waiting", 0) > self._most_waiting:
            device.reset_output_buffer()
            raise PortError("its send buffer does not drain")
        try:
            device.write(item)
        except serial.SerialTimeoutException:
            device.reset_output_buffer()
            raise

    def disconnect(self, device: serial.Serial) -> None:
        watch, self._watch = self._watch, None
        if watch:
            watch.cancel()
        device.close()

    def _read_directly(self, data: bytes) -> None:
        self.failing_since = None
        self.session.handle_now(self.received, data)

    def received(self, t: float, item: bytes) -> None:
        self.deliver(self._decoder.feed(item, t))

    def broken_off(self, t: float) -> Sequence[Event]:
        return self._decoder.close(t)

    def tick(self, t: float) -> None:
        super().tick(t)
        if t >= self._next_idle:
            self._next_idle = t + 0.25
            self.deliver(self._decoder.idle(t))

    def _send(self, event: BusEvent) -> None:
        if isinstance(event, Telegram | IbisTelegram | Rejected) and event.raw:
            self.enqueue(event.raw, self._fresh_for)
