"""Keeps a stream as captures: from any moment on, and if asked in a new file every so often."""

import threading
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gateway.formats.capture_writer import CaptureWriter
from gateway.formats.writing import refuse_existing
from trainbus.errors import OutputError
from trainbus.events import Event, Notice, States
from trainbus.profile.model import Profile


@dataclass(frozen=True, slots=True)
class Destination:
    """Where a capture goes, and when a new file is begun."""

    path: Path
    force: bool = False
    rotate_megabytes: float | None = None
    rotate_seconds: float | None = None

    @property
    def rotates(self) -> bool:
        return bool(self.rotate_megabytes or self.rotate_seconds)

    def check(self, *inputs: str) -> None:
        refuse_existing(self.part(0) if self.rotates else self.path, self.force, *inputs)

    def part(self, number: int) -> Path:
        """Parts sort in order, and carry the time so that a restart never meets its own files."""
        stem, dot, ending = self.path.name.partition(".jsonl")
        return self.path.with_name(
            f"{stem}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{number:04d}{dot or '.jsonl'}{ending}"
        )


class Recorder:
    """Each file stands alone: its times count from its own start, and it opens with the states that hold."""

    def __init__(self, profile: Profile, source: str, synthetic: bool, started: str | None = None) -> None:
        """`started` is when the stream's time was 0, if that is known."""
        self.failure: OutputError | None = None
        self.started = started
        self._profile, self._source, self._synthetic = profile, source, synthetic
        self._writer: CaptureWriter | None = None
        self._destination: Destination | None = None
        self._standing: dict[str, Event] = {}
        self._origin = self._latest = 0.0
        self._parts = 0
        self.lock = threading.RLock()
        """Held while an event is written. Another thread holds it to start or stop the recording."""

    @property
    def path(self) -> Path | None:
        """The file being written."""
        return self._writer.path if self._writer else None

    def start(self, destination: Destination) -> None:
        self._parts += 1
        path = destination.part(self._parts) if destination.rotates else destination.path
        self._destination, self._origin, self.failure = destination, self._latest, None
        self._writer = CaptureWriter(
            path,
            self._profile,
            self._source,
            synthetic=self._synthetic,
            started=self._started(),
            force=destination.force,
        )
        for event in self._standing.values():
            self._writer.write(replace(event, t=0.0))

    def write(self, event: Event) -> None:
        """A failure to write ends the recording, and is kept in `failure`."""
        with self.lock:
            self._write(event)

    def _write(self, event: Event) -> None:
        self._latest = event.t
        try:
            if self._writer and self._destination and self._is_full(self._writer, self._destination):
                self._writer.close()
                self.start(self._destination)
            if self._writer:
                self._writer.write(
                    replace(event, t=max(event.t - self._origin, 0)) if self._origin else event
                )
        except OutputError as error:
            self.stop()
            self.failure = error
        if isinstance(event, States) or (isinstance(event, Notice) and event.kind == "untimed"):
            self._standing[getattr(event, "bus", "")] = event

    def stop(self) -> None:
        writer, self._writer = self._writer, None
        try:
            if writer:
                writer.close()
        except OutputError as error:
            self.failure = error

    def write_or_raise(self, event: Event) -> None:
        self.write(event)
        if self.failure:
            raise self.failure

    def close(self) -> None:
        """Stops, and raises if the capture could not be written whole."""
        self.stop()
        if self.failure:
            raise self.failure

    def _is_full(self, writer: CaptureWriter, destination: Destination) -> bool:
        too_long = destination.rotate_seconds and self._latest - self._origin >= destination.rotate_seconds
        too_big = (
            destination.rotate_megabytes
            and writer.events
            and writer.size >= destination.rotate_megabytes * 1e6
        )
        return bool(too_long or too_big)

    def _started(self) -> str | None:
        try:
            moment = datetime.fromisoformat(self.started or "") + timedelta(seconds=self._origin)
        except (ValueError, OverflowError):
            return None
        return moment.isoformat(timespec="milliseconds")
