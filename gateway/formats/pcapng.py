"""The containers that Wireshark keeps packets in. pcapng is written and read, and the older pcap is read."""

import itertools
import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

from gateway.formats.reading import Input
from trainbus.errors import InputError

USER0, SOCKETCAN, LINUX_COOKED, LINUX_COOKED_2 = 147, 227, 113, 276
"""Link types, which say what the packets of a file are."""
MAX_BLOCK = 1 << 24

_SECTION_BLOCK, _INTERFACE_BLOCK, _PACKET_BLOCK = 0x0A0D0D0A, 1, 6
_COMMENT_OPTION, _RESOLUTION_OPTION = 1, 9
_MAX_OPTION = 0xFFFF
_SECTION_MARK = _SECTION_BLOCK.to_bytes(4)
_BYTE_ORDER_MARK = 0x1A2B3C4D
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
"""For each magic number of pcap, the byte order and the seconds in one unit of a time's fraction."""


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


class PacketWriter:
    """Writes a pcapng file that has one interface."""

    def __init__(self, out: IO[bytes], link_type: int, comment: bytes) -> None:
        """A comment that is too long for pcapng is left out."""
        self._out = out
        options = b""
        if len(comment) <= _MAX_OPTION:
            end_of_options = bytes(4)
            options = struct.pack("<HH", _COMMENT_OPTION, len(comment)) + _padded(comment) + end_of_options
        self._write_block(_SECTION_BLOCK, struct.pack("<IHHq", _BYTE_ORDER_MARK, 1, 0, -1) + options)
        self._write_block(_INTERFACE_BLOCK, struct.pack("<HHI", link_type, 0, 0))

    def write(self, microseconds: int, packet: bytes) -> None:
        high, low = divmod(max(microseconds, 0), 1 << 32)
        header = struct.pack("<IIIII", 0, high, low, len(packet), len(packet))
        self._write_block(_PACKET_BLOCK, header + _padded(packet))

    def _write_block(self, kind: int, body: bytes) -> None:
        self._out.write(struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12))


class Packet(NamedTuple):
    """Holds one packet of a file, with its time in seconds since 1970."""

    link_type: int
    stamp: float
    data: bytes
    interface: int = 0


def is_packet_capture(head: bytes) -> bool:
    if head[:4] in _PCAP:
        return True
    marks = (_BYTE_ORDER_MARK.to_bytes(4, "big"), _BYTE_ORDER_MARK.to_bytes(4, "little"))
    return head[:4] == _SECTION_MARK and head[8:12] in marks


class PacketReader:
    """Reads pcapng or pcap, in either byte order. Opening it reads as far as the first packet."""

    def __init__(self, source: Input) -> None:
        self.comment = b""
        self.damaged = False
        """Whether `packets` ended because the file is cut short or damaged."""
        self._stream = source.stream
        if not is_packet_capture(source.head):
            raise InputError(f"{source.name} is neither pcapng nor pcap")
        packets = self._up_to_damage(self._pcap() if source.head[:4] in _PCAP else self._pcapng())
        first = list(itertools.islice(packets, 1))
        self.link_type = first[0].link_type if first else USER0
        self.packets = itertools.chain(first, packets)

    def _up_to_damage(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        try:
            yield from packets
        except (struct.error, IndexError, ValueError):
            self.damaged = True

    def _read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_BLOCK or len(data := self._stream.read(size)) < size:
            raise ValueError
        return data

    def _pcap(self) -> Iterator[Packet]:
        header = self._read(24)
        order, unit = _PCAP[header[:4]]
        link_type = struct.unpack(f"{order}I", header[20:])[0] & 0xFFFF
        while record := self._stream.read(16):
            seconds, fraction, size, _ = struct.unpack(f"{order}IIII", record)
            yield Packet(link_type, seconds + fraction * unit, self._read(size))

    def _pcapng(self) -> Iterator[Packet]:
        order = "<"
        interfaces: list[tuple[int, float]] = []
        while head := self._stream.read(12):
            if head[:4] == _SECTION_MARK:
                order = "<" if head[8] == _BYTE_ORDER_MARK & 0xFF else ">"
                interfaces = []
            kind, size = struct.unpack(f"{order}II", head[:8])
            body = (head[8:] + self._read(size - 12))[:-4]
            if kind == _SECTION_BLOCK:
                self.comment = self.comment or _options(body[16:], order).get(_COMMENT_OPTION, b"")
            elif kind == _INTERFACE_BLOCK:
                (link_type,) = struct.unpack_from(f"{order}H", body)
                resolution = _options(body[8:], order).get(_RESOLUTION_OPTION, b"\x06")[0]
                interfaces.append((link_type, _seconds_in_unit(resolution)))
            elif kind == _PACKET_BLOCK:
                interface, high, low, length = struct.unpack_from(f"{order}IIII", body)
                link_type, unit = interfaces[interface]
                yield Packet(link_type, (high << 32 | low) * unit, body[20 : 20 + length], interface)


def _seconds_in_unit(resolution: int) -> float:
    """The resolution is a negative power of 10, or of 2 if its top bit is set."""
    base = 2.0 if resolution & 0x80 else 10.0
    return base ** -(resolution & 0x7F)


def _options(data: bytes, order: str) -> dict[int, bytes]:
    found: dict[int, bytes] = {}
    at = 0
    while at + 4 <= len(data):
        code, size = struct.unpack_from(f"{order}HH", data, at)
        found.setdefault(code, data[at + 4 : at + 4 + size])
        padding = -size % 4
        at += 4 + size + padding
    return found
