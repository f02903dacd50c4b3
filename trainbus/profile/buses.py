"""The one description of each bus that carries states: FMZ, every cable, and the train supply.

Codecs, files, CAN, the checks and the monitor all work from these descriptions. So a cable that a profile
adds needs no code.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from trainbus.profile.schema import Values
from trainbus.profile.types import Labelled

SUPPLY = "uic550"
VOLTAGE = "voltage"
"""The one signal of the train supply."""

_TITLES = {"fmz": "FMZ", "uic558": "UIC 558", "uic541": "UIC 541-5", SUPPLY: "UIC 550"}
STANDARD_BUSES = tuple(_TITLES)


@dataclass(frozen=True, slots=True)
class Bus:
    """A bus whose signals hold their value until they change, as `States` events report them."""

    name: str
    kind: Literal["tones", "cable", "supply"]
    """The signals of tones and of a cable are on or off. That of a supply is a voltage."""
    signals: Mapping[str, Labelled]
    """In the order in which events, tables and CAN frames list them."""
    can_from_train: int
    can_to_train: int

    @property
    def title(self) -> str:
        return title_of(self.name)

    @property
    def key(self) -> str:
        """The table of the profile that describes it."""
        return key_of(self.name)


def title_of(bus: str) -> str:
    return _TITLES.get(bus, bus)


def key_of(bus: str) -> str:
    return bus if bus in STANDARD_BUSES else f"cables.{bus}"


def describe_buses(values: Values) -> dict[str, Bus]:
    """The buses that the profile has, the standard ones first."""
    heard, sent = values.can.from_train, values.can.to_train
    buses = []
    if values.fmz.signals:
        buses.append(Bus("fmz", "tones", values.fmz.signals, heard.fmz, sent.fmz))
    if values.uic558:
        buses.append(Bus("uic558", "cable", values.uic558.signals, heard.uic558, sent.uic558))
    if values.uic541:
        buses.append(Bus("uic541", "cable", values.uic541.signals, heard.uic541, sent.uic541))
    if values.uic550:
        buses.append(Bus(SUPPLY, "supply", {VOLTAGE: values.uic550}, heard.uic550, sent.uic550))
    for number, (name, cable) in enumerate(values.cables.items(), 1):
        from_train = heard.uic550 + number if cable.can_from_train is None else cable.can_from_train
        to_train = sent.uic550 + number if cable.can_to_train is None else cable.can_to_train
        buses.append(Bus(name, "cable", cable.signals, from_train, to_train))
    return {bus.name: bus for bus in buses}
