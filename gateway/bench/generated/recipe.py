"""How a generated scenario is declared, and the lines that several of them share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from gateway.bench.goals import lacking_for
from gateway.bench.steps import Start
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs

Lines: TypeAlias = Callable[[Profile], Iterable[str]]
Requirement: TypeAlias = Callable[[Profile], str | None]
"""Gives the reason why a profile does not meet it, or `None`."""
PowerOn: TypeAlias = Literal["setpoint", "silence"] | None
"""What the device meets as it is switched on, if not a cab car at rest: a setpoint above 0, or no command."""

PULLS = "status.tractive_effort_demanded > 0"
HAS_STOPPED_PULLING = "expect status.tractive_effort_demanded = 0 within reactions.signal + reactions.effort"
LET_GO_OF_THE_DEMAND = "release command.drive_setpoint, command.traction_demand"


def hold_the_demand(percent: int) -> str:
    """The line that makes our cab ask for traction, whatever its own interlocks say."""
    return f"set command.traction_demand = on, command.drive_setpoint = {percent}%"


@dataclass(frozen=True, slots=True)
class Recipe:
    """A recipe makes the steps of one scenario for any profile. They are written in roles."""

    name: str
    group: str
    about: str
    start: Start
    needs: Needs
    requirement: Requirement | None
    power_on: PowerOn
    standing: Literal["specified", "assumed"]
    lines: Lines

    def lacking(self, profile: Profile) -> str | None:
        reason = self.needs.lacking(profile) or lacking_for("driving", "locomotive", profile)
        return reason or (self.requirement(profile) if self.requirement else None)


def recipe(
    group: str,
    about: str,
    *,
    start: Start = "driving",
    roles: tuple[str, ...] = (),
    requires: Requirement | None = None,
    power_on: PowerOn = None,
    standing: Literal["specified", "assumed"] = "assumed",
) -> Callable[[Lines], Recipe]:
    """Makes a function into the recipe of the same name, with hyphens for its underscores."""

    def declare(lines: Lines) -> Recipe:
        name = lines.__name__.replace("_", "-")
        return Recipe(name, group, about, start, Needs(roles=roles), requires, power_on, standing, lines)

    return declare
