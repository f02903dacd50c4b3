"""The CAN logs of can-utils: both what `candump -l` writes and what candump shows on the screen."""

import re

from gateway.formats.can_frames import LoggedFrame
from gateway.formats.can_log.cells import LAST_EXTENDED, bytes_of
from gateway.formats.can_log.stamped import Entry, StampedLogRecording
from gateway.formats.format import PATTERN, Format
from gateway.formats.python_can import ABOUT, PythonCanWriter
from gateway.formats.times.column import Numbers
from gateway.formats.times.stamps import Stamp, StampFinder, number_stamp

_MARK = r"^ *+(\([\d .,:-]++\)\s++)?[a-z][\w.-]*+\s++([RT]X [-B] [-E]\s++)?[0-9A-F]{3,8}(#|\s++\[\d\d?\])"
_LINE = re.compile(
    r"(?<![\w.-])(?P<channel>[a-z][\w.-]*+)\s++(?:[RT]X\s+[-B]\s+[-E]\s+)?(?P<id>[0-9a-f]{3,8})"
    r"(?:#(?P<fd>#[0-9a-f])?(?:(?P<remote>r\d?)|(?P<data>(?:[0-9a-f]{2})*+))(?:_[0-9a-f])?(?:\s|$)"
    r"|\s++\[(?P<length>\d\d?)\](?P<rest>.*))",
    re.I,
)
"""A frame as in a log, with a `#`, or as on the screen, with its length in brackets."""
_SECONDS = re.compile(r"\((\d+\.\d+)\) ")


def _shown_bytes(length: int, shown: str) -> bytes:
    """candump shows bits with `-i`, and with `-S` it puts a backtick between bytes in reverse order."""
    words = shown.split()[:length]
    if words and "`" in words[0]:
        words = words[0].split("`")[::-1]
    widths = set(map(len, words))
    if len(words) != length or not (widths <= {2} or widths == {8}):
        raise ValueError
    return bytes_of(words, 2 if widths == {8} else 16)


class CandumpRecording(StampedLogRecording):
    """Reads candump's lines, with or without times."""

    usual_unit = "s"

    def prepare(self) -> None:
        self._finder = StampFinder(
            [line[: match.start()] for line in self.first_lines if (match := _LINE.search(line))]
        )

    def parse(self, line: str) -> Entry:
        if not (match := _LINE.search(line)):
            raise ValueError
        number, is_wide = int(match["id"], 16), len(match["id"]) > 3
        is_remote = bool(match["remote"]) or "remote" in (match["rest"] or "")
        if is_remote:
            data = b""
        else:
            data = (
                _shown_bytes(int(match["length"]), match["rest"])
                if match["length"]
                else bytes.fromhex(match["data"])
            )
        is_error = number >> LAST_EXTENDED.bit_length() == 1
        frame = LoggedFrame(
            0.0, number & LAST_EXTENDED, data, is_wide, match["channel"][:32], is_remote, is_error
        )
        return Entry(frame, Numbers(self._stamps(line[: match.start()])))

    def _stamps(self, prefix: str) -> list[Stamp]:
        plain = _SECONDS.fullmatch(prefix)
        return [number_stamp(plain[1], "s")] if plain else self._finder.cut(prefix)[0]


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
