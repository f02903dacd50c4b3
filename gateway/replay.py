"""Plays a recording in real time, and passes it on to CAN or to a vehicle."""

from dataclasses import replace

from gateway.files.recording import Recording
from gateway.options import SourceOptions
from gateway.ports.playback import PlaybackPort
from gateway.relay import Transmitter
from gateway.session import Session
from gateway.sources import open_port
from trainbus.errors import UsageError
from trainbus.events import SENT_BY, Event, Notice, Rejected, Role, Telegram
from trainbus.zws.frame import frame_codec


def open_replay(
    recording: Recording,
    options: SourceOptions,
    speed: float = 1.0,
    can: str | None = None,
    line: str | None = None,
    role: Role | None = None,
) -> Session:
    if bool(line) != bool(role):
        raise UsageError("sending a recording toward a vehicle takes both --line and --transmit-as")
    if line and speed != 1:
        raise UsageError("a vehicle expects its own cycle, so --speed cannot go with --line")
    profile = recording.profile
    options = replace(options, profile=profile)
    session, playback = Session(profile), PlaybackPort(recording, speed)
    if line and role:
        port = open_port(line, options, role)
        port.secondary = True
        session.add(port, lambda events: session.publish(e for e in events if isinstance(e, Notice)))
        transmitter = Transmitter(session, port, role)

        def send(event: Event) -> None:
            if isinstance(event, Telegram) and event.channel == SENT_BY[role]:
                transmitter.send(frame_codec(profile).sent(event.t, event.channel, event.data))
            elif (
                isinstance(event, Rejected) and event.channel == SENT_BY[role] and event.reason != "transport"
            ):
                transmitter.send(event)

        session.subscribe(send)
    if can:
        from gateway.bridge import Bridge, open_can_side

        Bridge(session, [playback], open_can_side(can, options))
    else:
        session.add(playback)
    return session
