"""The one way to run a source, whatever its kind. Its consumers cannot tell which kind it was."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Self

from gateway.formats.recording import Recording
from gateway.options import SourceOptions
from gateway.ports.opening import is_live, is_piped_samples, open_at_full_speed, open_port
from gateway.runtime.recorder import Destination, Recorder
from trainbus.events import Event, Tick

if TYPE_CHECKING:
    from gateway.runtime.session import Session
    from gateway.runtime.subscription import Consumer


class Source:
    """Hands each event of a file, a pipe or a port to the consumers.

    A file is read as fast as they take it. A port runs in a `Session` until `duration`, its end, or Ctrl-C.
    """

    def __init__(
        self, name: str, options: SourceOptions, duration: float | None = None, fast: bool = False
    ) -> None:
        self.name, self._duration = name, duration
        self.recording: Recording | None = None
        self._session: Session | None = None
        self._consumers: list[Consumer] = []
        self._resources = contextlib.ExitStack()
        if is_live(name) and not fast and not is_piped_samples(name):
            self.profile = options.active_profile
            self._session = listening_session(name, options)
        else:
            self.recording = self._resources.enter_context(open_at_full_speed(name, options, duration))
            self.profile = self.recording.profile

    @property
    def live(self) -> bool:
        """Events may come slowly, so each should be passed on at once."""
        return self.recording is None or self.recording.piped

    @property
    def synthetic(self) -> bool:
        return self.recording.synthetic if self.recording else self.name.lower() == "sim"

    @property
    def progress(self) -> float | None:
        if self._session:
            return self._session.now() / self._duration if self._duration else None
        return self.recording.progress if self.recording else None

    def subscribe(self, consumer: "Consumer") -> None:
        if self._session:
            self._session.subscribe(consumer, "the output")
        else:
            self._consumers.append(consumer)

    def record(self, destination: Destination) -> None:
        if self._session:
            from gateway.runtime.recording import record_session

            record_session(self._session, self.name, destination, essential=True)
        elif recording := self.recording:
            recorder = Recorder(
                recording.profile, Path(recording.name).name, recording.synthetic, recording.started
            )

            def write(event: Event) -> None:
                if recorder.path is None:  # Only now is it certain that the source can be read.
                    recorder.start(destination)
                recorder.write_or_raise(event)

            self._resources.callback(recorder.close)
            self._consumers.append(write)

    def run(self, when_ready: Callable[[], object] | None = None) -> None:
        """`when_ready` is called once a port is open."""
        if self._session:
            self._session.run(self._duration, when_ready)
        elif self.recording:
            for event in until(self.recording.events(), self._duration):
                for consumer in self._consumers:
                    consumer(event)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()


def listening_session(name: str, options: SourceOptions) -> "Session":
    """A session that hears any source in real time, and cannot send."""
    from gateway.runtime.session import Session

    port = open_port(name, options)
    session = Session(port.recorded_profile or options.active_profile)
    session.add(port)
    return session


def until(events: Iterator[Event], duration: float | None) -> Iterator[Event]:
    for event in events:
        if duration is not None and event.t > duration:
            yield Tick(duration)
            return
        yield event
