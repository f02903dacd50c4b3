"""Where the monitor's events come from. Reading and recording happen in other threads than the drawing."""

import contextlib
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Protocol, Self

from gateway.recorder import Destination, Recorder, record_session
from gateway.session import Background, Session
from trainbus.errors import OutputError
from trainbus.events import STATE_BUSES, Event, Marker, Notice, Role, States, Tick
from trainbus.profile.model import Profile
from trainbus.vehicles.train import Train
from trainbus.vehicles.trip import Trip

BACKLOG = 20_000
BATCH = 600
"""The most events for one turn of the screen, so that a key never waits long."""


class Desk(Protocol):
    trip: Trip

    def call(self, action: Callable[[Train], object]) -> None: ...


class Input:
    name: str
    profile: Profile
    synthetic: bool
    tape: Recorder
    desk: Desk | None = None
    role: Role | None = None
    """The end as which we transmit toward hardware."""
    ended = False

    @property
    def levels(self) -> Mapping[str, float]:
        return {}

    @property
    def remarks(self) -> list[str]:
        """What it sees that makes no event."""
        return []

    def take(self) -> Sequence[Event | None]:
        """What has come since the last call. `None` says that the stream jumps there."""
        raise NotImplementedError

    def mark(self, note: str) -> None:
        raise NotImplementedError

    def toggle_recording(self) -> None:
        try:
            if self.tape.path:
                self.tape.stop()
            else:
                self.tape.start(Destination(Path(datetime.now().strftime("trainbus-%Y%m%d-%H%M%S.jsonl"))))
        except OutputError as error:
            self.tape.failure = error

    def close(self) -> None:
        self.tape.stop()


class LiveInput(Input):
    def __init__(self, session: Session, name: str, destination: Destination | None = None) -> None:
        self.name, self.profile, self.synthetic = name, session.profile, session.synthetic
        self.tape = record_session(session, name, destination)
        self._session = session
        self._waiting: deque[Event] = deque()
        self._runners: list[Background] = []
        self._unreported = 0
        session.subscribe(self._keep)

    def start(self, *feeders: Session) -> Self:
        """`feeders` are sessions that must run for this one to hear anything."""
        try:
            for session in (self._session, *feeders):
                self._runners.append(session.in_background())
                self._runners[-1].wait_until_started()
        except BaseException:
            self.close()
            raise
        return self

    @property
    def levels(self) -> Mapping[str, float]:
        return {name: level for port in self._session.ports for name, level in port.levels.items()}

    @property
    def remarks(self) -> list[str]:
        return [remark for port in self._session.ports if (remark := port.remark)]

    def take(self) -> Sequence[Event | None]:
        for runner in self._runners:
            if runner.failure:
                raise runner.failure
        stopped = not all(runner.running for runner in self._runners)
        events = [self._waiting.popleft() for _ in range(min(len(self._waiting), BATCH))]
        if stopped and not (events or self.ended):
            # What was true when the source ended is not known to be true now.
            self.ended, t = True, self._session.now()
            events += [States(t, bus, dict.fromkeys(self.profile.state_signals(bus))) for bus in STATE_BUSES]
        return [*events, Tick(self._session.now())] if self.ended else events

    def mark(self, note: str) -> None:
        self._session.post(lambda t, text: self._session.publish([Marker(t, text)]), note)

    def toggle_recording(self) -> None:
        self._session.post(lambda *_: Input.toggle_recording(self), None)

    def close(self) -> None:
        with contextlib.ExitStack() as stack:
            stack.callback(self.tape.stop)
            for runner in self._runners:
                stack.callback(runner.finish)

    def _keep(self, event: Event) -> None:
        if len(self._waiting) >= (BACKLOG // 2 if self._unreported else BACKLOG):
            self._unreported += 1
            return
        if self._unreported:
            message = f"the screen skipped {self._unreported} events; a recording still has them"
            self._waiting.append(Notice(event.t, "dropped", message))
            self._unreported = 0
        self._waiting.append(event)
