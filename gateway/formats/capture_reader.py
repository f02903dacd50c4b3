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
from gateway.formats.capture_migration import code_of_stored_message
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
from trainbus.profile.model import Layer, Profile
from trainbus.text import counted, shorten
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec

_LINES_BEFORE_HEADER = 20
_MAX_LINE = 1 << 20
_NEAR_ENOUGH = 4096
"""Bytes that are quicker read than searched."""


def seek_line(file: BinaryIO, t: float) -> bool:
    """Moves an uncompressed capture to a line not later than `t`. False if only its beginning will do."""
    low, high = 0, file.seek(0, os.SEEK_END)
    while high - low > _NEAR_ENOUGH:
        middle = file.seek((low + high) // 2)
        file.readline(_MAX_LINE)  # The rest of the line that `middle` lies in.
        start = file.tell()
        stamp = re.match(rb'{"event":"\w+","t":(\d+\.?\d*)[,}]', file.readline(_MAX_LINE))
        if stamp and float(stamp[1]) <= t and start < high:
            low = start
        else:
            high = middle
    return file.seek(low) > 0


def _read_header(lines: Iterator[tuple[int, str]], name: str) -> Header:
    first_lines = itertools.islice(lines, _LINES_BEFORE_HEADER)
    number, text = next(((number, line) for number, line in first_lines if FORMAT in line), (0, ""))
    if not text:
        raise InputError(f"{name} is not a trainbus capture: it does not begin with the header of one")
    try:
        version = msgspec.json.decode(text).get("version")
        if type(version) is not int:
            raise InputError(
                f"{name}, line {number}: the capture's version is not a number: {shorten(repr(version))}"
            )
        if not 1 <= version <= VERSION:
            raise InputError(
                f"{name} is capture version {version}, and this release reads {VERSION}; upgrade trainbus"
            )
        return msgspec.json.decode(text, type=Header)
    except (msgspec.MsgspecError, AttributeError, RecursionError) as error:
        raise InputError(f"{name}, line {number}: the capture's header is damaged ({error})") from None


def _stored_profile(layers: list[Layer], name: str) -> Profile:
    if [layer.document for layer in layers] == [layer.document for layer in default_profile().layers]:
        return default_profile()
    # This first build is only for an error message that names the capture.
    build_profile([Layer(f"{name}: profile {layer.file}", layer.document) for layer in layers])
    return build_profile(layers)


class CaptureReader:
    """Gives the events as they were recorded, under the profile stored with them."""

    def __init__(self, lines: Iterator[tuple[int, str]], name: str) -> None:
        self._lines, self._name = lines, name
        self.header = _read_header(lines, name)
        self.profile = _stored_profile(self.header.profile, name)
        self.damage: Notice | None = None
        """Once the events have been read, this says which lines were skipped, if any were."""
        self._frames = {channel: frame_codec(self.profile, channel) for channel in CHANNELS}
        self._names = {bus: list(self.profile.state_signals(bus)) for bus in self.profile.buses}

    def events(self, lines: Iterable[tuple[int, str]] | None = None) -> Iterator[Event]:
        """The events in the rest of the file, or in `lines`, which may come from anywhere in it."""
        known: set[str] = set()
        t, damaged, first_damaged = 0.0, 0, 0
        for number, text in self._lines if lines is None else lines:
            try:
                line = DECODER.decode(text)
                event = self._event(line)
            except (msgspec.MsgspecError, ValueError, RecursionError):
                if text.strip(" \t\r\n\0\x1a"):
                    damaged += 1
                    first_damaged = first_damaged or number
                continue
            t = line.t
            if isinstance(line, StatesLine):
                if line.again and line.bus in known:
                    continue
                known.add(line.bus)
            yield event
        if damaged == 1 and first_damaged == number and not text.endswith("\n"):
            en = f"{self._name} ends in the middle of a line; read up to there"
            pl = f"{self._name} urywa się w środku wiersza; odczytano do tego miejsca"
            self.damage = Notice(t, "warning", en, code="file-cut-short", pl=pl)
        elif damaged:
            skipped = counted(damaged, "damaged line")
            en = f"{self._name}: skipped {skipped}, the first being line {first_damaged}"
            pl = f"{self._name}: pominięto uszkodzone wiersze: {damaged}, pierwszy ma numer {first_damaged}"
            self.damage = Notice(t, "dropped", en, code="lines-skipped", pl=pl)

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
            case StatesLine() if line.bus in self._names:
                signals = {name: line.signals.get(name) for name in self._names[line.bus]}
                return States(t, line.bus, signals, line.levels)
            case BytesLine():
                return Bytes(t, bytes.fromhex(line.raw), line.port)
            case FindingLine():
                return Finding(t, line.bus, line.check, line.message, line.standing, line.channel, pl=line.pl)
            case NoticeLine():
                code = line.code or code_of_stored_message(line.message)
                return Notice(t, line.kind, line.message, line.unjudged, code=code, pl=line.pl)
            case MarkerLine():
                return Marker(t, line.note)
            case TickLine():
                return Tick(t)
        raise ValueError("the line does not fit the capture's profile")

    def _telegram(self, line: TelegramLine) -> Telegram:
        raw, data = bytes.fromhex(line.raw), bytes.fromhex(line.data)
        if raw:
            # A line that was damaged on disk fails its check code here, and then has no data to decode.
            data = self._frames[line.channel].data_of(raw) or b""
        signals = signal_codec(self.profile, line.channel).decode(data)
        return Telegram(line.t, line.channel, data, signals, raw, line.port, line.sent, line.quality)
