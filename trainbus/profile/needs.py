"""What a check, a scenario, a mutation or a panel needs of a profile. Every "not run" begins here."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from trainbus.profile.buses import title_of
from trainbus.profile.model import Profile
from trainbus.profile.roles import DOOR_LOOP, is_role

OneOf: TypeAlias = str | tuple[str, ...]
"""A name, or several of which any one will do."""


def alternatives(need: OneOf) -> tuple[str, ...]:
    return (need,) if isinstance(need, str) else need


@dataclass(frozen=True, slots=True, kw_only=True)
class Needs:
    """The buses and the roles without which something cannot do its work."""

    buses: tuple[OneOf, ...] = ()
    """`command`, `status`, `ibis`, or a bus that carries states."""
    roles: tuple[OneOf, ...] = ()
    """Each in full, as `status.tractive_effort_actual`."""

    def __post_init__(self) -> None:
        for role in (role for need in self.roles for role in alternatives(need)):
            if not is_role(role):
                raise ValueError(f"{role} is not in trainbus.profile.roles.ROLES")

    def lacking(self, profile: Profile) -> str | None:
        """Why `profile` does not meet these needs. `None` if it does."""
        for buses in map(alternatives, self.buses):
            if not any(map(profile.has_bus, buses)):
                return _without_bus(buses)
        for roles in map(alternatives, self.roles):
            if not any(map(profile.roles.has, roles)):
                return _without_role(profile, roles)
        return None


def _without_bus(buses: Iterable[str]) -> str:
    titles = ["IBIS records" if bus == "ibis" else title_of(bus) for bus in buses]
    return f"the profile has no {' or '.join(titles)}"


def _without_role(profile: Profile, roles: tuple[str, ...]) -> str:
    buses = dict.fromkeys(role.partition(".")[0] for role in roles)
    if roles == (DOOR_LOOP,):
        if profile.fmz.door_loop:
            return "the profile removes every FMZ tone, and states no door loop of its own"
        return "the profile has no door loop"
    if not any(map(profile.has_bus, buses)):
        return _without_bus(buses)
    if all(role.endswith(".dynamic_bit") for role in roles):
        return f"the profile has no {' or '.join(buses)} dynamic bit"
    return f"no signal of the profile has the role {' or '.join(roles)}"
