"""An slcan adapter: CAN frames as lines of text on a serial port."""

import contextlib
import functools
import os
import select
import time
from collections.abc import Sequence
from typing import Any

import can
import can.util

from gateway.ports.can_driver import RETRY_SECONDS, SEND_SECONDS, CanDriver
from gateway.ports.can_settings import BusSettings
from gateway.ports.serial_device import has_descriptor
from trainbus.can.layout import Frame
from trainbus.errors import PortError
from trainbus.text import Wording

DRAIN_SECONDS = 0.5


class SlcanDriver(CanDriver):
    """Where the port is a plain terminal, it writes the lines itself.

    python-can waits without a limit for each line to drain, so its `send` cannot run on the loop, and hangs
    on an adapter that has stopped. Here a line is written only once the one before it has left the driver.
    """

    def __init__(self, settings: BusSettings, extended: bool) -> None:
        super().__init__(settings, extended)
        self._port: Any = getattr(self.bus, "serialPortOrig", None)
        self._writes_directly = self._port is not None and has_descriptor(self._port)
        self._unfinished = b""
        """The end of a line of which the port took only a part."""

    def receive(self, seconds: float) -> can.Message | None:
        """With no time to wait, `None` must mean that nothing is waiting. python-can also returns it for a
        line that is no frame, such as the adapter's answer to one of ours."""
        if self._port is None or (seconds and not self._writes_directly):
            return super().receive(seconds)
        # python-can would look at the port a thousand times a second, and take the interpreter from the loop.
        if seconds and select.select([self._port], [], [], seconds)[0] and not self._port.in_waiting:
            return super().receive(0.0)  # Ready but empty: the adapter has gone, and this raises.
        message = None
        while message is None and self._port.in_waiting:
            message = super().receive(0.0)
        return message

    def send_at_once(self, frames: Sequence[Frame]) -> Sequence[Frame]:
        if not self._writes_directly or not self._is_ready():
            return frames
        lines = b"".join(map(self._line, frames))
        written = self._write(lines)
        if not written:
            return frames
        self._unfinished = lines[written:]
        return ()

    def send(self, frame: Frame, seconds: float) -> None:
        if not self._writes_directly:
            super().send(frame, seconds)
            return
        deadline = time.monotonic() + seconds
        while self.send_at_once([frame]):
            if time.monotonic() > deadline:
                self._discard_output()
                raise PortError("the adapter takes no frames")
            time.sleep(RETRY_SECONDS)

    def wait_until_sent(self) -> Wording | None:
        deadline = time.monotonic() + DRAIN_SECONDS
        while self._writes_directly and not self._is_ready():
            if time.monotonic() > deadline:
                self._discard_output()
                return Wording("the adapter takes no frames", "adapter nie przyjmuje ramek")
            time.sleep(RETRY_SECONDS)
        return super().wait_until_sent()

    def close(self) -> None:
        try:
            if self._writes_directly:
                self._port.write_timeout = SEND_SECONDS  # python-can still writes a command to it.
            super().close()
        finally:
            if self._port is not None:
                self._port.close()

    def _is_ready(self) -> bool:
        if self._unfinished:
            self._unfinished = self._unfinished[self._write(self._unfinished) :]
        return not self._unfinished and not self._port.out_waiting

    def _write(self, data: bytes) -> int:
        try:
            return os.write(self._port.fileno(), data)
        except BlockingIOError:
            return 0

    def _discard_output(self) -> None:
        with contextlib.suppress(Exception):  # The reader finds out if the adapter has gone.
            self._port.reset_output_buffer()
        self._unfinished = b"\r"  # Ends a line that this may have cut.

    def _line(self, frame: Frame) -> bytes:
        kind = ("b" if self._switches_bitrate else "d") if frame.fd else "t"
        head = _head(kind, frame.identifier, self.extended, len(frame.data))
        return (head + frame.data.hex().upper() + "\r").encode()


@functools.lru_cache(maxsize=256)
def _head(kind: str, identifier: int, extended: bool, size: int) -> str:
    """What stands before the data in the line of a frame."""
    address = f"{kind.upper()}{identifier:08X}" if extended else f"{kind}{identifier:03X}"
    return f"{address}{can.util.len2dlc(size):X}"
