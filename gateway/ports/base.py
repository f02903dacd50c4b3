"""What every live connection offers."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence

from gateway.canbus.layout import Frame
from gateway.session import Session
from trainbus.errors import UsageError
from trainbus.events import BusEvent, Event, IbisTelegram, Rejected, Telegram

ECHO_SECONDS = 1.0


class Port:
    hardware = True
    """What it sends may reach a vehicle."""
    synthetic = False
    """What it yields was simulated."""
    secondary = False
    """A run does not go on for this port's sake once the others have ended."""

    def __init__(self, name: str, carries: Sequence[str] = (), transmit: bool = False) -> None:
        self.name = name
        self.carries = frozenset(carries)
        """The buses that it can send; also `raw` for ZWS byte for byte, and `can` for any CAN frame."""
        self.transmit = transmit
        """Without this it refuses to send."""
        self.up = True
        self.ended = False
        self.dropped = self.dropped_telegrams = 0
        """What it was given to send and did not: messages of every kind, and telegrams among them."""
        self._sent: deque[tuple[float, bytes]] = deque(maxlen=64)

    @property
    def levels(self) -> Mapping[str, float]:
        """The present level of each FMZ tone in dB, where the port can measure it."""
        return {}

    @property
    def relayed(self) -> bool:
        """A gateway lies between us and the train, and keeps the link up or safe whatever we send."""
        return False

    @property
    def remark(self) -> str:
        """What it has seen that makes no event."""
        return ""

    def attach(self, session: Session, deliver: Callable[[Sequence[Event]], None]) -> None:
        self.session, self._deliver = session, deliver

    async def open(self) -> None:
        """Raises `PortError` if the port cannot be used."""

    def start(self) -> None:
        """Begins to deliver events."""

    def tick(self, t: float) -> None:
        """Delivers what the passing of time alone brings about."""

    async def close(self) -> None:
        """Finishes sending, delivers what is left, and lets go of the device."""

    def send(self, event: BusEvent) -> None:
        """Never blocks. An event of a bus that the port does not carry is ignored."""
        if not self.transmit:
            raise UsageError(f"{self.name} only listens; add --transmit-as to send")
        if event.bus in self.carries:
            if isinstance(event, Telegram | IbisTelegram) and event.raw:
                self._sent.append((self.session.now(), event.raw))
            self._send(event)

    def send_frames(self, frames: Sequence[Frame]) -> None:
        """Only for a port that carries `can`."""
        raise NotImplementedError

    def _send(self, event: BusEvent) -> None:
        raise NotImplementedError

    def deliver(self, events: Sequence[Event]) -> None:
        """Passes on what the port heard, less the echo of what it sent."""
        if self._sent:
            events = [event for event in events if not self._is_echo(event)]
        if events:
            self._deliver(events)

    def _is_echo(self, event: Event) -> bool:
        if isinstance(event, Telegram | IbisTelegram | Rejected):
            for sent in self._sent:
                if sent[1] == event.raw and event.t - sent[0] < ECHO_SECONDS:
                    self._sent.remove(sent)
                    return True
        return False
