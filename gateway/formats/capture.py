"""The native capture: append-only JSON Lines, plain or gzipped. docs/formats.md gives the format.

A telegram is stored as the bytes that the line carried, so another profile can frame them anew.
"""

import math
from pathlib import PurePath
from typing import Annotated, Any, Literal

import msgspec

from trainbus.events import (
    Bytes,
    Channel,
    Event,
    Finding,
    IbisTelegram,
    Marker,
    Notice,
    NoticeKind,
    Quality,
    Reason,
    Rejected,
    Standing,
    States,
    Telegram,
)
from trainbus.profile.model import Layer, Profile

FORMAT = "trainbus-capture"
VERSION = 1

REPEAT_SECONDS = 10.0
"""States are written again this often, so that a reader can begin in the middle."""


class Header(msgspec.Struct, kw_only=True):
    format: str = FORMAT
    version: int = VERSION
    source: str = ""
    started: str | None = None
    synthetic: bool = False
    profile: list[Layer]


class Line(msgspec.Struct, tag_field="event", omit_defaults=True):
    t: Annotated[float, msgspec.Meta(ge=-1e10, le=1e10)]


class TelegramLine(Line, tag="telegram"):
    channel: Channel
    raw: str = ""
    data: str = ""
    port: str = ""
    sent: bool = False
    quality: Quality | None = None


class IbisLine(Line, tag="ibis"):
    text: str
    raw: str = ""
    port: str = ""
    sent: bool = False


class RejectedLine(Line, tag="rejected"):
    bus: Literal["zws", "ibis", "bytes"]
    reason: Reason
    error: str
    channel: Channel | None = None
    raw: str = ""
    port: str = ""
    sent: bool = False


class StatesLine(Line, tag="states"):
    bus: str
    signals: dict[str, bool | float | None]
    levels: dict[str, float] = {}
    again: bool = False


class BytesLine(Line, tag="bytes"):
    raw: str
    port: str = ""


class FindingLine(Line, tag="finding"):
    bus: str
    check: str
    message: str
    standing: Standing
    channel: Channel | None = None


class NoticeLine(Line, tag="notice"):
    kind: NoticeKind
    message: str
    unjudged: Annotated[float, msgspec.Meta(ge=0, le=1e10)] = 0.0


class MarkerLine(Line, tag="marker"):
    note: str


class TickLine(Line, tag="tick"):
    pass


ENCODER = msgspec.json.Encoder()
DECODER: msgspec.json.Decoder[Line] = msgspec.json.Decoder(
    TelegramLine
    | IbisLine
    | RejectedLine
    | StatesLine
    | BytesLine
    | FindingLine
    | NoticeLine
    | MarkerLine
    | TickLine
)


def stored(event: Event) -> Line:
    t = round(event.t, 6)
    match event:
        case Telegram():
            data = "" if event.raw else event.data.hex()
            return TelegramLine(
                t, event.channel, event.raw.hex(), data, event.port, event.sent, event.quality
            )
        case IbisTelegram():
            return IbisLine(t, event.text, event.raw.hex(), event.port, event.sent)
        case Rejected():
            bus: Any = event.bus
            return RejectedLine(
                t, bus, event.reason, event.error, event.channel, event.raw.hex(), event.port, event.sent
            )
        case States():
            levels = {name: round(float(v), 2) for name, v in event.levels.items() if math.isfinite(v)}
            return StatesLine(t, event.bus, dict(event.signals), levels)
        case Bytes():
            return BytesLine(t, event.data.hex(), event.port)
        case Finding():
            return FindingLine(t, event.bus, event.check, event.message, event.standing, event.channel)
        case Notice():
            return NoticeLine(t, event.kind, _encodable(event.message), round(event.unjudged, 6))
        case Marker():
            return MarkerLine(t, _encodable(event.note))
    return TickLine(t)


def _encodable(text: str) -> str:
    """A file name that is not valid in its encoding comes with characters that JSON cannot hold."""
    return text.encode("utf-8", "replace").decode("utf-8")


def encode_event(event: Event) -> bytes:
    return ENCODER.encode(stored(event))


def encode_header(
    profile: Profile, source: str, *, synthetic: bool = False, started: str | None = None
) -> bytes:
    layers = [Layer(_encodable(PurePath(layer.file).name), layer.document) for layer in profile.layers]
    return ENCODER.encode(
        Header(source=_encodable(source), started=started, synthetic=synthetic, profile=layers)
    )
