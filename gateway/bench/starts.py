"""The states from which a scenario can start, and the steps that lead there."""

from collections.abc import Mapping

from gateway.bench.language import Language
from gateway.bench.scenario import Start
from gateway.bench.steps import Step
from gateway.bench.verdicts import NotRun
from trainbus.errors import SignalError, suggest
from trainbus.events import SENT_BY, Role
from trainbus.profile.model import Profile

_READY = [
    "set desk.pantograph = on, desk.main_breaker = on",
    "expect status.line_voltage > 0 within reactions.pantograph",
    "expect status.main_breaker_off = off within 5 s",
]
_STARTS: Mapping[Start, list[str]] = {
    "off": [],
    "ready": _READY,
    "driving": [
        *_READY,
        "set desk.direction = forward, desk.drive = 50",
        "expect status.tractive_effort_demanded > 0 within 3 s",
    ],
    "braking": [
        *_READY,
        "set desk.brake = 50, desk.auxiliary_brake = on",
        "expect status.direct_brake_applied = on within 3 s",
    ],
}


def starting_steps(start: Start, dut: Role, profile: Profile, real_time: bool) -> list[Step]:
    """The first has the device prove that it is there."""
    if start not in _STARTS:
        raise SignalError(f"there is no state {start!r}; {suggest(str(start), _STARTS)}")
    language = Language(profile, dut, coaches=0)
    lines = [f"expect link.{SENT_BY[dut]} = alive within 24 cycles"]
    if real_time:
        # A real device is still as the last run left it, and its first replies were made before our first
        # telegrams had crossed the modem. Our own end, too, must see the link with its controls at rest.
        lines.append("wait reactions.signal")
    lines += _STARTS[start]
    try:
        return [step for line in lines if (step := language.step(line))]
    except SignalError as error:
        raise NotRun(f"this profile cannot show the state {start}: {error}") from None
