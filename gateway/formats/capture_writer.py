"""Writes a capture, so that a kill loses at most its last moment."""

import threading
import zlib
from pathlib import Path

import msgspec

from gateway.formats.capture import ENCODER, REPEAT_SECONDS, Line, StatesLine, TickLine, encode_header, stored
from gateway.formats.writing import refuse_existing, unwritable
from trainbus.errors import OutputError
from trainbus.events import Event, Tick
from trainbus.profile.model import Profile

FLUSH_SECONDS = 0.25
TICK_SECONDS = 0.5
"""Silence is written down this often, so that even a capture that was killed shows how long it lasted."""
_MAX_WAITING_LINES = 2000


class CaptureWriter:
    """Appends events to a capture, and flushes them from a thread of its own.

    It loses nothing: a caller that outruns the disk waits. A full disk raises an error from the next call.
    """

    def __init__(
        self,
        path: Path,
        profile: Profile,
        source: str,
        *,
        synthetic: bool = False,
        started: str | None = None,
        force: bool = False,
    ) -> None:
        self.path = path
        self.events = 0
        refuse_existing(path, force)
        try:
            self._file = path.open("wb" if force or path.exists() else "xb", buffering=0)
        except OSError as error:
            raise unwritable(path, error) from None
        self._zlib = zlib.compressobj(wbits=31) if path.suffix.lower() == ".gz" else None
        self._waiting = [encode_header(profile, source, synthetic=synthetic, started=started)]
        self._flushed = self._unflushed = 0
        self._states: dict[str, StatesLine] = {}
        self._written = self._latest = self._repeated = 0.0
        self._failure: OutputError | None = None
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._flush()
        threading.Thread(target=self._flush_regularly, name=str(path), daemon=True).start()

    @property
    def size(self) -> int:
        """The bytes written so far. Of a compressed file, only those on the disk are counted."""
        return self._flushed + (0 if self._zlib else self._unflushed)

    def write(self, event: Event) -> None:
        if self._failure:
            raise self._failure
        self._latest = event.t
        if event.t - self._repeated >= REPEAT_SECONDS:
            self._repeated = event.t
            for states in self._states.values():
                again = msgspec.structs.replace(states, t=round(event.t, 6), again=True)
                self._waiting.append(ENCODER.encode(again))
        if not isinstance(event, Tick) or event.t - self._written >= TICK_SECONDS:
            line = stored(event)
            if not isinstance(event, Tick):
                self.events += 1
            if isinstance(line, StatesLine):
                self._states[line.bus] = line
            self._append(line)

    def close(self) -> None:
        if self._latest > self._written + 1e-6:
            self._append(TickLine(round(self._latest, 6)))
        self._closed.set()
        self._flush(zlib.Z_FINISH)
        with self._lock:
            self._file.close()
        if self._failure:
            raise self._failure

    def __enter__(self) -> "CaptureWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _append(self, line: Line) -> None:
        encoded = ENCODER.encode(line)
        self._waiting.append(encoded)
        self._written, self._unflushed = line.t, self._unflushed + len(encoded)
        if len(self._waiting) > _MAX_WAITING_LINES:
            self._flush()

    def _flush_regularly(self) -> None:
        while not self._closed.wait(FLUSH_SECONDS):
            self._flush()

    def _flush(self, mode: int = zlib.Z_SYNC_FLUSH) -> None:
        with self._lock:
            count = len(self._waiting)
            if self._failure or self._file.closed or not (count or mode == zlib.Z_FINISH):
                return
            data = b"\n".join([*self._waiting[:count], b""])
            del self._waiting[:count]
            if self._zlib:
                data = self._zlib.compress(data) + self._zlib.flush(mode)
            self._flushed, self._unflushed = self._flushed + len(data), 0
            try:
                while data:
                    data = data[self._file.write(data) :]
            except OSError as error:
                self._failure = OutputError(
                    f"{unwritable(self.path, error)}; what it holds so far still opens"
                )
