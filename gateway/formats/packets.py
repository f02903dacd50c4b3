"""The packets in which a Wireshark file holds our events. Their link type is USER0.

A packet is a version (1 byte), a kind (1 byte), the length of the body (2 bytes, big-endian), the body,
and then the event as a line of a capture. The dissector reads the body, and trainbus reads the line.
"""

import struct
from dataclasses import replace

from gateway.formats.capture import encode_event
from trainbus.analysis.describe import summary
from trainbus.can.layout import layout_of
from trainbus.events import Event, Finding, IbisTelegram, Notice, Rejected, States, Telegram
from trainbus.profile.model import Profile
from trainbus.text import printable

VERSION = 1
_FIXED_KINDS = ("command", "status", "fmz", "uic558", "uic541", "uic550", "ibis", "rejected")
"""The first kinds, by number. Stored files depend on the order, whichever buses a profile has."""
_HEADER = struct.Struct(">BBH")
_MAX_SUMMARY = 2000


def kinds_of(profile: Profile) -> tuple[str, ...]:
    """The names of the kinds, by number: the fixed ones, that of notes, and the profile's own cables."""
    own_cables = [bus for bus in profile.buses if bus not in _FIXED_KINDS]
    return (*_FIXED_KINDS, _kind_of_notes(profile), *own_cables)


def _kind_of_notes(profile: Profile) -> str:
    """A cable may be called `note`, but none may be called `notice`."""
    return "notice" if "note" in profile.buses else "note"


def packet_of(event: Event, profile: Profile) -> bytes:
    kind, body = _kind_and_body(event, profile)
    header = _HEADER.pack(VERSION, kinds_of(profile).index(kind), len(body))
    return header + body + encode_event(_as_in_version_1(event))


def capture_line_in(packet: bytes) -> str | None:
    """`None` if the packet is not of our version."""
    if packet[:1] != bytes([VERSION]):
        return None
    body_length = int.from_bytes(packet[2 : _HEADER.size])
    return packet[_HEADER.size + body_length :].decode("utf-8", "replace")


def _kind_and_body(event: Event, profile: Profile) -> tuple[str, bytes]:
    if isinstance(event, Telegram):
        return event.channel, event.data
    if isinstance(event, States):
        return event.bus, layout_of(profile).pack_states(event.bus, event.signals)
    if isinstance(event, IbisTelegram):
        return "ibis", printable(event.text).encode()
    kind = "rejected" if isinstance(event, Rejected) else _kind_of_notes(profile)
    return kind, printable(summary(profile, event))[:_MAX_SUMMARY].encode()


def _as_in_version_1(event: Event) -> Event:
    """The bytes of a packet of this version are fixed, and they have no code and no Polish text."""
    if isinstance(event, Notice):
        return replace(event, code="", pl="")
    if isinstance(event, Finding):
        return replace(event, pl="")
    return event
