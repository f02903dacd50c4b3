"""PEAK's CAN trace."""

import re
from collections.abc import Iterable, Iterator

from gateway.formats.format import PATTERN, Format
from gateway.formats.python_can import ABOUT, PythonCanWriter, TextLogRecording, TidyLine
from gateway.formats.writer import Export, Writer
from trainbus.errors import UsageError

_FIRST_OF_1970 = 25569
"""TRC counts days as a spreadsheet does."""


class TrcRecording(TextLogRecording):
    """Reads a TRC file of any version that python-can knows."""

    reader_class = "TRCReader"

    def preamble(self) -> str:
        settings = re.findall(r"(?mi)^;\$(FILEVERSION|COLUMNS)=(\S*)", self.source.head_text)
        settings.append(("STARTTIME", _FIRST_OF_1970))
        return "".join(f";${name.upper()}={value}\n" for name, value in settings)

    def tidy(self, lines: Iterable[str]) -> Iterator[TidyLine]:
        return (TidyLine(line) for line in lines if not line.startswith(";"))


def _writer(export: Export) -> Writer:
    if export.options.fd:
        raise UsageError("python-can cannot write CAN FD to TRC; leave out --fd, or choose another format")
    return PythonCanWriter(export, "TRCWriter")


TRC = Format(
    name="trc",
    holds="can",
    about=ABOUT,
    suffixes=(".trc",),
    recognise=lambda head: head.has_line(r"^;\$FILEVERSION|^;.*(PCAN-|Message Number)"),
    priority=PATTERN - 2,
    reader=TrcRecording,
    writer=_writer,
    input_position=110,
    output_position=90,
)
