"""A loaded profile: typed values, and for each value how well it is known."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from trainbus.events import CHANNELS, Channel, Standing
from trainbus.profile.buses import Bus
from trainbus.profile.roles import Roles
from trainbus.profile.schema import (
    FORMAT_KEYS,
    Cable,
    Can,
    Fmz,
    Ibis,
    Reactions,
    Safety,
    Supervision,
    Supply,
    Tolerances,
    Zws,
)
from trainbus.profile.types import Labelled

_IN_HEX = (".check.polynomial", ".check.init", ".check.xor_out", "ibis.terminator", "ibis.checksum_start")
_WEAKEST_FIRST: tuple[Standing, ...] = ("assumed", "reported", "measured", "specified")


def keys_of_channels(key: str) -> list[str]:
    """For a key of the common wire format, such as `zws.check.kind`, the keys of each channel's own."""
    section, _, rest = key.partition(".")
    if section != "zws" or rest.partition(".")[0] not in FORMAT_KEYS:
        return []
    return [f"zws.{channel}.{rest}" for channel in CHANNELS]


@dataclass(frozen=True, slots=True)
class Fact:
    """One value of a profile, with how well it is known and where it comes from."""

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
    """All that trainbus knows or assumes of one kind of train: its wire formats, and what they mean."""

    name: str
    zws: Zws
    fmz: Fmz
    cables: Mapping[str, Cable]
    """By the name of their bus."""
    supply: Supply | None
    ibis: Ibis
    reactions: Reactions
    tolerances: Tolerances
    safety: Safety
    habits: Mapping[str, bool]
    """Whether the vehicle is thought to have each habit, by its name."""
    waivers: Mapping[str, str]
    """The reason for each scenario or check that the bench is not to hold against the vehicle."""
    supervision: Supervision
    can: Can
    buses: Mapping[str, Bus]
    """Those that carry states: FMZ, the cables and the supply, as far as the profile has them."""
    roles: Roles
    facts: Mapping[str, Fact]
    """By dotted key, such as `zws.link.cycle`."""
    layers: tuple[Layer, ...]
    _standings: dict[tuple[str, ...], Standing] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<Profile {self.name!r}>"

    def standing(self, *keys: str) -> Standing:
        """The weakest standing among the facts at or below `keys`: that of a rule resting on them all."""
        if keys not in self._standings:
            below = tuple(f"{spelling}." for key in keys for spelling in (key, *keys_of_channels(key)))
            found = {fact.standing for fact in self.facts.values() if f"{fact.key}.".startswith(below)}
            self._standings[keys] = min(found, key=_WEAKEST_FIRST.index, default="assumed")
        return self._standings[keys]

    def position_standing(self, channel: Channel, signal: str) -> Standing:
        return self.standing(*(f"zws.{channel}.signals.{signal}.{key}" for key in ("word", "bits")))

    def has_bus(self, name: str) -> bool:
        return (
            name in ("zws", *CHANNELS) or name in self.buses or (name == "ibis" and bool(self.ibis.records))
        )

    def state_signals(self, bus: str) -> Mapping[str, Labelled]:
        """The signals that a `States` event of `bus` lists, in order. None for a bus that is not there."""
        return self.buses[bus].signals if bus in self.buses else {}
