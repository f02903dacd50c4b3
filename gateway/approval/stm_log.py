"""Reads and writes logs of the messages between ETCS and an STM."""

import contextlib
import csv
import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence

from gateway.formats.headings import Wanted
from gateway.formats.hex_text import bytes_of_hex, digits_of_hex
from gateway.formats.serial_bytes import ByteRecording
from gateway.formats.spreadsheet import NoHeadingsError, Spreadsheet
from gateway.options import SourceOptions
from gateway.ports.opening import open_at_full_speed
from trainbus.approval.stm.log_check import Logged
from trainbus.approval.stm.messages import LONGEST, SHORTEST, encode, in_words
from trainbus.approval.stm.on_board import Exchanged
from trainbus.approval.stm.packets import JURIDICAL_DATA
from trainbus.errors import InputError, UsageError

_COLUMNS = (
    Wanted("message", "hex|data|bytes|payload|telegram|wiadomosc|dane"),
    Wanted("time", "t|seconds|time_?stamp|date_?time|czas|zeit", "s", is_required=False),
    Wanted("date", is_required=False),
)


def read_words(words: Sequence[str], warn: Callable[[str], object]) -> Iterator[Logged | None]:
    """`words` are the name of one log, or else messages in hex."""
    if len(words) == 1 and (os.path.exists(words[0]) or not digits_of_hex(words[0])):  # noqa: PTH110
        yield from read_log(words[0], warn)
        return
    rest, number = bytes_of_hex(" ".join(words)), 1
    if rest is None:
        raise UsageError("give one file, or whole bytes in hex")
    while rest:
        # Another message begins where this one says that it ends, and with the same identity.
        length = _stated_length(rest)
        length = length if rest[length : length + 1] == rest[:1] else len(rest)
        yield Logged(f"message {number}", None, rest[:length])
        rest, number = rest[length:], number + 1


def _stated_length(data: bytes) -> int:
    """That of the first message, or of all `data` if no message can be so long."""
    return data[1] if len(data) > 1 and SHORTEST <= data[1] <= LONGEST else len(data)


def read_log(source: str, warn: Callable[[str], object]) -> Iterator[Logged | None]:
    """`None` stands where something of the log could not be read.

    The log is a table with a column of messages, or else any log of bytes that trainbus reads.
    """
    sheet = None
    with contextlib.suppress(NoHeadingsError):
        sheet = None if source == "-" else Spreadsheet(source, _COLUMNS)
    count = 0
    for logged in _of_a_table(sheet) if sheet else _of_a_byte_log(source, warn):
        count += logged is not None
        yield logged
    if not count:
        raise InputError(f"{source} holds no message")


def _of_a_table(sheet: Spreadsheet) -> Iterator[Logged]:
    with sheet:
        resolution = sheet.time_resolution() if "time" in sheet.places else 0.0
        for row in (row for row in sheet.rows() if row.cells["message"]):
            data = bytes_of_hex(row.cells["message"])
            if data is None:
                raise sheet.error(row, "is not whole bytes in hex", "message")
            t = sheet.seconds(row) if row.cells.get("time") else None
            yield Logged(f"line {row.line}", t, data, resolution)


def _of_a_byte_log(source: str, warn: Callable[[str], object]) -> Iterator[Logged | None]:
    """Each direction is cut into messages by their own lengths, however the log has broken its lines."""
    pending: dict[str, bytes] = {}
    with open_at_full_speed(source, SourceOptions(bus="bytes")) as recording:
        if not isinstance(recording, ByteRecording):
            raise InputError(f"{recording.name} is read as {recording.format}, which is no log of bytes")
        for chunk in recording.chunks():
            where = f"line {chunk.number}"
            if chunk.data is None:
                if pending and chunk.is_a_loss is not False:
                    warn(
                        f"{recording.name}, {where}: it cannot be read, so what it may have said "
                        "is not judged"
                    )
                    pending = dict.fromkeys(pending, b"")
                    yield None
                continue
            rest = pending.get(chunk.stream, b"") + chunk.data
            resolution = recording.clock.last_digit if recording.clock else 0.0
            while len(rest) >= 2 and (length := _stated_length(rest)) <= len(rest):
                yield Logged(where, chunk.stamp, rest[:length], resolution)
                rest = rest[length:]
            pending[chunk.stream] = rest
    if any(pending.values()):
        warn(f"{source} ends in the middle of a message")


def log_text(exchanged: Iterable[Exchanged]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    text.write("# trainbus STM log 1. It is synthetic: the simulated module made it.\n")
    writer.writerow(["time (s)", "sender", "message", "about"])
    for t, sender, message in exchanged:
        about = [
            f"{one.name}: {bytes.fromhex(one.fields['data']).decode()}"
            if one.number == JURIDICAL_DATA
            else in_words(one)
            for one in message.packets
        ]
        writer.writerow([f"{t:.3f}", sender, encode(message).hex().upper(), "; ".join(about)])
    return text.getvalue()
