"""A Wireshark file as a recording: our own events, or CAN frames."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import can

from gateway.formats.can_logs import CanRecording
from gateway.formats.capture import FORMAT, encode_header
from gateway.formats.capture_reader import CaptureReader
from gateway.formats.pcapng import LINUX_COOKED, LINUX_COOKED_2, SOCKETCAN, USER0, VERSION, PacketReader
from gateway.formats.reading import Input
from gateway.formats.recording import Recording
from gateway.options import SourceOptions
from trainbus.errors import InputError
from trainbus.events import Event, Notice
from trainbus.streams.redecode import redecode


def open_packets(source: Input, options: SourceOptions) -> Recording:
    reader = PacketReader(source)
    if reader.link_type == USER0:
        return _OwnPackets(source, reader, options)
    if reader.link_type in (SOCKETCAN, LINUX_COOKED, LINUX_COOKED_2):
        return _CanPackets(source, reader, options)
    raise InputError(
        f"{source.name} is a packet capture of link type {reader.link_type}, which is neither CAN nor ours"
    )


class _OwnPackets(Recording):
    format = "pcapng"

    def __init__(self, source: Input, reader: PacketReader, options: SourceOptions) -> None:
        header = (
            reader.comment if FORMAT.encode() in reader.comment else encode_header(options.active_profile, "")
        )
        self._capture = CaptureReader(iter([(0, header.decode("utf-8", "replace"))]), source.name)
        super().__init__(source, options.profile or self._capture.profile)
        self.synthetic, self.started = self._capture.header.synthetic, self._capture.header.started
        self._reader, self._plain = reader, options.byte_bus
        self._stamp = 0.0

    def _events(self) -> Iterator[Event]:
        return redecode(self._stamped(), self._capture.profile, self.profile, self._plain)

    def _stamped(self) -> Iterator[Event]:
        """Wireshark can merge and shift packets, so their own stamps count."""
        origin, t = None, 0.0
        for event in self._capture.events(self._lines()):
            origin = self._stamp - event.t if origin is None else origin
            t = min(max(round(self._stamp - origin, 6), 0.0), 1e9)
            yield replace(event, t=t)
        if self._reader.problem:
            yield Notice(t, "warning", f"{self.name}: {self._reader.problem}")

    def _lines(self) -> Iterator[tuple[int, str]]:
        for number, (link_type, stamp, data) in enumerate(self._reader.packets, 1):
            self._stamp = stamp
            ours = link_type == USER0 and data[:1] == bytes([VERSION])
            yield (
                number,
                (data[4 + int.from_bytes(data[2:4]) :].decode("utf-8", "replace") if ours else "?") + "\n",
            )


class _CanPackets(CanRecording):
    def __init__(self, source: Input, reader: PacketReader, options: SourceOptions) -> None:
        super().__init__(source, "pcapng", options)
        self._reader = reader

    def messages(self) -> Iterator[can.Message]:
        for link_type, stamp, data in self._reader.packets:
            # Behind a cooked header the identifier is in the capturing computer's order: little-endian.
            protocol, frame = (data[14:16], data[16:]) if link_type == LINUX_COOKED else (data[:2], data[20:])
            order, frame = (">", data) if link_type == SOCKETCAN else ("<", frame)
            cooked = link_type in (LINUX_COOKED, LINUX_COOKED_2) and protocol in (b"\0\x0c", b"\0\x0d")
            if len(frame) < 8 or not (cooked or link_type == SOCKETCAN):
                self.skipped += 1
                continue
            word, length = struct.unpack_from(f"{order}IB", frame)
            flags = {
                "is_extended_id": word >> 31,
                "is_remote_frame": word >> 30 & 1,
                "is_error_frame": word >> 29 & 1,
            }
            yield can.Message(
                stamp, word & 0x1FFFFFFF, data=frame[8 : 8 + length], **{k: bool(v) for k, v in flags.items()}
            )
        self.problem = self._reader.problem
