"""Vehicles that are unlike km, with telegrams whose values were worked out by hand."""

from typing import NamedTuple

from gateway.formats.capture_writer import CaptureWriter
from gateway.formats.profile_file import load_profile
from tests.support import ROOT
from trainbus.events import States, Tick
from trainbus.profile.load import parse_profile
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec

RAILCAR_TEXT = """
name = "railcar"
extends = "blank"
zws.link.cycle = 0.15
zws.command.data_bytes = 3
zws.status.data_bytes = 12

[zws.command.signals]
horn = { word = 1, bits = 1 }
torque = { word = 1, bits = "5-16", kind = "analog", signed = true, scale = 0.5, unit = "Nm" }
cabin = { word = 3, bits = "1-8", kind = "analog", scale = 0.5, offset = -40, unit = "C" }

[zws.status.signals]
odometer = { word = 1, bits = "1-32", kind = "raw", byte_order = "high-first" }
energy = { word = 5, bits = "1-32", kind = "analog", signed = true, scale = 2, unit = "Wh" }
oil = { word = 9, bits = "1-8", kind = "analog", offset = -40, unit = "C" }
slip = { word = 10, bits = "3-14", kind = "analog", signed = true, byte_order = "high-first" }
gear = { word = 12, bits = "1-4", kind = "code" }

# The cable's name is a word of Lua.
[cables.local]
cores = { 1 = { en = "Sand" }, 2 = { en = "Return" }, x100 = { en = "Wiper" } }
functions.sand = { kind = "steady", plus = "1", minus = "2", volts = [18, 30] }
functions.wiper = { kind = "steady", plus = "x100", minus = "2", volts = [18, 30] }
"""


class Vehicle(NamedTuple):
    """Holds a profile, the data of one telegram on each channel, and what those data mean."""

    profile: Profile
    data: dict[str, bytes]
    raw: dict[str, int]
    scaled: dict[str, float]
    """Only of the signals whose scaled value is not the raw one."""
    states: dict[str, dict[str, bool | None]]

    def events(self):
        """The states, and then four cycles of the two telegrams."""
        events = [States(0.0, bus, signals) for bus, signals in self.states.items()]
        for number in range(1, 5):
            t = round(number * self.profile.zws.link.cycle, 6)
            events += [
                frame_codec(self.profile, channel).sent(t, data) for channel, data in self.data.items()
            ]
        return [*events, Tick(0.75)]

    def record(self, path):
        with CaptureWriter(path, self.profile, "by hand", started="2026-03-01T12:00:00+00:00") as writer:
            for event in self.events():
                writer.write(event)
        return path


DIESEL = Vehicle(
    load_profile(ROOT / "examples/diesel.toml"),
    data={"command": bytes.fromhex("81 05 33 00 00 00"), "status": bytes.fromhex("01 B4 55 C7 CF 00")},
    raw={
        "command.dir_a": 1,
        "command.dir_b": 0,
        "command.alive": 1,
        "command.notch": 5,
        "command.brake_cmd": 51,
        "status.engine_running": 1,
        "status.rpm": 180,
        "status.coolant": 85,
        "status.effort": -12345,  # 0xCFC7
    },
    scaled={"command.brake_cmd": 20.0, "status.rpm": 1800.0, "status.effort": -123.45},
    states={},
)
RAILCAR = Vehicle(
    parse_profile(RAILCAR_TEXT),
    data={
        "command": bytes.fromhex("41 ED 64"),
        "status": bytes.fromhex("F1 02 03 04  78 56 34 92  19  3F EC  0B"),
    },
    raw={
        "command.horn": 1,
        "command.torque": -300,  # 0xED4
        "command.cabin": 100,
        "status.odometer": 4_043_440_900,
        "status.energy": -1_842_063_752,  # 0x92345678
        "status.oil": 25,
        "status.slip": -5,  # 0x3FEC without its two lowest bits is 0xFFB.
        "status.gear": 11,
    },
    scaled={
        "command.torque": -150.0,
        "command.cabin": 10.0,
        "status.energy": -3_684_127_504.0,
        "status.oil": -15.0,
    },
    states={"local": {"sand": True, "wiper": None}},
)
VEHICLES = {"diesel": DIESEL, "railcar": RAILCAR}
