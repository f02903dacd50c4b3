"""The simulated train in real time, as the source `sim`."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from gateway.ports.base import Port
from gateway.ports.playback import LATE_SECONDS
from trainbus.events import BusEvent, End
from trainbus.profile.model import Profile
from trainbus.sim.train import DEFAULT_COACHES, Train
from trainbus.sim.trip import Trip


class SimulatedPort(Port):
    """Runs the whole train on its trip or, with `external`, all of it but the end that we play."""

    synthetic = True

    def __init__(
        self,
        profile: Profile,
        external: End | None = None,
        faults: Iterable[str] = (),
        coaches: int = DEFAULT_COACHES,
    ) -> None:
        super().__init__("sim", ("zws", "raw", "ibis", *profile.buses), external is not None)
        self.trip = Trip(Train(profile, coaches=coaches, faults=faults, external=external))
        self._paused_for = 0.0
        """Seconds by which the train's time is behind the session's. It pauses while this computer stalls."""

    def start(self) -> None:
        self.loop.call_at(0.0, self._step)

    def call(self, action: Callable[[Train], object]) -> None:
        """From any thread: does something to the train, between two of its steps."""
        self.loop.post(lambda _, act: act(self.trip.train), action)

    def _step(self, t: float) -> None:
        train = self.trip.train
        late = t - self._paused_for - train.next_due
        if late > LATE_SECONDS and not train.external:
            self._paused_for += late
        events = self.trip.advance(t - self._paused_for)
        if train.external:
            events, train.outgoing = list(train.outgoing), []
        if self._paused_for:
            events = [replace(event, t=event.t + self._paused_for) for event in events]
        self.deliver(events)
        self.loop.call_at(train.next_due + self._paused_for, self._step)

    def _send(self, event: BusEvent) -> None:
        self.trip.train.receive(event)
