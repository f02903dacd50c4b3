"""Events as the CAN log that a listening gateway would have left."""

import math
from collections.abc import Iterable
from pathlib import Path

import can

from trainbus.can.encoder import CanEncoder
from trainbus.can.layout import Frame
from trainbus.errors import UsageError
from trainbus.events import CHANNELS, Event, States
from trainbus.profile.model import Profile
from trainbus.zws.link import LinkSupervisor

MAX_SILENCE = 3600.0
"""The heartbeat and the states are repeated through a gap for this long at most."""

_WRITERS = {
    "candump": can.CanutilsLogWriter,
    "asc": can.ASCWriter,
    "blf": can.BLFWriter,
    "trc": can.TRCWriter,
    "can-csv": can.CSVWriter,
}


class CanLogWriter:
    def __init__(self, path: Path, kind: str, profile: Profile, epoch: float, fd: bool) -> None:
        if fd and kind == "trc":
            raise UsageError(
                "python-can cannot write CAN FD to TRC; leave out --fd, or choose another format"
            )
        self._writer = _WRITERS[kind](path)
        self._encoder, self._can, self._epoch = CanEncoder(profile, "from_train", fd), profile.can, epoch
        self._states: dict[str, States] = {}
        self._t = self._repeated = 0.0
        self._links = [LinkSupervisor(profile, channel) for channel in CHANNELS]
        self._repeat()

    def write(self, event: Event) -> None:
        period = self._can.period
        repeats = math.floor(min(event.t - self._repeated, MAX_SILENCE) / period)
        for _ in range(repeats):
            self._repeated += period
            self._t = max(self._t, self._repeated)
            self._repeat()
        self._repeated = max(self._repeated, event.t - period)
        self._t = max(self._t, event.t)
        if isinstance(event, States):
            self._states[event.bus] = event
        for link in self._links:
            link.feed(event)
        self._put(self._encoder.encode(event))

    def close(self) -> None:
        self._writer.stop()

    def _repeat(self) -> None:
        links = {f"link_{link.channel}": link.advance(self._t) for link in self._links}
        idle = {"transmit_as": "listening", "transmitting": "silent", "traction_held": 0, "ports_down": 0}
        self._put([self._encoder.record("heartbeat", links | idle)])
        for states in self._states.values():
            self._put(self._encoder.encode(states))

    def _put(self, frames: Iterable[Frame]) -> None:
        for identifier, data, fd in frames:
            settings = {"is_extended_id": self._can.extended, "is_fd": fd}
            self._writer(can.Message(self._epoch + self._t, identifier, data=data, channel=0, **settings))
