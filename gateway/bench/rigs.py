"""What a bench stands on: the simulator in virtual time, or a port in real time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from gateway.bench.skip_reasons import belongs_to_device
from gateway.bench.vocabulary import is_control
from gateway.ports.base import Port
from gateway.rig.model import Rig
from gateway.rig.ports import RigPort, play_toward
from gateway.runtime.session import Session
from gateway.runtime.subscription import BACKLOG
from trainbus.analysis.observations import KINDS, ObservedChanges
from trainbus.can.decoder import CanDecoder
from trainbus.can.layout import DIRECTIONS, Frame
from trainbus.errors import PortError
from trainbus.events import End, Event, Rejected, Telegram, Tick
from trainbus.sim.base import Setting
from trainbus.sim.injection import Injection, InjectionKind
from trainbus.sim.observations import observations_of
from trainbus.sim.train import STEP, Train
from trainbus.zws.frame import frame_codec


class VirtualRig:
    """Gives the engine a simulated train to work on, in virtual time. The other rigs put a device in it."""

    port: Port | None = None
    """Where the device is, unless it is simulated."""
    real_time = False
    described: Rig | None = None
    """The rig file, if there is one."""

    def __init__(self, train: Train) -> None:
        self._train = train
        self._ticked = 0.0
        self._can = CanDecoder(train.profile, DIRECTIONS)
        self._observed: set[str] = set()
        self._changes = ObservedChanges()

    def now(self) -> float:
        return self._train.t

    def was_away_at(self, t: float) -> bool:
        """Whether this computer was absent for so long, from `t` on, that the safe state went out."""
        return False

    def act(self, action: Callable[[Train], object]) -> None:
        action(self._train)

    def is_the_devices(self, name: str, dut: End) -> bool:
        """Whether `name` is a control that our simulation does not have."""
        return self.port is not None and belongs_to_device(name, dut)

    def set_ours(self, role: End, values: Mapping[str, Setting | None]) -> None:
        """Works controls of the simulation, and makes the end that we play send signals."""

        def apply(train: Train) -> None:
            for name, value in values.items():
                if is_control(name) and value is not None:
                    train.set(name, value)
                elif not isinstance(value, str):
                    train.force(role, name, value)

        self.act(apply)

    def work(self, values: Mapping[str, Setting]) -> None:
        """Sets controls of the device that the rig file binds."""
        raise NotImplementedError

    def inject(self, role: End, injection: Injection) -> None:
        self.act(lambda train: train.inject(injection, role))

    def clear(self, kind: InjectionKind | None) -> None:
        self.act(lambda train: train.clear(kind))

    def freeze(self, names: Sequence[str]) -> None:
        """Only between two vehicles."""
        raise NotImplementedError

    def send_bytes(self, role: End, data: bytes, bus: str) -> None:
        self.act(lambda train: train.send_bytes(role, data, bus))

    def observe(self, names: Iterable[str]) -> None:
        """The simulator reports its lamps and the like only once a step has asked for them."""
        self._observed.update(name for name in names if name in KINDS)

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
            if self._observed:
                seen = observations_of(self._train)
                events += self._changes.events(t, {name: seen[name] for name in sorted(self._observed)})
            events.append(Tick(t))
        return events

    def stop(self) -> None:
        """Begins to send the safe state, and does not wait for it."""

    def close(self) -> None:
        """Ends in the safe state."""

    def leftovers(self) -> list[Event]:
        """After `close`: what happened on the way there."""
        return []


class SessionRig(VirtualRig):
    """The session runs in a thread of its own, so the cycle goes on whatever the test's code is doing."""

    real_time = True

    def _start(self, session: Session) -> None:
        self._session, self._events = session, session.listen("the bench")
        session.start()

    def now(self) -> float:
        return self._session.now()

    def was_away_at(self, t: float) -> bool:
        return t == self._session.loop.last_absence.start

    def work(self, values: Mapping[str, Setting]) -> None:
        assert isinstance(self.port, RigPort)
        self._session.loop.post(self.port.io.work, values)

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


class ModulesRig(SessionRig):
    """Reaches a device that is not on the train's bus, through the I/O modules alone."""

    def __init__(self, train: Train, port: Port) -> None:
        """Of `train`, only the speed is used."""
        assert isinstance(port, RigPort)
        super().__init__(train)
        self.port, self.described, session = port, port.rig, Session(train.profile)
        port.io.serve(train.motion)
        session.add(port.io)
        port.join(session)
        self._start(session)


class LiveRig(SessionRig):
    """Plays one end of the train and the coaches toward a device, in real time."""

    def __init__(self, train: Train, port: Port, pins: Mapping[str, int]) -> None:
        super().__init__(train)
        self.port, session = port, Session(train.profile)
        self.described = port.rig if isinstance(port, RigPort) else None
        self._restbus = play_toward(session, port, train, pins)
        self._start(session)

    def act(self, action: Callable[[Train], object]) -> None:
        self._restbus.call(action)

    def send_can(self, role: End, frame: Frame) -> None:
        """The checks get what a correct receiver would make of the frame."""

        def send(t: float, frame: Frame) -> None:
            events = [e for e in self._read_back(t, frame) if isinstance(e, Telegram | Rejected)]
            self._restbus.transmitter.send_can_frame(t, frame, [replace(e, sent=True) for e in events])

        self._session.loop.post(send, frame)
