"""The bytes of a serial line as text: a hex dump, or a terminal's log. `serial_log` infers the layout."""

from collections.abc import Iterator

from gateway.formats.format import LAST_RESORT, Format, Head
from gateway.formats.reading import Input
from gateway.formats.serial_bytes import ByteRecording, ByteWriter, Chunk
from gateway.formats.serial_log.dump import DumpRule
from gateway.formats.serial_log.inference import serial_log_in
from gateway.formats.serial_log.reader import Layout
from gateway.formats.serial_log.timing import Timing, infer_timing
from gateway.formats.times.stamps import StampFinder
from gateway.given_layout import spelled_layout
from gateway.options import SourceOptions
from trainbus.text import spaced_hex


class HexRecording(ByteRecording):
    """Reads a serial log, with or without times."""

    line_kind = "hex"

    def __init__(self, source: Input, options: SourceOptions) -> None:
        super().__init__(source, options)
        head, given = Head(source.head, options, is_text=True), options.layout
        if trial := serial_log_in(head):
            timing = infer_timing(self.name, trial, head.text, self.profile.zws.link.cycle, given)
        else:
            timing = Timing(Layout(StampFinder(head.text.split("\n", 200)[:200]), False, True, DumpRule([])))
        self._layout, self._time, self.has_times = timing.layout, timing.column, bool(timing.column)
        self.has_bare_numbers = timing.has_bare_numbers
        if timing.column:
            self.clock = timing.column.clock
            self.time_base.shows_the_time_of_day = self.clock.shows_the_time_of_day
            if options.byte_bus == "zws":
                self.time_base.set_resolution(timing.resolution, len(timing.column.cycles))
        self._inferred = timing.layout.rule.layout([row.cut for row in trial.rows] if trial else [])
        self._inferred |= timing.column.layout if timing.column else {"time": "none"}
        self._inferred["streams"] = "direction" if timing.layout.streams.by_direction else "one"
        if self._inferred["bytes"] != "hex":
            self.line_kind = "bytes like those of the other lines"

    def details(self) -> dict[str, object]:
        return {"layout": spelled_layout(self._inferred)}

    def chunks(self) -> Iterator[Chunk]:
        return self._layout.chunks(self.source.lines(), self._time)


class HexWriter(ByteWriter):
    """Writes each frame on a line of its own, behind its time."""

    def write_bytes(self, t: float, data: bytes) -> None:
        self.file.write(f"[{t:.6f}] {spaced_hex(data)}\n".encode())


HEX = Format(
    name="hex",
    holds="bytes",
    about="the bytes of one serial line",
    suffixes=(".hex",),
    recognise=lambda head: serial_log_in(head) is not None,
    priority=LAST_RESORT,
    reader=HexRecording,
    writer=HexWriter,
    input_position=30,
    output_position=130,
)
