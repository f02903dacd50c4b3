"""Reads the bytes of a dump or a capture for discovery, within bounds."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gateway.formats.recording import Recording
from trainbus.discovery.evidence import Fixed, Report
from trainbus.discovery.pipeline import from_bytes
from trainbus.dsp.blocks import Floats
from trainbus.errors import InputError
from trainbus.events import Bytes, Event, Marker, Notice, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.text import counted

MOST_BYTES = 1 << 17
"""Enough for all the frames that the search uses."""
MOST_EVENTS = 1 << 20
"""Ends the reading of a long capture that holds few bytes of ZWS."""


class _Chunk(NamedTuple):
    """Bytes that one port received at one time."""

    port: str
    t: float
    data: bytes


def discover_in_events(
    recording: Recording,
    profile: Profile,
    fixed: Fixed,
    markers: Sequence[Marker],
    warn: Callable[[str], None],
) -> tuple[Report, str]:
    """The report, and how much was read."""
    ports: dict[str, list[_Chunk]] = defaultdict(list)
    markers = list(markers)
    count = 0
    timed, has_telegrams = True, False
    for event in itertools.islice(recording.events(), MOST_EVENTS):
        if isinstance(event, Marker):
            markers.append(event)
        elif isinstance(event, Notice) and event.kind == "untimed":
            timed = False
        elif isinstance(event, Notice) and event.kind == "dropped":
            warn(f"warning: {event.message}")
        elif chunk := _received(event):
            has_telegrams = has_telegrams or isinstance(event, Telegram)
            if chunk.data:
                ports[chunk.port].append(chunk)
                count += len(chunk.data)
            if count >= MOST_BYTES:
                break
    if has_telegrams and not ports:
        raise InputError(
            f"{recording.name} has only the data of telegrams, as from CAN; record the line itself"
        )
    if markers and not timed:
        warn(f"warning: {recording.name} has no times, so the markers cannot be placed in it")
    names = sorted(ports, key=lambda name: -sum(len(chunk.data) for chunk in ports[name]))
    streams = [_joined(ports[name], timed) for name in names]
    return from_bytes(streams, profile, fixed, markers, names), counted(count, "byte")


def _received(event: Event) -> _Chunk | None:
    """What `event` received from the ZWS line. A telegram that came by CAN has no bytes."""
    if isinstance(event, Bytes):
        return _Chunk(event.port, event.t, event.data)
    if not isinstance(event, Telegram | Rejected) or event.bus != "zws" or event.sent:
        return None
    if isinstance(event, Rejected) and event.reason == "transport":
        return None
    return _Chunk(event.port, event.t, event.raw)


def _joined(chunks: Sequence[_Chunk], timed: bool) -> tuple[bytes, Floats | None]:
    """The bytes of one port, and the time of each. The times never run backwards."""
    data = b"".join(chunk.data for chunk in chunks)
    if not timed:
        return data, None
    times = np.maximum.accumulate(np.array([chunk.t for chunk in chunks], np.float64))
    return data, times.repeat([len(chunk.data) for chunk in chunks])
