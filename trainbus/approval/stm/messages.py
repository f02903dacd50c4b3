"""Encodes and decodes the application messages between ETCS and an STM.

Only this layer is here. Profibus and the two safety layers below it are not.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from construct import BitsInteger, Struct

from trainbus.approval.stm.packets import LAYOUTS, STATE_REPORT, TEXT_FIELDS, VERSION, Sender
from trainbus.approval.stm.values import CONDITIONAL_CS, STATES, STM
from trainbus.bitfields import bits_of, number_of, read_fields, write_fields
from trainbus.errors import InputError, SignalError
from trainbus.text import shorten

SHORTEST, LONGEST = 5, 238
"""The length of a message, in bytes."""
NID_STM: int = STM["interface.nid_stm"].value
_MESSAGE_HEADER = Struct("nid_stm" / BitsInteger(8), "length" / BitsInteger(8))
_PACKET_HEADER = Struct("packet" / BitsInteger(8), "length" / BitsInteger(13))


class OtherVersionError(InputError):
    """A message states a version of the interface whose packets have other widths and meanings."""


@dataclass(frozen=True)
class Packet:
    """One packet with its raw values.

    One that we do not know has its body, as 0 and 1, in the field `bits`.
    """

    number: int
    fields: Mapping[str, Any]

    @property
    def name(self) -> str:
        return LAYOUTS[self.number].name if self.number in LAYOUTS else "unknown"


def packet(number: int, **fields: Any) -> Packet:
    return Packet(number, fields)


@dataclass(frozen=True)
class Message:
    """One message, in either direction."""

    packets: tuple[Packet, ...]
    nid_stm: int = NID_STM

    def all_of(self, number: int) -> Iterator[Mapping[str, Any]]:
        """The fields of each packet with that number."""
        return (one.fields for one in self.packets if one.number == number)

    @property
    def sender(self) -> Sender:
        """As its packets show it. Every message from an STM must report its state."""
        senders = {LAYOUTS[one.number].sender for one in self.packets if one.number in LAYOUTS}
        return "STM" if any(self.all_of(STATE_REPORT)) or senders - {None} == {"STM"} else "ETCS"


def message_of(item: Any) -> Message:
    """From JSON as `trainbus stm decode` prints it. Raises `SignalError`."""
    listed = item.get("packets") if isinstance(item, dict) else None
    if not isinstance(listed, list) or not all(
        isinstance(one, dict) and type(one.get("packet")) is int for one in listed
    ):
        raise SignalError('it needs a list "packets", each of which has its number under "packet"')
    for name in item.keys() - {"t", "sender", "nid_stm", "packets"}:
        raise SignalError(f"there is no key {shorten(name)!r}; a message has nid_stm and packets")
    packets = [
        Packet(one["packet"], {k: v for k, v in one.items() if k not in ("packet", "name")}) for one in listed
    ]
    return Message(tuple(packets), item.get("nid_stm", NID_STM))


def encode(message: Message) -> bytes:
    """Raises `SignalError`. The padding is zeros."""
    bits = b""
    for one in message.packets:
        try:
            body = _body_of(one)
            bits += (
                write_fields(
                    _PACKET_HEADER, {"packet": one.number, "length": _PACKET_HEADER.sizeof() + len(body)}
                )
                + body
            )
        except SignalError as error:
            raise SignalError(f"packet {one.number}: {error}") from None
    length = (_MESSAGE_HEADER.sizeof() + len(bits) + 7) // 8
    if not SHORTEST <= length <= LONGEST:
        raise SignalError(f"a message has {SHORTEST} to {LONGEST} bytes, and this one would have {length}")
    bits = write_fields(_MESSAGE_HEADER, {"nid_stm": message.nid_stm, "length": length}) + bits
    return number_of(bits.ljust(8 * length, b"\0")).to_bytes(length)


def _body_of(one: Packet) -> bytes:
    if one.number in LAYOUTS:
        return write_fields(LAYOUTS[one.number].body, _with_bytes(one.fields))
    bits = one.fields.get("bits")
    if not isinstance(bits, str) or bits.strip("01") or len(one.fields) > 1:
        raise SignalError("its layout is not known, so it takes only bits, as a text of 0 and 1")
    return bytes(map(int, bits))


def _with_bytes(value: Any, name: str = "") -> Any:
    """Texts and hex become the lists of bytes that the layouts take."""
    if isinstance(value, Mapping):
        return {key: _with_bytes(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_bytes(item) if isinstance(item, Mapping) else item for item in value]
    if isinstance(value, str) and name in (*TEXT_FIELDS, "data"):
        try:
            return list(bytes.fromhex(value) if name == "data" else value.encode(errors="surrogateescape"))
        except ValueError:
            raise SignalError(
                f"{name} takes {'hex' if name == 'data' else 'text'}, not {shorten(value)!r}"
            ) from None
    return value


def _with_texts(value: Any, name: str = "") -> Any:
    if isinstance(value, Mapping):
        return {key: _with_texts(item, key) for key, item in value.items()}
    if name in (*TEXT_FIELDS, "data"):
        return bytes(value).hex().upper() if name == "data" else bytes(value).decode(errors="surrogateescape")
    return [_with_texts(item) for item in value] if isinstance(value, list) else value


def decode(data: bytes) -> Message:
    """Raises `InputError`."""
    if not SHORTEST <= len(data) <= LONGEST:
        raise InputError(f"a message has {SHORTEST} to {LONGEST} bytes, and this one has {len(data)}")
    bits = bits_of(int.from_bytes(data), 8 * len(data))
    header = _MESSAGE_HEADER.parse(bits)
    if header.length != len(data):
        raise InputError(f"L_MESSAGE is {header.length}, and the message has {len(data)} bytes")
    packets, at = [], _MESSAGE_HEADER.sizeof()
    while len(bits) - at >= 8:
        if len(bits) - at < _PACKET_HEADER.sizeof():
            raise InputError(f"{len(bits) - at} bits follow the last packet, and padding has at most 7")
        own = _PACKET_HEADER.parse(bits[at:])
        if not _PACKET_HEADER.sizeof() <= own.length <= len(bits) - at:
            raise InputError(
                f"L_PACKET of packet {own.packet} is {own.length}, and {len(bits) - at} bits are left"
            )
        packets.append(_packet_of(own.packet, bits[at + _PACKET_HEADER.sizeof() : at + own.length]))
        at += own.length
    return Message(tuple(packets), header.nid_stm)


def _packet_of(number: int, body: bytes) -> Packet:
    if number not in LAYOUTS:
        return packet(number, bits="".join(map(str, body)))
    major = STM["interface.version"].value[0]
    if number == VERSION and (len(body) != LAYOUTS[VERSION].body.sizeof() or number_of(body[:8]) != major):
        stated = f"version {number_of(body[:8])} of the interface" + (
            ", in a layout of its own" if len(body) != 16 else ""
        )
        raise OtherVersionError(f"it states {stated}, and only version {major} can be decoded")
    read = read_fields(LAYOUTS[number].body, body)
    if read is None or read[1] != len(body):
        raise InputError(f"L_PACKET of packet {number} ({LAYOUTS[number].name}) does not fit its content")
    return Packet(number, _with_texts(read[0]))


def in_words(one: Packet) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, Mapping):
            return " ".join(f"{name}={shown(item)}" for name, item in value.items())
        return f"[{', '.join(map(shown, value))}]" if isinstance(value, list) else repr(value)

    state = ""
    if "state" in one.fields:
        number = one.fields["state"]
        state = f" ({'conditional CS' if number == CONDITIONAL_CS else STATES.get(number, 'spare')})"
    return f"{one.name} {shown(one.fields)}{state}".rstrip()
