"""The native capture: append-only JSON Lines, plain or gzipped. docs/captures.md gives the format.

A telegram is stored as the bytes that the line carried, so another profile can frame them anew.
"""

import itertools
import math
import os
import re
import threading
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import Annotated, Any, BinaryIO, Literal

import msgspec

from gateway.files.writing import refuse_existing, unwritable
from trainbus.errors import InputError, OutputError
from trainbus.events import (
    STATE_BUSES,
    Bytes,
    Channel,
    Event,
    Finding,
    IbisTelegram,
    Marker,
    Notice,
    NoticeKind,
    Quality,
    Reason,
    Rejected,
    Standing,
    StateBus,
    States,
    Telegram,
    Tick,
)
from trainbus.ibis.records import ibis_codec
from trainbus.profile.load import build_profile, default_profile
from trainbus.profile.model import Layer, Profile
from trainbus.text import counted
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec

FORMAT = "trainbus-capture"
VERSION = 1

FLUSH_SECONDS = 0.25
TICK_SECONDS = 0.5
"""Silence is written down this often, so that even a capture that was killed shows how long it lasted."""
REPEAT_SECONDS = 10.0
"""States are written again this often, so that a reader can begin in the middle."""


class Header(msgspec.Struct, kw_only=True):
    format: str = FORMAT
    version: int = VERSION
    source: str = ""
    started: str | None = None
    synthetic: bool = False
    profile: list[Layer]


class _Line(msgspec.Struct, tag_field="event", omit_defaults=True):
    t: Annotated[float, msgspec.Meta(ge=-1e10, le=1e10)]


class _Telegram(_Line, tag="telegram"):
    channel: Channel
    raw: str = ""
    data: str = ""
    port: str = ""
    sent: bool = False
    quality: Quality | None = None


class _Ibis(_Line, tag="ibis"):
    text: str
    raw: str = ""
    port: str = ""
    sent: bool = False


class _Rejected(_Line, tag="rejected"):
    bus: Literal["zws", "ibis", "bytes"]
    reason: Reason
    error: str
    channel: Channel | None = None
    raw: str = ""
    port: str = ""
    sent: bool = False


class _States(_Line, tag="states"):
    bus: StateBus
    signals: dict[str, bool | float | None]
    levels: dict[str, float] = {}
    again: bool = False


class _Bytes(_Line, tag="bytes"):
    raw: str
    port: str = ""


class _Finding(_Line, tag="finding"):
    bus: str
    check: str
    message: str
    standing: Standing
    channel: Channel | None = None


class _Notice(_Line, tag="notice"):
    kind: NoticeKind
    message: str


class _Marker(_Line, tag="marker"):
    note: str


class _Tick(_Line, tag="tick"):
    pass


_ENCODER = msgspec.json.Encoder()
_DECODER: msgspec.json.Decoder[_Line] = msgspec.json.Decoder(
    _Telegram | _Ibis | _Rejected | _States | _Bytes | _Finding | _Notice | _Marker | _Tick
)


def _stored(event: Event) -> _Line:
    t = round(event.t, 6)
    match event:
        case Telegram():
            data = "" if event.raw else event.data.hex()
            return _Telegram(t, event.channel, event.raw.hex(), data, event.port, event.sent, event.quality)
        case IbisTelegram():
            return _Ibis(t, event.text, event.raw.hex(), event.port, event.sent)
        case Rejected():
            bus: Any = event.bus
            return _Rejected(
                t, bus, event.reason, event.error, event.channel, event.raw.hex(), event.port, event.sent
            )
        case States():
            levels = {name: round(float(v), 2) for name, v in event.levels.items() if math.isfinite(v)}
            return _States(t, event.bus, dict(event.signals), levels)
        case Bytes():
            return _Bytes(t, event.data.hex(), event.port)
        case Finding():
            return _Finding(t, event.bus, event.check, event.message, event.standing, event.channel)
        case Notice():
            return _Notice(t, event.kind, _encodable(event.message))
        case Marker():
            return _Marker(t, _encodable(event.note))
    return _Tick(t)


def _encodable(text: str) -> str:
    """A file name that is not valid in its encoding comes with characters that JSON cannot hold."""
    return text.encode("utf-8", "replace").decode("utf-8")


def encode_event(event: Event) -> bytes:
    return _ENCODER.encode(_stored(event))


def encode_header(
    profile: Profile, source: str, *, synthetic: bool = False, started: str | None = None
) -> bytes:
    layers = [Layer(_encodable(PurePath(layer.file).name), layer.document) for layer in profile.layers]
    return _ENCODER.encode(
        Header(source=_encodable(source), started=started, synthetic=synthetic, profile=layers)
    )


class CaptureWriter:
    """Loses nothing: a caller that outruns the disk waits. A full disk raises from the next call."""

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
        self._states: dict[StateBus, _States] = {}
        self._written = self._latest = self._repeated = 0.0
        self._failure: OutputError | None = None
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._flush()
        threading.Thread(target=self._flush_regularly, name=str(path), daemon=True).start()

    @property
    def size(self) -> int:
        """Bytes so far. Of a compressed file, those that are on the disk."""
        return self._flushed + (0 if self._zlib else self._unflushed)

    def write(self, event: Event) -> None:
        if self._failure:
            raise self._failure
        self._latest = event.t
        if event.t - self._repeated >= REPEAT_SECONDS:
            self._repeated = event.t
            for states in self._states.values():
                again = msgspec.structs.replace(states, t=round(event.t, 6), again=True)
                self._waiting.append(_ENCODER.encode(again))
        if not isinstance(event, Tick) or event.t - self._written >= TICK_SECONDS:
            line = _stored(event)
            self.events += not isinstance(event, Tick)
            if isinstance(line, _States):
                self._states[line.bus] = line
            self._append(line)

    def close(self) -> None:
        if self._latest > self._written + 1e-6:
            self._append(_Tick(round(self._latest, 6)))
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

    def _append(self, line: _Line) -> None:
        encoded = _ENCODER.encode(line)
        self._waiting.append(encoded)
        self._written, self._unflushed = line.t, self._unflushed + len(encoded)
        if len(self._waiting) > 2000:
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


def is_capture(head: str) -> bool:
    return any(line.lstrip().startswith("{") and f'"{FORMAT}"' in line for line in head.split("\n", 20)[:20])


def seek_line(file: BinaryIO, t: float) -> bool:
    """Moves an uncompressed capture to a line not later than `t`. False if only its beginning will do."""
    low, high = 0, file.seek(0, os.SEEK_END)
    while high - low > 4096:
        middle = file.seek((low + high) // 2)
        file.readline(1 << 20)
        start, stamp = file.tell(), re.match(rb'{"event":"\w+","t":(\d+\.?\d*)[,}]', file.readline(1 << 20))
        low, high = (start, high) if stamp and float(stamp[1]) <= t and start < high else (low, middle)
    return file.seek(low) > 0


class CaptureReader:
    """Gives the events as they were recorded, under the profile stored with them."""

    def __init__(self, lines: Iterator[tuple[int, str]], name: str) -> None:
        self._lines, self._name = lines, name
        number, text = next(((n, line) for n, line in itertools.islice(lines, 20) if FORMAT in line), (0, ""))
        if not text:
            raise InputError(f"{name} is not a trainbus capture: it does not begin with the header of one")
        try:
            version = msgspec.json.decode(text).get("version")
            if not isinstance(version, int) or not 1 <= version <= VERSION:
                raise InputError(
                    f"{name} is capture version {version}, and this release reads {VERSION}; upgrade trainbus"
                )
            self.header = msgspec.json.decode(text, type=Header)
        except (msgspec.MsgspecError, AttributeError, RecursionError) as error:
            raise InputError(f"{name}, line {number}: the capture's header is damaged ({error})") from None
        layers = [Layer(f"{name}: profile {layer.file}", layer.document) for layer in self.header.profile]
        same = [layer.document for layer in layers] == [layer.document for layer in default_profile().layers]
        if not same:
            build_profile(layers)  # Only for an error that names the capture.
        self.profile = default_profile() if same else build_profile(self.header.profile)
        self._frames = frame_codec(self.profile)
        self._names = {bus: list(self.profile.state_signals(bus)) for bus in STATE_BUSES}

    def events(self, lines: Iterable[tuple[int, str]] | None = None) -> Iterator[Event]:
        """Those of the rest of the file, or of `lines` from anywhere in it."""
        known: set[StateBus] = set()
        t, damaged, first_damaged = 0.0, 0, 0
        for number, text in self._lines if lines is None else lines:
            try:
                line = _DECODER.decode(text)
                event = self._event(line)
            except (msgspec.MsgspecError, ValueError, RecursionError):
                if text.strip(" \t\r\n\0\x1a"):
                    damaged, first_damaged = damaged + 1, first_damaged or number
                continue
            t = line.t
            if isinstance(line, _States):
                if line.again and line.bus in known:
                    continue
                known.add(line.bus)
            yield event
        if damaged == 1 and first_damaged == number and not text.endswith("\n"):
            yield Notice(t, "warning", f"{self._name} ends in the middle of a line; read up to there")
        elif damaged:
            skipped = f"{counted(damaged, 'damaged line')}, the first being line {first_damaged}"
            yield Notice(t, "dropped", f"{self._name}: skipped {skipped}")

    def _event(self, line: _Line) -> Event:
        t = line.t
        match line:
            case _Telegram():
                return self._telegram(line)
            case _Ibis() if line.text.isascii() and len(line.text) < 256:
                record, fields = ibis_codec(self.profile).parse(line.text)
                return IbisTelegram(
                    t, line.text, record, fields, bytes.fromhex(line.raw), line.port, line.sent
                )
            case _Rejected():
                raw = bytes.fromhex(line.raw)
                return Rejected(t, line.bus, line.channel, line.reason, line.error, raw, line.port, line.sent)
            case _States():
                return States(
                    t, line.bus, {n: line.signals.get(n) for n in self._names[line.bus]}, line.levels
                )
            case _Bytes():
                return Bytes(t, bytes.fromhex(line.raw), line.port)
            case _Finding():
                return Finding(t, line.bus, line.check, line.message, line.standing, line.channel)
            case _Notice():
                return Notice(t, line.kind, line.message)
            case _Marker():
                return Marker(t, line.note)
            case _Tick():
                return Tick(t)
        raise ValueError

    def _telegram(self, line: _Telegram) -> Telegram:
        raw, data = bytes.fromhex(line.raw), bytes.fromhex(line.data)
        if raw:
            # A line that was damaged on disk fails its check code here, and then has no data to decode.
            data = self._frames.data_of(raw, line.channel) or b""
        signals = signal_codec(self.profile, line.channel).decode(data)
        return Telegram(line.t, line.channel, data, signals, raw, line.port, line.sent, line.quality)
