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
    """The header is the first line of a capture. It holds the profile in use, file by file."""

    format: str = FORMAT
    version: int = VERSION
    source: str = ""
    started: str | None = None
    synthetic: bool = False
    profile: list[Layer]


class Line(msgspec.Struct, tag_field="event", omit_defaults=True):
    """Each line below the header holds one event, and its `event` key says which kind."""

    t: Annotated[float, msgspec.Meta(ge=-1e10, le=1e10)]


class TelegramLine(Line, tag="telegram"):
    """Stores a ZWS telegram as its frame or, if it came over CAN, as its data."""

    channel: Channel
    raw: str = ""
    data: str = ""
    port: str = ""
    sent: bool = False
    quality: Quality | None = None


class IbisLine(Line, tag="ibis"):
    """Stores an IBIS telegram."""

    text: str
    raw: str = ""
    port: str = ""
    sent: bool = False


class RejectedLine(Line, tag="rejected"):
    """Stores bytes that were no valid telegram."""

    bus: Literal["zws", "ibis", "bytes"]
    reason: Reason
    error: str
    channel: Channel | None = None
    raw: str = ""
    port: str = ""
    sent: bool = False


class StatesLine(Line, tag="states"):
    """Stores the states of a bus. `again` marks a repetition, which is no new event."""

    bus: str
    signals: dict[str, bool | float | None]
    levels: dict[str, float] = {}
    again: bool = False


class BytesLine(Line, tag="bytes"):
    """Stores bytes that were recorded with no protocol."""

    raw: str
    port: str = ""


class FindingLine(Line, tag="finding"):
    """Stores a finding that the source made itself."""

    bus: str
    check: str
    message: str
    standing: Standing
    channel: Channel | None = None
    pl: str = ""


class NoticeLine(Line, tag="notice"):
    """Stores a notice. Older files have no `code` and no `pl`."""

    kind: NoticeKind
    message: str
    unjudged: Annotated[float, msgspec.Meta(ge=0, le=1e10)] = 0.0
    code: str = ""
    pl: str = ""


class MarkerLine(Line, tag="marker"):
    """Stores a person's note, or a step of a test."""

    note: str


class TickLine(Line, tag="tick"):
    """Says that the source was still listening."""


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
    """The line of a capture that holds `event`."""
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
            levels = {
                name: round(float(level), 2) for name, level in event.levels.items() if math.isfinite(level)
            }
            return StatesLine(t, event.bus, dict(event.signals), levels)
        case Bytes():
            return BytesLine(t, event.data.hex(), event.port)
        case Finding():
            return FindingLine(
                t, event.bus, event.check, event.message, event.standing, event.channel, event.pl
            )
        case Notice():
            en, pl = _encodable(event.message), _encodable(event.pl)
            notice = NoticeLine(t, event.kind, en, code=event.code, pl=pl)
            if event.unjudged:  # msgspec leaves out its own default, but would write any other 0.0.
                notice.unjudged = round(event.unjudged, 6)
            return notice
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
