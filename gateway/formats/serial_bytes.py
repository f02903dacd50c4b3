"""The bases of formats that hold only the bytes of a serial line."""

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from gateway.formats.reading import Input
from gateway.formats.recording import Recording
from gateway.formats.skipped_lines import SkippedLines
from gateway.formats.times.clock import Clock
from gateway.formats.times.stamps import DAY
from gateway.formats.times.time_base import TimeBase
from gateway.formats.writer import Export, Writer
from gateway.options import SourceOptions
from trainbus.events import CHANNELS, Bytes, Event, IbisTelegram, Notice, Rejected, Telegram
from trainbus.ibis.records import ibis_codec
from trainbus.streams.decoders import ByteDecoder, byte_decoder
from trainbus.zws.frame import frame_codec


class Chunk(NamedTuple):
    """Holds the bytes of one line of a log, or of one piece of a binary file."""

    number: int
    """The number of the line."""
    stamp: float | None
    """Seconds from any origin, if the file has times."""
    data: bytes | None
    """`None` if the line is skipped."""
    stream: str = ""
    """Its direction or port. Frames are put together within one stream only."""
    is_continued: bool = False
    """It has no stamp because that of an earlier line still holds."""
    is_a_loss: bool | None = None
    """Whether a skipped line may have held bytes. If the reader cannot say, only a title has held none."""


class ByteRecording(Recording):
    """Decodes the bytes that a subclass reads from its file, as ZWS or as whatever `--bus` names."""

    line_kind = "readable"
    """Completes the warning "line 7: not ..., so skipped"."""

    def __init__(self, source: Input, options: SourceOptions) -> None:
        super().__init__(source, options.active_profile)
        self.source = source
        self.time_base = TimeBase(self.name, self.profile)
        self.has_times: bool | None = None
        """If a subclass does not say, the first chunk with bytes decides."""
        self.clock: Clock | None = None
        self.has_bare_numbers = False
        """The lines have numbers that would serve as their times if the unit were known."""
        self._bus = options.byte_bus
        self._decoders: dict[str, ByteDecoder] = {"": byte_decoder(self.profile, self._bus)}
        self._byte_counts: Counter[str] = Counter()
        self._skipped = SkippedLines(self.name)
        baud, character = options.line_format()
        self._byte_time = character.length / baud
        starts = (frame_codec(self.profile, channel).start for channel in CHANNELS)
        self._starts = tuple(filter(None, starts)) if self._bus == "zws" else ()

    @abstractmethod
    def chunks(self) -> Iterator[Chunk]:
        """Reads the file."""

    def counts(self) -> dict[str, object]:
        counts: dict[str, object] = {"skipped_lines": self._skipped.count}
        if len(self._byte_counts) > 1:
            counts["stream_bytes"] = {name or "unmarked": count for name, count in self._byte_counts.items()}
        return counts | self.time_base.counts()

    def _events(self) -> Iterator[Event]:
        t, has_lost_a_line = 0.0, False
        for chunk in self.time_base.without_strays(self.chunks()):
            if chunk.data is None:
                is_a_loss = bool(self._byte_counts) if chunk.is_a_loss is None else chunk.is_a_loss
                has_lost_a_line |= is_a_loss and bool(self._byte_counts)
                yield from map(self.remark, self._skipped.add(t, chunk.number, is_a_loss, self.line_kind))
                continue
            self._skipped.in_a_row = 0
            if not self._byte_counts:
                self.has_times = chunk.stamp is not None if self.has_times is None else self.has_times
                if not self.has_times:
                    yield self._untimed()
            self._byte_counts[chunk.stream] += len(chunk.data)
            if chunk.stream not in self._decoders:
                self._decoders[chunk.stream] = byte_decoder(self.profile, self._bus, chunk.stream)
            if not self.has_times:
                t += len(chunk.data) * self._byte_time
                yield from self._decoders[chunk.stream].feed(chunk.data, t, self._byte_time)
                continue
            before, t = t, self._time_of(chunk)
            if has_lost_a_line:
                self.time_base.leave_unjudged(before, t)
                has_lost_a_line = False
            if self.time_base.notices or (self.clock and self.clock.doubts):
                yield from self.remarks_of(self.time_base.take_notices(self.clock))
            yield from self._decoders[chunk.stream].feed(chunk.data, t)
        for decoder in self._decoders.values():
            yield from decoder.close(t if len(self._decoders) > 1 else None)
        self.time_base.close()
        yield from self.remarks_of([*self.time_base.take_notices(), *self._skipped.close(t, self.line_kind)])

    def _time_of(self, chunk: Chunk) -> float:
        if chunk.stamp is not None:
            return self.time_base.follow(chunk.stamp, chunk.stream)
        begins_a_frame = chunk.data is not None and chunk.data.startswith(self._starts)
        is_continued = chunk.is_continued and self.time_base.has_begun
        return self.time_base.guess() if begins_a_frame and not is_continued else self.time_base.t

    def _untimed(self) -> Notice:
        en = f"{self.name} has no times, so t counts its bytes at the line's rate"
        pl = f"{self.name} nie ma znaczników czasu, więc t wynika z liczby bajtów i szybkości transmisji"
        if self.has_bare_numbers:
            en += "; if the rising numbers in its lines are times, give their unit, as in --layout time=ms"
            pl += "; jeśli rosnące liczby w wierszach to czas, podaj jednostkę, np. --layout time=ms"
        return self.remark(Notice(0.0, "untimed", en, code="untimed", pl=pl))


class ByteLogRecording(ByteRecording):
    """Reads a text log in which each line stands for itself. A subclass only parses one line."""

    @abstractmethod
    def parse(self, line: str) -> tuple[float | None, bytes] | None:
        """The seconds and the bytes of a line, or `None` for a line that holds none, such as a comment.

        The line is stripped, and is not blank. A `ValueError` marks it as damaged.
        """

    def chunks(self) -> Iterator[Chunk]:
        midnight, last = 0.0, -math.inf
        for number, line in self.source.lines():
            try:
                parsed = self.parse(line.strip()) if line.strip() else None
            except (ValueError, OverflowError):
                yield Chunk(number, None, None)
                continue
            if parsed and parsed[1]:
                seconds, data = parsed
                if seconds is not None:
                    midnight += DAY if DAY > last > seconds + DAY / 2 else 0.0
                    last, seconds = seconds, midnight + seconds
                yield Chunk(number, seconds, data)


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
