"""What a bench stands on: the simulator in virtual time, or a port in real time."""

import queue
from collections.abc import Callable

from gateway import signals
from gateway.options import SourceOptions
from gateway.ports.base import Port
from gateway.sources import is_hardware, is_live, open_port
from trainbus.errors import PortError, UsageError
from trainbus.events import OTHER_END, Event, Role, Tick
from trainbus.vehicles.faults import planted
from trainbus.vehicles.train import STEP, Train


class VirtualRig:
    port: Port | None = None
    """Where the device is, unless it is simulated."""

    def __init__(self, train: Train) -> None:
        self._train = train
        self._ticked = 0.0

    def now(self) -> float:
        return self._train.t

    def act(self, action: Callable[[Train], object]) -> None:
        action(self._train)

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


def check_device(source: str, role: Role | None, options: SourceOptions) -> None:
    """Refuses, before anything is opened, a device that must not or cannot be tested."""
    if not is_live(source) or source.lower().startswith("pcm:"):
        raise UsageError(f"--dut takes sim, serial:PORT, can:INTERFACE:CHANNEL or audio:DEVICE, not {source}")
    if is_hardware(source) and role is None:
        raise UsageError(
            f"this would send to {source}; say which end we play, with --transmit-as cab-car or locomotive"
        )
    if is_hardware(source) and options.faults:
        raise UsageError(
            "--fault plants a fault in the simulator, so it cannot go with a device; give it to trainbus sim"
        )


def open_rig(source: str, dut: Role, options: SourceOptions, coaches: int, seed: int = 0) -> VirtualRig:
    profile = options.active_profile
    if not is_hardware(source):
        return VirtualRig(Train(profile, coaches=coaches, faults=planted(options.faults, dut), seed=seed))
    port = open_port(source, options, OTHER_END[dut])
    return LiveRig(Train(profile, coaches=coaches, external=dut, seed=seed), port)
