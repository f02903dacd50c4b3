"""The simulated train in real time, as the source `sim`."""

from collections.abc import Callable, Iterable

from gateway.ports.base import Port
from trainbus.events import STATE_BUSES, BusEvent, Role
from trainbus.profile.model import Profile
from trainbus.vehicles.train import DEFAULT_COACHES, Train
from trainbus.vehicles.trip import Trip


class SimulatedPort(Port):
    """The whole train on its trip; or, with `external`, all of it but the end that we play."""

    hardware = False
    synthetic = True

    def __init__(
        self,
        profile: Profile,
        external: Role | None = None,
        faults: Iterable[str] = (),
        coaches: int = DEFAULT_COACHES,
    ) -> None:
        super().__init__("sim", ("zws", "raw", "ibis", *STATE_BUSES), external is not None)
        self.trip = Trip(Train(profile, coaches=coaches, faults=faults, external=external))

    def start(self) -> None:
        self.session.spawn(self._run())

    def call(self, action: Callable[[Train], object]) -> None:
        """From any thread: does something to the train, between two of its steps."""
        self.session.post(lambda _, act: act(self.trip.train), action)

    async def _run(self) -> None:
        train = self.trip.train
        while True:
            events = self.trip.advance(await self.session.sleep_until(train.next_due))
            if train.external:
                events, train.outgoing = list(train.outgoing), []
            self.deliver(events)

    def _send(self, event: BusEvent) -> None:
        self.trip.train.receive(event)
