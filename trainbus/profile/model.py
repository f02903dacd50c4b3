"""A loaded profile: typed values, and for each value how well it is known."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from trainbus.events import Channel, Standing, StateBus
from trainbus.profile.schema import Cable, Can, Fmz, Ibis, Labelled, Reactions, Supervision, Supply, Zws

_IN_HEX = (".check.polynomial", ".check.init", ".check.xor_out", "ibis.terminator", "ibis.checksum_start")
_WEAKEST_FIRST: tuple[Standing, ...] = ("assumed", "reported", "measured", "specified")


@dataclass(frozen=True, slots=True)
class Fact:
    key: str
    value: Any
    standing: Standing
    source: str
    note: str
    file: str

    @property
    def text(self) -> str:
        """The value as it would be written in a profile."""
        if self.key.endswith(_IN_HEX):
            return f"0x{self.value:02X}"
        return json.dumps(self.value, ensure_ascii=False)


@dataclass(frozen=True, slots=True)
class Layer:
    """One profile file as it was parsed. A capture stores these."""

    file: str
    document: Mapping[str, Any]


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Profile:
    name: str
    zws: Zws
    fmz: Fmz
    uic558: Cable
    uic541: Cable
    uic550: Supply
    ibis: Ibis
    reactions: Reactions
    supervision: Supervision
    can: Can
    facts: Mapping[str, Fact]
    """By dotted key, such as `zws.link.cycle`."""
    layers: tuple[Layer, ...]
    _standings: dict[tuple[str, ...], Standing] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<Profile {self.name!r}>"

    def standing(self, *keys: str) -> Standing:
        """The weakest standing among the facts at or below `keys`: that of a rule resting on them all."""
        if keys not in self._standings:
            below = tuple(f"{key}." for key in keys)
            found = {fact.standing for fact in self.facts.values() if f"{fact.key}.".startswith(below)}
            self._standings[keys] = min(found, key=_WEAKEST_FIRST.index, default="assumed")
        return self._standings[keys]

    def position_standing(self, channel: Channel, signal: str) -> Standing:
        return self.standing(*(f"zws.{channel}.signals.{signal}.{key}" for key in ("word", "bits")))

    def cable(self, bus: Literal["uic558", "uic541"]) -> Cable:
        return self.uic558 if bus == "uic558" else self.uic541

    def state_signals(self, bus: StateBus) -> Mapping[str, Labelled]:
        """The signals that a `States` event of `bus` lists, in order."""
        if bus == "fmz":
            return {**self.fmz.tones, self.fmz.door_loop.signal: self.fmz.door_loop}
        if bus == "uic550":
            return {"voltage": self.uic550}
        return self.cable(bus).signals
