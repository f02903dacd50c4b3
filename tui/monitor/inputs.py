"""Where the monitor's events come from. Reading and recording happen in other threads than the drawing."""

import contextlib
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

from gateway.files.capture import CaptureWriter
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


class Tape:
    """A recording that can start at any moment. Its times count from there."""

    def __init__(self, profile: Profile, source: str, synthetic: bool) -> None:
        self.path: Path | None = None
        self.failure: OutputError | None = None
        self._profile, self._source, self._synthetic = profile, source, synthetic
        self._writer: CaptureWriter | None = None
        self._states: dict[str, States] = {}
        self._origin = self._latest = 0.0

    def start(self, path: Path, force: bool = False) -> None:
        started = datetime.now(UTC).isoformat(timespec="milliseconds")
        self._writer = CaptureWriter(
            path, self._profile, self._source, synthetic=self._synthetic, started=started, force=force
        )
        self.path, self._origin, self.failure = path, self._latest, None
        for states in self._states.values():
            self._writer.write(replace(states, t=0.0))

    def write(self, event: Event) -> None:
        self._latest = event.t
        if isinstance(event, States):
            self._states[event.bus] = event
        if self._writer:
            try:
                self._writer.write(
                    replace(event, t=max(event.t - self._origin, 0)) if self._origin else event
                )
            except OutputError:
                self.stop()

    def stop(self) -> None:
        writer, self._writer, self.path = self._writer, None, None
        try:
            if writer:
                writer.close()
        except OutputError as error:
            self.failure = error


class Input:
    name: str
    profile: Profile
    synthetic: bool
    tape: Tape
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
                self.tape.start(Path(datetime.now().strftime("trainbus-%Y%m%d-%H%M%S.jsonl")))
        except OutputError as error:
            self.tape.failure = error

    def close(self) -> None:
        self.tape.stop()


class LiveInput(Input):
    def __init__(self, session: Session, name: str, synthetic: bool = False) -> None:
        self.name, self.profile, self.synthetic = name, session.profile, synthetic or session.synthetic
        self.tape = Tape(self.profile, name, self.synthetic)
        self.skipped = 0
        """Events that the screen had no time for. The recording still has them."""
        self._session = session
        self._waiting: deque[Event] = deque()
        self._runners: list[Background] = []
        self._unreported = 0
        session.subscribe(self.tape.write)
        session.subscribe(self._keep)

    def start(self, record: Path | None = None, force: bool = False, feeders: Sequence[Session] = ()) -> None:
        """`feeders` are sessions that must run for this one to hear anything."""
        if record:
            self._session.on_start.insert(0, lambda: self.tape.start(record, force))
        for session in (self._session, *feeders):
            self._runners.append(session.in_background())
            self._runners[-1].wait_until_started()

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
            self.skipped += 1
            return
        if self._unreported:
            message = f"the screen skipped {self._unreported} events; a recording still has them"
            self._waiting.append(Notice(event.t, "dropped", message))
            self._unreported = 0
        self._waiting.append(event)
