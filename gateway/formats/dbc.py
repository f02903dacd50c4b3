"""The DBC file that describes the gateway's CAN layout to any CAN tool."""

import itertools
import re
import typing
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cantools.database import load_string
from cantools.database.can import Database, Message, Node, Signal
from cantools.database.conversion import BaseConversion

from gateway.formats.standings import scale_standing
from trainbus.can.layout import (
    IBIS_CHARACTERS,
    RECORDS,
    UNKNOWN_STATE,
    UNKNOWN_VOLTS,
    Direction,
    Part,
    ZwsFrame,
    layout_of,
)
from trainbus.events import CHANNELS, Channel
from trainbus.profile.buses import SUPPLY
from trainbus.profile.model import Profile
from trainbus.profile.signal import Signal as ZwsSignal
from trainbus.zws.signals import signal_codec

ENCODING = "cp1252"

_CLASSIC_BYTES = 8
_NODES: Mapping[Direction, tuple[str, str]] = {
    "from_train": ("Gateway", "Rig"),
    "to_train": ("Rig", "Gateway"),
}


class _Contents(NamedTuple):
    """Says what a CAN message holds, and how often it is sent."""

    signals: list[Signal]
    period: float | None = None
    size: int = _CLASSIC_BYTES


def dbc_text(profile: Profile, fd: bool = False) -> str:
    messages = []
    for (direction, name), identifier in layout_of(profile).identifiers.items():
        contents = _contents(profile, name, fd)
        if contents is None:
            continue
        sender, receiver = _NODES[direction]
        for signal in contents.signals:
            signal.receivers = [receiver]
        messages.append(
            Message(
                identifier,
                f"{direction}_{name}",
                contents.size,
                contents.signals,
                senders=[sender],
                cycle_time=round(contents.period * 1000) if contents.period else None,
                is_extended_frame=profile.can.extended,
                is_fd=contents.size > _CLASSIC_BYTES,
            )
        )
    nodes = [Node("Gateway", "trainbus gateway"), Node("Rig", "Whatever reads or drives the gateway")]
    # cantools marks FD frames only in a database whose BusType says so.
    bus = f'VERSION ""\nBA_DEF_ "BusType" STRING;\nBA_ "BusType" "{"CAN FD" if fd else "CAN"}";\n'
    attributes = typing.cast(Database, load_string(bus, "dbc")).dbc
    return Database(
        messages, nodes, version="trainbus CAN layout 1", dbc_specifics=attributes
    ).as_dbc_string()


def _contents(profile: Profile, message: str, fd: bool) -> _Contents | None:
    """`None` for an FD message in a classic database, and the other way round."""
    parts: tuple[Part, ...] = ("fd",) if fd else ("a", "b")
    for channel, part in itertools.product(CHANNELS, parts):
        if message == f"{channel}_{part}":
            frame = layout_of(profile).zws[channel, part]
            return _Contents(list(_zws_signals(profile, channel, frame)), profile.zws.link.cycle, frame.size)
    if message in profile.buses:
        return _Contents(list(_state_signals(profile, message)), profile.can.period)
    if message in RECORDS:
        period = None if message == "rejected" else profile.can.period
        return _Contents(list(_record_signals(message)), period)
    if message == "ibis":
        return _Contents(list(_ibis_signals()))
    return None


def _text(text: str) -> str:
    """A DBC has no dependable way to escape a quote, a backslash or a line break, so none is written."""
    text = text.replace("ł", "l").replace("Ł", "L").replace('"', "'").replace("\\", "/")
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", "".join(map(_without_foreign_accent, text)))
    return text.encode(ENCODING, "replace").decode(ENCODING)


def _without_foreign_accent(character: str) -> str:
    return character if character.encode(ENCODING, "ignore") else unicodedata.normalize("NFD", character)[0]


def _unscaled(
    name: str,
    start: int,
    bits: int,
    about: str,
    *,
    unit: str = "",
    choices: Mapping[int, str] | None = None,
    initial: int | None = None,
) -> Signal:
    """An unsigned little-endian signal whose raw value is its value."""
    return Signal(
        name,
        start,
        bits,
        raw_initial=initial,
        conversion=BaseConversion.factory(1, 0, typing.cast(Any, choices and dict(choices))),
        minimum=0,
        maximum=(1 << bits) - 1,
        unit=unit or None,
        comment=_text(about),
    )


def _scaled(name: str, signal: ZwsSignal, start: int, about: str, big_endian: bool = False) -> Signal:
    """A whole ZWS signal. `start` is its lowest bit or, as a DBC wants for `big_endian`, its highest."""
    # A whole 0 or 1 is written without a decimal point.
    scale, offset = signal.step or 1, signal.offset or 0
    return Signal(
        name,
        start,
        signal.width,
        byte_order="big_endian" if big_endian else "little_endian",
        is_signed=signal.signed,
        raw_initial=signal.zero or None,
        conversion=BaseConversion.factory(scale, offset),
        minimum=round(offset + signal.minimum * scale, 9) or 0,
        maximum=round(offset + signal.maximum * scale, 9),
        unit=_text(signal.unit) or None,
        comment=_text(about),
    )


def _zws_signals(profile: Profile, channel: Channel, frame: ZwsFrame) -> Iterator[Signal]:
    codec = signal_codec(profile, channel)
    yield _unscaled("counter", 0, 8, "The same in both halves of a telegram, and different in the next one")
    for name, signal in codec.signals.items():
        starts = _starts_in(frame, signal)
        if not starts:
            continue
        full_name = f"{channel}_{name}"
        about = f"{signal.label() or name}. Position {profile.position_standing(channel, name)}"
        if signal.step:
            about += f", scale {scale_standing(profile, channel, name)}"
        if len(starts) < signal.width:
            yield from _raw_bytes(full_name, signal, starts, about)
        elif name in frame.gathered:
            yield _scaled(full_name, signal, 8 * frame.gathered[name], about)
        elif not signal.contiguous:
            for index, start in starts.items():
                yield _unscaled(f"{full_name}_Bit{index}", start, 1, about)
        elif starts[signal.width - 1] < starts[0]:
            yield _scaled(full_name, signal, starts[signal.width - 1], about, big_endian=True)
        else:
            yield _scaled(full_name, signal, starts[0], about)
    yield from _unassigned_bits(frame, codec.unassigned_mask)


def _starts_in(frame: ZwsFrame, signal: ZwsSignal) -> dict[int, int]:
    """For each bit of the signal that the frame carries, counted from 0, its number in the frame."""
    return {
        index: 8 * (word - frame.words.start) + bit - 1  # Words count from 1, and byte 0 is the counter.
        for index, (word, bit) in enumerate(signal.places)
        if word - 1 in frame.words
    }


def _raw_bytes(name: str, signal: ZwsSignal, starts: Mapping[int, int], about: str) -> Iterator[Signal]:
    """The pieces that one frame has of a signal which is split over both classic frames."""
    words = list(dict.fromkeys(word for word, _ in signal.places))
    meaning = "two's complement" if signal.signed else "unsigned"
    if signal.step:
        meaning += f", times {signal.step:.12g} plus {signal.offset:.12g} {signal.unit}".rstrip()
    for number, word in enumerate(words):
        indices = [index for index in starts if signal.places[index][0] == word]
        if indices:
            comment = (
                f"{about}. Raw bytes, since the signal is split over two frames; CAN FD keeps it whole. "
                f"This is bits {indices[0]} to {indices[-1]} of {signal.width} ({meaning})"
            )
            yield _unscaled(f"{name}_Byte{number}", starts[indices[0]], len(indices), comment)


def _unassigned_bits(frame: ZwsFrame, mask: bytes) -> Iterator[Signal]:
    for byte, word in enumerate(frame.words, 1):
        bits_from_lowest = f"{mask[word]:08b}"[::-1]
        for run in re.finditer("1+", bits_from_lowest):
            name = f"unassigned_w{word + 1}_b{run.start() + 1}"
            yield _unscaled(name, 8 * byte + run.start(), len(run[0]), "Bits that the profile does not name")


def _state_signals(profile: Profile, bus: str) -> Iterator[Signal]:
    bits, unknown, unit = (16, UNKNOWN_VOLTS, "V") if bus == SUPPLY else (2, UNKNOWN_STATE, "")
    for index, (name, signal) in enumerate(profile.state_signals(bus).items()):
        about = signal.label() or name
        yield _unscaled(
            f"{bus}_{name}", 2 * index, bits, about, unit=unit, choices={unknown: "unknown"}, initial=unknown
        )


def _record_signals(message: str) -> Iterator[Signal]:
    start = 0
    for field in RECORDS[message]:
        choices = dict(enumerate(map(str, field.choices)))
        yield _unscaled(field.name, start, field.bits, field.about, choices=choices)
        start += field.bits


def _ibis_signals() -> Iterator[Signal]:
    yield _unscaled("counter", 0, 8, "The same in all frames of one text")
    yield _unscaled("ibis_index", 8, 8, "This frame's place in the text, from 0")
    yield _unscaled("ibis_length", 16, 8, "Characters in the whole text, without terminator and checksum")
    for index in range(IBIS_CHARACTERS):
        yield _unscaled(f"ibis_character_{index}", 24 + 8 * index, 8, "A character of the text")
