"""Where everything lies in the gateway's CAN frames. The encoder, the decoder and the DBC all read this.

Every signal is little-endian. A ZWS frame is a counter, then data bytes exactly as in the telegram.
"""

import functools
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from trainbus.events import CHANNELS, Channel, Reason, StateValue
from trainbus.profile.buses import STANDARD_BUSES, SUPPLY, VOLTAGE
from trainbus.profile.model import Profile
from trainbus.zws.guarded_sender import SenderState
from trainbus.zws.link import LinkState
from trainbus.zws.signals import SignalCodec, signal_codec

Direction: TypeAlias = Literal["from_train", "to_train"]
Part: TypeAlias = Literal["a", "b", "fd"]

DIRECTIONS: tuple[Direction, ...] = ("from_train", "to_train")
PARTS: tuple[Part, ...] = ("a", "b", "fd")
CLASSIC_WORDS = 7
"""What a classic frame holds behind its counter."""
UNKNOWN_STATE = 3
UNKNOWN_VOLTS = 0xFFFF
IBIS_CHARACTERS = 5
"""In each frame, behind a counter, the frame's index and the length of the whole text."""


class Frame(NamedTuple):
    """One CAN frame."""

    identifier: int
    data: bytes
    fd: bool = False


class Field(NamedTuple):
    """One value in a record of the gateway itself, such as its heartbeat."""

    name: str
    bits: int
    about: str
    choices: tuple[object, ...] = ()


RECORDS: Mapping[str, tuple[Field, ...]] = {
    "heartbeat": (
        Field("counter", 8, "Goes up by one in each heartbeat"),
        Field("link_command", 8, "The command channel on the cable", typing.get_args(LinkState)),
        Field("link_status", 8, "The status channel on the cable", typing.get_args(LinkState)),
        Field("transmit_as", 8, "The end that the gateway plays", ("listening", "cab-car", "locomotive")),
        Field("transmitting", 8, "What it puts on the cable now", typing.get_args(SenderState)),
        Field("traction_held", 8, "1 while it holds traction off until the setpoint has been 0"),
        Field("ports_down", 8, "Train-side ports that are lost"),
    ),
    "counters": (
        Field("line_rejected", 16, "Frames and runs of noise rejected on the train side; wraps"),
        Field("can_rejected", 16, "CAN frames that made no whole telegram; wraps"),
        Field("dropped", 16, "Messages that the gateway could not pass on; wraps"),
        Field("findings", 16, "Broken rules seen; wraps"),
    ),
    "rejected": (
        Field("rejected_bus", 8, "Where it was heard", ("zws", "ibis")),
        Field("rejected_channel", 8, "Its channel, where known", ("unknown", *CHANNELS)),
        Field("rejected_reason", 8, "Why it is no telegram", typing.get_args(Reason)),
        Field("rejected_length", 8, "Its length in bytes, 255 at most"),
    ),
}


def pack_record(message: str, values: Mapping[str, object]) -> bytes:
    data = b""
    for field in RECORDS[message]:
        value = values[field.name]
        number = field.choices.index(value) if field.choices else typing.cast(int, value)
        data += (number % (1 << field.bits)).to_bytes(field.bits // 8, "little")
    return data.ljust(8, b"\0")


def unpack_record(message: str, data: bytes) -> dict[str, typing.Any] | None:
    """`None` if `data` is no such record."""
    values: dict[str, object] = {}
    for field in RECORDS[message]:
        part, data = data[: field.bits // 8], data[field.bits // 8 :]
        number = int.from_bytes(part, "little")
        if len(part) * 8 < field.bits or (field.choices and number >= len(field.choices)):
            return None
        values[field.name] = field.choices[number] if field.choices else number
    return None if any(data) else values


@dataclass(frozen=True, slots=True)
class ZwsFrame:
    """Says which part of a telegram one CAN frame carries."""

    words: range
    """The indices of the data bytes that follow the counter."""
    size: int
    gathered: Mapping[str, int]
    """A DBC cannot describe scattered bits. So such a signal also gets a spare byte, whose index this is."""


def _words_in_frame_a(codec: SignalCodec) -> int:
    """Half of the words, or as near to that as leaves every signal whole in one of the two frames."""
    half = (codec.size + 1) // 2
    possible = range(max(codec.size - CLASSIC_WORDS, 1), min(CLASSIC_WORDS, codec.size) + 1)
    cutting = {word for signal in codec.signals.values() for word in signal.words[:-1]}
    return min(possible, key=lambda count: (count in cutting, abs(count - half)))


class Layout:
    """The identifiers and the contents of the CAN frames under one profile."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.identifiers: dict[tuple[Direction, str], int] = {}
        for direction in DIRECTIONS:
            table = getattr(profile.can, direction)
            for message in table.__struct_fields__:
                if message not in STANDARD_BUSES or message in profile.buses:
                    self.identifiers[direction, message] = getattr(table, message)
            for bus in profile.buses.values():
                identifier = bus.can_from_train if direction == "from_train" else bus.can_to_train
                self.identifiers[direction, bus.name] = identifier
        self.zws: dict[tuple[Channel, Part], ZwsFrame] = {}
        for channel in CHANNELS:
            codec = signal_codec(profile, channel)
            in_a = _words_in_frame_a(codec)
            spans: dict[Part, tuple[range, int]] = {
                "a": (range(in_a), 8),
                "b": (range(in_a, codec.size), 8),
                "fd": (range(codec.size), 16),
            }
            for part, (words, size) in spans.items():
                scattered = [n for n, s in codec.signals.items() if s.word - 1 in words and not s.contiguous]
                spare = range(1 + len(words), size)
                self.zws[channel, part] = ZwsFrame(words, size, dict(zip(scattered, spare, strict=False)))

    def pack_states(self, bus: str, signals: Mapping[str, StateValue]) -> bytes:
        """Two bits for each signal: 0 off, 1 on, 3 unknown. The supply is 16 bits of volts."""
        if bus == SUPPLY:
            volts = signals.get(VOLTAGE)
            number = UNKNOWN_VOLTS if volts is None else round(min(abs(volts), UNKNOWN_VOLTS - 1))
        else:
            states = (signals.get(name) for name in self.profile.state_signals(bus))
            number = sum((UNKNOWN_STATE if s is None else bool(s)) << 2 * i for i, s in enumerate(states))
        return number.to_bytes(8, "little")

    def could_be_states(self, bus: str, data: bytes) -> bool:
        """Whether the unused bits are all 0 or all 1. If not, it is some other device's frame."""
        used = 16 if bus == SUPPLY else 2 * len(self.profile.state_signals(bus))
        return int.from_bytes(data, "little") >> used in (0, (1 << max(8 * len(data) - used, 0)) - 1)

    def unpack_states(self, bus: str, data: bytes) -> dict[str, StateValue]:
        """What a short frame does not reach is unknown."""
        if bus == SUPPLY:
            volts = int.from_bytes(data[:2], "little") if len(data) >= 2 else UNKNOWN_VOLTS
            return {VOLTAGE: None if volts == UNKNOWN_VOLTS else float(volts)}
        number = int.from_bytes(data.ljust(8, b"\xff"), "little")
        names = self.profile.state_signals(bus)
        return {name: (False, True, None, None)[number >> 2 * i & 3] for i, name in enumerate(names)}


@functools.lru_cache(maxsize=16)
def layout_of(profile: Profile) -> Layout:
    return Layout(profile)
