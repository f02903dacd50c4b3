"""Reads a capture, from its beginning or from the middle, and past any damage."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import msgspec

from gateway.formats.capture import (
    DECODER,
    FORMAT,
    VERSION,
    BytesLine,
    FindingLine,
    Header,
    IbisLine,
    Line,
    MarkerLine,
    NoticeLine,
    RejectedLine,
    StatesLine,
    TelegramLine,
    TickLine,
)
from trainbus.errors import InputError
from trainbus.events import (
    CHANNELS,
    Bytes,
    Event,
    Finding,
    IbisTelegram,
    Marker,
    Notice,
    Rejected,
    States,
    Telegram,
    Tick,
)
from trainbus.ibis.records import ibis_codec
from trainbus.profile.load import build_profile, default_profile
from trainbus.profile.model import Layer
from trainbus.text import counted
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec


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
        self._frames = {channel: frame_codec(self.profile, channel) for channel in CHANNELS}
        self._names = {bus: list(self.profile.state_signals(bus)) for bus in self.profile.buses}

    def events(self, lines: Iterable[tuple[int, str]] | None = None) -> Iterator[Event]:
        """Those of the rest of the file, or of `lines` from anywhere in it."""
        known: set[str] = set()
        t, damaged, first_damaged = 0.0, 0, 0
        for number, text in self._lines if lines is None else lines:
            try:
                line = DECODER.decode(text)
                event = self._event(line)
            except (msgspec.MsgspecError, ValueError, RecursionError):
                if text.strip(" \t\r\n\0\x1a"):
                    damaged, first_damaged = damaged + 1, first_damaged or number
                continue
            t = line.t
            if isinstance(line, StatesLine):
                if line.again and line.bus in known:
                    continue
                known.add(line.bus)
            yield event
        if damaged == 1 and first_damaged == number and not text.endswith("\n"):
            yield Notice(t, "warning", f"{self._name} ends in the middle of a line; read up to there")
        elif damaged:
            skipped = f"{counted(damaged, 'damaged line')}, the first being line {first_damaged}"
            yield Notice(t, "dropped", f"{self._name}: skipped {skipped}")

    def _event(self, line: Line) -> Event:
        t = line.t
        match line:
            case TelegramLine():
                return self._telegram(line)
            case IbisLine() if line.text.isascii() and len(line.text) < 256:
                record, fields = ibis_codec(self.profile).parse(line.text)
                return IbisTelegram(
                    t, line.text, record, fields, bytes.fromhex(line.raw), line.port, line.sent
                )
            case RejectedLine():
                raw = bytes.fromhex(line.raw)
                return Rejected(t, line.bus, line.channel, line.reason, line.error, raw, line.port, line.sent)
            case StatesLine():
                return States(
                    t, line.bus, {n: line.signals.get(n) for n in self._names[line.bus]}, line.levels
                )
            case BytesLine():
                return Bytes(t, bytes.fromhex(line.raw), line.port)
            case FindingLine():
                return Finding(t, line.bus, line.check, line.message, line.standing, line.channel)
            case NoticeLine():
                return Notice(t, line.kind, line.message, line.unjudged)
            case MarkerLine():
                return Marker(t, line.note)
            case TickLine():
                return Tick(t)
        raise ValueError

    def _telegram(self, line: TelegramLine) -> Telegram:
        raw, data = bytes.fromhex(line.raw), bytes.fromhex(line.data)
        if raw:
            # A line that was damaged on disk fails its check code here, and then has no data to decode.
            data = self._frames[line.channel].data_of(raw) or b""
        signals = signal_codec(self.profile, line.channel).decode(data)
        return Telegram(line.t, line.channel, data, signals, raw, line.port, line.sent, line.quality)
