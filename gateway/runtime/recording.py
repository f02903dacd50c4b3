"""Records a live session, in a thread of its own: a slow disk cannot delay the line."""

from datetime import UTC, datetime

from gateway.runtime.recorder import Destination, Recorder
from gateway.runtime.session import Session
from trainbus.events import Event, Notice


def record_session(
    session: Session, source: str, destination: Destination | None, essential: bool = False
) -> Recorder:
    """The file is created only once the ports are open, so that a failed start leaves none behind.

    Unless the capture is `essential`, a full disk is announced and leaves the session running. It then
    fails the run at its end.
    """
    recorder = Recorder(session.profile, source, session.synthetic)

    def begin() -> None:
        recorder.started = datetime.now(UTC).isoformat()
        if destination:
            session.stay_awake.hold()
            recorder.start(destination)

    def write_or_warn(event: Event) -> None:
        before = recorder.failure
        recorder.write(event)
        if (failure := recorder.failure) and not before:
            en, pl = f"recording has stopped: {failure}", f"nagrywanie zostało przerwane: {failure}"
            session.publish_from_outside(lambda t: Notice(t, "warning", en, code="recording-stopped", pl=pl))

    session.before_start.append(begin)
    write = recorder.write_or_raise if essential else write_or_warn
    session.subscribe(write, "the capture", at_end=recorder.close)
    return recorder
