"""The states from which a scenario can start, and the steps that lead there."""

import typing
from collections.abc import Iterator

from gateway.bench.goals import lacking_for
from gateway.bench.language import Language
from gateway.bench.steps import Start, Step
from gateway.bench.verdicts import NotRun
from trainbus.errors import SignalError, suggest
from trainbus.events import SENT_BY, End
from trainbus.profile.model import Profile
from trainbus.zws.levels import main_effort


def starting_steps(start: Start, dut: End, profile: Profile, real_time: bool) -> list[Step]:
    """The first has the device prove that it is there. Raises `NotRun` if the profile lacks a role."""
    if start not in typing.get_args(Start):
        raise SignalError(f"there is no state {start!r}; {suggest(str(start), typing.get_args(Start))}")
    if reason := lacking_for(start, dut, profile):
        raise NotRun(reason)
    lines = [f"expect link.{SENT_BY[dut]} = alive within reactions.boot"]
    if real_time:
        # A real device is still as the last run left it, and its first replies were made before our first
        # telegrams had crossed the modem. Our own end, too, must see the link with its controls at rest.
        lines.append("wait reactions.signal")
    if start != "off":
        lines += [f"reach {start}"] if dut == "locomotive" else _at_the_devices_desk(start, profile)
    language = Language(profile, dut, coaches=0, by_role=True)
    return [step for line in lines if (step := language.step(line))]


def _at_the_devices_desk(start: Start, profile: Profile) -> Iterator[str]:
    """The locomotive is our own quick one here, and each `set` may be a request to a person."""
    has = profile.roles.has
    yield "set desk.pantograph = on, desk.main_breaker = on"
    if has("command.pantograph_raise") and has("status.line_voltage"):
        yield "expect status.line_voltage > 0 within reactions.pantograph"
    elif has("command.pantograph_raise"):
        yield "wait reactions.pantograph"
    if has("command.main_breaker_on") and has("status.main_breaker_off"):
        yield "expect status.main_breaker_off = off within reactions.breaker + reactions.traction"
    else:
        # Nothing shows that the vehicle is ready, and both ends must see the controller at 0 on a live link.
        yield "wait reactions.recovery"
    if start == "driving":
        yield "set desk.direction = forward, desk.drive = 50"
        pulls = main_effort(profile) or "command.drive_setpoint"
        yield f"expect {pulls} > 0 within reactions.traction + reactions.signal"
    elif start == "braking":
        yield "set desk.brake = 50, desk.auxiliary_brake = on"
        if has("command.auxiliary_brake_apply") and has("status.direct_brake_applied"):
            yield "expect status.direct_brake_applied = on within reactions.air"
        else:
            yield "expect command.brake_setpoint > 0 within reactions.air"
