"""Plays a recording in real time, and passes it on to CAN or to a vehicle."""

from collections.abc import Sequence
from dataclasses import replace

from gateway.formats.recording import Recording
from gateway.options import SourceOptions
from gateway.ports.base import Port
from gateway.ports.opening import open_port
from gateway.ports.playback import PlaybackPort
from gateway.runtime.session import Session
from gateway.transmit.transmitter import Transmitter
from trainbus.errors import UsageError
from trainbus.events import End, Event, Notice, Rejected, Telegram


def open_replay(
    recording: Recording,
    options: SourceOptions,
    speed: float = 1.0,
    can: str | None = None,
    line: str | None = None,
    role: End | None = None,
) -> Session:
    if bool(line) != bool(role):
        raise UsageError("sending a recording toward a vehicle takes both --line and --transmit-as")
    if line and speed != 1:
        raise UsageError("a vehicle expects its own cycle, so --speed cannot go with --line")
    options = replace(options, profile=recording.profile)
    session, playback = Session(recording.profile), PlaybackPort(recording, speed)
    if line and role:
        _send_to_vehicle(session, playback, open_port(line, options, role), role)
    if can:
        from gateway.bridge.bridge import Bridge, open_can_side

        Bridge(session, [playback], open_can_side(can, options))
    else:
        session.add(playback)
    return session


def _send_to_vehicle(session: Session, playback: PlaybackPort, port: Port, role: End) -> None:
    """The stream shows the recording. Of the line it shows only notices, and the safe state at the end."""

    def show_notices(events: Sequence[Event]) -> None:
        session.publish(event for event in events if isinstance(event, Notice))

    def show_news(events: Sequence[Event]) -> None:
        if session.loop.stopping:
            session.publish(events)
        else:
            show_notices(events)

    def send(events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Telegram | Rejected) and event.channel == transmitter.channel:
                was_never_on_a_line = isinstance(event, Rejected) and event.reason == "transport"
                if not was_never_on_a_line:
                    transmitter.send_unless_late(event)

    port.secondary = True
    session.add(port, show_notices)
    transmitter = Transmitter(session, [port], role, show_news)
    playback.receivers.append(send)
    # The Transmitter would withhold the first frames, so the recording begins only when it is ready.
    session.lead_in = playback.delay = transmitter.sender.quiet_until
