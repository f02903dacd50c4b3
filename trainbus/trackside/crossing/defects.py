"""What can break in a crossing, with its category and the panel's words for it."""

import re
from typing import NamedTuple

from trainbus.errors import SignalError, suggest
from trainbus.text import shorten
from trainbus.trackside.crossing.values import Design, is_outer, sensors_of


class Kind(NamedTuple):
    """One kind of defect. In its messages, `{}` stands for the number of the part."""

    category: int
    parts: str
    """Which parts it has one of: `barriers`, `sensors`, `signals`, `controllers`, or none."""
    begins: str
    ends: str


NUMERALS = {1: "I", 2: "II"}
"""Those of the categories."""
_LAMPS = "w obwodzie świateł"
KINDS = {
    "road-lamp": Kind(
        1, "", f"Usterka {_LAMPS} syg. S1 i S2 komora A", f"Zanik usterki {_LAMPS} syg. S1 i S2 komora A"
    ),
    "boom": Kind(1, "barriers", "Awaria ciągłości drąga napędu {}", "Zanik awarii ciągłości drąga napędu {}"),
    "drive": Kind(1, "barriers", "Awaria napędu {}", "Zanik awarii napędu {}"),
    "sensor": Kind(1, "sensors", "Awaria czujnika {}", "Zanik awarii czujnika {}"),
    "batteries": Kind(1, "", "AWARIA AKUMULATORÓW", "Akumulatory OK"),
    "system": Kind(1, "", "AWARIA SYSTEMU", "Zanik awarii systemu"),
    "mains": Kind(2, "", "Zasilanie z akumulatorów", "Zasilanie z sieci"),
    "charging": Kind(2, "", "BRAK ŁADOWANIA BATERII", "Baterie ładowane"),
    "one-battery": Kind(2, "", "Usterka baterii akumulatorów", "Zanik usterki baterii akumulatorów"),
    "door": Kind(2, "", "Otwarte drzwi kontenera", "Zamknięte drzwi kontenera"),
    "boom-lamp": Kind(
        2, "barriers", f"Usterka {_LAMPS} drąga napędu N{{}}", f"Zanik usterki {_LAMPS} drąga napędu N{{}}"
    ),
    "boom-lifted": Kind(2, "barriers", "Podniesienie zamkniętej rogatki {}", ""),
    "white-lamp": Kind(
        2,
        "signals",
        f"Usterka {_LAMPS} tarcz białych TOP{{}}",
        f"Zanik usterki {_LAMPS} tarcz białych TOP{{}}",
    ),
    "orange-lamp": Kind(
        2,
        "signals",
        f"Usterka {_LAMPS} tarcz pomarańczowych TOP{{}}",
        f"Zanik usterki {_LAMPS} tarcz pomarańczowych TOP{{}}",
    ),
    "silent-controller": Kind(2, "controllers", "Sterownik {} NIE nadaje", "Sterownik {} nadaje"),
    "power": Kind(1, "", "", ""),
}
"""`power` is both batteries being low. The controllers then stop, so they can tell nobody."""


class Defect(NamedTuple):
    """A kind, and the number of the part if it has several. Its name is spelt `door` or `sensor-4`."""

    kind: str
    part: int = 0

    def __str__(self) -> str:
        return f"{self.kind}-{self.part}" if self.part else self.kind

    @property
    def category(self) -> int:
        return 2 if self.kind == "sensor" and not is_outer(self.part) else KINDS[self.kind].category


def defects_of(design: Design) -> list[Defect]:
    parts = {
        "": [0],
        "barriers": list(design.barriers),
        "sensors": [sensor for track in design.tracks for sensor in sensors_of(track)],
        "signals": design.signals,
        "controllers": [1, 2],
    }
    return [Defect(name, part) for name, kind in KINDS.items() for part in parts[kind.parts]]


def defect_named(name: str, design: Design) -> Defect:
    known = {str(defect): defect for defect in defects_of(design)}
    word = re.sub(r"[\s_:]+", "-", name.strip().lower())
    if word not in known:
        raise SignalError(f"{design.variant} has no defect {shorten(name)!r}; {suggest(word, known)}")
    return known[word]
