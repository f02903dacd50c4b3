"""Restbus simulation: one end of the train and its coaches, played in real time against the other end."""

from collections.abc import Callable, Mapping, Sequence

from gateway.ports.base import Port
from gateway.runtime.session import Session
from gateway.transmit.transmitter import Transmitter
from trainbus.events import OTHER_END, Bytes, Event, Rejected, States, Telegram
from trainbus.sim.train import Train
from trainbus.sim.trip import Trip


class RestbusSimulation:
    """Feeds the Transmitter from a simulated train, and that train from the port.

    The session's events then show the whole cable: what the far end sends, and what we send.
    """

    def __init__(
        self,
        session: Session,
        port: Port,
        train: Train,
        driving: bool = False,
        pins: Mapping[str, int] | None = None,
    ) -> None:
        """`train.external` is the end behind `port`. While `driving`, a simulated driver works our desk."""
        assert train.external is not None
        self.trip = Trip(train)
        self.trip.driving = driving
        self.transmitter = Transmitter(
            session, port.parts, OTHER_END[train.external], session.publish, pins=pins
        )
        self._session, self._loop, self._train = session, session.loop, train
        self._carried = port.carries
        train.set_byte_time(self.transmitter.port.byte_time)
        session.synthetic = True
        for part in port.parts:
            session.add(part, self._heard)
        self._loop.call_at(0.0, self._step)

    def call(self, action: Callable[[Train], object]) -> None:
        """From any thread: does something to the train, between two of its steps."""
        self._loop.post(self._act, action)

    def _act(self, t: float, action: Callable[[Train], object]) -> None:
        self._advance(t)
        action(self._train)
        self._advance(t)

    def _step(self, t: float) -> None:
        self._advance(t)
        if not self._loop.stopping:
            self._loop.call_at(self._train.next_due, self._step)

    def _heard(self, events: Sequence[Event]) -> None:
        """Frames older than the link's timeout are published, but the train never acts on them."""
        stale_before = self._loop.now() - self._session.profile.zws.link.timeout
        for event in events:
            is_backlog = isinstance(event, Telegram | Rejected) and event.t < stale_before
            if self._loop.stopping or is_backlog:
                self._session.publish([event])
            else:
                self._train.receive(event)
                self._publish(self._train.advance(self._train.t))

    def _advance(self, t: float) -> None:
        if self._loop.stopping:
            return
        self._publish(self.trip.advance(t))
        outgoing, self._train.outgoing = self._train.outgoing, []
        for event in outgoing:
            if not isinstance(event, Bytes):
                self.transmitter.send(event)

    def _publish(self, events: Sequence[Event]) -> None:
        self._session.publish(event for event in events if self._is_on_the_cable(event))

    def _is_on_the_cable(self, event: Event) -> bool:
        """Tones and lines that the port does not carry stay inside the simulation. Our own ZWS frames are
        reported by the Transmitter, which alone knows what really went out."""
        if isinstance(event, States):
            return event.bus in self._carried
        return not (isinstance(event, Telegram | Rejected) and event.bus == "zws" and event.sent)
