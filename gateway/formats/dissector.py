"""The Wireshark dissector for our pcapng files: tables from the profile, above the code in dissector.lua."""

from collections.abc import Mapping
from importlib import resources

from gateway.formats.pcapng import KINDS, VERSION
from trainbus.can.layout import UNKNOWN_STATE, UNKNOWN_VOLTS
from trainbus.events import CHANNELS
from trainbus.profile.model import Profile
from trainbus.text import printable
from trainbus.zws.signals import signal_codec


def _lua(value: object) -> str:
    if isinstance(value, Mapping):
        return (
            "{" + ", ".join(f"{key} = {_lua(item)}" for key, item in value.items() if item is not None) + "}"
        )
    if isinstance(value, list | tuple):
        return "{" + ", ".join(map(_lua, value)) + "}"
    if isinstance(value, str):
        plain = (
            chr(b) if 32 <= b < 127 and b not in b'"\\' else f"\\{b:03d}" for b in printable(value).encode()
        )
        return f'"{"".join(plain)}"'
    return str(value).lower()


def dissector_text(profile: Profile) -> str:
    tables: dict[str, list[dict[str, object]]] = {}
    for channel in CHANNELS:
        tables[channel] = [
            {
                "name": name,
                "label": signal.label() or name,
                "about": f"Position {profile.position_standing(channel, name)}",
                "bits": [8 * (signal.word - 1) + bit - 1 for bit in signal.positions],
                "flag": signal.kind == "flag",
                "quiet": name == profile.zws.channel(channel).dynamic_bit,
                "scale": signal.full_scale and signal.full_scale / signal.maximum,
                "unit": f"{signal.unit}, {profile.standing(f'zws.{channel}.signals.{name}.full_scale')}",
            }
            for name, signal in signal_codec(profile, channel).signals.items()
        ]
    for bus in profile.buses:
        bits, unknown = (16, UNKNOWN_VOLTS) if bus == "uic550" else (2, UNKNOWN_STATE)
        tables[bus] = [
            {
                "name": name,
                "label": s.label() or name,
                "bits": [*range(2 * i, 2 * i + bits)],
                "flag": bits == 2,
                "unknown": unknown,
            }
            for i, (name, s) in enumerate(profile.state_signals(bus).items())
        ]
    rows = [
        line
        for kind, signals in tables.items()
        for line in (f"    {kind} = {{", *(f"        {_lua(s)}," for s in signals), "    },")
    ]
    head = [
        "-- Made by trainbus dissector. Copy it to Wireshark's folder of personal Lua plug-ins.",
        f"local PROFILE = {_lua(profile.name)}",
        f"local VERSION = {VERSION}",
        f"local KINDS = {_lua(KINDS)}",
        *("local SIGNALS = {", *rows, "}", ""),
    ]
    return "\n".join(head) + resources.files(__package__).joinpath("dissector.lua").read_text("utf-8")
