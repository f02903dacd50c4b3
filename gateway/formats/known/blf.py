"""Vector's binary CAN log."""

import io
import re
import struct
import zlib
from collections.abc import Iterator

from gateway.formats.can_frames import CanRecording, LoggedFrame
from gateway.formats.format import PATTERN, Format, Head
from gateway.formats.python_can import ABOUT, PythonCanWriter, logged_frame
from trainbus.errors import InputError
from trainbus.events import Notice

MAX_CONTAINER = 1 << 26
_MAX_FILE_HEADER = 1 << 16
_OBJECT_HEADER = _CONTAINER_HEADER = 16
_CONTAINER, _DEFLATED = 10, 2
_TOO_SMALL_OBJECT = rb"(?s)LOBJ....[\0-\x0f]\0\0\0"


def _is_blf(head: Head) -> bool:
    """The magic word is followed by the header's size, which tells it from a text that begins so."""
    return re.match(rb"(?i)LOGG[^ -~]", head.data) is not None


class BlfRecording(CanRecording):
    """Reads a BLF log up to any damage in it."""

    def frames(self) -> Iterator[LoggedFrame]:
        import can

        try:
            for message in can.BLFReader(io.BufferedReader(_JoinedStream(self._checked_pieces()))):
                yield logged_frame(message, message.timestamp, counts_from_one=True)
        except OSError:
            raise
        except Exception as error:  # python-can raises any kind of error for a damaged file.
            if not self.source.head.startswith(b"LOGG"):
                raise InputError(f"{self.name} is not a BLF log") from None
            cause = str(error) or type(error).__name__
            en = f"{self.name}: damaged ({cause}); read up to there"
            pl = f"{self.name}: plik jest uszkodzony ({cause}); odczytano do tego miejsca"
            self.damage = Notice(0.0, "warning", en, code="file-damaged", pl=pl)

    def _checked_pieces(self) -> Iterator[bytes]:
        """The file, object by object. python-can would unpack any size, and loop on an empty object."""
        stream, tail = self.source.stream, b""
        start = stream.read(8)
        (header_size,) = struct.unpack("<4xI", start)
        yield start + stream.read(min(max(header_size, 8), _MAX_FILE_HEADER) - 8)
        while header := stream.read(_OBJECT_HEADER):
            size, kind = struct.unpack("<8xII", header)
            if not _OBJECT_HEADER <= size <= MAX_CONTAINER:
                raise ValueError(f"an object of {size} bytes")
            body = stream.read(size - _OBJECT_HEADER + size % 4)
            contents = body[_CONTAINER_HEADER:] if kind == _CONTAINER else b""
            if contents and body[0] == _DEFLATED:
                contents = zlib.decompressobj().decompress(contents, MAX_CONTAINER + 1)
            if len(contents) > MAX_CONTAINER or re.search(_TOO_SMALL_OBJECT, tail + contents):
                raise ValueError("an object of an impossible size")
            tail = contents[-12:]  # An object's header may run on into the next container.
            if len(body) < size - _OBJECT_HEADER:
                en = f"{self.name}: cut short; read up to there"
                pl = f"{self.name}: plik jest ucięty; odczytano do tego miejsca"
                self.damage = Notice(0.0, "warning", en, code="file-cut-short", pl=pl)
            yield header + body


class _JoinedStream(io.RawIOBase):
    """Makes one readable stream of the pieces that an iterator gives."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        rest = self._rest or memoryview(next(self._pieces, b""))
        part, self._rest = rest[: len(buffer)], rest[len(buffer) :]
        buffer[: len(part)] = part
        return len(part)


BLF = Format(
    name="blf",
    holds="can",
    about=ABOUT,
    suffixes=(".blf",),
    recognise=_is_blf,
    priority=PATTERN - 4,
    reader=BlfRecording,
    writer=lambda export: PythonCanWriter(export, "BLFWriter"),
    input_position=130,
    output_position=80,
)
