"""Any source as an iterator of events, for programs. Neither function can send."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from gateway.given_layout import GivenLayout
from gateway.options import SourceOptions
from gateway.ports.opening import open_at_full_speed
from gateway.runtime.source import listening_session
from trainbus.events import Event
from trainbus.profile.model import Profile

BACKLOG = 100_000


def read(
    path: str | Path,
    *,
    profile: Profile | None = None,
    bus: str | None = None,
    input_format: str | None = None,
    channel: str | None = None,
    sample_rate: float | None = None,
    volts: float | None = None,
    cores: Sequence[str] = (),
    layout: str | None = None,
    centre: float | None = None,
) -> Iterator[Event]:
    """Every event of a recording in any format. The keywords are the command's options of the same names,
    except that `bus` only says what the file carries, and filters nothing."""
    options = SourceOptions(
        profile=profile,
        bus=bus,
        input_format=input_format,
        channel=channel,
        sample_rate=sample_rate,
        volts=volts,
        cores=cores,
        layout=GivenLayout.parse(layout),
        centre=centre,
    )
    with open_at_full_speed(str(path), options) as recording:
        yield from recording.events()


def follow(
    source: str,
    *,
    duration: float | None = None,
    profile: Profile | None = None,
    bus: str | None = None,
    can_options: Mapping[str, Any] | None = None,
) -> Iterator[Event]:
    """The events of a live source as they happen, with a `Tick` twenty times a second.

    A caller who falls `BACKLOG` events behind loses the newer ones, and gets a `Notice` that says so.
    """
    options = SourceOptions(profile=profile, bus=bus, can_options=can_options or {})
    session = listening_session(source, options)
    waiting = session.listen("the program", BACKLOG)
    session.start(duration)
    try:
        while not waiting.has_ended:
            yield from waiting.take(timeout=0.1)
    finally:
        session.finish()
