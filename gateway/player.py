"""Plays one end of the train, and its coaches, in real time on a port."""

from collections.abc import Callable, Sequence

from gateway.ports.base import Port
from gateway.relay import Transmitter
from gateway.session import Session
from trainbus.events import OTHER_END, Event, States
from trainbus.vehicles.train import Train
from trainbus.vehicles.trip import Trip


class Player:
    """The session's stream becomes the whole cable: what the far end sends, and what we do."""

    def __init__(self, session: Session, port: Port, train: Train, driving: bool = False) -> None:
        """`train.external` is the end behind `port`. While `driving`, a simulated driver works our desk."""
        assert train.external is not None
        self.trip = Trip(train)
        self.trip.driving = driving
        self._session, self._train, self._carried = session, train, port.carries
        self._transmitter = Transmitter(session, port, OTHER_END[train.external])
        session.add(port, self._heard)
        session.on_start.append(lambda: session.spawn(self._run()))

    def call(self, action: Callable[[Train], object]) -> None:
        """From any thread: does something to the train, between two of its steps."""
        self._session.post(self._act, action)

    def _act(self, t: float, action: Callable[[Train], object]) -> None:
        self._advance(t)
        action(self._train)
        self._advance(t)

    def _heard(self, events: Sequence[Event]) -> None:
        if self._session.stopping:
            self._session.publish(events)
            return
        for event in events:
            self._train.receive(event)
        self._publish(self._train.advance(self._train.t))

    def _advance(self, t: float) -> None:
        if not self._session.stopping:
            events = self.trip.advance(t)
            for event in self._train.outgoing:
                self._transmitter.send(event)
            self._train.outgoing.clear()
            self._publish(events)

    def _publish(self, events: Sequence[Event]) -> None:
        """The tones and lines that the port does not carry stay inside the simulation."""
        self._session.publish(e for e in events if not isinstance(e, States) or e.bus in self._carried)

    async def _run(self) -> None:
        while not self._session.stopping:
            self._advance(await self._session.sleep_until(self._train.next_due))
