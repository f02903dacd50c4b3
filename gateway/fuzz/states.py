"""The lines of a scenario that lead to each starting state, and that check the device is there."""

import math
from collections.abc import Callable
from typing import TypeAlias

from trainbus.events import End
from trainbus.mutation.case import State
from trainbus.mutation.layers.desk import DESK_AT_REST
from trainbus.profile.model import Profile
from trainbus.sim.base import Setting

CanSet: TypeAlias = Callable[[str, Setting | None], bool]
"""Whether the bench can give a control or a signal this value."""

GENTLE_DRIVE = 20
"""Percent on the power controller in the state `driving`. The train then gathers speed only slowly."""
_SETTLING_SECONDS = 0.25
"""In this time, and in two cycles at least, both ends see that the controller is at 0."""

_PANTOGRAPH = ("command.pantograph_raise", "command.pantograph_lower")
_BREAKER = ("command.main_breaker_on", "command.main_breaker_off")
_AUXILIARY_BRAKE = ("command.auxiliary_brake_apply", "command.auxiliary_brake_release")
_LINKS_ARE_ALIVE = "expect link.command = alive and link.status = alive within reactions.boot"


def word_for(value: bool | int | str) -> str:
    """`value` as a scenario writes it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return str(value)


class StateLines:
    """Writes the way to each state for one device, with the signals that have the roles in its profile."""

    def __init__(self, profile: Profile, dut: End, has_desk: bool, can_set: CanSet) -> None:
        """Without `has_desk` the device is a cab car that we cannot operate, and is taken as it stands."""
        self._roles, self._dut, self._has_desk = profile.roles, dut, has_desk
        self._can_set = can_set
        self._settling_cycles = max(math.ceil(_SETTLING_SECONDS / profile.zws.link.cycle), 2)

    def enter(self, state: State) -> list[str]:
        """Leads to `state` from wherever a case may have left a fault-free device."""
        if self._dut == "locomotive":
            return [f"reach driving at {GENTLE_DRIVE}%" if state == "driving" else f"reach {state}"]
        return self._enter_at_the_desk(state) if self._has_desk else [_LINKS_ARE_ALIVE]

    def _enter_at_the_desk(self, state: State) -> list[str]:
        """The device is the cab car, and our own locomotive shows what it is told."""
        lines = [self._set_desk(state), _LINKS_ARE_ALIVE, f"wait {self._settling_cycles} cycles"]
        if conditions := self._conditions_at_rest(state):
            lines.append(f"expect {' and '.join(conditions)} within reactions.pantograph")
        if state == "driving":
            asks = self._condition("command.drive_setpoint", True)
            lines += [f"set desk.drive = {GENTLE_DRIVE}", f"expect {asks} within reactions.traction"]
        return lines

    def _set_desk(self, state: State) -> str:
        desk = {
            **DESK_AT_REST,
            "desk.attentive": True,
            "desk.pantograph": state != "off",
            "desk.main_breaker": state != "off",
            "desk.direction": "forward" if state == "driving" else "neutral",
            "desk.drive": 0,
            "desk.brake": 80 if state == "braking" else 0,
            "desk.auxiliary_brake": state == "braking",
        }
        return "set " + ", ".join(
            f"{name} = {word_for(value)}" for name, value in desk.items() if self._can_set(name, value)
        )

    def _conditions_at_rest(self, state: State) -> list[str]:
        """What shows `state` before any traction. A part counts if it is both commanded and reported."""
        wanted = {}
        if self._has_any(_BREAKER):
            wanted["status.main_breaker_off"] = state == "off"
        if self._has_any(_AUXILIARY_BRAKE) and self._can_set("desk.auxiliary_brake", True):
            wanted["status.direct_brake_applied"] = state == "braking"
        if self._has_any(_PANTOGRAPH):
            wanted["status.line_voltage"] = state != "off"
        wanted |= {"status.zws_fault": False, "command.drive_setpoint": False}
        return [self._condition(role, is_on) for role, is_on in wanted.items() if self._roles.has(role)]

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
