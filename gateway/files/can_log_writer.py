"""Events as the CAN log that a listening gateway would have left."""

import math
from pathlib import Path

import can

from gateway.canbus.encoder import CanEncoder
from trainbus.errors import UsageError
from trainbus.events import Event, States
from trainbus.profile.model import Profile

MAX_SILENCE = 3600.0
"""States are repeated through a gap for this long at most."""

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
        # Readers count time from the first frame, so there has to be one at 0.
        self._put(States(0.0, "fmz", {}))

    def write(self, event: Event) -> None:
        period = self._can.period
        repeats = math.floor(min(event.t - self._repeated, MAX_SILENCE) / period) if self._states else 0
        for _ in range(repeats):
            self._repeated += period
            self._t = max(self._t, self._repeated)
            for states in self._states.values():
                self._put(states)
        self._repeated = max(self._repeated, event.t - period)
        self._t = max(self._t, event.t)
        if isinstance(event, States):
            self._states[event.bus] = event
        self._put(event)

    def close(self) -> None:
        self._writer.stop()

    def _put(self, event: Event) -> None:
        for identifier, data, fd in self._encoder.encode(event):
            settings = {"is_extended_id": self._can.extended, "is_fd": fd}
            self._writer(can.Message(self._epoch + self._t, identifier, data=data, channel=0, **settings))
