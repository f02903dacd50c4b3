"""Vector's CAN log in text."""

import re
from collections.abc import Iterable, Iterator

from gateway.formats.format import PATTERN, Format
from gateway.formats.python_can import ABOUT, PythonCanWriter, TextLogRecording, TidyLine


class AscRecording(TextLogRecording):
    """Reads an ASC log with absolute or relative times, in hex or in decimal."""

    reader_class = "ASCReader"
    channels_count_from_one = True

    def preamble(self) -> str:
        base = "dec" if re.search(r"(?mi)^ *base +dec", self.source.head_text) else "hex"
        return f"base {base}\ninternal events logged\n"

    def tidy(self, lines: Iterable[str]) -> Iterator[TidyLine | None]:
        times_are_relative, stamp = False, 0.0
        for line in lines:
            if re.match(r"\s*base\s.*relative", line, re.I):
                times_are_relative = True
            if event := re.match(r"\s*(-?\d{1,12}[.,]\d+)\s+(.*)", line):
                seconds = float(event[1].replace(",", "."))
                stamp = stamp + seconds if times_are_relative else seconds
                if not event[2].lower().startswith("start of"):
                    yield TidyLine(f"0.0 {event[2]}", stamp)
            elif not re.match(r"\s*(date|base|(no )?internal|//|begin|end)", line, re.I):
                yield None


ASC = Format(
    name="asc",
    holds="can",
    about=ABOUT,
    suffixes=(".asc",),
    recognise=lambda head: head.has_line(r"^\s*base\s+(hex|dec)\s+timestamps|^\s*Begin Triggerblock"),
    priority=PATTERN - 1,
    reader=AscRecording,
    writer=lambda export: PythonCanWriter(export, "ASCWriter"),
    input_position=100,
    output_position=70,
)
