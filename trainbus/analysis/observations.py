"""What a rig can observe of a vehicle that is not on the bus."""

import re
from collections.abc import Mapping
from typing import Literal, TypeAlias

from trainbus.events import Observations

Kind: TypeAlias = Literal["switch", "number", "direction"]
Seen: TypeAlias = bool | float | str | None

RIG = "rig"
DIRECTIONS = ("forward", "reverse", "none")
KINDS: Mapping[str, Kind] = {
    "rig.shp_lamp": "switch",
    "rig.ca_lamp": "switch",
    "rig.buzzer": "switch",
    "rig.emergency_brake": "switch",
    "rig.brake_pipe": "number",
    "rig.direction": "direction",
    "rig.shp_lamp_b": "switch",
    "rig.stm_ready": "switch",
    "rig.radiostop_text": "switch",
    "rig.alarm_sent": "switch",
}
"""Those that the suite and the simulator know. A rig may add any other name that begins with `rig.`."""


def is_observation(name: str) -> bool:
    return re.fullmatch(r"rig\.[a-z][a-z0-9_]{0,47}", name) is not None


class ObservedChanges:
    """Makes an event whenever an observation changes."""

    def __init__(self) -> None:
        self._last: dict[str, Seen] = {}

    def events(self, t: float, values: Mapping[str, Seen]) -> list[Observations]:
        changed = {name: value for name, value in values.items() if value != self._last.get(name)}
        self._last |= changed
        note = ", ".join(f"{name} = {seen_text(value)}" for name, value in changed.items())
        return [Observations(t, note, changed)] if changed else []


def seen_text(value: Seen) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if value is None:
        return "unknown"
    return value if isinstance(value, str) else f"{value:g}"
