"""Wireshark's files. They are written with our own packets, and read with those or with CAN frames.

The comment of a file with our packets is the header of a capture, so it has the profile.
"""

import struct
from collections.abc import Iterator
from dataclasses import replace

from gateway.formats.can_frames import CanRecording, LoggedFrame
from gateway.formats.capture import FORMAT, encode_header
from gateway.formats.capture_reader import CaptureReader
from gateway.formats.format import CONTAINER, Format
from gateway.formats.packets import capture_line_in, packet_of
from gateway.formats.pcapng import (
    LINUX_COOKED,
    LINUX_COOKED_2,
    SOCKETCAN,
    USER0,
    Packet,
    PacketReader,
    PacketWriter,
    is_packet_capture,
)
from gateway.formats.reading import Input
from gateway.formats.recording import MAX_SECONDS, Recording
from gateway.formats.tables import ABOUT_OTHER_PROGRAMS
from gateway.formats.writer import Export, Writer
from gateway.options import SourceOptions
from trainbus.errors import InputError
from trainbus.events import Event, Notice, Tick
from trainbus.streams.redecode import redecode

_CAN_PROTOCOLS = (b"\0\x0c", b"\0\x0d")
"""What a cooked header says of classic CAN and of CAN FD."""
_EXTENDED_FLAG, _REMOTE_FLAG, _ERROR_FLAG = 1 << 31, 1 << 30, 1 << 29


def _open(source: Input, options: SourceOptions) -> Recording:
    reader = PacketReader(source)
    if reader.link_type == USER0:
        return EventPackets(source, reader, options)
    if reader.link_type in (SOCKETCAN, LINUX_COOKED, LINUX_COOKED_2):
        return CanPackets(source, reader, options)
    raise InputError(
        f"{source.name} is a packet capture of link type {reader.link_type}, which is neither CAN nor ours"
    )


def _damage(t: float, name: str) -> Notice:
    en = f"{name}: cut short or damaged; read up to there"
    pl = f"{name}: plik jest ucięty lub uszkodzony; odczytano do tego miejsca"
    return Notice(t, "warning", en, code="file-damaged", pl=pl)


class EventPackets(Recording):
    """Reads the events in a file of our own packets."""

    def __init__(self, source: Input, reader: PacketReader, options: SourceOptions) -> None:
        header = reader.comment
        if FORMAT.encode() not in header:
            header = encode_header(options.active_profile, "")
        self._capture = CaptureReader(iter([(0, header.decode("utf-8", "replace"))]), source.name)
        super().__init__(source, options.profile or self._capture.profile)
        self.synthetic, self.started = self._capture.header.synthetic, self._capture.header.started
        self._reader, self._byte_bus = reader, options.byte_bus
        self._stamp = 0.0
        """The time of the packet that was read last."""
        self._origin: float | None = None

    def _events(self) -> Iterator[Event]:
        return redecode(self._as_recorded(), self._capture.profile, self.profile, self._byte_bus)

    def _as_recorded(self) -> Iterator[Event]:
        t = 0.0
        for event in self._capture.events(self._lines()):
            t = self._time_of(event)
            yield replace(event, t=t)
        if self._capture.damage:
            t = self._time_of(self._capture.damage)
            yield self.remark(replace(self._capture.damage, t=t))
        if self._reader.damaged:
            yield self.remark(_damage(t, self.name))

    def _time_of(self, event: Event) -> float:
        """Wireshark can merge and shift packets, so after the first one only their own stamps count."""
        if self._origin is None:
            self._origin = self._stamp - event.t
        return min(max(round(self._stamp - self._origin, 6), 0.0), MAX_SECONDS)

    def _lines(self) -> Iterator[tuple[int, str]]:
        for number, packet in enumerate(self._reader.packets, 1):
            self._stamp = packet.stamp
            line = capture_line_in(packet.data) if packet.link_type == USER0 else None
            # A packet that is not ours is counted as a damaged line.
            yield number, "?\n" if line is None else f"{line}\n"


class CanPackets(CanRecording):
    """Reads the CAN frames in a capture of SocketCAN."""

    def __init__(self, source: Input, reader: PacketReader, options: SourceOptions) -> None:
        super().__init__(source, options)
        self._reader = reader

    def frames(self) -> Iterator[LoggedFrame]:
        for packet in self._reader.packets:
            order, frame = _can_frame_in(packet)
            if len(frame) < 8:
                self.skipped += 1
                continue
            word, length = struct.unpack_from(f"{order}IB", frame)
            yield LoggedFrame(
                packet.stamp,
                word & (_ERROR_FLAG - 1),
                frame[8 : 8 + length],
                extended=bool(word & _EXTENDED_FLAG),
                channel=str(_channel_of(packet)),
                remote=bool(word & _REMOTE_FLAG),
                error=bool(word & _ERROR_FLAG),
            )
        if self._reader.damaged:
            self.damage = _damage(0.0, self.name)


def _channel_of(packet: Packet) -> int:
    """A capture of the interface `any` gives the number of the real one in its cooked header."""
    return int.from_bytes(packet.data[4:8]) if packet.link_type == LINUX_COOKED_2 else packet.interface + 1


def _can_frame_in(packet: Packet) -> tuple[str, bytes]:
    """The byte order of the frame's identifier, and the frame, which is empty if the packet is not CAN."""
    link_type, data = packet.link_type, packet.data
    if link_type == SOCKETCAN:
        return ">", data
    # Behind a cooked header the identifier is in the capturing computer's order: little-endian.
    if link_type == LINUX_COOKED and data[14:16] in _CAN_PROTOCOLS:
        return "<", data[16:]
    if link_type == LINUX_COOKED_2 and data[:2] in _CAN_PROTOCOLS:
        return "<", data[20:]
    return "<", b""


class PcapngWriter(Writer):
    """Writes a packet for each event."""

    def __init__(self, export: Export) -> None:
        export.tell("note: Wireshark shows its signals with the plug-in from trainbus dissector")
        recording = export.recording
        header = encode_header(
            export.profile, export.source_name, synthetic=recording.synthetic, started=recording.started
        )
        self._packets = PacketWriter(export.open_binary(), USER0, header)
        self._profile, self._epoch_microseconds = export.profile, round(export.epoch * 1e6)

    def write(self, event: Event) -> None:
        if not isinstance(event, Tick):
            microseconds = self._epoch_microseconds + round(event.t * 1e6)
            self._packets.write(microseconds, packet_of(event, self._profile))


PCAPNG = Format(
    name="pcapng",
    holds="packets",
    about=ABOUT_OTHER_PROGRAMS,
    suffixes=(".pcapng",),
    recognise=lambda head: is_packet_capture(head.data),
    priority=CONTAINER + 1,  # Its comment is the header of a capture.
    reader=_open,
    writer=PcapngWriter,
    input_position=140,
    output_position=100,
)
