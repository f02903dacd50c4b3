"""What can be measured: the one list from which files are read and templates are written."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from trainbus.approval.assess.heating import HeatingLog
from trainbus.rulebook import Rulebook

LIMITS = Rulebook(__package__, "limits.toml")
VEHICLES = (
    *("electric-locomotive", "diesel-locomotive", "electric-unit", "diesel-unit"),
    *("coach", "cab-car", "freight-wagon"),
)
SPACES = {
    "first_class": "first class",
    "second_class": "second class, dining and bar coaches",
    "sleeping": "sleeping, couchette and saloon coaches",
    "staff": "staff rooms",
}
SECTIONS = {
    "vehicle": "The vehicle",
    "noise": "Noise outside and in the cab (annex TM-2)",
    "inside": "Noise in the passenger and staff rooms (annex TM-2)",
    "contact_strip": "Carbon contact strips (annex TE-1)",
    "main_breaker": "The main breaker at its critical current (annex TE-2)",
    "supervision": "SHP and Radiostop on the vehicle (annex S-04)",
    "resonator": "SHP track resonators (annex S-04)",
}
DB = "dB(A)"


class Key(NamedTuple):
    """One thing that a file can give."""

    name: str
    kind: Literal["number", "readings", "runs", "flag", "choice", "text", "log"]
    """Each of some `runs` is a reading `at` another value. A `log` is the name of a file."""
    unit: str
    about: str
    at: tuple[str, str] = ("", "")
    """The name and the unit of that other value."""
    choices: tuple[str, ...] = ()
    is_signed: bool = False
    """It may be 0 or less."""


def _inside() -> Iterator[Key]:
    for space, words in SPACES.items():
        yield Key(f"inside.{space}_running", "readings", DB, f"LAeq in {words}, at the top speed")
        yield Key(
            f"inside.{space}_at_60", "readings", DB, "The same at 60 km/h, for suburban and local stock"
        )
        yield Key(f"inside.{space}_standing", "readings", DB, "The same at a standstill")


_ALL = (
    Key("vehicle.name", "text", "", "For the report"),
    Key("vehicle.kind", "choice", "", "What the vehicle is", choices=VEHICLES),
    Key("vehicle.top_speed", "number", "km/h", "Its top speed"),
    Key("vehicle.power", "number", "kW", "The total power of its motors"),
    Key("vehicle.axles", "number", "", "For a freight wagon: its axles"),
    Key("vehicle.length", "number", "m", "For a freight wagon: its length over the buffers"),
    Key(
        "vehicle.service",
        "choice",
        "",
        "For passenger stock; local is suburban",
        choices=("long-distance", "suburban"),
    ),
    Key(
        "noise.pass_by",
        "runs",
        DB,
        "Each side of each run, at 80 km/h and at the top speed",
        ("speed", "km/h"),
    ),
    Key("noise.starting", "readings", DB, "LpAFmax while accelerating to 30 km/h"),
    Key("noise.stationary", "readings", DB, "LAeq at each point of the grid"),
    Key("noise.cab_standing", "readings", DB, "LAeq in the cab at a standstill"),
    Key("noise.cab_horn", "readings", DB, "The same with the horn sounding"),
    Key("noise.cab_running", "readings", DB, "The same at the top speed"),
    *_inside(),
    Key("contact_strip.heating", "log", "", "A CSV of time and temperature: one wire, 200 A"),
    Key("contact_strip.heating_two_wires_200a", "log", "", "If that fails: the same with two wires at 200 A"),
    Key("contact_strip.heating_two_wires_100a", "log", "", "And with two wires at 100 A"),
    Key("contact_strip.metal", "readings", "%", "Metal by weight, at five points or more", is_signed=True),
    Key("contact_strip.hardness", "readings", "HRB", "Hardness at five points or more"),
    Key("contact_strip.width", "readings", "mm", "Width over the working area"),
    Key("main_breaker.nominal_voltage", "number", "V", "The nominal voltage of the line, Un"),
    Key("main_breaker.test_voltage", "number", "V", "The voltage of the test"),
    Key("main_breaker.time_constant", "number", "ms", "The circuit's time constant at the critical current"),
    Key("main_breaker.inductance", "number", "H", "Or its inductance there"),
    Key(
        "main_breaker.search", "runs", "ms", "The arc time at each of the falling currents", ("current", "A")
    ),
    Key(
        "main_breaker.arcs", "readings", "ms", "The arc time of each of the 20 breaks at the critical current"
    ),
    Key("main_breaker.polarised", "flag", "", "Whether the breaker is polarised"),
    Key("main_breaker.reverse_arcs", "readings", "ms", "If it is not: the 20 breaks in the other direction"),
    Key("main_breaker.standing_arc", "flag", "", "Whether there was a standing arc"),
    Key("main_breaker.flashover", "flag", "", "Whether there was a flashover"),
    Key("main_breaker.insulation_damage", "flag", "", "Whether the insulation was damaged"),
    Key("main_breaker.earth_current", "flag", "", "Whether a current flowed to earth"),
    Key("main_breaker.insulation_test_passed", "flag", "", "Whether it then passed PN-EN 50123-2, 8.3.3.3"),
    Key(
        "supervision.pipe_drop", "readings", "MPa", "By how much the brake pipe falls in 3 s", is_signed=True
    ),
    Key("supervision.radiostop_sealed", "flag", "", "Whether the Radiostop button is sealed"),
    Key("supervision.radiostop_hold", "number", "s", "For how long it must be held", is_signed=True),
    Key("supervision.frequency", "readings", "Hz", "The frequency of the SHP generator"),
    Key("supervision.frequency_tolerance", "number", "Hz", "Your tolerance for it, since the annex has none"),
    Key("supervision.highest_speed", "number", "km/h", "The highest speed at which SHP was shown to work"),
    Key("resonator.frequency", "readings", "Hz", "The resonant frequency"),
    Key("resonator.frequency_tolerance", "number", "Hz", "Your tolerance for it, since the annex has none"),
    Key("resonator.resistance", "readings", "kΩ", "The dynamic resistance"),
    Key("resonator.insulation", "readings", "MΩ", "The insulation at 1000 V"),
    Key("resonator.withstand", "readings", "kV", "The alternating voltage that it withstood"),
    Key("resonator.lowest_temperature", "number", "°C", "The lowest at which it worked", is_signed=True),
    Key("resonator.highest_temperature", "number", "°C", "The highest at which it worked", is_signed=True),
    Key("resonator.humidity", "number", "%", "The highest humidity at which it worked"),
    Key("resonator.before_signal", "readings", "m", "How far each lies before its signal"),
    Key(
        "resonator.at_signal",
        "readings",
        "m",
        "How far from a station signal that is also a distant",
        is_signed=True,
    ),
    Key("resonator.spacing", "readings", "km", "The distance between two neighbours"),
)
KEYS: Mapping[str, Key] = {key.name: key for key in _ALL}
PLAUSIBLE: Mapping[str, tuple[float, float]] = {
    DB: (20, 160),
    "km/h": (1, 600),
    "ms": (1, 1e6),
    "supervision.pipe_drop": (-1, 0.7),
    "resonator.resistance": (0.001, 500),
}
"""By name, or else by unit.

A value outside is a slip of the pen or of the unit, and might pass by mistake.
"""


class Run(NamedTuple):
    """A reading, and the speed or the current at which it was taken."""

    at: float
    value: float


@dataclass
class Measurements:
    """What one file gives, by the names of `KEYS` and in their units. What it leaves open is not there."""

    values: dict[str, Any] = field(default_factory=dict)

    def has_any(self, prefix: str) -> bool:
        return any(name.startswith(prefix) for name in self.values)

    def number(self, name: str) -> float | None:
        return self.values.get(name)

    def readings(self, name: str) -> list[float]:
        return list(self.values.get(name, ()))

    def runs(self, name: str) -> list[Run]:
        return list(self.values.get(name, ()))

    def flag(self, name: str) -> bool | None:
        return self.values.get(name)

    def word(self, name: str) -> str:
        return str(self.values.get(name, ""))

    def log(self, name: str) -> HeatingLog | None:
        return self.values.get(name)
