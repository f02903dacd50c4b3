"""The bases of formats that hold only the bytes of one serial line."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from gateway.formats.reading import Input
from gateway.formats.recording import MAX_SECONDS, Recording
from gateway.formats.writer import Export, Writer
from gateway.options import SourceOptions
from trainbus.events import Bytes, Event, IbisTelegram, Notice, Rejected, Telegram
from trainbus.ibis.records import ibis_codec
from trainbus.streams.decoders import byte_decoder
from trainbus.text import counted
from trainbus.zws.frame import frame_codec

DAY = 86400.0
LINES_NAMED = 5
"""This many damaged lines get a notice each. Any more are only counted."""


class Chunk(NamedTuple):
    """Holds the bytes of one line of a log, or of one piece of a binary file."""

    number: int
    """The number of the line."""
    stamp: float | None
    """Seconds from any origin, if the file has times."""
    data: bytes | None
    """`None` if the line is damaged."""


class ByteRecording(Recording):
    """Decodes the bytes that a subclass reads from its file, as ZWS or as whatever `--bus` names."""

    line_kind = "readable"
    """Completes the warning "line 7: not ..., so skipped"."""

    def __init__(self, source: Input, options: SourceOptions) -> None:
        super().__init__(source, options.active_profile)
        self.source = source
        self._decoder = byte_decoder(self.profile, options.byte_bus)
        baud, character = options.line_format()
        self._byte_time = character.length / baud

    @abstractmethod
    def chunks(self) -> Iterator[Chunk]:
        """Reads the file. The first chunk with bytes decides whether the recording has times."""

    def _events(self) -> Iterator[Event]:
        origin: float | None = None
        t, byte_count, skipped = 0.0, 0, 0
        for number, stamp, data in self.chunks():
            if data is None:
                if byte_count:  # Above the first bytes, such a line is a title.
                    skipped += 1
                    if skipped <= LINES_NAMED:
                        yield self._line_skipped(t, number)
                continue
            if not byte_count:
                origin = stamp
                if stamp is None:
                    yield self._untimed()
            byte_count += len(data)
            if origin is None:
                t = byte_count * self._byte_time
                yield from self._decoder.feed(data, t, self._byte_time)
                continue
            if stamp is not None and math.isfinite(stamp):
                if stamp - origin < t - DAY / 2:
                    origin -= DAY  # A clock time without a date has passed midnight.
                t = min(max(t, stamp - origin), MAX_SECONDS)
            yield from self._decoder.feed(data, t)
        yield from self._decoder.close()
        if skipped > LINES_NAMED:
            en = f"{self.name}: skipped {counted(skipped, 'line')} in all that are not {self.line_kind}"
            pl = f"{self.name}: łącznie pominięto nieczytelnych wierszy: {skipped}"
            yield self.remark(Notice(t, "dropped", en, code="lines-skipped", pl=pl))

    def _line_skipped(self, t: float, number: int) -> Notice:
        en = f"{self.name}, line {number}: not {self.line_kind}, so skipped"
        pl = f"{self.name}, wiersz {number}: nie da się z niego odczytać bajtów, więc został pominięty"
        return self.remark(Notice(t, "dropped", en, code="line-skipped", pl=pl))

    def _untimed(self) -> Notice:
        en = f"{self.name} has no times, so t counts its bytes at the line's rate"
        pl = f"{self.name} nie ma znaczników czasu, więc t wynika z liczby bajtów i szybkości transmisji"
        return self.remark(Notice(0.0, "untimed", en, code="untimed", pl=pl))


class ByteLogRecording(ByteRecording):
    """Reads a text log in which each line stands for itself. A subclass only parses one line."""

    @abstractmethod
    def parse(self, line: str) -> tuple[float | None, bytes] | None:
        """The seconds and the bytes of a line, or `None` for a line that holds none, such as a comment.

        The line is stripped, and is not blank. A `ValueError` marks it as damaged.
        """

    def chunks(self) -> Iterator[Chunk]:
        for number, line in self.source.lines():
            try:
                parsed = self.parse(line.strip()) if line.strip() else None
            except (ValueError, OverflowError):
                yield Chunk(number, None, None)
                continue
            if parsed and parsed[1]:
                yield Chunk(number, *parsed)


class ByteWriter(Writer):
    """Gives a subclass the bytes that one serial line carried: that of ZWS, or the one that `--bus` names."""

    def __init__(self, export: Export) -> None:
        self.file = export.open_binary()
        self._profile, self._bus = export.profile, export.options.bus or "zws"

    @abstractmethod
    def write_bytes(self, t: float, data: bytes) -> None:
        """Writes a frame, or a run of other bytes, that ended at `t`."""

    def write(self, event: Event) -> None:
        if getattr(event, "bus", None) == self._bus and (data := self._on_the_line(event)):
            self.write_bytes(event.t, data)

    def _on_the_line(self, event: Event) -> bytes:
        match event:
            case Telegram():
                return event.raw or frame_codec(self._profile, event.channel).build(event.data)
            case IbisTelegram():
                return event.raw or ibis_codec(self._profile).frame(event.text)
            case Rejected() if event.reason != "transport":
                return event.raw
            case Bytes():
                return event.data
        return b""
