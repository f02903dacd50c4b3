"""What a bench stands on: the simulator in virtual time, or a port in real time."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from gateway.ports.base import Port
from gateway.runtime.subscription import BACKLOG
from trainbus.can.decoder import CanDecoder
from trainbus.can.layout import DIRECTIONS, Frame
from trainbus.errors import PortError
from trainbus.events import End, Event, Rejected, Telegram, Tick
from trainbus.sim.train import STEP, Train
from trainbus.zws.frame import frame_codec


class VirtualRig:
    """Gives the engine a simulated train to work on, in virtual time. The other rigs put a device in it."""

    port: Port | None = None
    """Where the device is, unless it is simulated."""
    real_time = False

    def __init__(self, train: Train) -> None:
        self._train = train
        self._ticked = 0.0
        self._can = CanDecoder(train.profile, DIRECTIONS)

    def now(self) -> float:
        return self._train.t

    def was_away_at(self, t: float) -> bool:
        """Whether this computer was absent for so long, from `t` on, that the safe state went out."""
        return False

    def act(self, action: Callable[[Train], object]) -> None:
        action(self._train)

    def send_can(self, role: End, frame: Frame) -> None:
        """The simulator gets what a correct receiver would make of the frame."""
        for event in self._read_back(self.now(), frame):
            if isinstance(event, Telegram):
                self._train.send_bytes(
                    role, frame_codec(self._train.profile, event.channel).build(event.data)
                )

    def _read_back(self, t: float, frame: Frame) -> list[Event]:
        return self._can.feed(t, frame.identifier, frame.data, self._train.profile.can.extended)

    def poll(self, until: float) -> list[Event]:
        """The next events. Their time does not go back, and a `Tick` comes at `until` at the latest."""
        t = min(max(self._train.next_due, self._train.t), until)
        events = self._train.advance(t)
        if t >= until or t - self._ticked >= STEP:
            self._ticked = t
            events.append(Tick(t))
        return events

    def stop(self) -> None:
        """Begins to send the safe state, and does not wait for it."""

    def close(self) -> None:
        """Ends in the safe state."""

    def leftovers(self) -> list[Event]:
        """After `close`: what happened on the way there."""
        return []


class LiveRig(VirtualRig):
    """The session runs in a thread of its own, so the cycle goes on whatever the test's code is doing."""

    real_time = True

    def __init__(self, train: Train, port: Port, pins: Mapping[str, int]) -> None:
        from gateway.runtime.session import Session
        from gateway.transmit.restbus import RestbusSimulation

        super().__init__(train)
        self.port = port
        self._session = Session(train.profile)
        self._restbus = RestbusSimulation(self._session, port, train, pins=pins)
        self._events = self._session.listen("the bench")
        self._session.start()

    def now(self) -> float:
        return self._session.now()

    def was_away_at(self, t: float) -> bool:
        return t == self._session.loop.last_absence.start

    def act(self, action: Callable[[Train], object]) -> None:
        self._restbus.call(action)

    def send_can(self, role: End, frame: Frame) -> None:
        """The checks get what a correct receiver would make of the frame."""

        def send(t: float, frame: Frame) -> None:
            events = [e for e in self._read_back(t, frame) if isinstance(e, Telegram | Rejected)]
            self._restbus.transmitter.send_can_frame(t, frame, [replace(e, sent=True) for e in events])

        self._session.loop.post(send, frame)

    def poll(self, until: float) -> list[Event]:
        if events := self._events.take(timeout=min(max(until - self.now(), 0.0), STEP)):
            return events
        if self._events.has_ended:
            self._session.finish()
            raise PortError("the connection to the device has ended")
        # If this computer has just stalled, the step is not over until the session has said so.
        if self.now() >= until and self._session.stalls_known_until > until - STEP:
            return [*self._events.take(), Tick(until)]
        return self._events.take(timeout=STEP / 10)

    def stop(self) -> None:
        self._session.stop()

    def close(self) -> None:
        self._session.finish()

    def leftovers(self) -> list[Event]:
        return self._events.take(most=BACKLOG)
