"""How the simulated locomotive reads a command telegram under any profile."""

from collections.abc import Mapping

from trainbus.profile.model import Profile
from trainbus.profile.roles import ROLES
from trainbus.zws.plausibility import restrictive

_SWITCHES = (
    ("pantograph_raise", "pantograph_lower"),
    ("main_breaker_on", "main_breaker_off"),
    ("auxiliary_brake_release", "auxiliary_brake_apply"),
)
"""The role that allows traction, and the role that forbids it."""


class CommandReader:
    """Turns the signals of a telegram into a command by role, and fills in the roles that no signal has.

    What a vehicle lacks is never a reason against traction.
    """

    def __init__(self, profile: Profile) -> None:
        self._roles, self._rules = profile.roles, profile.zws.command.plausibility
        self._lacks_roles = not all(profile.roles.has(f"command.{role}") for role in ROLES["command"])

    def read(self, signals: Mapping[str, int]) -> Mapping[str, int]:
        """Contradictions are settled the restrictive way."""
        command = self._roles.read("command", restrictive(self._rules, signals))
        return _completed(command) if self._lacks_roles else command


def _completed(given: Mapping[str, int]) -> dict[str, int]:
    command = dict(given)
    # One bit alone switches its part both ways. With neither bit, the part always allows traction.
    for allow, forbid in _SWITCHES:
        command.setdefault(allow, not command.get(forbid))
        command.setdefault(forbid, not command[allow])
    command.setdefault("reverse_1", command.get("reverse_2", False))
    command.setdefault("forward_1", command.get("forward_2", not command["reverse_1"]))
    command.setdefault("traction_demand", command.get("drive_setpoint", 0) > 0)
    return command
