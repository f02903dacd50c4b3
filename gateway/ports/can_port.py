"""Any python-can interface, speaking the gateway's layout."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import can

from gateway.ports.base import CATCH_UP_SECONDS
from gateway.ports.can_driver import CanDriver, VirtualDriver
from gateway.ports.can_settings import BusSettings, bus_settings
from gateway.ports.device import IBIS_FRESH_SECONDS, REPORT_SECONDS, DevicePort
from gateway.ports.driver_clock import DriverClock
from gateway.ports.slcan import SlcanDriver
from gateway.ports.socketcan import SocketCanDriver
from trainbus.can.decoder import CanDecoder
from trainbus.can.encoder import CanEncoder
from trainbus.can.gateway_watch import GatewayWatch
from trainbus.can.layout import DIRECTIONS, Direction, Frame, layout_of
from trainbus.errors import UsageError, suggest
from trainbus.events import (
    TELEGRAMS,
    BusEvent,
    Event,
    IbisTelegram,
    States,
    Telegram,
)
from trainbus.profile.model import Profile
from trainbus.text import Wording, counted

LATELY_SECONDS = 1.0
ERROR_REMEDY = "check the bit rate and the termination, and that every node takes CAN FD if any sends it"

log = logging.getLogger("gateway.ports")
# Its faults reach the user as our own notices. Its log would only break into the monitor's screen.
logging.getLogger("can").addHandler(logging.NullHandler())


class Received(NamedTuple):
    """A frame as the reader took it from the driver."""

    message: can.Message
    is_stamped: bool
    """Its time stamp is that of its arrival."""
    empty_at: float
    """When the driver was last known to hold no frame."""


def interface_and_channel(address: str) -> tuple[str, str]:
    interface, _, channel = address.partition(":")
    if not channel:
        raise UsageError(f"{address!r} is not INTERFACE:CHANNEL, as in socketcan:can0 or slcan:COM5")
    if interface.lower() not in can.VALID_INTERFACES:
        hint = suggest(interface.lower(), sorted(can.VALID_INTERFACES))
        raise UsageError(f"python-can has no interface {interface!r}; {hint}")
    return interface.lower(), channel


def open_driver(settings: BusSettings, extended: bool, sends_fd: bool, most_in_flight: int) -> CanDriver:
    interface = settings.arguments["interface"]
    if interface == "socketcan":
        return SocketCanDriver(settings, extended, sends_fd, most_in_flight)
    return {"slcan": SlcanDriver, "virtual": VirtualDriver}.get(interface, CanDriver)(settings, extended)


class CanPort(DevicePort[CanDriver, Received, Sequence[Frame]]):
    """With `sends`, it hears only the other direction, so that an echo is never taken for the peer."""

    remedy = "check the adapter, its driver, the channel and --bitrate"

    def __init__(
        self,
        address: str,
        profile: Profile,
        options: Mapping[str, Any],
        sends: Direction | None = None,
        fd: bool = False,
        yields: bool = False,
        toward_vehicle: bool = True,
    ) -> None:
        """A port that `yields` stands in for the train until it hears a gateway, and then turns round."""
        super().__init__(f"can:{address}", ("zws", "ibis", "can", *profile.buses), sends is not None)
        self._interface, channel = interface_and_channel(address)
        self.toward_vehicle = toward_vehicle
        self._settings = bus_settings(self._interface, channel, options, fd, self.transmit)
        self._refuse_to_send_while_listening_only()
        self.remedy = "; ".join([self.remedy, *(warning.en for warning in self._settings.warnings)])
        self._profile, self._fd, self._yields = profile, fd, yields
        self._other_kind = {
            identifier
            for (_, message), identifier in layout_of(profile).identifiers.items()
            if message.endswith(("_a", "_b") if fd else "_fd")
        }
        """The identifiers of classic telegrams if we use FD, and the other way round, until one has come."""
        self._face(sends)
        self.faulty = 0
        """Error frames, and messages that the adapter garbled."""
        self._faults_reported, self._faults_reported_at = 0, -math.inf
        self._last_frame = self._last_fault = -math.inf
        self._clock = DriverClock()
        self._gateway = GatewayWatch(profile)
        self._empty_at = 0.0
        self._states: dict[str, States] = {}
        self._next_repeat = 0.0

    @property
    def relayed(self) -> bool:
        return self.decoder.heartbeat is not None

    @property
    def remark(self) -> str:
        foreign = self.decoder.foreign
        return f"{counted(foreign, 'CAN frame')} with identifiers that are not ours" if foreign else ""

    def _refuse_to_send_while_listening_only(self) -> None:
        if not (self.transmit and self._settings.listens_only):
            return
        if self.toward_vehicle:
            causes = (
                "; ".join(warning.en for warning in self._settings.warnings) or "leave out that --can-option"
            )
            raise UsageError(f"{self.name} is set to listen only, so it cannot transmit; {causes}")
        self._settings.warnings.append(
            Wording(
                "it is set to listen only, so the gateway's frames will not go out",
                "jest w trybie nasłuchu, więc ramki bramki nie zostaną wysłane",
            )
        )

    def _face(self, sends: Direction | None) -> None:
        self.decoder = CanDecoder(
            self._profile, [direction for direction in DIRECTIONS if direction != sends]
        )
        self.encoder = CanEncoder(self._profile, sends or "from_train", self._fd)

    def connect(self) -> CanDriver:
        log.debug("%s: %s", self.name, self._settings.arguments)
        # One frame is only half a classic telegram, so no whole one can reach a vehicle late.
        most_in_flight = 1 if self.toward_vehicle else 2
        return open_driver(
            self._settings, self._profile.can.extended, self._fd and self.transmit, most_in_flight
        )

    def discard_input(self, device: CanDriver) -> None:
        deadline = time.monotonic() + 0.5
        while time.monotonic() < deadline and device.receive(0.0):
            pass

    def start(self) -> None:
        self.deliver([self.warning(0.0, "can-settings", text) for text in self._settings.warnings])
        super().start()

    def read(self, device: CanDriver) -> Received | None:
        looked_at = self.loop.now()
        message = device.receive(0.0)
        if message is None:
            self._empty_at = looked_at
            if warning := device.check():
                self.warn("can-frames-wait", warning)
            message = device.receive(0.1)
        if message is None:
            return None
        return Received(message, device.stamps_arrival and message.timestamp > 0, self._empty_at)

    def has_read_up_to(self, t: float) -> bool:
        return self._empty_at >= t or not self.up

    def write_at_once(self, device: CanDriver, item: Sequence[Frame]) -> Sequence[Frame] | None:
        return device.send_at_once(item) or None

    def write(self, device: CanDriver, item: Sequence[Frame], deadline: float) -> None:
        for frame in item:
            seconds = deadline - self.loop.now()
            if seconds < 0:
                raise TimeoutError("this computer stalled in the middle of a message")
            device.send(frame, seconds)
            # A long text may take longer than the timeout in all, as long as it keeps moving.
            deadline = min(self.loop.now(), deadline) + self._profile.can.timeout

    def wait_until_sent(self, device: CanDriver) -> str | None:
        if device.confirms_sending:
            problem = device.wait_until_sent()
            if problem and not self.toward_vehicle:
                self.warn("can-frames-wait", problem)
            return problem.en if problem else None
        with self.device_lock:
            problem, flushed = device.wait_until_sent(), device.flush()
        leftovers = Wording("", "")
        if not flushed:
            leftovers = Wording(
                f"; {self._interface} cannot flush frames that wait, so they may leave late",
                f"; {self._interface} nie umie usunąć czekających ramek, więc mogą wyjść z opóźnieniem",
            )
        lately = self.loop.now() - LATELY_SECONDS
        if problem:
            return problem.en + leftovers.en
        if self._last_fault > max(self._last_frame, lately):
            return f"the bus gives only error frames; {ERROR_REMEDY}{leftovers.en}"
        if self.toward_vehicle and self._last_frame < lately:
            en = (
                f"nothing is heard, and the driver does not say if our frames were acknowledged{leftovers.en}"
            )
            pl = f"nic nie słychać, a sterownik nie podaje, czy nasze ramki potwierdzono{leftovers.pl}"
            self.warn("can-unconfirmed", Wording(en, pl))
        return None

    def disconnect(self, device: CanDriver) -> None:
        device.close()

    def received(self, t: float, item: Received) -> None:
        message = item.message
        if message.is_error_frame:
            self.faulty, self._last_fault = self.faulty + 1, t
            return
        self._last_frame = t
        if message.is_remote_frame:
            return
        if self._yields and message.arbitration_id == self._profile.can.from_train.heartbeat:
            self._yields = False
            self._face("to_train")
        arrived = self._arrival(t, item)
        events = self.decoder.feed(
            arrived, message.arbitration_id, bytes(message.data), message.is_extended_id
        )
        if message.arbitration_id == self._profile.can.from_train.heartbeat and self.relayed:
            self.deliver(self._gateway.heartbeat(arrived))
        elif any(isinstance(event, Telegram) for event in events):
            self.deliver(self._gateway.telegram(arrived))
            if message.arbitration_id in self._other_kind:
                self._warn_of_fd_mismatch()
        self.deliver(events)

    def _arrival(self, t: float, item: Received) -> float:
        earliest = self.loop.backdated(t, min(item.empty_at, t - CATCH_UP_SECONDS))
        if not item.is_stamped:
            return earliest
        return self._clock.arrival(item.message.timestamp, t, item.empty_at, earliest)

    def _warn_of_fd_mismatch(self) -> None:
        self._other_kind = set()
        if not self.transmit:
            return  # A listener understands both kinds.
        if self._fd:
            en = "the other node sends classic CAN telegrams, and may not take our FD; leave out --fd"
            pl = "drugi węzeł wysyła klasyczne ramki CAN i może nie przyjąć naszych FD; pomiń --fd"
        else:
            en = "the other node sends CAN FD telegrams, and may not take our classic ones; add --fd"
            pl = "drugi węzeł wysyła ramki CAN FD i może nie przyjąć naszych klasycznych; dodaj --fd"
        self.warn("can-fd-mismatch", Wording(en, pl))

    def tick(self, t: float) -> None:
        super().tick(t)
        # Just after an absence of our own, or without our own port, a missing heartbeat proves nothing.
        was_listening = self.up and self.loop.backdated(t, t - LATELY_SECONDS) == t
        events: list[Event] = [*self._gateway.advance(t, was_listening), *self.decoder.advance(t)]
        if self.faulty > self._faults_reported and t - self._faults_reported_at >= REPORT_SECONDS:
            count = self.faulty - self._faults_reported
            en = f"{counted(count, 'error frame')}; {ERROR_REMEDY}"
            pl = f"ramki błędu: {count}; sprawdź prędkość, terminację i to, czy każdy węzeł obsługuje CAN FD"
            self._faults_reported, self._faults_reported_at = self.faulty, t
            events.append(self.warning(t, "can-error-frames", Wording(en, pl)))
        self.deliver(events)
        if self._states and t >= self._next_repeat:
            self._next_repeat = following(t, self._profile.can.period)
            for states in self._states.values():
                self.send_frames(t, self.encoder.encode(states))

    def send_frames(self, t: float, frames: Sequence[Frame], telegram: bool = False) -> None:
        """The frames go out together, or are dropped together."""
        if frames and self.transmit:
            self.enqueue(frames, t + self._profile.can.timeout, telegram)

    def _send(self, event: BusEvent) -> None:
        if isinstance(event, States):
            self._states[event.bus] = event
        t = event.t
        if isinstance(event, IbisTelegram):
            t = min(t + IBIS_FRESH_SECONDS, self.loop.now())
        self.send_frames(t, self.encoder.encode(event), isinstance(event, TELEGRAMS))


def following(t: float, period: float) -> float:
    """The next multiple of `period`, a little early so that a tick due just then does not miss it."""
    return (math.floor(t / period + 0.1) + 0.9) * period
