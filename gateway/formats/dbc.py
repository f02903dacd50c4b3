"""The DBC file that describes the gateway's CAN layout to any CAN tool."""

import itertools
import re
import typing
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from cantools.database import load_string
from cantools.database.can import Database, Message, Node, Signal
from cantools.database.conversion import BaseConversion

from trainbus.can.layout import (
    IBIS_CHARACTERS,
    RECORDS,
    UNKNOWN_STATE,
    UNKNOWN_VOLTS,
    Direction,
    Part,
    layout_of,
)
from trainbus.events import CHANNELS, Channel
from trainbus.profile.model import Profile
from trainbus.zws.signals import signal_codec

ENCODING = "cp1252"

_NODES: Mapping[Direction, tuple[str, str]] = {
    "from_train": ("Gateway", "Rig"),
    "to_train": ("Rig", "Gateway"),
}


def dbc_text(profile: Profile, fd: bool = False) -> str:
    layout, messages = layout_of(profile), []
    parts: tuple[Part, ...] = ("fd",) if fd else ("a", "b")
    zws = {f"{channel}_{part}": (channel, part) for channel in CHANNELS for part in parts}
    for (direction, name), identifier in layout.identifiers.items():
        size, period = 8, None
        if name in zws:
            signals = list(_zws_signals(profile, *zws[name]))
            size, period = layout.zws[zws[name]].size, profile.zws.link.cycle
        elif name in profile.buses:
            signals, period = list(_state_signals(profile, name)), profile.can.period
        elif name in RECORDS:
            signals, period = list(_record_signals(name)), None if name == "rejected" else profile.can.period
        elif name == "ibis":
            signals = list(_ibis_signals())
        else:
            continue
        sender, receiver = _NODES[direction]
        for signal in signals:
            signal.receivers = [receiver]
        messages.append(
            Message(
                identifier,
                f"{direction}_{name}",
                size,
                signals,
                senders=[sender],
                cycle_time=round(period * 1000) if period else None,
                is_extended_frame=profile.can.extended,
                is_fd=size > 8,
            )
        )
    nodes = [Node("Gateway", "trainbus gateway"), Node("Rig", "Whatever reads or drives the gateway")]
    # cantools marks FD frames only in a database whose BusType says so.
    bus = f'VERSION ""\nBA_DEF_ "BusType" STRING;\nBA_ "BusType" "{"CAN FD" if fd else "CAN"}";\n'
    attributes = typing.cast(Database, load_string(bus, "dbc")).dbc
    return Database(
        messages, nodes, version="trainbus CAN layout 1", dbc_specifics=attributes
    ).as_dbc_string()


def _text(text: str) -> str:
    """A DBC has no dependable way to escape a quote, a backslash or a line break, so none is written."""
    text = text.replace("ł", "l").replace("Ł", "L").replace('"', "'").replace("\\", "/")
    kept = (c if c.encode(ENCODING, "ignore") else unicodedata.normalize("NFD", c)[0] for c in text)
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", "".join(kept)).encode(ENCODING, "replace").decode(ENCODING)


def _signal(
    name: str,
    start: int,
    bits: int,
    about: str,
    *,
    scale: float = 1,
    unit: str = "",
    choices: Mapping[int, str] | None = None,
    initial: int | None = None,
) -> Signal:
    return Signal(
        name,
        start,
        bits,
        raw_initial=initial,
        conversion=BaseConversion.factory(scale, 0, typing.cast(Any, choices and dict(choices))),
        minimum=0,
        maximum=round(((1 << bits) - 1) * scale, 9),
        unit=_text(unit) or None,
        comment=_text(about),
    )


def _zws_signals(profile: Profile, channel: Channel, part: Part) -> Iterator[Signal]:
    shape, codec = layout_of(profile).zws[channel, part], signal_codec(profile, channel)
    yield _signal("counter", 0, 8, "The same in both halves of a telegram, and different in the next one")
    for name, signal in codec.signals.items():
        if signal.word - 1 not in shape.words:
            continue
        key, byte = f"zws.{channel}.signals.{name}", signal.word - shape.words.start
        about = f"{signal.label() or name}. Position {profile.position_standing(channel, name)}"
        scale = signal.full_scale / signal.maximum if signal.full_scale else 1
        about += f", scale {profile.standing(f'{key}.full_scale')}" if signal.full_scale else ""
        if name in shape.gathered or signal.contiguous:
            start = 8 * shape.gathered[name] if name in shape.gathered else 8 * byte + signal.positions[0] - 1
            yield _signal(
                f"{channel}_{name}", start, len(signal.positions), about, scale=scale, unit=signal.unit
            )
        else:
            for index, bit in enumerate(signal.positions):
                yield _signal(f"{channel}_{name}_Bit{index}", 8 * byte + bit - 1, 1, about)
    for byte, word in enumerate(shape.words, 1):
        for free, run in itertools.groupby(range(8), lambda bit: codec.unassigned_mask[word] >> bit & 1):  # noqa: B023
            bits = list(run)
            if free:
                name = f"unassigned_w{word + 1}_b{bits[0] + 1}"
                yield _signal(name, 8 * byte + bits[0], len(bits), "Bits that the profile does not name")


def _state_signals(profile: Profile, bus: str) -> Iterator[Signal]:
    for index, (name, signal) in enumerate(profile.state_signals(bus).items()):
        bits, unknown, unit = (16, UNKNOWN_VOLTS, "V") if bus == "uic550" else (2, UNKNOWN_STATE, "")
        about = signal.label() or name
        yield _signal(
            f"{bus}_{name}", 2 * index, bits, about, unit=unit, choices={unknown: "unknown"}, initial=unknown
        )


def _record_signals(message: str) -> Iterator[Signal]:
    start = 0
    for field in RECORDS[message]:
        yield _signal(
            field.name, start, field.bits, field.about, choices=dict(enumerate(map(str, field.choices)))
        )
        start += field.bits


def _ibis_signals() -> Iterator[Signal]:
    yield _signal("counter", 0, 8, "The same in all frames of one text")
    yield _signal("ibis_index", 8, 8, "This frame's place in the text, from 0")
    yield _signal("ibis_length", 16, 8, "Characters in the whole text, without terminator and checksum")
    for index in range(IBIS_CHARACTERS):
        yield _signal(f"ibis_character_{index}", 24 + 8 * index, 8, "A character of the text")
