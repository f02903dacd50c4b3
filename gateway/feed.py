"""Runs any source to its end and hands each event to the consumers, who cannot tell which kind it was."""

import contextlib
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Self

from gateway.files.capture import CaptureWriter
from gateway.files.recording import Recording
from gateway.options import SourceOptions
from gateway.sources import is_live, open_at_full_speed, open_port
from trainbus.errors import OutputError
from trainbus.events import Event, Notice, Tick

if TYPE_CHECKING:
    from gateway.session import Session, Sink


class Feed:
    """A file is read as fast as it goes. A live source runs until `duration`, its end, or Ctrl-C."""

    def __init__(
        self, source: str, options: SourceOptions, duration: float | None = None, fast: bool = False
    ) -> None:
        self.source, self._duration = source, duration
        self.recording: Recording | None = None
        self.session: Session | None = None
        self._sinks: list[Sink] = []
        self._resources = contextlib.ExitStack()
        if is_live(source) and not fast and not source.lower().startswith("pcm:"):
            from gateway import session

            self.profile = options.active_profile
            self.session = session.Session(self.profile)
            self.session.add(open_port(source, options))
        else:
            self.recording = self._resources.enter_context(open_at_full_speed(source, options, duration))
            self.profile = self.recording.profile

    @property
    def live(self) -> bool:
        """Events may come slowly, so each should be passed on at once."""
        return self.recording is None or self.recording.piped

    @property
    def synthetic(self) -> bool:
        return self.recording.synthetic if self.recording else self.source.lower() == "sim"

    @property
    def progress(self) -> float | None:
        if self.session:
            return self.session.now() / self._duration if self._duration else None
        return self.recording.progress if self.recording else None

    def subscribe(self, sink: "Sink") -> None:
        if self.session:
            self.session.subscribe(sink)
        self._sinks.append(sink)

    def record(self, path: Path, force: bool) -> "Recorder":
        recorder = self._resources.enter_context(Recorder(path, force))
        if self.session:
            recorder.follow(self.session, self.source)
        elif self.recording:
            recorder.begin(self.recording)
            self._sinks.append(recorder.write)
        return recorder

    def run(self) -> None:
        if self.session:
            self.session.run_blocking(self._duration)
        elif self.recording:
            for event in until(self.recording.events(), self._duration):
                for sink in self._sinks:
                    sink(event)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()


def until(events: Iterator[Event], duration: float | None) -> Iterator[Event]:
    for event in events:
        if duration is not None and event.t > duration:
            yield Tick(duration)
            return
        yield event


class Recorder:
    """Creates its capture only once the source is open, so that a failed start leaves no file behind."""

    def __init__(self, path: Path, force: bool = False) -> None:
        self.path, self._force = path, force
        self.writer: CaptureWriter | None = None
        self.failed = False

    def begin(self, recording: Recording) -> None:
        self.writer = CaptureWriter.of(self.path, recording, self._force)

    def begin_live(self, session: "Session", source: str) -> None:
        self.writer = CaptureWriter(
            self.path,
            session.profile,
            source,
            synthetic=session.synthetic,
            started=datetime.now(UTC).isoformat(timespec="milliseconds"),
            force=self._force,
        )

    def follow(self, session: "Session", source: str, essential: bool = True) -> None:
        """Unless the capture is `essential`, a full disk leaves the session running and raises at the end."""

        def write_or_warn(event: Event) -> None:
            try:
                if not self.failed:
                    self.write(event)
            except OutputError as error:
                self.failed = True
                session.publish([Notice(event.t, "warning", f"recording has stopped: {error}")])

        session.on_start.insert(0, lambda: self.begin_live(session, source))
        session.subscribe(self.write if essential else write_or_warn)

    def write(self, event: Event) -> None:
        if self.writer:
            self.writer.write(event)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.writer:
            self.writer.close()
