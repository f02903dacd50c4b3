"""Linux's own CAN stack.

A frame that nobody acknowledges stays in the kernel, even after its program has ended, and leaves whenever
someone does. Only taking the interface down discards it, which is not ours to do. So the kernel is never
given more than a frame or two: it echoes each once it has been acknowledged, and the next waits for that.
"""

import errno
import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

import can

from gateway.ports.can_driver import BUS_OFF, CanDriver
from gateway.ports.can_settings import BusSettings
from gateway.ports.device import NotSentError
from trainbus.can.layout import Frame
from trainbus.errors import PortError
from trainbus.text import Wording

INTERFACES = Path("/sys/class/net")
ACKNOWLEDGE_SECONDS = 0.5

_ARPHRD_CAN = 280
_IFF_UP = 0x1
_FD_MTU = 72
_ERROR_BUS_OFF, _ERROR_RESTARTED = 0x40, 0x100
"""Bits of an error frame's identifier, from linux/can/error.h."""


class SocketCanDriver(CanDriver):
    """Knows the state of its interface, and which of its frames have been acknowledged."""

    def __init__(self, settings: BusSettings, extended: bool, sends_fd: bool, most_in_flight: int) -> None:
        self._channel = channel = str(settings.arguments["channel"])
        if problem := interface_problem(channel):
            raise PortError(f"cannot open can:socketcan:{channel}: {problem}")
        takes_fd = (_attribute(channel, "mtu") or _FD_MTU) >= _FD_MTU
        if sends_fd and not takes_fd:
            raise PortError(
                f"{channel} is set up for classic CAN; leave out --fd, or switch FD on: "
                f"ip link set {channel} up type can bitrate 500000 dbitrate 2000000 fd on"
            )
        # Without `fd`, a peer's FD frames would simply never arrive, and nothing would say why.
        ours = {"receive_own_messages": True, "fd": takes_fd}
        super().__init__(settings._replace(arguments=settings.arguments | ours), extended)
        self.confirms_sending = bool(settings.arguments.get("local_loopback", True))
        self._most_in_flight = most_in_flight if self.confirms_sending else math.inf
        self._in_flight: deque[tuple[float, Frame]] = deque()
        self._acknowledged = threading.Condition()
        self._is_jammed = False
        """A frame has gone unacknowledged, and none has been acknowledged since."""
        self._jam_reported = False
        self._quiet_since = 0.0

    def receive(self, seconds: float) -> can.Message | None:
        """Our own frames come back here, and are not passed on."""
        while True:
            began = time.monotonic()
            try:
                message = super().receive(seconds)
            except can.CanError as error:
                if error.error_code == errno.ENETDOWN:
                    raise PortError(_is_down(self._channel)) from None
                raise
            if message is None:
                self._quiet_since = began
                return None
            if message.is_error_frame and message.arbitration_id & _ERROR_BUS_OFF:
                raise PortError(_is_bus_off(self._channel))
            if not self._is_own_echo(message):
                return message
            seconds = 0.0

    def check(self) -> Wording | None:
        with self._acknowledged:
            self._is_jammed |= self._is_overdue(self._quiet_since)
            is_news, self._jam_reported = self._is_jammed and not self._jam_reported, self._is_jammed
        if self._is_jammed and (problem := interface_problem(self._channel)):
            raise PortError(problem)
        return self._nobody_acknowledges() if is_news else None

    def send_at_once(self, frames: Sequence[Frame]) -> Sequence[Frame]:
        for number, frame in enumerate(frames):
            if not self._try_to_send(frame):
                return frames[number:]
        return ()

    def send(self, frame: Frame, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        with self._acknowledged:
            while not self._try_to_send(frame):
                if self._is_jammed:
                    raise NotSentError("nobody acknowledges them", "nikt ich nie potwierdza")
                if time.monotonic() > deadline:
                    raise NotSentError(
                        "the bus did not take them in time", "magistrala nie przyjęła ich na czas"
                    )
                # An echo ends this wait at once. Room that other programs make in the queue does not.
                self._acknowledged.wait(0.002)

    def wait_until_sent(self) -> Wording | None:
        with self._acknowledged:
            self._acknowledged.wait_for(lambda: not self._in_flight, ACKNOWLEDGE_SECONDS)
            return self._nobody_acknowledges() if self._in_flight or self._is_jammed else None

    def _try_to_send(self, frame: Frame) -> bool:
        with self._acknowledged:
            if len(self._in_flight) >= self._most_in_flight:
                return False
            try:
                self.bus.send(self.message(frame), 0)
            except can.CanError as error:
                if error.error_code in (errno.ENOBUFS, errno.EAGAIN, None):  # None is "Transmit buffer full".
                    return False
                raise
            if self.confirms_sending:
                self._in_flight.append((time.monotonic(), frame))
            return True

    def _is_own_echo(self, message: can.Message) -> bool:
        with self._acknowledged:
            for sent in self._in_flight:
                identifier, data, _ = sent[1]
                # The kernel pads an FD frame to the next length that exists.
                if (
                    not message.is_rx
                    and message.arbitration_id == identifier
                    and message.data.startswith(data)
                ):
                    self._in_flight.remove(sent)
                    self._is_jammed = False
                    self._acknowledged.notify_all()
                    return True
            bus_works = not message.is_error_frame or message.arbitration_id & _ERROR_RESTARTED
            if bus_works and self._is_overdue(time.monotonic() - (time.time() - message.timestamp)):
                # Others got through long after our frame was sent, so the driver has given that one up.
                self._in_flight.popleft()
                self._is_jammed = True
        return False

    def _is_overdue(self, at: float) -> bool:
        return bool(self._in_flight) and at - self._in_flight[0][0] > ACKNOWLEDGE_SECONDS

    def _nobody_acknowledges(self) -> Wording:
        return Wording(
            "nobody acknowledges our frames; check that another node is on the bus, the bit rate, and that "
            "the interface is not listen-only. SocketCAN cannot flush the frame that is waiting, so it "
            f"leaves late unless you run: ip link set {self._channel} down",
            "nikt nie potwierdza naszych ramek; sprawdź, czy na magistrali jest drugi węzeł, czy zgadza się "
            "prędkość i czy interfejs nie jest w trybie nasłuchu. SocketCAN nie usuwa czekającej ramki, "
            f"więc wyjdzie ona z opóźnieniem, chyba że wykonasz: ip link set {self._channel} down",
        )


def interface_problem(channel: str) -> str | None:
    """Why an interface that exists cannot be used now, with the remedy."""
    flags = _attribute(channel, "flags")
    if flags is None:
        return None
    if not flags & _IFF_UP:
        return _is_down(channel)
    return _is_bus_off(channel) if _attribute(channel, "carrier") == 0 else None


def can_interfaces() -> Iterator[str]:
    """The names of this computer's CAN interfaces, whether up or down."""
    for folder in sorted(INTERFACES.glob("*")):
        if _attribute(folder.name, "type") == _ARPHRD_CAN:
            yield folder.name


def _is_down(channel: str) -> str:
    return f"the interface is down; bring it up: ip link set {channel} up type can bitrate 500000"


def _is_bus_off(channel: str) -> str:
    return f"{BUS_OFF}, then: ip link set {channel} type can restart"


def _attribute(channel: str, name: str) -> int | None:
    try:
        return int((INTERFACES / channel / name).read_text(), 0)
    except (OSError, ValueError):
        return None
