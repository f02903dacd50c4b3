"""Recordings that are only the bytes of one serial line: raw, or as a hex dump."""

import math
from collections.abc import Iterator

from gateway.formats.hexdump import HexReader
from gateway.formats.reading import Input
from gateway.formats.recording import Recording
from gateway.options import SourceOptions
from trainbus.events import Event, Notice
from trainbus.streams.decoders import byte_decoder
from trainbus.text import counted

DAY = 86400.0
LINES_NAMED = 5


class _ByteRecording(Recording):
    def __init__(self, source: Input, options: SourceOptions) -> None:
        super().__init__(source, options.active_profile)
        self._source = source
        self._decoder = byte_decoder(self.profile, options.byte_bus)
        baud, character = options.line_format()
        self._byte_time = character.length / baud

    def _untimed(self) -> Notice:
        return Notice(0.0, "untimed", f"{self.name} has no times, so t counts its bytes at the line's rate")


class RawRecording(_ByteRecording):
    format = "raw"

    def _events(self) -> Iterator[Event]:
        yield self._untimed()
        count = 0
        while data := self._source.stream.read1(1 << 14):
            count += len(data)
            yield from self._decoder.feed(data, count * self._byte_time, self._byte_time)
        yield from self._decoder.close()


class HexRecording(_ByteRecording):
    format = "hex"

    def _events(self) -> Iterator[Event]:
        reader = HexReader(self._source.head_text.split("\n"))
        origin: float | None = None
        t, count, skipped = 0.0, 0, 0
        for number, stamp, data in reader.read(self._source.lines()):
            if data is None:
                # Above the first bytes, such a line is a title.
                skipped += count > 0
                if count and skipped <= LINES_NAMED:
                    yield Notice(t, "dropped", f"{self.name}, line {number}: not hex, so skipped")
                continue
            if not count:
                origin = stamp
                if stamp is None:
                    yield self._untimed()
            count += len(data)
            if origin is None:
                t = count * self._byte_time
                yield from self._decoder.feed(data, t, self._byte_time)
                continue
            if stamp is not None and math.isfinite(stamp):
                if stamp - origin < t - DAY / 2:
                    origin -= DAY  # A clock time without a date has passed midnight.
                t = min(max(t, stamp - origin), 1e9)
            yield from self._decoder.feed(data, t)
        yield from self._decoder.close()
        if skipped > LINES_NAMED:
            yield Notice(
                t, "dropped", f"{self.name}: skipped {counted(skipped, 'line')} in all that are not hex"
            )
