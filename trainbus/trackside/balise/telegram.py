"""Turns a telegram's user bits into its header and packets, and back. No bit is lost on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from trainbus.bitfields import bits_of, number_of, read_fields, write_fields
from trainbus.errors import SignalError
from trainbus.text import shorten
from trainbus.trackside.balise import packets
from trainbus.trackside.balise.coding import LONG, SHORT, Size
from trainbus.trackside.balise.packets import END, HEAD, HEADER, NUMBER, WITHOUT_A_HEAD, layouts

KNOWN_VERSIONS = (1, 2)
_HEAD_BITS = HEAD.sizeof()
_TEXT_ENCODING = "iso-8859-1"


class Packet(NamedTuple):
    """One packet, with raw values."""

    fields: Mapping[str, Any]
    body: bytes | None = None
    """The bits after the head, if they could not be read as fields."""
    problem: str = ""

    @property
    def number(self) -> int:
        return int(self.fields["NID_PACKET"])

    def metres(self, name: str) -> float | None:
        """`None` if the scale is spare."""
        scale = packets.METRES_BY_SCALE.get(self.fields["Q_SCALE"])
        return None if scale is None else round(self.fields[name] * scale, 1)

    def kmh(self, name: str) -> int:
        return int(self.fields[name]) * packets.KMH_PER_STEP


@dataclass(frozen=True)
class Telegram:
    """The user bits of one balise."""

    header: Mapping[str, int]
    packets: Sequence[Packet]
    rest: bytes | None = None
    """What follows the packets, unless they end with 255 and it is all ones."""
    problem: str = ""
    """Why the packets could not be read to their end."""

    @property
    def version(self) -> int:
        """The major one."""
        return self.header["M_VERSION"] >> 4

    @property
    def version_text(self) -> str:
        return f"{self.version}.{self.header['M_VERSION'] & 0xF}"

    @property
    def problems(self) -> list[str]:
        of_packets = [f"packet {one.number}: {one.problem}" for one in self.packets if one.problem]
        return [*of_packets, self.problem] if self.problem else of_packets


def decode(user_bits: int, size: Size) -> Telegram:
    """It never raises. What cannot be read is kept as bits, with the reason."""
    bits = bits_of(user_bits, size.user_bits)
    header, at = read_fields(HEADER, bits) or ({}, 0)
    empty = Telegram(header, ())
    if empty.version not in KNOWN_VERSIONS:
        return Telegram(header, (), bits[at:], f"the packets of version {empty.version_text} are not known")
    found: list[Packet] = []
    while not found or found[-1].number != END:
        outcome = _read_packet(bits[at:], empty.version)
        if isinstance(outcome, str):
            return Telegram(header, found, bits[at:], f"at bit {at}, {outcome}")
        found.append(outcome[0])
        at += outcome[1]
    return Telegram(header, found, None if all(bits[at:]) else bits[at:])


def _read_packet(bits: bytes, version: int) -> tuple[Packet, int] | str:
    """The first packet and its length, or why there is none."""
    number = number_of(bits[: NUMBER.sizeof()])
    start = read_fields(WITHOUT_A_HEAD.get(number, HEAD), bits)
    if start is None:
        return "the telegram ends with no packet 255"
    if number in WITHOUT_A_HEAD:
        return Packet(start[0]), start[1]
    head, length = start[0], start[0]["L_PACKET"]
    if not _HEAD_BITS <= length <= len(bits):
        return (
            f"packet {number} has L_PACKET {length}, which must lie from {_HEAD_BITS} to the {len(bits)} "
            "bits left"
        )
    if number not in layouts(version):
        return Packet(head, bits[_HEAD_BITS:length]), length
    fields, taken = read_fields(layouts(version)[number], bits) or ({}, None)
    if taken != length:
        content = "runs past the end" if taken is None else f"takes {taken} bits"
        return Packet(
            head, bits[_HEAD_BITS:length], f"L_PACKET is {length}, but the content {content}"
        ), length
    if "X_TEXT" in fields:
        fields["X_TEXT"] = bytes(fields["X_TEXT"]).decode(_TEXT_ENCODING)
    return Packet(fields), length


def encode(telegram: Telegram, size: Size | None = None) -> tuple[int, Size]:
    """It works out each L_PACKET and L_TEXT, and adds packet 255.

    Without a `size`, it is short if it fits.
    """
    bits = write_fields(HEADER, telegram.header)
    for place, packet in enumerate(telegram.packets, 1):
        try:
            bits += _packet_bits(packet, telegram.version)
        except SignalError as error:
            raise SignalError(f"packet {place} of {len(telegram.packets)}: {error}") from None
    numbers = [packet.number for packet in telegram.packets]
    if END in numbers[:-1]:
        raise SignalError("a packet follows packet 255, where no train would read it")
    if telegram.rest is not None:
        bits += telegram.rest
    elif END not in numbers:
        bits += write_fields(NUMBER, {"NID_PACKET": END})
    size = size or (SHORT if len(bits) <= SHORT.user_bits else LONG)
    if len(bits) > size.user_bits:
        remedy = "; make it long" if len(bits) <= LONG.user_bits else ""
        raise SignalError(
            f"it takes {len(bits)} bits, and a {size.name} telegram has {size.user_bits}{remedy}"
        )
    return number_of(bits.ljust(size.user_bits, b"\1")), size


def _packet_bits(packet: Packet, version: int) -> bytes:
    write_fields(NUMBER, {"NID_PACKET": packet.fields.get("NID_PACKET")})
    if packet.number in WITHOUT_A_HEAD:
        return write_fields(WITHOUT_A_HEAD[packet.number], packet.fields)
    layout = HEAD if packet.body is not None else layouts(1 if version == 1 else 2).get(packet.number)
    if layout is None:
        raise SignalError(f'the layout of packet {packet.number} is not known; give its body as "bits"')
    fields, body = {**packet.fields, "L_PACKET": 0}, packet.body or b""
    if "X_TEXT" in fields:
        characters = _text_bytes(fields["X_TEXT"])
        fields |= {"X_TEXT": characters, "L_TEXT": len(characters)}
    fields["L_PACKET"] = len(write_fields(layout, fields)) + len(body)
    return write_fields(layout, fields) + body


def _text_bytes(text: Any) -> list[Any]:
    if isinstance(text, list):
        return text
    if not isinstance(text, str):
        raise SignalError(f"X_TEXT takes a text, not {shorten(repr(text))}")
    try:
        return list(text.encode(_TEXT_ENCODING))
    except UnicodeEncodeError as error:
        raise SignalError(
            f"X_TEXT takes only the letters of ISO 8859-1, and not {text[error.start]!r}"
        ) from None
