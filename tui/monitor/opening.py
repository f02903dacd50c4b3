"""Sets up the monitor's input for a source, or for the demo."""

import os
import sys
import uuid
from pathlib import Path

from gateway.intercept.pair import Pair
from gateway.options import SourceOptions
from gateway.ports.base import Port
from gateway.ports.opening import is_hardware, is_live, is_piped_samples, open_at_full_speed, open_port
from gateway.ports.simulated import SimulatedPort
from gateway.rig.model import Rig
from gateway.rig.ports import RigPort, play_toward
from gateway.runtime.recorder import Destination
from gateway.runtime.session import Session
from trainbus.errors import UsageError
from trainbus.events import OTHER_END, End
from trainbus.sim.train import Train
from tui.monitor.inputs import Desk, Input, LiveInput
from tui.monitor.playback import Playback


def open_input(
    source: str, options: SourceOptions, role: End | None, destination: Destination | None = None
) -> Input:
    if role and not is_live(source):
        raise UsageError("--transmit-as needs a live source; to send a recording, use trainbus replay")
    if not is_live(source) and source != "-" and not Path(source).is_fifo():
        playback = Playback(open_at_full_speed(source, options), lambda: open_at_full_speed(source, options))
        if destination:
            playback.recorder.start(destination)
        return playback

    piped = source == "-" or is_piped_samples(source)
    if piped:
        sys.stdin = os.fdopen(os.dup(0))
    role = role if is_hardware(source) else None
    port = open_port(source, options, role)
    if piped:
        _take_keys_from_the_terminal()
    return _live(port, source, options, role, destination).start()


def open_rig(rig: Rig, options: SourceOptions, role: End | None, destination: Destination | None) -> Input:
    if rig.is_a_model:
        raise UsageError("a model runs only in virtual time, so the monitor cannot show it")
    port = RigPort(rig, options, role, takes_over=False)
    live = _live(port, rig.name, options, role, destination)
    live.rig, live.io = rig, port.io if role else None
    return live.start()


def open_pair(pair: Pair, destination: Destination) -> Input:
    live = LiveInput(pair.session, f"{pair.names['cab-car']} ⇄ {pair.names['locomotive']}", destination)
    live.pair, live.rig = pair, pair.rig_port.rig if pair.rig_port else None
    return live.start()


def _live(
    port: Port, name: str, options: SourceOptions, role: End | None, destination: Destination | None
) -> LiveInput:
    session = Session(port.recorded_profile or options.active_profile)
    desk: Desk | None = port if isinstance(port, SimulatedPort) else None
    if role:
        train = Train(
            session.profile, coaches=options.coaches, faults=options.faults, external=OTHER_END[role]
        )
        desk = play_toward(session, port, train)
    else:
        for part in port.parts:
            session.add(part)
    live = LiveInput(session, name, destination)
    live.transmits_as, live.desk = role, desk
    return live


def demo_session(options: SourceOptions) -> tuple[Session, SimulatedPort]:
    """A session that listens to a virtual CAN bus, and the simulated train that a gateway puts on it."""
    from gateway.bridge.bridge import Bridge, open_can_side

    bus, session = f"virtual:demo-{uuid.uuid4().hex}", Session(options.active_profile)
    train = SimulatedPort(session.profile, faults=options.faults, coaches=options.coaches)
    session.add(open_port(f"can:{bus}", options))
    Bridge(session, [train], open_can_side(bus, options), publishes=False)
    return session, train


def open_demo(options: SourceOptions) -> Input:
    session, train = demo_session(options)
    live = LiveInput(session, "demo: sim → gateway → CAN")
    live.desk = train
    return live.start()


def _take_keys_from_the_terminal() -> None:
    """Textual reads keys from standard input, which a pipe has taken."""
    if sys.platform != "win32":
        os.dup2(os.open(os.ttyname(2), os.O_RDWR), 0)
