"""Any python-can interface, speaking the gateway's layout."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import can

from gateway.canbus.decoder import CanDecoder
from gateway.canbus.encoder import CanEncoder
from gateway.canbus.layout import DIRECTIONS, Direction, Frame
from gateway.ports.device import REPORT_SECONDS, DevicePort
from trainbus.errors import UsageError, suggest
from trainbus.events import STATE_BUSES, BusEvent, Event, IbisTelegram, Notice, StateBus, States, Telegram
from trainbus.profile.model import Profile
from trainbus.text import counted

SEND_SECONDS = 0.1
VIRTUAL_QUEUE = 16384

# Its faults reach the user as our own notices. Its log would only break into the monitor's screen.
logging.getLogger("can").addHandler(logging.NullHandler())


class CanPort(DevicePort[can.BusABC, can.Message, Sequence[Frame]]):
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
    ) -> None:
        """A port that `yields` stands in for the train until it hears a gateway, and then turns round."""
        super().__init__(f"can:{address}", ("zws", "ibis", "can", *STATE_BUSES), sends is not None)
        interface, _, channel = address.partition(":")
        self._interface, self._channel = interface.lower(), channel
        if not channel:
            raise UsageError(f"{address!r} is not INTERFACE:CHANNEL, as in socketcan:can0 or slcan:COM5")
        if self._interface not in can.VALID_INTERFACES:
            hint = suggest(self._interface, sorted(can.VALID_INTERFACES))
            raise UsageError(f"python-can has no interface {interface!r}; {hint}")
        defaults: dict[str, Any] = {"fd": True} if fd else {}
        if self._interface == "virtual":
            defaults["rx_queue_size"] = VIRTUAL_QUEUE
        elif self._interface == "slcan":
            defaults["timeout"] = 0.05  # Its own default wakes a thousand times a second.
        self._options = {**defaults, **options}
        self._profile = profile
        self._fd, self._yields = fd, yields
        self._face(sends)
        self.faulty = 0
        """Error frames, and messages that the adapter garbled."""
        self._faults_reported = (-math.inf, 0)
        self._states: dict[StateBus, States] = {}
        self._next_repeat = 0.0

    @property
    def relayed(self) -> bool:
        return self.decoder.heartbeat is not None

    @property
    def remark(self) -> str:
        foreign = self.decoder.foreign
        return f"{counted(foreign, 'CAN frame')} with identifiers that are not ours" if foreign else ""

    def _face(self, sends: Direction | None) -> None:
        self.decoder = CanDecoder(
            self._profile, [direction for direction in DIRECTIONS if direction != sends]
        )
        self.encoder = CanEncoder(self._profile, sends or "from_train", self._fd)

    def connect(self) -> can.BusABC:
        bus = can.Bus(interface=self._interface, channel=self._channel, **self._options)
        # What piled up while the adapter was starting is of unknown age.
        deadline = time.monotonic() + 0.5
        while time.monotonic() < deadline and _receive(bus, 0.0):
            pass
        return bus

    def read(self, device: can.BusABC) -> can.Message | None:
        return _receive(device, 0.1)

    def write(self, device: can.BusABC, item: Sequence[Frame]) -> None:
        for identifier, data, fd in item:
            message = can.Message(
                arbitration_id=identifier, data=data, is_extended_id=self._profile.can.extended, is_fd=fd
            )
            message.bitrate_switch = fd and "data_bitrate" in self._options
            device.send(message, SEND_SECONDS)

    def disconnect(self, device: can.BusABC) -> None:
        device.shutdown()

    def received(self, t: float, item: can.Message) -> None:
        if item.is_error_frame:
            self.faulty += 1
        elif not item.is_remote_frame:
            if self._yields and item.arbitration_id == self._profile.can.from_train.heartbeat:
                self._yields = False
                self._face("to_train")
            self.deliver(self.decoder.feed(t, item.arbitration_id, bytes(item.data), item.is_extended_id))

    def tick(self, t: float) -> None:
        super().tick(t)
        events: list[Event] = self.decoder.advance(t)
        when, before = self._faults_reported
        if self.faulty > before and t - when >= REPORT_SECONDS:
            self._faults_reported = (t, self.faulty)
            faults = counted(self.faulty - before, "error frame")
            events.append(Notice(t, "warning", f"{self.name}: {faults}; check bit rate and termination"))
        self.deliver(events)
        if self._states and t >= self._next_repeat:
            self._next_repeat = following(t, self._profile.can.period)
            for states in self._states.values():
                self.send_frames(self.encoder.encode(states))

    def send_frames(self, frames: Sequence[Frame], telegram: bool = False) -> None:
        """The frames go out together, or are dropped together."""
        if frames and self.transmit:
            self.enqueue(frames, self._profile.can.timeout, telegram)

    def _send(self, event: BusEvent) -> None:
        if isinstance(event, States):
            self._states[event.bus] = event
        self.send_frames(self.encoder.encode(event), isinstance(event, Telegram | IbisTelegram))


def _receive(bus: can.BusABC, seconds: float) -> can.Message | None:
    try:
        return bus.recv(seconds)
    except (ValueError, IndexError, KeyError):
        # slcan lets a garbled line out as one of these. The adapter is still there.
        return can.Message(is_error_frame=True)


def following(t: float, period: float) -> float:
    """The next multiple of `period`, a little early so that a tick due just then does not miss it."""
    return (math.floor(t / period + 0.1) + 0.9) * period
