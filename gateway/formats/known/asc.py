"""Vector's CAN log in text."""

import functools
import re
from collections.abc import Iterable, Iterator

from gateway.formats.format import PATTERN, Format
from gateway.formats.python_can import ABOUT, PythonCanWriter, TextLogRecording, TidyLine
from trainbus.can.layout import layout_of

_NAMED_FRAME = re.compile(r"(\d+\s++)(\S++)(\s++[RT]x\s.*)", re.I)
_STATED_IDENTIFIER = re.compile(r"\bID *= *(\d{1,10})(x?)")
_REQUEST = re.compile(r"\sTxRq\s", re.I)


class AscRecording(TextLogRecording):
    """Reads an ASC log with absolute or relative times, in hex or in decimal."""

    reader_class = "ASCReader"
    channels_count_from_one = True

    @functools.cached_property
    def _base(self) -> str:
        return "dec" if re.search(r"(?mi)^ *base +dec", self.source.head_text) else "hex"

    @functools.cached_property
    def _our_names(self) -> dict[str, int]:
        """The identifier of each message of the gateway's DBC."""
        identifiers = layout_of(self.profile).identifiers
        return {f"{direction}_{name}".lower(): number for (direction, name), number in identifiers.items()}

    def preamble(self) -> str:
        return f"base {self._base}\ninternal events logged\n"

    def _with_identifier(self, event: str) -> str:
        """With a database attached, CANoe writes a message's name in place of its identifier."""
        frame = _NAMED_FRAME.fullmatch(event)
        if frame is None or frame[2][0].isdecimal():
            return event
        if stated := _STATED_IDENTIFIER.search(frame[3]):
            number, mark = int(stated[1]), stated[2]
        elif (name := frame[2].rpartition("::")[2].lower()) in self._our_names:
            number, mark = self._our_names[name], "x" if self.profile.can.extended else ""
        else:
            return event
        return f"{frame[1]}{number:{'d' if self._base == 'dec' else 'X'}}{mark}{frame[3]}"

    def tidy(self, lines: Iterable[str]) -> Iterator[TidyLine | None]:
        times_are_relative, stamp = False, 0.0
        for line in lines:
            if re.match(r"\s*base\s.*relative", line, re.I):
                times_are_relative = True
            if event := re.match(r"\s*(-?\d{1,12}[.,]\d+)\s+(.*)", line):
                seconds = float(event[1].replace(",", "."))
                stamp = stamp + seconds if times_are_relative else seconds
                # A request to send is followed by the frame itself, once that is on the bus.
                if not (event[2].lower().startswith("start of") or _REQUEST.search(event[2])):
                    yield TidyLine(f"0.0 {self._with_identifier(event[2])}", stamp)
            elif not re.match(r"\s*(date|base|(no )?internal|//|begin|end)", line, re.I):
                yield None


ASC = Format(
    name="asc",
    holds="can",
    about=ABOUT,
    suffixes=(".asc",),
    recognise=lambda head: head.has_line(r"^[ \t]*+(base\s+(hex|dec)\s+timestamps|Begin Triggerblock)"),
    priority=PATTERN - 1,
    reader=AscRecording,
    writer=lambda export: PythonCanWriter(export, "ASCWriter"),
    input_position=100,
    output_position=70,
)
