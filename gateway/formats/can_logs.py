"""CAN logs as recordings. python-can reads the frames; the times, and every line that it would skip or
stumble over, are dealt with here."""

import csv
import io
import itertools
import re
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import can

from gateway.formats.hexdump import time_stamp
from gateway.formats.reading import Input
from gateway.formats.recording import Recording
from gateway.options import SourceOptions
from trainbus.analysis.statistics import NO_TELEGRAMS
from trainbus.can.decoder import CanDecoder
from trainbus.can.layout import DIRECTIONS
from trainbus.errors import InputError
from trainbus.events import Event, Notice, Tick
from trainbus.text import counted

MAX_CONTAINER = 1 << 26
_BATCH = 500
_CSV_COLUMNS = ("timestamp", "arbitration_id", "extended", "remote", "error", "dlc", "data")
_CANDUMP = re.compile(
    r"(?P<channel>[\w.-]+)\s+(?:[RT]X\s+[-B]\s+[-E]\s+)?(?P<id>[0-9a-f]{3,8})"
    r"(?:(?P<logged>#(?:#[0-9a-f])?(?:r\d?|(?:[0-9a-f]{2})*))(?:_[0-9a-f])?(?:\s|$)|\s+\[(?P<length>\d\d?)\](?P<rest>.*))",
    re.I,
)


class Line(NamedTuple):
    t: float | None
    """Overrides the time that python-can reads."""
    text: str


def _candump(lines: Iterable[str]) -> Iterator[Line | None]:
    """Both what `candump -l` logs and what it shows on the screen, as the former."""
    for line in lines:
        t, rest = time_stamp(line)
        match = _CANDUMP.match(rest.strip())
        if match and not match["logged"]:
            words = match["rest"].split()[: int(match["length"])]
            whole = len(words) == int(match["length"])
            body = (
                "#R"
                if "remote" in match["rest"]
                else ("##0" if len(match["length"]) == 2 else "#") + "".join(words)
            )
            match = match if whole or body == "#R" else None
        else:
            body = match["logged"] if match else ""
        error = match and len(match["id"]) == 8 and int(match["id"], 16) >> 29 == 1
        yield match and Line(t, f"(0.0) {match['channel']} {'20000080#' if error else match['id'] + body}")


def _asc(lines: Iterable[str]) -> Iterator[Line | None]:
    relative, t = False, 0.0
    for line in lines:
        relative |= bool(re.match(r"\s*base\s.*relative", line, re.I))
        if event := re.match(r"\s*(-?\d{1,12}[.,]\d+)\s+(.*)", line):
            t = float(event[1].replace(",", ".")) + (t if relative else 0.0)
            if not event[2].lower().startswith("start of"):
                yield Line(t, f"0.0 {event[2]}")
        elif not re.match(r"\s*(date|base|(no )?internal|//|begin|end)", line, re.I):
            yield None


def _csv(lines: Iterable[str]) -> Iterator[Line | None]:
    """As python-can wrote it, whatever a spreadsheet has done to it since."""
    columns, separator = list[int](), ","
    for line in lines:
        if not columns and "arbitration_id" in line.lower():
            separator = max(",;\t", key=line.count)
            heading = [cell.strip(' "').lower() for cell in line.split(separator)]
            columns = [heading.index(name) for name in _CSV_COLUMNS if name in heading]
        elif columns:
            try:
                cells = next(csv.reader([line + separator], delimiter=separator, skipinitialspace=True))
                stamp, identifier, *numbers, data = (cells[column].strip() for column in columns)
                *whole, fraction = re.split(
                    r"[.,]", re.sub(r"\s", "", stamp) if re.search("[.,]", stamp) else f"{stamp}."
                )
                flags = (str(int(float(number.replace(",", ".")))) for number in numbers)
                yield Line(None, ",".join([f"{''.join(whole)}.{fraction}", identifier, *flags, data]))
            except (IndexError, ValueError, OverflowError, csv.Error):
                yield None


def _preamble(kind: str, head: str) -> str:
    """What python-can needs above the frames. Dates are left out: they come in any language."""
    if kind == "asc":
        return f"base {'dec' if re.search(r'(?mi)^ *base +dec', head) else 'hex'}\ninternal events logged\n"
    if kind == "trc":
        settings = re.findall(r"(?mi)^;\$(FILEVERSION|COLUMNS)=(\S*)", head)
        return "".join(f";${name.upper()}={value}\n" for name, value in settings) + ";$STARTTIME=25569\n"
    return "heading\n" if kind == "can-csv" else ""


_TEXT: dict[str, tuple[Any, Callable[[Iterable[str]], Iterator[Line | None]]]] = {
    "candump": (can.CanutilsLogReader, _candump),
    "asc": (can.ASCReader, _asc),
    "trc": (can.TRCReader, lambda lines: (Line(None, line) for line in lines if not line.startswith(";"))),
    "can-csv": (can.CSVReader, _csv),
}


class CanRecording(Recording):
    """A recording of CAN frames, in any container."""

    def __init__(self, source: Input, name: str, options: SourceOptions) -> None:
        super().__init__(source, options.active_profile)
        self.format, self._source, self._channel = name, source, options.channel
        self.frames = self.error_frames = self.skipped = 0
        self.timed = True
        self.problem = ""

    def messages(self) -> Iterator[can.Message]:
        return self._blf() if self.format == "blf" else self._text()

    def counts(self) -> dict[str, object]:
        return {"can_frames": self.frames, "error_frames": self.error_frames, "skipped_lines": self.skipped}

    def _events(self) -> Iterator[Event]:
        decoder, t, origin, decoded = CanDecoder(self.profile, DIRECTIONS, wary=True), 0.0, None, False
        identifiers: dict[int, None] = {}
        channels: dict[str, None] = {}
        for message in self.messages():
            if origin is None:
                origin = message.timestamp
                if not self.timed:
                    yield Notice(0.0, "untimed", f"{self.name} has no times, so t counts its frames")
            self.frames += 1
            self.error_frames += message.is_error_frame
            t = min(max(t, round(message.timestamp - origin, 6)), 1e9)
            channel = str(
                message.channel + 1
                if self.format in ("asc", "blf") and isinstance(message.channel, int)
                else message.channel
            )
            channels.update({channel: None} if len(channels) < 16 else {})
            if not (message.is_error_frame or message.is_remote_frame) and self._channel in (None, channel):
                identifiers.update({message.arbitration_id: None} if len(identifiers) < 4096 else {})
                events = decoder.feed(t, message.arbitration_id, bytes(message.data), message.is_extended_id)
                decoded = decoded or any(hasattr(e, "signals") or hasattr(e, "fields") for e in events)
                yield from events
        yield from decoder.advance(t)
        yield Tick(t)
        parts = [counted(self.frames, "CAN frame"), f"{decoder.foreign} of other devices"]
        parts += [counted(self.error_frames, "error frame")] if self.error_frames else []
        parts += [f"{counted(self.skipped, 'line')} skipped that held no frame"] if self.skipped else []
        yield Notice(t, "info", f"{self.name} ({self.format}): {', '.join(parts)}")
        if self.problem:
            yield Notice(t, "warning", f"{self.name}: {self.problem}")
        if not decoded and self.frames:
            ids = self.profile.can.from_train
            seen = ", ".join(f"0x{i:X}" for i in sorted(identifiers)[:8]) + (
                ", ..." if len(identifiers) > 8 else ""
            )
            why = (
                f"its data frames (identifiers: {seen or 'none'}) do not follow the gateway's layout, with "
                f"commands at 0x{ids.command_a:X} and 0x{ids.command_b:X}; a profile can move those"
            )
            if self._channel and self._channel not in channels:
                why = f"it has no channel {self._channel}, only {', '.join(channels)}"
            yield Notice(t, "warning", f"{self.name} has no telegrams: {why}", code=NO_TELEGRAMS)

    def _text(self) -> Iterator[can.Message]:
        reader, tidy = _TEXT[self.format]
        preamble = _preamble(self.format, self._source.head_text)

        def parse(lines: list[Line]) -> list[can.Message]:
            try:
                return list(reader(io.StringIO(preamble + "".join(f"{line.text}\n" for line in lines))))
            except Exception:  # Its readers let a bad line out as any kind of error.
                return []

        tidied = tidy(text for _, line in self._source.lines() if (text := line.strip()))
        while chunk := list(itertools.islice(tidied, _BATCH)):
            lines = [line for line in chunk if line and len(line.text) < 2000]
            messages: list[can.Message | None] = [*parse(lines)]
            if len(messages) != len(lines):
                messages = [next(iter(parse([line])), None) for line in lines]
            self.skipped += len(chunk) - len(lines) + messages.count(None)
            for line, message in zip(lines, messages, strict=True):
                if message is not None:
                    if line.t is None and self.format == "candump":
                        self.timed, message.timestamp = False, self.frames * 1e-4
                    elif line.t is not None:
                        message.timestamp = line.t
                    yield message

    def _blf(self) -> Iterator[can.Message]:
        try:
            yield from can.BLFReader(io.BufferedReader(_Joined(self._checked_blf())))
        except OSError:
            raise
        except Exception as error:
            if not self._source.head.startswith(b"LOGG"):
                raise InputError(f"{self.name} is not a BLF log") from None
            self.problem = f"damaged ({str(error) or type(error).__name__}); read up to there"

    def _checked_blf(self) -> Iterator[bytes]:
        """The file piece by piece, since python-can would unpack any size, and spin on an empty object."""
        stream, tail = self._source.stream, b""
        start = stream.read(8)
        yield start + stream.read(min(max(struct.unpack("<4xI", start)[0], 8), 1 << 16) - 8)
        while header := stream.read(16):
            size, kind = struct.unpack("<8xII", header)
            if not 16 <= size <= MAX_CONTAINER:
                raise ValueError(f"an object of {size} bytes")
            body = stream.read(size - 16 + size % 4)
            data = body[16:] if kind == 10 else b""
            if data and body[0] == 2:
                data = zlib.decompressobj().decompress(data, MAX_CONTAINER + 1)
            if len(data) > MAX_CONTAINER or re.search(rb"(?s)LOBJ....[\0-\x0f]\0\0\0", tail + data):
                raise ValueError("an object of an impossible size")
            tail = data[-12:]
            self.problem = "cut short; read up to there" if len(body) < size - 16 else ""
            yield header + body


class _Joined(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        rest = self._rest or memoryview(next(self._pieces, b""))
        part, self._rest = rest[: len(buffer)], rest[len(buffer) :]
        buffer[: len(part)] = part
        return len(part)
