"""Chooses the decoder for a plain byte stream."""

from collections.abc import Sequence
from typing import Literal, Protocol, TypeAlias

from trainbus.events import BusEvent, Bytes, Channel
from trainbus.ibis.deframer import IbisDecoder
from trainbus.profile.model import Profile
from trainbus.profile.schema import Character
from trainbus.zws.deframer import ZwsDecoder
from trainbus.zws.frame import shared_start
from trainbus.zws.unmarked import require_frames_in_bytes

ByteBus: TypeAlias = Literal["zws", "ibis", "bytes"]

BYTES_PER_EVENT = 16


class ByteDecoder(Protocol):
    """Finds the frames of one protocol in a stream of bytes that comes in any chunks."""

    def feed(self, data: bytes, t: float = 0.0, byte_time: float = 0.0) -> Sequence[BusEvent]: ...
    def idle(self, t: float) -> Sequence[BusEvent]: ...
    def close(self, t: float | None = None) -> Sequence[BusEvent]: ...


class PlainBytes:
    """Passes bytes on with no protocol."""

    def __init__(self, port: str = "") -> None:
        self._port = port

    def feed(self, data: bytes, t: float = 0.0, byte_time: float = 0.0) -> Sequence[BusEvent]:
        events = []
        for at in range(0, len(data), BYTES_PER_EVENT):
            row = data[at : at + BYTES_PER_EVENT]
            events.append(Bytes(t - (len(data) - at - len(row)) * byte_time, row, self._port))
        return events

    def idle(self, t: float) -> Sequence[BusEvent]:
        return []

    def close(self, t: float | None = None) -> Sequence[BusEvent]:
        return []


def byte_decoder(profile: Profile, bus: ByteBus, port: str = "", heard: Channel | None = None) -> ByteDecoder:
    """`heard` is the channel that the stream should carry. It counts where both have one start pattern."""
    if bus == "zws":
        require_frames_in_bytes(profile)
        return ZwsDecoder(profile, port=port, channel=heard if shared_start(profile) else None)
    return IbisDecoder(profile, port=port) if bus == "ibis" else PlainBytes(port)


def line_format(profile: Profile, bus: ByteBus, channel: Channel | None = None) -> tuple[int, Character]:
    """The baud rate and character format of a stream. Plain bytes come in those of ZWS."""
    zws = profile.zws.of(channel) if channel else profile.zws
    section = profile.ibis if bus == "ibis" else zws
    return section.baud, section.character
