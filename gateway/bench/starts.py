"""The states from which a scenario can start, and the steps that lead there."""

import typing
from collections.abc import Iterator

from gateway.bench.language import Language
from gateway.bench.scenario import Start
from gateway.bench.steps import Step
from gateway.bench.verdicts import NotRun
from trainbus.errors import SignalError, suggest
from trainbus.events import SENT_BY, End
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs

_EFFORT = Needs(roles=(("status.tractive_effort_demanded", "status.tractive_effort_actual"),))
_DRIVE = Needs(roles=("command.drive_setpoint",))
_DIRECTION = Needs(roles=("command.forward_1",))
_BRAKE = Needs(roles=("command.brake_setpoint",))
_PANTOGRAPH = Needs(roles=("command.pantograph_raise", "status.line_voltage"))
_MAIN_BREAKER = Needs(roles=("command.main_breaker_on", "status.main_breaker_off"))
_AUXILIARY_BRAKE = Needs(roles=("command.auxiliary_brake_apply", "status.direct_brake_applied"))


def starting_steps(start: Start, dut: End, profile: Profile, real_time: bool) -> list[Step]:
    """The first has the device prove that it is there. Raises `NotRun` if the profile lacks a role."""
    if start not in typing.get_args(Start):
        raise SignalError(f"there is no state {start!r}; {suggest(str(start), typing.get_args(Start))}")
    lines = [f"expect link.{SENT_BY[dut]} = alive within 24 cycles"]
    if real_time:
        # A real device is still as the last run left it, and its first replies were made before our first
        # telegrams had crossed the modem. Our own end, too, must see the link with its controls at rest.
        lines.append("wait reactions.signal")
    if start != "off":
        lines += _to_ready(profile)
    if start == "driving":
        lines += _to_driving(profile, dut)
    if start == "braking":
        lines += _to_braking(profile)
    language = Language(profile, dut, coaches=0, by_role=True)
    return [step for line in lines if (step := language.step(line))]


def _to_ready(profile: Profile) -> Iterator[str]:
    yield "set desk.pantograph = on, desk.main_breaker = on"
    if not _PANTOGRAPH.lacking(profile):
        yield "expect status.line_voltage > 0 within reactions.pantograph"
    elif profile.roles.has("command.pantograph_raise"):
        yield "wait reactions.pantograph"
    if not _MAIN_BREAKER.lacking(profile):
        yield "expect status.main_breaker_off = off within 5 s"
    else:
        # Nothing shows that the vehicle is ready, and both ends must see the controller at 0 on a live link.
        yield "wait 2 s"


def _to_driving(profile: Profile, dut: End) -> Iterator[str]:
    _require("driving", _DRIVE, profile)
    yield "set desk.direction = forward, desk.drive = 50"
    if dut == "cab-car" and _EFFORT.lacking(profile):
        yield "expect command.drive_setpoint > 0 within 3 s"
    else:
        _require("driving", _EFFORT, profile)
        if dut == "locomotive":
            _require("driving", _DIRECTION, profile)
        yield "expect status.tractive_effort_demanded > 0 within 3 s"


def _to_braking(profile: Profile) -> Iterator[str]:
    yield "set desk.brake = 50, desk.auxiliary_brake = on"
    if _AUXILIARY_BRAKE.lacking(profile):
        _require("braking", _BRAKE, profile)
        yield "expect command.brake_setpoint > 0 within 3 s"
    else:
        yield "expect status.direct_brake_applied = on within 3 s"


def _require(start: Start, needs: Needs, profile: Profile) -> None:
    if reason := needs.lacking(profile):
        raise NotRun(f"this profile cannot show the state {start}: {reason}")
