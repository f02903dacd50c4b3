"""The Wireshark dissector for our pcapng files: tables from the profile, above the code in dissector.lua.

That code has two forms. The basic one reads unsigned signals of up to 16 bits, low byte first. A profile
with any other signal gets the extended one. A line that belongs to only one form ends in a comment that
names it.
"""

import math
from collections.abc import Mapping
from importlib import resources

from gateway.formats.packets import VERSION, kinds_of
from gateway.formats.standings import scale_standing
from trainbus.can.layout import UNKNOWN_STATE, UNKNOWN_VOLTS
from trainbus.events import CHANNELS, Channel
from trainbus.profile.buses import STANDARD_BUSES, SUPPLY
from trainbus.profile.model import Profile
from trainbus.profile.signal import Signal
from trainbus.text import printable
from trainbus.zws.signals import signal_codec

_MAX_DECIMALS = 9


def dissector_text(profile: Profile) -> str:
    signals = [signal for channel in CHANNELS for signal in signal_codec(profile, channel).signals.values()]
    extended = not all(map(_is_basic, signals))
    tables = {str(channel): _zws_table(profile, channel, extended) for channel in CHANNELS}
    tables |= {bus: _state_table(profile, bus) for bus in profile.buses}
    lines = [
        "-- Made by trainbus dissector. Copy it to Wireshark's folder of personal Lua plug-ins.",
        f"local PROFILE = {_lua(profile.name)}",
        f"local VERSION = {VERSION}",
        f"local KINDS = {_lua(kinds_of(profile))}",
        "local SIGNALS = {",
    ]
    for kind, table in tables.items():
        # The name of a profile's own cable may be a word of Lua, such as `local`.
        key = kind if kind in (*CHANNELS, *STANDARD_BUSES) else f"[{_lua(kind)}]"
        lines += [f"    {key} = {{", *(f"        {_lua(row)}," for row in table), "    },"]
    return "\n".join([*lines, "}", *_code(extended), ""])


def _is_basic(signal: Signal) -> bool:
    has_own_scale = signal.scale is not None or signal.offset != 0
    return signal.width <= 16 and signal.byte_order == "low-first" and not signal.signed and not has_own_scale


def _code(extended: bool) -> list[str]:
    kept, dropped = (" -- extended", " -- basic") if extended else (" -- basic", " -- extended")
    lines = resources.files(__package__).joinpath("dissector.lua").read_text("utf-8").splitlines()
    return [line.removesuffix(kept) for line in lines if not line.endswith(dropped)]


def _zws_table(profile: Profile, channel: Channel, extended: bool) -> list[dict[str, object]]:
    table = []
    for name, signal in signal_codec(profile, channel).signals.items():
        row: dict[str, object] = {
            "name": name,
            "label": signal.label() or name,
            "about": f"Position {profile.position_standing(channel, name)}",
            "bits": [8 * (word - 1) + bit - 1 for word, bit in signal.places],
            "flag": signal.kind == "flag",
            "quiet": name == profile.zws.channel(channel).dynamic_bit,
            "scale": signal.step,
            "unit": f"{signal.unit}, {scale_standing(profile, channel, name)}",
        }
        if extended:
            row |= {"signed": signal.signed, "zero": signal.zero}
            if signal.step:
                row |= {"offset": signal.offset, "decimals": _decimals(signal.step)}
        table.append(row)
    return table


def _decimals(step: float) -> int:
    """Enough decimal places to tell one raw value from the next, and at least one."""
    return min(max(math.ceil(-math.log10(step)), 1), _MAX_DECIMALS)


def _state_table(profile: Profile, bus: str) -> list[dict[str, object]]:
    bits, unknown = (16, UNKNOWN_VOLTS) if bus == SUPPLY else (2, UNKNOWN_STATE)
    return [
        {
            "name": name,
            "label": signal.label() or name,
            "bits": [*range(2 * index, 2 * index + bits)],
            "flag": bus != SUPPLY,
            "unknown": unknown,
        }
        for index, (name, signal) in enumerate(profile.state_signals(bus).items())
    ]


def _lua(value: object) -> str:
    """`value` as Lua source. An entry of a mapping whose value is `None` is left out."""
    if isinstance(value, Mapping):
        entries = (f"{key} = {_lua(item)}" for key, item in value.items() if item is not None)
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        return "{" + ", ".join(map(_lua, value)) + "}"
    if isinstance(value, str):
        return '"' + "".join(map(_in_lua_string, printable(value).encode())) + '"'
    return str(value).lower()


def _in_lua_string(byte: int) -> str:
    is_harmless = 32 <= byte < 127 and byte not in b'"\\'
    return chr(byte) if is_harmless else f"\\{byte:03d}"
