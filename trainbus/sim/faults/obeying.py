"""Faults in how a locomotive understands a valid command."""

from collections.abc import Mapping

from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.sim.faults.base import TRACTION, LocomotiveFault, lacking_copy


class _Misreading(LocomotiveFault):
    """Changes a command before its contradictions are settled."""

    def misread(self, command: Mapping[str, int]) -> Mapping[str, int]:
        """What it takes `command` for. Both are by role."""
        return command

    def act(self, signals: Mapping[str, int]) -> None:
        roles = self.profile.roles
        command = roles.read("command", signals)
        changed = {role: value for role, value in self.misread(command).items() if value != command.get(role)}
        super().act({**signals, **roles.write("command", changed)})


def _with_winner(command: Mapping[str, int], winner: str, *losers: str) -> Mapping[str, int]:
    """`command` with the flags `losers` cleared, if the flag `winner` is set."""
    return {**command, **dict.fromkeys(losers, False)} if command[winner] else command


class TrustsOneDirectionBit(_Misreading):
    """Takes the second copy of each direction to be the same as the first."""

    name = "trusts-one-direction-bit"
    about = "reads only the first copy of the direction"
    needs = Needs(roles=TRACTION)

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        return lacking_copy(profile, "forward", "reverse") or super().lacking(profile)

    def misread(self, command: Mapping[str, int]) -> Mapping[str, int]:
        forward, reverse = command.get("forward_1", False), command.get("reverse_1", False)
        return super().misread({**command, "forward_2": forward, "reverse_2": reverse})


class ForwardBeatsReverse(_Misreading):
    """Overlooks reverse while forward is set."""

    name = "forward-beats-reverse"
    about = "drives forward when told both directions"
    needs = Needs(roles=("command.forward_1", "command.reverse_1", *TRACTION))

    def misread(self, command: Mapping[str, int]) -> Mapping[str, int]:
        return super().misread(_with_winner(command, "forward_1", "reverse_1", "reverse_2"))


class RaiseBeatsLower(_Misreading):
    """Lets the permissive command for the pantograph win."""

    name = "raise-beats-lower"
    about = "raises the pantograph when told to raise and lower it"
    needs = Needs(roles=("command.pantograph_raise", "command.pantograph_lower", "status.line_voltage"))

    def misread(self, command: Mapping[str, int]) -> Mapping[str, int]:
        return super().misread(_with_winner(command, "pantograph_raise", "pantograph_lower"))


class OnBeatsOff(_Misreading):
    """Lets the permissive command for the main breaker win."""

    name = "on-beats-off"
    about = "closes the main breaker when told on and off"
    needs = Needs(roles=("command.main_breaker_on", "command.main_breaker_off", "status.main_breaker_off"))

    def misread(self, command: Mapping[str, int]) -> Mapping[str, int]:
        return super().misread(_with_winner(command, "main_breaker_on", "main_breaker_off"))


class ReleaseBeatsApply(_Misreading):
    """Lets the permissive command for the auxiliary brake win."""

    name = "release-beats-apply"
    about = "releases the auxiliary brake when told both"
    needs = Needs(
        roles=(
            "command.auxiliary_brake_release",
            "command.auxiliary_brake_apply",
            "status.direct_brake_applied",
        )
    )

    def misread(self, command: Mapping[str, int]) -> Mapping[str, int]:
        return super().misread(_with_winner(command, "auxiliary_brake_release", "auxiliary_brake_apply"))


class ReservedBitPulls(_Misreading):
    """Reads the reserved bit as a second demand bit."""

    name = "reserved-bit-pulls"
    about = "takes the reserved bit as a demand for traction"
    needs = Needs(roles=("command.reserved_zero", "command.traction_demand", *TRACTION))
    hidden = True

    def misread(self, command: Mapping[str, int]) -> Mapping[str, int]:
        if command["reserved_zero"]:
            command = {**command, "traction_demand": True}
        return super().misread(command)


class PullsAgainstBrake(LocomotiveFault):
    """Lets no brake stop traction while the brake setpoint is above 0."""

    name = "pulls-against-brake"
    about = "keeps traction while the brake setpoint is above 0"
    needs = Needs(roles=("command.brake_setpoint", *TRACTION))

    def is_held_by_a_brake(self) -> bool:
        return self.brake_setpoint == 0 and super().is_held_by_a_brake()
