"""What a profile must have for a vehicle to be brought to each state, and to show that it is there."""

from gateway.bench.steps import Goal
from trainbus.events import End
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.zws.levels import ACTUAL, DEMANDED

_DRIVE = Needs(roles=("command.drive_setpoint",))
_TRACTION = Needs(roles=("command.drive_setpoint", (DEMANDED, ACTUAL), "command.forward_1"))
_BRAKE = Needs(roles=("command.brake_setpoint",))
_AUXILIARY_BRAKE = Needs(roles=("command.auxiliary_brake_apply", "status.direct_brake_applied"))


def lacking_for(goal: Goal, dut: End, profile: Profile) -> str | None:
    needs = Needs()
    if goal in ("driving", "rolling"):
        needs = _TRACTION if dut == "locomotive" else _DRIVE
    elif goal == "braking" and _AUXILIARY_BRAKE.lacking(profile):
        needs = _BRAKE
    reason = needs.lacking(profile)
    return f"this profile cannot show the state {goal}: {reason}" if reason else None
