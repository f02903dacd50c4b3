"""The bytes of one serial line as a hex dump. `hexdump` knows the many ways in which one is laid out."""

from collections.abc import Iterator

from gateway.formats.format import LAST_RESORT, Format
from gateway.formats.hexdump import HexReader, looks_like_hex
from gateway.formats.serial_bytes import ByteRecording, ByteWriter, Chunk
from trainbus.text import spaced_hex


class HexRecording(ByteRecording):
    """Reads a hex dump, with or without times."""

    line_kind = "hex"

    def chunks(self) -> Iterator[Chunk]:
        return HexReader(self.source.head_text.split("\n")).read(self.source.lines())


class HexWriter(ByteWriter):
    """Writes each frame on a line of its own, behind its time."""

    def write_bytes(self, t: float, data: bytes) -> None:
        self.file.write(f"[{t:.6f}] {spaced_hex(data)}\n".encode())


HEX = Format(
    name="hex",
    holds="bytes",
    about="the bytes of one serial line",
    suffixes=(".hex",),
    recognise=lambda head: looks_like_hex(head.text),
    priority=LAST_RESORT,
    reader=HexRecording,
    writer=HexWriter,
    input_position=30,
    output_position=130,
)
