"""Sets up the monitor's input for a source, or for the demo."""

import os
import sys
import uuid
from pathlib import Path

from gateway.options import SourceOptions
from gateway.player import Player
from gateway.ports.simulated import SimulatedPort
from gateway.recorder import Destination
from gateway.session import Session
from gateway.sources import is_hardware, is_live, open_at_full_speed, open_port
from trainbus.errors import UsageError
from trainbus.events import OTHER_END, Role
from trainbus.vehicles.train import Train
from tui.monitor.inputs import Desk, Input, LiveInput
from tui.monitor.playback import Playback


def open_input(
    source: str, options: SourceOptions, role: Role | None, destination: Destination | None = None
) -> Input:
    if role and not is_live(source):
        raise UsageError("--transmit-as needs a live source; to send a recording, use trainbus replay")
    if not is_live(source) and source != "-" and not Path(source).is_fifo():
        playback = Playback(open_at_full_speed(source, options), lambda: open_at_full_speed(source, options))
        if destination:
            playback.tape.start(destination)
        return playback

    piped = source == "-" or source.lower().startswith("pcm:")
    if piped:
        sys.stdin = os.fdopen(os.dup(0))
    role = role if is_hardware(source) else None
    port = open_port(source, options, role)
    if piped:
        _take_keys_from_the_terminal()
    session = Session(getattr(port, "profile", options.active_profile))
    desk: Desk | None = port if isinstance(port, SimulatedPort) else None
    if role:
        train = Train(
            session.profile, coaches=options.coaches, faults=options.faults, external=OTHER_END[role]
        )
        desk, session.synthetic = Player(session, port, train), True
    else:
        session.add(port)
    live = LiveInput(session, source, destination)
    live.role, live.desk = role, desk
    return live.start()


def demo_sessions(options: SourceOptions) -> tuple[Session, Session, SimulatedPort]:
    """A listener on a virtual CAN bus, and the gateway that feeds that bus from the simulated train."""
    from gateway.bridge import Bridge, open_can_side

    bus, profile = f"virtual:demo-{uuid.uuid4().hex}", options.active_profile
    listener, gateway = Session(profile), Session(profile)
    train = SimulatedPort(profile, faults=options.faults, coaches=options.coaches)
    Bridge(gateway, [train], open_can_side(bus, options))
    listener.add(open_port(f"can:{bus}", options))
    listener.synthetic = True
    return listener, gateway, train


def open_demo(options: SourceOptions) -> Input:
    listener, gateway, train = demo_sessions(options)
    live = LiveInput(listener, "demo: sim → gateway → CAN")
    live.desk = train
    return live.start(gateway)


def _take_keys_from_the_terminal() -> None:
    if os.name == "posix":
        os.dup2(os.open(os.ttyname(2), os.O_RDWR), 0)
