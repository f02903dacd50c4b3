"""Mistakes that lie between the values of the wire format of ZWS."""

from collections.abc import Iterator
from typing import TypeAlias

from trainbus.events import CHANNELS, Channel
from trainbus.profile.schema import FORMAT_KEYS, Character, Check, Zws

Mistake: TypeAlias = tuple[list[str], str]
"""The key to name, then the other keys involved; and what is wrong."""

_STARTS = ["zws.command.start", "zws.status.start"]


def format_mistakes(zws: Zws) -> Iterator[Mistake]:
    for channel in CHANNELS:
        for keys, problem in _of_channel(zws.of(channel), channel):
            yield [_key_in_force(zws, channel, key) for key in keys], problem
    command, status = (zws.of(channel).frame for channel in CHANNELS)
    alike = bytes.fromhex(zws.command.start) == bytes.fromhex(zws.status.start)
    if alike and not (command.shared_start or status.shared_start):
        yield (
            _STARTS,
            "must differ from zws.status.start, or a byte stream cannot tell the channels apart; "
            "if the train's are the same, set zws.frame.shared_start",
        )
    for name in ("timeout", "dynamic_timeout"):
        if getattr(zws.link, name) <= zws.link.cycle:
            problem = f"must be longer than the cycle of {zws.link.cycle:g} s (times are in seconds)"
            yield [f"zws.link.{name}", "zws.link.cycle"], problem


def _key_in_force(zws: Zws, channel: Channel, key: str) -> str:
    """`key`, or its spelling for `channel` if that has its own value or table for it."""
    name = key.split(".")[1]
    if name in FORMAT_KEYS and getattr(zws.channel(channel), name):
        return key.replace("zws.", f"zws.{channel}.", 1)
    return key


def _of_channel(zws: Zws, channel: Channel) -> Iterator[Mistake]:
    """`zws` is the link as `channel` has it."""
    yield from _character(zws.character)
    yield from _synchronisation(zws, channel)
    frame_time = zws.frame_time(channel)
    if frame_time + zws.frame.gap / zws.baud > zws.link.cycle + 1e-9:
        sizes = ["zws.data_bytes", f"zws.{channel}.data_bytes"]
        with_gap = f" and its gap {zws.frame.gap / zws.baud * 1000:.1f} ms more" if zws.frame.gap else ""
        yield (
            ["zws.link.cycle", "zws.baud", "zws.character", "zws.check", "zws.frame", *sizes, *_STARTS],
            f"a frame of {zws.frame_bytes(channel)} bytes takes {frame_time * 1000:.1f} ms at {zws.baud} baud"
            f"{with_gap}, which is longer than the cycle of {zws.link.cycle * 1000:g} ms",
        )
    yield from _check(zws.check)
    if zws.check.kind == "none" and not zws.character.has_own_check:
        yield (
            ["zws.check.kind", "zws.character"],
            'can be "none" only if the characters have check bits or parity',
        )
    most_words = max(map(zws.data_size, CHANNELS))
    if zws.check.block > most_words:
        yield ["zws.check.block", "zws.data_bytes"], f"a telegram has only {most_words} words"
    if zws.channel(channel).carrier <= zws.modulation.deviation:
        problem = f"must be above the shift of {zws.modulation.shift:g} Hz (frequencies are in hertz)"
        yield [f"zws.{channel}.carrier", "zws.modulation.shift"], problem


def _character(character: Character) -> Iterator[Mistake]:
    if any(mask >> character.data_bits for mask in character.check_bits):
        problem = f"has a mask that does not fit the {character.data_bits} data bits"
        yield ["zws.character.check_bits", "zws.character.data_bits"], problem
    if character.check_xor >> len(character.check_bits):
        problem = f"does not fit the {len(character.check_bits)} check bits"
        yield ["zws.character.check_xor", "zws.character.check_bits"], problem


def _synchronisation(zws: Zws, channel: Channel) -> Iterator[Mistake]:
    frame = zws.frame
    if frame.flags != "none":
        if zws.character.framing != "synchronous" or zws.character.length != 8 or not zws.character.is_a_byte:
            problem = "needs synchronous characters of 8 data bits, with no parity and no check bits"
            yield ["zws.frame.flags", "zws.character"], problem
        if frame.preamble or frame.postamble or frame.gap:
            yield ["zws.frame.flags", "zws.frame"], "cannot be combined with a preamble, a postamble or a gap"
    elif not (zws.channel(channel).start or frame.preamble or frame.gap):
        yield (
            [f"zws.{channel}.start", "zws.frame"],
            "is empty, so a frame must be marked by zws.frame.gap, zws.frame.preamble or zws.frame.flags",
        )


def _check(check: Check) -> Iterator[Mistake]:
    if check.kind in ("unsolved", "none"):
        return
    if check.kind in ("xor", "repeat") and check.width != 8:
        yield ["zws.check.width", "zws.check.kind"], f"must be 8, since {check.kind} works byte by byte"
    if not 8 <= check.width <= 32:
        yield ["zws.check.width", "zws.check.kind"], "must be from 8 to 32 bits"
    if check.kind == "repeat" and check.covers != "data":
        yield ["zws.check.covers", "zws.check.kind"], 'must be "data", since only the data are repeated'
    used = {"crc": ["polynomial", "init", "xor_out"], "sum": ["init", "xor_out"]}.get(check.kind, ["xor_out"])
    for name in used:
        if getattr(check, name) >> check.width:
            hint = "; leave out the polynomial's leading bit" if name == "polynomial" else ""
            yield [f"zws.check.{name}", "zws.check.width"], f"does not fit {check.width} bits{hint}"
    if check.padding >> -check.width % 8:
        yield ["zws.check.padding", "zws.check.width"], f"does not fit the {-check.width % 8} bits left over"
