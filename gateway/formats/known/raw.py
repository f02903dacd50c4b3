"""The bare bytes of one serial line."""

from collections.abc import Iterator

from gateway.formats.format import LAST_RESORT, Format, Head
from gateway.formats.hexdump import looks_like_hex
from gateway.formats.serial_bytes import ByteRecording, ByteWriter, Chunk
from trainbus.events import IbisTelegram, Telegram
from trainbus.streams.decoders import byte_decoder

_PROBED_BYTES = 4096
_READ_BYTES = 1 << 14


def _is_raw(head: Head) -> bool:
    if not head.text or _has_telegrams(head):
        return True
    # IBIS is text itself, and plain bytes may be anything.
    return head.options.byte_bus != "zws" and not looks_like_hex(head.text)


def _has_telegrams(head: Head) -> bool:
    """Whether bytes that could pass for text are valid telegrams as they stand."""
    bus, probed = head.options.byte_bus, head.data[:_PROBED_BYTES]
    events = byte_decoder(head.options.active_profile, bus).feed(probed)
    valid_bytes = sum(len(event.raw) for event in events if isinstance(event, Telegram | IbisTelegram))
    if bus == "zws":
        return valid_bytes > 0
    # The checksum of IBIS is so short that some text passes it by accident.
    return valid_bytes > 0 and 2 * valid_bytes >= len(probed)


class RawRecording(ByteRecording):
    """Reads a file of bare bytes, which has no times."""

    def chunks(self) -> Iterator[Chunk]:
        data = self.source.stream.read1(_READ_BYTES)
        yield Chunk(1, None, data)  # Even an empty file is told to have no times.
        while data and (data := self.source.stream.read1(_READ_BYTES)):
            yield Chunk(1, None, data)


class RawWriter(ByteWriter):
    """Writes the bytes one after the other, without their times."""

    def write_bytes(self, t: float, data: bytes) -> None:
        self.file.write(data)


RAW = Format(
    name="raw",
    aliases=("bin",),
    holds="bytes",
    about="the bytes of one serial line",
    suffixes=(".bin",),
    recognise=_is_raw,
    priority=LAST_RESORT + 1,
    reader=RawRecording,
    writer=RawWriter,
    input_position=20,
    output_position=40,
)
