"""Roles: what a signal means to the checks, the simulator, the bench and the monitor.

Code never names a vehicle's signal. It asks for a role, such as `status.tractive_effort_actual`, and the
profile says which signal has it. Each role is named after the signal that has it in `km`, and by default
a signal of that name has it in any profile.
"""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, TypeVar

from trainbus.profile.signal import Signal

T = TypeVar("T")
RoleKind: TypeAlias = Literal["flag", "number"]


def _roles(flags: str, numbers: str = "") -> dict[str, RoleKind]:
    kinds: dict[str, RoleKind] = dict.fromkeys(flags.split(), "flag")
    return kinds | dict.fromkeys(numbers.split(), "number")


ROLES: Mapping[str, Mapping[str, RoleKind]] = {
    "command": _roles(
        flags="""
            dynamic_bit forward_1 forward_2 reverse_1 reverse_2 traction_demand brake_release electric_brake
            auxiliary_brake_apply auxiliary_brake_release brake_test pantograph_raise pantograph_lower
            main_breaker_on main_breaker_off fan_off control_off_a control_off_b reserved_zero
        """,
        numbers="drive_setpoint brake_setpoint spring_brake",
    ),
    "status": _roles(
        flags="""
            dynamic_bit zws_fault main_breaker_off electric_brake_on electric_brake_fault direct_brake_applied
            high_braking brake_test fan_battery_charging train_heating_on train_heating_off overcurrent
            transformer_protection smoke_alarm motor_overtemperature overspeed all_axles_traction_control
            stop continue_with continue_without
        """,
        numbers="""
            tractive_effort_demanded tractive_effort_actual line_voltage line_voltage_2 brake_position
            spring_brake
        """,
    ),
    "fmz": _roles(
        flags="""
            doors_closed door_release_left door_release_right door_lock_rx door_lock_tx central_close tav_mode
            lights_on lights_off hand_brake air_spring announcement_advance
        """
    ),
    "uic558": _roles(
        flags="""
            audio telephone_driver telephone_centre loudspeakers announcement_priority close_doors lights_on
            lights_off zws_fmz ibis
        """
    ),
    "uic541": _roles(flags="nbu nbu_changeover ep_apply ep_release power"),
}
"""For each bus, its roles. On a cable, `zws_fmz` and `ibis` are the pairs of cores that carry those buses."""

DOOR_LOOP = "fmz.doors_closed"


def is_role(name: str) -> bool:
    bus, _, own = name.partition(".")
    return own in ROLES.get(bus, ())


class Roles:
    """Says which signal has each role in one profile, and turns values by signal into values by role.

    A role is written in full, as `command.drive_setpoint`. In the mappings that `read` gives and `write`
    takes, the bus is known, and so they are keyed by the part after the dot. Their numbers count from the
    raw value that means zero, so that "above 0" is right for a signal with an offset too.
    """

    def __init__(
        self, holders: Mapping[str, Mapping[str, str]], zws_signals: Mapping[str, Mapping[str, Signal]]
    ) -> None:
        """`holders` gives, for each bus, the name of the signal that has each role."""
        self._holders, self._zws_signals = holders, zws_signals
        self._names: dict[str, str | None] = {
            f"{bus}.{role}": holders[bus].get(role) for bus, roles in ROLES.items() for role in roles
        }
        self._zeros = {
            bus: {name: signal.zero for name, signal in zws_signals.get(bus, {}).items() if signal.zero}
            for bus in ROLES
        }
        self._limits = {
            bus: {name: (signal.minimum, signal.maximum) for name, signal in signals.items()}
            for bus, signals in zws_signals.items()
        }
        self._same_names = {
            bus
            for bus, roles in ROLES.items()
            if not self._zeros[bus] and all(holders[bus].get(role) == role for role in roles)
        }
        """The buses on which each role has the signal of its own name, so that `read` has nothing to do."""

    def signal(self, role: str) -> str | None:
        """The name, on its bus, of the signal that has `role`. `None` if no signal has it."""
        return self._names[role]

    def full_name(self, role: str) -> str | None:
        """The same with the bus before it, as the process image and scenarios name a signal."""
        name = self._names[role]
        return None if name is None else f"{role.partition('.')[0]}.{name}"

    def has(self, role: str) -> bool:
        return self._names[role] is not None

    def unfilled(self) -> list[str]:
        """The roles that no signal has."""
        return [role for role, name in self._names.items() if name is None]

    def of_signal(self, bus: str, name: str) -> list[str]:
        """The roles that a signal has."""
        return [f"{bus}.{role}" for role, holder in self._holders.get(bus, {}).items() if holder == name]

    def definition(self, role: str) -> Signal | None:
        """The ZWS signal that has `role`."""
        name = self._names[role]
        return None if name is None else self._zws_signals[role.partition(".")[0]][name]

    def span(self, role: str) -> int:
        """The highest value that `read` can give for a ZWS role. 0 if no signal has it."""
        signal = self.definition(role)
        return 0 if signal is None else signal.maximum - signal.zero

    def read(self, bus: str, signals: Mapping[str, T]) -> Mapping[str, T]:
        """The values of an event's `signals`, by role. A role that no signal has is left out."""
        if bus in self._same_names:
            return signals
        zeros = self._zeros.get(bus, {})
        values: dict[str, Any] = {}
        for role, name in self._holders.get(bus, {}).items():
            if name in signals:
                value: Any = signals[name]
                values[role] = value - zeros[name] if name in zeros else value
        return values

    def write(self, bus: str, values: Mapping[str, int]) -> dict[str, int]:
        """Raw values by signal, for `values` by role. Each is cut to what its signal can hold.

        A role that no signal has is left out. A signal that has several roles takes the highest value.
        """
        holders, zeros, limits = self._holders[bus], self._zeros[bus], self._limits.get(bus, {})
        raw: dict[str, int] = {}
        for role, value in values.items():
            name = holders.get(role)
            if name is None:
                continue
            if name in zeros:
                value += zeros[name]
            lowest, highest = limits.get(name, (0, 1))
            if not lowest <= value <= highest:
                value = lowest if value < lowest else highest
            if name not in raw or value > raw[name]:
                raw[name] = value
        return raw
