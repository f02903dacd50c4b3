"""The lines of a scenario that lead to each starting state, and that check the device is there."""

import math

from trainbus.events import HEARD_BY, SENT_BY, End
from trainbus.mutation.case import State
from trainbus.mutation.layers.desk import DESK_AT_REST
from trainbus.profile.model import Profile

_SETTLING_SECONDS = 0.25
"""In this time, and in two cycles at least, both ends see that the controller is at 0."""

_EFFORTS = ("status.tractive_effort_demanded", "status.tractive_effort_actual")
_PANTOGRAPH = ("command.pantograph_raise", "command.pantograph_lower")
_BREAKER = ("command.main_breaker_on", "command.main_breaker_off")
_AUXILIARY_BRAKE = ("command.auxiliary_brake_apply", "command.auxiliary_brake_release")


def word_for(value: bool | int | str) -> str:
    """`value` as a scenario writes it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return str(value)


class StateLines:
    """Writes the way to each state for one device, with the signals that have the roles in its profile."""

    def __init__(self, profile: Profile, dut: End, has_desk: bool) -> None:
        """Without `has_desk` the device is a cab car that we cannot operate, and is taken as it stands."""
        self._roles, self._dut, self._has_desk = profile.roles, dut, has_desk
        self._settling_cycles = max(math.ceil(_SETTLING_SECONDS / profile.zws.link.cycle), 2)
        shows_traction = (*_EFFORTS, "command.drive_setpoint") if dut == "cab-car" else _EFFORTS
        self._traction = next(filter(self._roles.has, shows_traction), None)
        """The role that best shows whether the train pulls."""

    def enter(self, state: State) -> list[str]:
        """Leads to `state` from wherever a case may have left a fault-free device."""
        heard, sent = SENT_BY[self._dut], HEARD_BY[self._dut]
        links_alive = f"expect link.{heard} = alive and link.{sent} = alive within 24 cycles"
        if not self._has_desk:
            return [links_alive]
        lines = [self._set_desk(state), links_alive, f"wait {self._settling_cycles} cycles"]
        if conditions := self._conditions_at_rest(state):
            lines.append(f"expect {' and '.join(conditions)} within reactions.pantograph")
        if state == "driving" and self._traction:
            pulls = self._condition(self._traction, True)
            lines += ["set desk.drive = 20", f"expect {pulls} within {self._time_to_pull()}"]
        return lines

    def _set_desk(self, state: State) -> str:
        desk = dict(DESK_AT_REST) if self._dut == "cab-car" else {}
        desk |= {
            "desk.pantograph": state != "off",
            "desk.main_breaker": state != "off",
            "desk.direction": "forward" if state == "driving" else "neutral",
            "desk.drive": 0,
            "desk.brake": 80 if state == "braking" else 0,
            "desk.auxiliary_brake": state == "braking",
        }
        return "set " + ", ".join(f"{name} = {word_for(value)}" for name, value in desk.items())

    def _conditions_at_rest(self, state: State) -> list[str]:
        """What shows `state` before any traction. A part counts if it is both commanded and reported."""
        wanted = {}
        if self._has_any(_BREAKER):
            wanted["status.main_breaker_off"] = state == "off"
        if self._has_any(_AUXILIARY_BRAKE):
            wanted["status.direct_brake_applied"] = state == "braking"
        if self._has_any(_PANTOGRAPH):
            wanted["status.line_voltage"] = state != "off"
        wanted["status.zws_fault"] = False
        if self._traction:
            wanted[self._traction] = False
        return [self._condition(role, is_on) for role, is_on in wanted.items() if self._roles.has(role)]

    def _time_to_pull(self) -> str:
        times = ["3 s"]
        if self._traction == "status.tractive_effort_actual":
            times.append("reactions.effort")
        if self._has_any(_PANTOGRAPH) and not self._roles.has("status.line_voltage"):
            times.append("reactions.pantograph")
        return " + ".join(times)

    def _condition(self, role: str, is_on: bool) -> str:
        """A number is on if it is above its zero."""
        name, signal = self._roles.full_name(role), self._roles.definition(role)
        assert signal is not None
        if signal.kind == "flag":
            return f"{name} = {word_for(is_on)}"
        if is_on:
            return f"{name} > {signal.zero}"
        return f"{name} <= {signal.zero}" if signal.minimum < signal.zero else f"{name} = {signal.zero}"

    def _has_any(self, roles: tuple[str, ...]) -> bool:
        return any(map(self._roles.has, roles))
