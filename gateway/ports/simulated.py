"""The simulated train in real time, as the source `sim`."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from gateway.ports.base import Port
from gateway.ports.playback import LATE_SECONDS
from trainbus.events import BusEvent, Role
from trainbus.profile.model import Profile
from trainbus.sim.train import DEFAULT_COACHES, Train
from trainbus.sim.trip import Trip


class SimulatedPort(Port):
    """The whole train on its trip; or, with `external`, all of it but the end that we play."""

    synthetic = True

    def __init__(
        self,
        profile: Profile,
        external: Role | None = None,
        faults: Iterable[str] = (),
        coaches: int = DEFAULT_COACHES,
    ) -> None:
        super().__init__("sim", ("zws", "raw", "ibis", *profile.buses), external is not None)
        self.trip = Trip(Train(profile, coaches=coaches, faults=faults, external=external))
        self._stood_still = 0.0
        """Seconds by which the train's time is behind the session's, since it pauses while we are away."""

    def start(self) -> None:
        self.loop.call_at(0.0, self._step)

    def call(self, action: Callable[[Train], object]) -> None:
        """From any thread: does something to the train, between two of its steps."""
        self.loop.post(lambda _, act: act(self.trip.train), action)

    def _step(self, t: float) -> None:
        train = self.trip.train
        late = t - self._stood_still - train.next_due
        if late > LATE_SECONDS and not train.external:
            self._stood_still += late
        events = self.trip.advance(t - self._stood_still)
        if train.external:
            events, train.outgoing = list(train.outgoing), []
        if self._stood_still:
            events = [replace(event, t=event.t + self._stood_still) for event in events]
        self.deliver(events)
        self.loop.call_at(train.next_due + self._stood_still, self._step)

    def _send(self, event: BusEvent) -> None:
        self.trip.train.receive(event)
