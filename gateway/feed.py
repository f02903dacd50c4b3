"""Runs any source to its end and hands each event to the consumers, who cannot tell which kind it was."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Self

from gateway.files.recording import Recording
from gateway.options import SourceOptions
from gateway.recorder import Destination, Recorder, record_session
from gateway.sources import is_live, open_at_full_speed, open_port
from trainbus.events import Event, Tick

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

    def record(self, destination: Destination) -> None:
        if self.session:
            self._resources.enter_context(
                record_session(self.session, self.source, destination, essential=True)
            )
        elif recording := self.recording:
            recorder = Recorder(
                recording.profile, Path(recording.name).name, recording.synthetic, recording.started
            )

            def write(event: Event) -> None:
                if recorder.path is None:  # Only now is it certain that the source can be read.
                    recorder.start(destination)
                recorder.write_or_raise(event)

            self._resources.enter_context(recorder)
            self._sinks.append(write)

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
