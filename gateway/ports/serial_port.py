"""A serial port, or any pyserial URL, that carries a modem's ZWS bytes or IBIS."""

import logging
import os
import threading
import time
from collections.abc import Callable, Sequence

import serial

from gateway.ports.base import CATCH_UP_SECONDS
from gateway.ports.device import IBIS_FRESH_SECONDS, DevicePort
from gateway.ports.serial_device import ErrorMarks, SerialSettings, has_descriptor, marks_errors, open_serial
from trainbus.errors import PortError
from trainbus.events import TELEGRAMS, BusEvent, Channel, Event, IbisTelegram, Notice, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.streams.decoders import ByteBus, byte_decoder
from trainbus.streams.echo import EchoFilter, Heard

IDLE_SECONDS = 0.25
ADAPTER_SECONDS = 0.1
"""A USB adapter or a port server holds bytes that no driver counts, and some discard them on closing."""
DRIVER_SECONDS = 1.0

log = logging.getLogger("gateway.ports")


class SerialPort(DevicePort[serial.Serial, bytes, bytes]):
    """Frames what a serial line carries, less the echo of what we sent on it."""

    remedy = "check its name, and its baud rate and character format"

    def __init__(
        self,
        url: str,
        profile: Profile,
        bus: ByteBus,
        settings: SerialSettings,
        transmit: bool,
        heard: Channel | None = None,
    ) -> None:
        super().__init__(f"serial:{url}", (bus, "raw") if bus == "zws" else (bus,), transmit)
        self.byte_time = settings.byte_time
        self.tap: Callable[[float, bytes], None] | None = None
        """Gets the other end's bytes as they come, before they are framed."""
        self._url, self._settings, self._bus, self._link = url, settings, bus, profile.zws.link
        self._decoder = byte_decoder(profile, bus, self.name, heard)
        self._fresh_for = profile.zws.link.cycle if bus == "zws" else IBIS_FRESH_SECONDS
        self._most_waiting = 4 * profile.zws.longest_frame if bus == "zws" else 1024
        self._echo = EchoFilter()
        self._marks: ErrorMarks | None = None
        self._accepted_until = self._written_until = 0.0
        """When the line will have sent all that this port has accepted, and all that it has written."""
        self._next_idle = 0.0
        self._watching = False
        """The loop reads the device itself, which saves each read a hand-over between threads."""
        self._watch_ended = threading.Event()
        self._read_error: OSError | None = None

    def connect(self) -> serial.Serial:
        port = open_serial(self._url, self._settings)
        self._marks = ErrorMarks() if marks_errors(port, self._settings.character) else None
        log.debug("%s: %s", self.name, self._settings)
        return port

    def discard_input(self, device: serial.Serial) -> None:
        device.reset_input_buffer()

    def read(self, device: serial.Serial) -> bytes | None:
        if not has_descriptor(device):
            first = device.read(1)
            return first + device.read(device.in_waiting) if first else None
        if not self._watching:
            self._watching, self._read_error = True, None
            self._watch_ended.clear()
            self.loop.post(self._watch, device.fileno())
        if self._watch_ended.wait(0.1) and self._read_error:
            raise self._read_error
        return None

    def write(self, device: serial.Serial, item: bytes, deadline: float) -> None:
        # Bytes that wait in the driver would reach the vehicle as fresh, however old they are by then.
        if getattr(device, "out_waiting", 0) > self._most_waiting:
            device.reset_output_buffer()
            raise PortError("its send buffer does not drain")
        try:
            device.write(item)
        except serial.SerialTimeoutException:
            device.reset_output_buffer()
            raise
        self._written_until = max(self._written_until, self.loop.now()) + len(item) * self.byte_time
        if self._bus == "ibis":
            # Texts wait in the outbox, where they can go stale, rather than in the driver.
            self._closing.wait(self._written_until - self.loop.now())

    def wait_until_sent(self, device: serial.Serial) -> str | None:
        """Goes by the baud rate as well as by the driver, whose count is often 0 while bytes are leaving."""
        self._closing.wait(self._written_until - self.loop.now())
        deadline = time.monotonic() + DRIVER_SECONDS
        try:
            while getattr(device, "out_waiting", 0):
                if time.monotonic() > deadline:
                    device.reset_output_buffer()
                    return "its send buffer does not drain"
                time.sleep(0.01)
        except (OSError, TypeError):  # pyserial raises the latter once the port is closed.
            return "it is disconnected"
        self._closing.wait(self._written_until + ADAPTER_SECONDS - self.loop.now())
        return None

    def disconnect(self, device: serial.Serial) -> None:
        if self._watching and not self._watch_ended.is_set() and not self._closing.is_set():
            self.loop.post(self._unwatch, device.fileno())
            self._watch_ended.wait(1.0)
        self._watching = False
        device.close()

    def received(self, t: float, item: bytes) -> None:
        t = self.loop.backdated(t, t - CATCH_UP_SECONDS)
        for part in self._marks.split(item) if self._marks else [item]:
            if isinstance(part, int):
                self._tapped([Heard(t, bytes([part]))])
                self.deliver([*self.broken_off(t), self._damaged_character(t, part)])
            elif self.transmit:
                self.deliver(self._decoded(self._echo.feed(t, part)))
            else:  # A port that never sends has no echo.
                if self.tap:
                    self.tap(t, part)
                self.deliver(self._decoder.feed(part, t))

    def broken_off(self, t: float) -> Sequence[Event]:
        return [*self._decoded(self._echo.release()), *self._decoder.close(t)]

    def tick(self, t: float) -> None:
        super().tick(t)
        self.deliver(self._decoded(self._echo.idle(t)))
        if t >= self._next_idle:
            self._next_idle = t + IDLE_SECONDS
            self.deliver(self._without_our_own(self._decoder.idle(t)))

    def _send(self, event: BusEvent) -> None:
        if isinstance(event, Telegram | IbisTelegram | Rejected) and event.raw:
            self.enqueue(event.raw, event.t + self._fresh_for)
            begins = min(max(self._accepted_until, event.t), event.t + self._fresh_for + self._link.cycle)
            self._accepted_until = begins + len(event.raw) * self.byte_time
            self._echo.sent(event.raw, self._accepted_until, is_telegram=not isinstance(event, Rejected))

    def _tapped(self, parts: Sequence[Heard]) -> None:
        if self.tap:
            for t, data in parts:
                self.tap(t, data)

    def _decoded(self, parts: Sequence[Heard]) -> list[Event]:
        self._tapped(parts)
        return self._without_our_own([event for t, data in parts for event in self._decoder.feed(data, t)])

    def _without_our_own(self, events: Sequence[BusEvent]) -> list[Event]:
        kept: list[Event] = []
        for event in events:
            if isinstance(event, Rejected) and event.t < self._echo.doubtful_until:
                message = f"{self.name}: damage that may be our own echo is unjudged ({event.error})"
                pl = f"{self.name}: uszkodzenie, które może być naszym echem, nie jest oceniane"
                unjudged = 1.5 * self._link.cycle
                kept.append(Notice(event.t, "info", message, unjudged, code="possible-echo", pl=pl))
            elif not (isinstance(event, TELEGRAMS) and self._echo.is_echo(event.t, event.raw)):
                kept.append(event)
        return kept

    def _damaged_character(self, t: float, value: int) -> Rejected:
        error = f"parity or framing error in character {value:02X}"
        return Rejected(t, self._bus, None, "character", error, bytes([value]), self.name)

    def _watch(self, t: float, fd: int) -> None:
        self.loop.watch(fd, lambda now: self._read_directly(now, fd))

    def _unwatch(self, t: float, fd: int) -> None:
        self.loop.unwatch(fd)
        self._watch_ended.set()

    def _read_directly(self, t: float, fd: int) -> None:
        try:
            data = os.read(fd, 4096)
            if not data:
                raise OSError("the device has gone")
        except BlockingIOError:
            return
        except OSError as error:
            self._read_error = error
            self._unwatch(t, fd)
        else:
            self.failing_since = None
            self.received(t, data)
