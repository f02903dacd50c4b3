"""An open python-can bus, with what its back end can and cannot promise about sending."""

import contextlib
import errno
import time
from collections.abc import Sequence

import can

from gateway.ports.can_settings import BusSettings
from trainbus.can.layout import Frame
from trainbus.errors import PortError
from trainbus.text import Wording

SEND_SECONDS = 0.1
RETRY_SECONDS = 0.002
LEAVE_SECONDS = 0.05
"""On a working bus, a frame that the driver has accepted has left within this time."""
BUS_OFF = "it is bus-off after too many errors; check the bit rate, the termination and the wiring"

_WITHOUT_FLUSH = ("ixxat", "canalystii", "vector")
"""Their `flush_tx_buffer` discards nothing. The first two wait for ever, and Vector's sends a frame."""
_STAMPING = (
    *("socketcan", "socketcand", "pcan", "kvaser", "vector", "ixxat"),
    *("neovi", "nixnet", "systec", "etas", "gs_usb", "virtual"),
)
"""These stamp a frame when it arrives. The others, slcan among them, stamp it when it is read."""


class CanDriver:
    """Serves any interface. Subclasses serve those that can do better."""

    confirms_sending = False
    """It can tell whether a frame was acknowledged."""

    def __init__(self, settings: BusSettings, extended: bool) -> None:
        self.interface: str = settings.arguments["interface"]
        self.stamps_arrival = self.interface in _STAMPING
        self.bus = can.Bus(**settings.arguments)
        self.extended, self._switches_bitrate = extended, settings.switches_bitrate

    def receive(self, seconds: float) -> can.Message | None:
        try:
            return self.bus.recv(seconds)
        except (ValueError, IndexError, KeyError):
            # slcan lets a garbled line out as one of these. The adapter is still there.
            return can.Message(is_error_frame=True)

    def check(self) -> Wording | None:
        """While the bus is quiet: raises if it is lost, and returns a warning that is due."""
        with contextlib.suppress(NotImplementedError):
            if self.bus.state is can.BusState.ERROR:
                raise PortError(BUS_OFF)
        return None

    def send_at_once(self, frames: Sequence[Frame]) -> Sequence[Frame]:
        """Sends what it can without waiting, and returns the rest."""
        return frames

    def send(self, frame: Frame, seconds: float) -> None:
        """Waits up to `seconds` for room in the driver's queue, which on SocketCAN holds only ten frames."""
        deadline = time.monotonic() + seconds
        while True:
            try:
                self.bus.send(self.message(frame), SEND_SECONDS)
                return
            except can.CanError as error:
                if error.error_code != errno.ENOBUFS or time.monotonic() > deadline:
                    self.flush()
                    raise
            time.sleep(RETRY_SECONDS)

    def wait_until_sent(self) -> Wording | None:
        """Waits briefly for what was sent to leave. If it is known not to have, this says why."""
        time.sleep(LEAVE_SECONDS)
        return None

    def flush(self) -> bool:
        """Discards the frames that wait in the driver, so that none leaves late. False if it cannot."""
        if self.interface in _WITHOUT_FLUSH:
            return False
        try:
            if self.interface == "pcan":
                return bool(self.bus.reset())  # type: ignore[attr-defined]
            self.bus.flush_tx_buffer()
        except (NotImplementedError, can.CanError):
            return False
        return True

    def close(self) -> None:
        self.bus.shutdown()

    def message(self, frame: Frame) -> can.Message:
        return can.Message(
            arbitration_id=frame.identifier,
            data=frame.data,
            is_extended_id=self.extended,
            is_fd=frame.fd,
            bitrate_switch=frame.fd and self._switches_bitrate,
        )


class VirtualDriver(CanDriver):
    """python-can's bus inside one process. It hands a frame to every listener at once."""

    confirms_sending = True

    def send_at_once(self, frames: Sequence[Frame]) -> Sequence[Frame]:
        for frame in frames:
            self.bus.send(self.message(frame), 0)
        return ()

    def wait_until_sent(self) -> Wording | None:
        return None
