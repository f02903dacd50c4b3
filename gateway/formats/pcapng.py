"""Wireshark's files. We write pcapng with link type USER0, and read that or a SocketCAN capture.

A packet of ours is: version (1 byte), kind (1), body length (2, big-endian), the body, and then the event
as a line of a capture. The dissector reads the body; we read the line. The file's comment is the header
of that capture, with the profile.
"""

import itertools
import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

from gateway.formats.capture import encode_event
from gateway.formats.reading import Input
from trainbus.analysis.describe import summary
from trainbus.can.layout import layout_of
from trainbus.errors import InputError
from trainbus.events import CHANNELS, Event, IbisTelegram, Rejected, States, Telegram, Tick
from trainbus.profile.model import Profile
from trainbus.text import printable

VERSION = 1
USER0, SOCKETCAN, LINUX_COOKED, LINUX_COOKED_2 = 147, 227, 113, 276
KINDS = (*CHANNELS, *("fmz", "uic558", "uic541", "uic550"), "ibis", "rejected", "note")
MAX_BLOCK = 1 << 24

_SECTION = 0x0A0D0D0A
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


class PcapngWriter:
    def __init__(self, out: IO[bytes], profile: Profile, header: bytes, epoch: float) -> None:
        self._out, self._profile, self._epoch = out, profile, round(epoch * 1e6)
        comment = (
            struct.pack("<HH", 1, len(header)) + _padded(header) + bytes(4) if len(header) < 1 << 16 else b""
        )
        self._block(_SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1) + comment)
        self._block(1, struct.pack("<HHI", USER0, 0, 0))

    def write(self, event: Event) -> None:
        if isinstance(event, Tick):
            return
        if isinstance(event, Telegram):
            kind, body = str(event.channel), event.data
        elif isinstance(event, States):
            kind, body = event.bus, layout_of(self._profile).pack_states(event.bus, event.signals)
        elif isinstance(event, IbisTelegram):
            kind, body = "ibis", printable(event.text).encode()
        else:
            kind, body = (
                "rejected" if isinstance(event, Rejected) else "note",
                printable(summary(self._profile, event))[:2000].encode(),
            )
        packet = struct.pack(">BBH", VERSION, KINDS.index(kind), len(body)) + body + encode_event(event)
        high, low = divmod(max(self._epoch + round(event.t * 1e6), 0), 1 << 32)
        self._block(6, struct.pack("<IIIII", 0, high, low, len(packet), len(packet)) + _padded(packet))

    def _block(self, kind: int, body: bytes) -> None:
        self._out.write(struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12))


class Packet(NamedTuple):
    link_type: int
    stamp: float
    data: bytes


def is_packet_capture(head: bytes) -> bool:
    return head[:4] in _PCAP or (
        head[:4] == b"\n\r\r\n" and head[8:12] in (b"\x1a\x2b\x3c\x4d", b"\x4d\x3c\x2b\x1a")
    )


class PacketReader:
    """pcapng or pcap, in either byte order. Opening it reads as far as the first packet."""

    def __init__(self, source: Input) -> None:
        self.comment = b""
        self.problem = ""
        self._stream = source.stream
        if not is_packet_capture(source.head):
            raise InputError(f"{source.name} is neither pcapng nor pcap")
        packets = self._guarded(self._pcap() if source.head[:4] in _PCAP else self._pcapng())
        first = list(itertools.islice(packets, 1))
        self.link_type = first[0].link_type if first else USER0
        self.packets = itertools.chain(first, packets)

    def _guarded(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        try:
            yield from packets
        except (struct.error, IndexError, ValueError):
            self.problem = "cut short or damaged; read up to there"

    def _read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_BLOCK or len(data := self._stream.read(size)) < size:
            raise ValueError
        return data

    def _pcap(self) -> Iterator[Packet]:
        header = self._read(24)
        order, unit = _PCAP[header[:4]]
        while record := self._stream.read(16):
            seconds, fraction, size, _ = struct.unpack(f"{order}IIII", record)
            yield Packet(
                struct.unpack(f"{order}I", header[20:])[0] & 0xFFFF,
                seconds + fraction * unit,
                self._read(size),
            )

    def _pcapng(self) -> Iterator[Packet]:
        order, interfaces = "<", list[tuple[int, float]]()
        while head := self._stream.read(12):
            if head[:4] == b"\n\r\r\n":
                order, interfaces = "<" if head[8] == 0x4D else ">", []
            kind, size = struct.unpack(f"{order}II", head[:8])
            body = (head[8:] + self._read(size - 12))[:-4]
            if kind == _SECTION:
                self.comment = self.comment or _options(body[16:], order).get(1, b"")
            elif kind == 1:
                power = _options(body[8:], order).get(9, b"\x06")[0]
                interfaces.append(
                    (
                        struct.unpack_from(f"{order}H", body)[0],
                        2.0 ** (128 - power) if power > 127 else 10.0**-power,
                    )
                )
            elif kind == 6:
                interface, high, low, length = struct.unpack_from(f"{order}IIII", body)
                link_type, unit = interfaces[interface]
                yield Packet(link_type, (high << 32 | low) * unit, body[20 : 20 + length])


def _options(data: bytes, order: str) -> dict[int, bytes]:
    found, at = dict[int, bytes](), 0
    while at + 4 <= len(data):
        code, size = struct.unpack_from(f"{order}HH", data, at)
        found.setdefault(code, data[at + 4 : at + 4 + size])
        at += 4 + size + -size % 4
    return found
