"""The CAN logs of can-utils: both what `candump -l` writes and what candump shows on the screen."""

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from gateway.formats.format import PATTERN, Format
from gateway.formats.hexdump import time_stamp
from gateway.formats.python_can import ABOUT, PythonCanWriter, TextLogRecording, TidyLine

if TYPE_CHECKING:
    import can

_MARK = r"^\s*(\([\d .:-]+\)\s+)?[a-z][\w.-]*\s+([RT]X [-B] [-E]\s+)?[0-9A-F]{3,8}(#|\s+\[\d\d?\])"
_LINE = (
    r"(?P<channel>[\w.-]+)\s+(?:[RT]X\s+[-B]\s+[-E]\s+)?(?P<id>[0-9a-f]{3,8})"
    r"(?:(?P<logged>#(?:#[0-9a-f])?(?:r\d?|(?:[0-9a-f]{2})*))(?:_[0-9a-f])?(?:\s|$)"  # as in a log
    r"|\s+\[(?P<length>\d\d?)\](?P<rest>.*))"  # as on the screen
)
_ERROR_FRAME = "20000080#"
"""The only error frame that python-can takes for one."""
_UNTIMED_STEP = 1e-4


def _logged_frame(line: re.Match[str]) -> str | None:
    """The frame as a log writes it, such as `123#1122`. `None` if the line lacks some of its bytes."""
    if line["logged"]:
        body = line["logged"]
    elif "remote" in line["rest"]:
        body = "#R"
    else:
        length = int(line["length"])
        data = line["rest"].split()[:length]
        if len(data) < length:
            return None
        is_fd = len(line["length"]) == 2
        body = ("##0" if is_fd else "#") + "".join(data)
    is_error = len(line["id"]) == 8 and int(line["id"], 16) >> 29 == 1
    return _ERROR_FRAME if is_error else line["id"] + body


class CandumpRecording(TextLogRecording):
    """Reads candump's lines, with or without times."""

    reader_class = "CanutilsLogReader"

    def tidy(self, lines: Iterable[str]) -> Iterator[TidyLine | None]:
        pattern = re.compile(_LINE, re.I)
        for line in lines:
            stamp, rest = time_stamp(line)
            match = pattern.match(rest.strip())
            if match and (frame := _logged_frame(match)):
                yield TidyLine(f"(0.0) {match['channel']} {frame}", stamp)
            else:
                yield None

    def stamp_of(self, line: TidyLine, message: "can.Message") -> float:
        if line.stamp is None:
            self.timed = False
            return self.frame_count * _UNTIMED_STEP
        return line.stamp


CANDUMP = Format(
    name="candump",
    holds="can",
    about=ABOUT,
    suffixes=(".log",),
    recognise=lambda head: head.has_line(_MARK),
    priority=PATTERN,
    reader=CandumpRecording,
    writer=lambda export: PythonCanWriter(export, "CanutilsLogWriter"),
    input_position=90,
    output_position=20,
)
