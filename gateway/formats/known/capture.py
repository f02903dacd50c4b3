"""The capture, which is trainbus's own format and keeps every event."""

from collections.abc import Iterator

from gateway.formats.capture import FORMAT, REPEAT_SECONDS
from gateway.formats.capture_reader import CaptureReader, seek_line
from gateway.formats.capture_writer import CaptureWriter
from gateway.formats.format import CONTAINER, Format, Head
from gateway.formats.reading import Input, decode_text, encoding_of, lines_of, text_stream
from gateway.formats.recording import Recording
from gateway.formats.writer import Export, Writer
from gateway.options import SourceOptions
from trainbus.events import Event
from trainbus.streams.redecode import redecode


def _is_capture(head: Head) -> bool:
    # A capture that ends in zeros, as after a power cut, is not text as a whole.
    text = head.text or decode_text(head.data[:1000])
    return any(line.lstrip().startswith("{") and f'"{FORMAT}"' in line for line in text.split("\n", 20)[:20])


class CaptureRecording(Recording):
    """Reads a capture under the profile that it holds, or decodes it anew under another."""

    def __init__(self, source: Input, options: SourceOptions) -> None:
        self._reader = CaptureReader(source.lines(), source.name)
        super().__init__(source, options.profile or self._reader.profile)
        self.synthetic, self.started = self._reader.header.synthetic, self._reader.header.started
        self._source, self._byte_bus = source, options.byte_bus
        self._lines: Iterator[tuple[int, str]] | None = None

    def details(self) -> dict[str, object]:
        header = self._reader.header
        return {
            "version": header.version,
            "source": header.source,
            "synthetic": header.synthetic,
            "started": header.started,
            "profile": self._reader.profile.name,
        }

    def skip_towards(self, t: float) -> None:
        path = self._source.seekable_path
        if path and t > REPEAT_SECONDS and encoding_of(self._source.head).startswith("utf-8"):
            file = self._resources.enter_context(path.open("rb"))
            if seek_line(file, t - REPEAT_SECONDS):
                self._lines = lines_of(text_stream(file, b""), self.name)

    def _events(self) -> Iterator[Event]:
        return redecode(self._as_recorded(), self._reader.profile, self.profile, self._byte_bus)

    def _as_recorded(self) -> Iterator[Event]:
        yield from self._reader.events(self._lines)
        if self._reader.damage:
            yield self.remark(self._reader.damage)


class CaptureExport(Writer):
    """Writes a capture for `convert`, with the same writer that records a live source."""

    def __init__(self, export: Export) -> None:
        self._writer = CaptureWriter(
            export.path,
            export.profile,
            export.source_name,
            synthetic=export.recording.synthetic,
            started=export.recording.started,
            force=True,
        )

    def write(self, event: Event) -> None:
        self._writer.write(event)

    def close(self) -> None:
        self._writer.close()


CAPTURE = Format(
    name="capture",
    holds="events",
    about="a capture",
    suffixes=(".jsonl", ".jsonl.gz"),
    recognise=_is_capture,
    priority=CONTAINER,
    reader=CaptureRecording,
    writer=CaptureExport,
    input_position=10,
    output_position=10,
)
