"""What every live connection offers, and what it needs from the session that runs it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeAlias, TypeVar

from trainbus.can.layout import Frame
from trainbus.errors import UsageError
from trainbus.events import CHANNELS, BusEvent, Event, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.text import Wording

T = TypeVar("T")
Receiver: TypeAlias = Callable[[Sequence[Event]], None]

CATCH_UP_SECONDS = 0.2
"""After this computer has been away, what piled up in adapters and drivers arrives within this time."""


class Loop(Protocol):
    """The session's clock and thread. `gateway.runtime.loop` describes each method."""

    stopping: bool

    @property
    def absent_until(self) -> float: ...
    def now(self) -> float: ...
    def backdated(self, t: float, waiting_since: float) -> float: ...
    def post(self, handler: Callable[[float, T], object], item: T) -> None: ...
    def call_at(self, t: float, work: Callable[[float], object]) -> None: ...
    def watch(self, fd: int, on_readable: Callable[[float], object]) -> None: ...
    def unwatch(self, fd: int) -> None: ...
    def fail(self, error: BaseException) -> None: ...


class Port:
    """A connection that yields events as they happen, and may send some.

    `open`, `discard_backlog`, `drain` and `close` may wait. All other methods run on the loop and must not.
    """

    synthetic = False
    """What it yields was simulated."""
    secondary = False
    """A run does not go on for this port's sake once the others have ended."""
    toward_vehicle = False
    """What it sends may reach a real vehicle."""
    byte_time = 0.0
    """How long it takes to send one ZWS byte, or 0 if it takes a whole telegram at once."""
    cannot_send: frozenset[str] = frozenset()
    """The signals of its buses that are beyond it, as the door loop is for a slow sound card."""
    shares_buses = False
    """It gets the states of its buses even if another port carries them."""
    recorded_profile: Profile | None = None
    """The profile of the recording that it plays."""

    def __init__(self, name: str, carries: Sequence[str] = (), transmit: bool = False) -> None:
        self.name = name
        self.carries = frozenset(carries)
        """The buses that it can send; also `raw` for ZWS byte for byte, and `can` for any CAN frame."""
        self.transmit = transmit
        """Without this it refuses to send."""
        self.receivers: list[Receiver] = []
        self.hears: frozenset[str] | None = None
        """If given, it delivers only what it hears on these buses and ZWS channels."""
        self.up = True
        self.ended = False
        self.dropped = self.dropped_telegrams = 0
        """What it was given to send and did not: messages of every kind, and telegrams among them."""
        self.drop_reason = Wording("", "")
        self.undelivered: str | None = None
        """After `drain`: why the last things that it accepted have not left."""

    @property
    def parts(self) -> Sequence["Port"]:
        """The ports that a session runs for it. Only a rig has several."""
        return [self]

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

    def attach(self, loop: Loop, receiver: Receiver, should_wait: Callable[[], bool]) -> None:
        """A port that can wait, as one that plays a file can, does so for as long as `should_wait`."""
        self.loop, self.should_wait = loop, should_wait
        self.receivers.append(receiver)

    def open(self) -> None:
        """Raises `PortError` if the port cannot be used."""

    def discard_backlog(self) -> None:
        """Forgets what arrived while other ports were opening, since its age is unknown."""

    def start(self) -> None:
        """Begins to deliver events."""

    def tick(self, t: float) -> None:
        """Delivers what the passing of time alone brings about."""

    def has_read_up_to(self, t: float) -> bool:
        """False while it is known to be still reading what arrived before `t`."""
        return True

    def drain(self) -> None:
        """Waits until what it was given has left, and sets `undelivered` if that did not happen."""

    def close(self) -> None:
        """Lets go of the device."""

    def closed(self, t: float) -> None:
        """Delivers what is left."""

    def send(self, event: BusEvent) -> None:
        """An event of a bus that the port does not carry is ignored. One that is too old is dropped."""
        if not self.transmit:
            raise UsageError(f"{self.name} only listens; add --transmit-as to send")
        if event.bus in self.carries:
            self._send(event)

    def send_frames(self, t: float, frames: Sequence[Frame]) -> None:
        """Only for a port that carries `can`."""
        raise NotImplementedError

    def _send(self, event: BusEvent) -> None:
        raise NotImplementedError

    def drop(self, reason: Wording, telegram: bool = False) -> None:
        self.dropped += 1
        self.dropped_telegrams += telegram
        self.drop_reason = reason

    def deliver(self, events: Sequence[Event]) -> None:
        if self.hears is not None:
            events = [event for event in events if _is_on(event, self.hears)]
        if events:
            for receiver in self.receivers:
                receiver(events)


def _is_on(event: Event, buses: frozenset[str]) -> bool:
    """News of the measurement itself is on every bus."""
    if isinstance(event, Telegram | Rejected) and event.bus == "zws":
        return not buses.isdisjoint([event.channel] if event.channel else CHANNELS)
    return not isinstance(event, BusEvent) or event.bus in buses
