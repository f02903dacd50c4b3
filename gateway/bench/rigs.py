"""What a bench stands on: the simulator in virtual time, or a port in real time."""

import queue
from collections.abc import Callable
from dataclasses import replace

from gateway import signals
from gateway.canbus.decoder import CanDecoder
from gateway.canbus.layout import DIRECTIONS, Frame
from gateway.ports.base import Port
from trainbus.errors import PortError
from trainbus.events import Event, Rejected, Role, Telegram, Tick
from trainbus.vehicles.train import STEP, Train
from trainbus.zws.frame import frame_codec


class VirtualRig:
    port: Port | None = None
    """Where the device is, unless it is simulated."""

    def __init__(self, train: Train) -> None:
        self._train = train
        self._ticked = 0.0
        self._can = CanDecoder(train.profile, DIRECTIONS)

    def now(self) -> float:
        return self._train.t

    def act(self, action: Callable[[Train], object]) -> None:
        action(self._train)

    def send_can(self, role: Role, frame: Frame) -> None:
        """The simulator gets what a sound receiver would make of the frame."""
        for event in self._read_back(self.now(), frame):
            if isinstance(event, Telegram):
                self._train.send_bytes(
                    role, frame_codec(self._train.profile).build(event.channel, event.data)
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

    def close(self) -> list[Event]:
        """Ends in the safe state, and returns what happened on the way there."""
        return []


class LiveRig(VirtualRig):
    """The session runs in a thread of its own, so the cycle goes on whatever the test's code is doing."""

    def __init__(self, train: Train, port: Port) -> None:
        from gateway.player import Player
        from gateway.session import Session

        super().__init__(train)
        self.port = port
        self._session = Session(train.profile)
        self._player = Player(self._session, port, train)
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._session.subscribe(self._events.put)
        self._runner = self._session.in_background()
        try:
            self._runner.wait_until_started()
        except BaseException:
            self._runner.finish()
            raise

    def now(self) -> float:
        return self._session.now()

    def act(self, action: Callable[[Train], object]) -> None:
        self._player.call(action)

    def send_can(self, role: Role, frame: Frame) -> None:
        """The checks get what a sound receiver would make of the frame."""

        def send(t: float, port: Port) -> None:
            port.send_frames([frame])
            events = [e for e in self._read_back(t, frame) if isinstance(e, Telegram | Rejected)]
            self._session.publish(replace(event, sent=True) for event in events)

        assert self.port is not None
        self._session.post(send, self.port)

    def poll(self, until: float) -> list[Event]:
        try:
            return [self._events.get(timeout=min(max(until - self.now(), 0.0), STEP))]
        except queue.Empty:
            if not self._runner.running:
                self._runner.finish()
                raise PortError("the connection to the device has ended") from None
            return [Tick(until)] if self.now() >= until else []

    def close(self) -> list[Event]:
        with signals.ignored():
            self._runner.finish()
        return [self._events.get() for _ in range(self._events.qsize())]
