"""Where the monitor's events come from. Reading and recording happen in other threads than the drawing."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Protocol, Self

from gateway.intercept.pair import Pair
from gateway.rig.io_port import IoPort
from gateway.rig.model import Rig
from gateway.runtime.recorder import Destination, Recorder
from gateway.runtime.recording import record_session
from gateway.runtime.session import Session
from trainbus.errors import OutputError
from trainbus.events import End, Event, Marker, States, Tick
from trainbus.profile.model import Profile
from trainbus.sim.train import Train
from trainbus.sim.trip import Trip

BACKLOG = 20_000
"""If the screen falls this many events behind, it skips some."""
BATCH = 600
"""The most events for one turn of the screen, so that a key never waits long."""


class Desk(Protocol):
    """Gives access to a simulated train, or to the end of a real one that we simulate."""

    trip: Trip

    def call(self, action: Callable[[Train], object]) -> None:
        """Runs `action` in the train's own thread."""


class Input:
    """Hands the monitor the events of a source, and records them on request."""

    name: str
    profile: Profile
    synthetic: bool
    recorder: Recorder
    desk: Desk | None = None
    transmits_as: End | None = None
    """The end of the train that we stand in for, if we transmit toward hardware."""
    rig: Rig | None = None
    io: IoPort | None = None
    """The modules of that rig, if the desk may work them."""
    pair: Pair | None = None
    """The two vehicles that we stand between, if we do."""
    ended = False

    @property
    def levels(self) -> Mapping[str, float]:
        """The present level of each tone in dB, where the source measures it."""
        return {}

    @property
    def remarks(self) -> list[str]:
        """Says what the source sees that makes no event, such as CAN frames of other devices."""
        return []

    @property
    def has_failed(self) -> bool:
        return False

    def take(self) -> Sequence[Event | None]:
        """What has come since the last call. `None` says that the stream jumps there."""
        raise NotImplementedError

    def mark(self, note: str) -> None:
        raise NotImplementedError

    def toggle_recording(self) -> None:
        try:
            if self.recorder.path:
                self.recorder.stop()
            else:
                self.recorder.start(
                    Destination(Path(datetime.now().strftime("trainbus-%Y%m%d-%H%M%S.jsonl")))
                )
        except OutputError as error:
            self.recorder.failure = error

    def stop(self) -> None:
        """Begins to send the safe state, if there is one to send, and does not wait for it."""

    def close(self) -> None:
        self.recorder.stop()


class LiveInput(Input):
    """Hands the monitor the events of a running session."""

    def __init__(self, session: Session, name: str, destination: Destination | None = None) -> None:
        self.name, self.profile, self.synthetic = name, session.profile, session.synthetic
        self.recorder = record_session(session, name, destination)
        self._session = session
        self._waiting = session.listen("the screen", BACKLOG)

    def start(self) -> Self:
        self._session.start()
        return self

    @property
    def levels(self) -> Mapping[str, float]:
        return {name: level for port in self._session.ports for name, level in port.levels.items()}

    @property
    def remarks(self) -> list[str]:
        return [remark for port in self._session.ports if (remark := port.remark)]

    @property
    def has_failed(self) -> bool:
        return self._session.loop.failure is not None

    def take(self) -> Sequence[Event | None]:
        if failure := self._session.loop.failure:
            raise failure
        events, t = self._waiting.take(most=BATCH), self._session.now()
        if self._waiting.has_ended and not self.ended:
            # What was true when the source ended is not known to be true now.
            self.ended = True
            events += [
                States(t, bus, dict.fromkeys(self.profile.state_signals(bus))) for bus in self.profile.buses
            ]
        return [*events, Tick(t)] if self.ended else events

    def mark(self, note: str) -> None:
        self._session.publish_from_outside(lambda t: Marker(t, note))

    def toggle_recording(self) -> None:
        if self._session.running:
            self._session.stay_awake.hold()
            with self.recorder.lock:
                super().toggle_recording()

    def stop(self) -> None:
        self._session.stop()

    def close(self) -> None:
        self._session.finish()
