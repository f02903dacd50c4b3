"""PEAK's CAN trace, in the versions 1.0 to 3.0."""

import re

from gateway.formats.can_frames import LoggedFrame
from gateway.formats.can_log.cells import bytes_of, cut_to_length, identifier_of
from gateway.formats.can_log.stamped import Entry, StampedLogRecording, first_lines
from gateway.formats.format import PATTERN, Format, Head
from gateway.formats.python_can import ABOUT, PythonCanWriter
from gateway.formats.times.column import Numbers
from gateway.formats.times.stamps import number_stamp
from gateway.formats.writer import Export, Writer
from trainbus.errors import InputError, UsageError
from trainbus.text import printable

_COLUMNS = {
    "1.0": "NOIlD",
    "1.1": "NOTIlD",
    "1.2": "NOBTIlD",
    "1.3": "NOBTIRlD",
    "2.0": "NOTIdlD",
    "2.1": "NOTBIdRLD",
}
"""In PEAK's letters: Number, time Offset, Type, Bus, Identifier, direction, Reserved, the length or its code
`L`, and Data. From version 2.0 on, a file may state its own."""
_DATA_TYPES = frozenset(("RX", "TX", "DT", "FD", "FB", "FE", "BI"))
_ERROR_TYPES, _REMOTE_TYPE = ("ER", "ERROR"), "RR"
_STATUS_IDENTIFIER = "FFFFFFFF"
_ROW_OF_VERSION_1 = re.compile(r"\d+\)\s+[\d.,]+\s+[0-9A-F]+\s+\d\b", re.I)


def _is_trc(head: Head) -> bool:
    if head.has_line(r"^;\$FILEVERSION"):
        return True
    # Version 1.0 has no mark of its own, and PEAK's programs write other logs with the same words on top.
    rows = (line for line in first_lines(head.text, head.is_whole) if not line.startswith(";"))
    return head.has_line(r"^;.*(PCAN-|Message Number)") and bool(
        _ROW_OF_VERSION_1.match(next(rows, "1) 0 0 0"))
    )


class TrcRecording(StampedLogRecording):
    """Reads a trace by the columns that it states, or that its version has."""

    usual_unit = "ms"

    def prepare(self) -> None:
        settings = re.findall(r"(?mi)^;\$(FILEVERSION|COLUMNS) *= *([\w.,]*)", self.source.head_text)
        stated = {name.upper(): value for name, value in settings}
        version = stated.get("FILEVERSION", "1.0").replace(",", ".")
        self._columns = stated.get("COLUMNS", "").replace(",", "") or _COLUMNS.get(version, "")
        if not (set("OI") <= set(self._columns) and self._columns.endswith("D")):
            raise InputError(
                f"{self.name} is a PEAK trace of version {printable(version[:10])}, and has no $COLUMNS line "
                "with the time O, the identifier I and the data D"
            )

    def parse(self, line: str) -> Entry | None:
        if line.startswith(";"):
            return None
        words = line.split()
        cells, data = dict(zip(self._columns[:-1], words, strict=False)), words[len(self._columns) - 1 :]
        kind, channel = cells.get("T", "DT").upper(), cells.get("B", "1")[:32]
        stamps = Numbers([number_stamp(cells.get("O", ""), "ms")])
        if kind in _ERROR_TYPES:
            return Entry(LoggedFrame(0.0, 0, b"", channel=channel, error=True), stamps)
        is_remote = kind == _REMOTE_TYPE or data[:1] == ["RTR"]
        is_whole = len(cells) == len(self._columns) - 1
        if not is_whole or cells["I"] == _STATUS_IDENTIFIER or not (is_remote or kind in _DATA_TYPES):
            raise ValueError
        length = 0 if is_remote else int(cells.get("l") or cells.get("L") or len(data))
        frame = LoggedFrame(
            0.0,
            identifier_of(cells["I"], 16)[0],
            cut_to_length(bytes_of([word for word in data if len(word) == 2 and word != "--"], 16), length),
            len(cells["I"]) > 4,
            channel,
            is_remote,
        )
        return Entry(frame, stamps)


def _writer(export: Export) -> Writer:
    if export.options.fd:
        raise UsageError("python-can cannot write CAN FD to TRC; leave out --fd, or choose another format")
    return PythonCanWriter(export, "TRCWriter")


TRC = Format(
    name="trc",
    holds="can",
    about=ABOUT,
    suffixes=(".trc",),
    recognise=_is_trc,
    priority=PATTERN - 2,
    reader=TrcRecording,
    writer=_writer,
    input_position=110,
    output_position=90,
)
