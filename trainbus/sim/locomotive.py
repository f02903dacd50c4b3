"""The locomotive.

It pulls only while all of these hold: the link is alive, the setpoint has been 0 since the link or the
main breaker last came back, one direction is plain, traction is demanded, no brake is on, and the train
is not rolling the other way. Pantograph, breaker and auxiliary brake stay as last commanded.
"""

from collections.abc import Iterable, Mapping
from typing import ClassVar

from trainbus.profile.model import Profile
from trainbus.profile.roles import ROLES
from trainbus.sim.base import Control, Motion, towards
from trainbus.sim.commands import CommandReader
from trainbus.sim.station import Station

PANTOGRAPH_SECONDS = 1.5
NOMINAL_LINE_VOLTS = 3000
LOWEST_LINE_VOLTS = 1800
FULL_SCALE_LINE_VOLTS = 5100
"""The highest value of a line voltage signal that has no scale in volts."""
EFFORT_RISE_SECONDS = 2.0
FULL_EFFORT_KN = 250.0
POWER_KW = 5600.0
ROLLING_BACK = 3.0
"""Metres a second against the chosen direction, up to which it still pulls."""

_TRIPS = ("overcurrent", "transformer_protection", "smoke_alarm")
_VOLTS_IN_UNIT = {"": 1, "v": 1, "kv": 1000}
_BEATS = {
    "raise-beats-lower": ("pantograph_raise", "pantograph_lower"),
    "on-beats-off": ("main_breaker_on", "main_breaker_off"),
    "release-beats-apply": ("auxiliary_brake_release", "auxiliary_brake_apply"),
}


def _supply_ratio(profile: Profile) -> float:
    """The voltage of the train supply for each volt on the line."""
    if profile.supply is None:
        return 1.0
    lowest, highest = profile.supply.continuous_volts
    return min(max(profile.supply.nominal_volts, lowest), highest) / NOMINAL_LINE_VOLTS


def _voltage_scale(profile: Profile, role: str) -> tuple[float, float, int]:
    """The volts at the zero of a line voltage signal and at its highest value, and the steps between."""
    signal, span = profile.roles.definition(f"status.{role}"), profile.roles.span(f"status.{role}")
    if not (signal and span and signal.step and signal.unit.lower() in _VOLTS_IN_UNIT):
        return 0.0, FULL_SCALE_LINE_VOLTS, span
    unit = _VOLTS_IN_UNIT[signal.unit.lower()]
    return signal.scaled(signal.zero) * unit, signal.scaled(signal.maximum) * unit, span


class Locomotive(Station):
    ROLE = "locomotive"
    TONNES = 84.0
    CONTROLS: ClassVar[Mapping[str, Control]] = {
        "line_voltage": Control(NOMINAL_LINE_VOLTS, "volts on the overhead line", highest=6000),
        "turned": Control(False, "its front faces away from the cab car"),
        "heating": Control(True, "the train supply switch"),
        "brake_position": Control(1, "the code that it reports", highest=3),
        "overcurrent": Control(False, "trips the main breaker"),
        "transformer_protection": Control(False, "trips the main breaker"),
        "smoke_alarm": Control(False, "trips the main breaker"),
        "motor_overtemperature": Control(False, "halves the effort"),
        "wheel_slip": Control(False, "traction control takes a third of the effort"),
        "electric_brake_fault": Control(False, "the electric brake is out of use"),
        "overspeed": Control(False, "as if above the top speed: no traction"),
        "zws_fault": Control(False, "its ZWS unit has failed: the safe state"),
    }

    def __init__(self, profile: Profile, faults: Iterable[str] = ()) -> None:
        super().__init__(profile, faults, first_slot=profile.zws.link.cycle / 2)
        has = profile.roles.has
        has_pantograph = has("command.pantograph_raise") or has("command.pantograph_lower")
        self._is_electric = has_pantograph or has("status.line_voltage") or has("status.line_voltage_2")
        self._has_breaker = has("command.main_breaker_on") or has("command.main_breaker_off")
        self._has_setpoint = has("command.drive_setpoint")
        self._reader = CommandReader(profile)
        self._supply_ratio = _supply_ratio(profile)
        self._voltage_scales = {
            role: _voltage_scale(profile, role) for role in ("line_voltage", "line_voltage_2")
        }
        self.pantograph = 0.0 if has_pantograph else 1.0
        """From 0, down, to 1, on the wire."""
        self.breaker_closed = False
        self.auxiliary_brake = False
        self.spring_brake = 0
        self.demanded = self.effort = 0.0
        """Shares of the full tractive effort."""
        self.direction = 0
        """The cab car's: 1 forward, -1 reverse."""
        self._command: Mapping[str, int] = {}
        self._raise = not has_pantograph
        self._armed = self._tripped = self._deaf = self._overspeed = False
        self._standing = True

    @property
    def reverser(self) -> int:
        """`direction` in its own terms, 1 being towards its own front."""
        return -self.direction if self.controls["turned"] else self.direction

    @property
    def line_volts(self) -> float:
        if not self._is_electric:
            return NOMINAL_LINE_VOLTS
        return float(self.controls["line_voltage"]) if self.pantograph == 1 else 0.0

    @property
    def supply_volts(self) -> float:
        volts = (
            self.line_volts * self._supply_ratio if self.breaker_closed and self.controls["heating"] else 0.0
        )
        return volts * 1.75 if "supply-overvoltage" in self.faults else volts

    def act(self, signals: Mapping[str, int]) -> None:
        if self._deaf or self.controls["zws_fault"]:
            return
        command = self._command = self._reader.read(self._misread(signals))
        if command.get("pantograph_raise") or command.get("pantograph_lower"):
            self._raise = not command.get("pantograph_lower")
        if command.get("auxiliary_brake_apply") or command.get("auxiliary_brake_release"):
            self.auxiliary_brake = bool(command.get("auxiliary_brake_apply"))
        self.spring_brake = command.get("spring_brake", 0)
        self.breaker_closed &= not command.get("main_breaker_off")
        self._tripped &= bool(command["main_breaker_on"])
        self._armed |= not command["drive_setpoint" if self._has_setpoint else "traction_demand"]

    def supervise(self, t: float) -> bool:
        alive = super().supervise(t)
        if self._command and (not alive or self.controls["zws_fault"]):
            hung_in_braking = self.link.state == "hung" and self._command.get("brake_setpoint", 0) > 0
            self._deaf = ("never-recovers" in self.faults and self.demanded > 0) or (
                "deaf-after-hang-in-braking" in self.faults and hung_in_braking
            )
            self._command, self.demanded, self.effort = {}, 0.0, 0.0
            self._armed = "restarts-traction" in self.faults
        return alive

    def step(self, t: float, dt: float, motion: Motion) -> None:
        self.supervise(t)
        command, controls = self._command, self.controls
        self._standing = motion.standing
        self._overspeed = bool(controls["overspeed"]) or abs(motion.speed) > motion.TOP_SPEED
        self.pantograph = towards(self.pantograph, self._raise, dt / PANTOGRAPH_SECONDS)
        self._switch_breaker()

        self.direction = command.get("forward_1", 0) - command.get("reverse_1", 0)
        brake = self.heard_shares.share(command, "brake_setpoint")
        self.braking = max(brake, 0.3 if self.auxiliary_brake or self.spring_brake else 0.0)
        pulls = (
            self._armed
            and self.breaker_closed
            and command.get("traction_demand")
            and self.direction
            and self.direction * motion.speed > -ROLLING_BACK
            and (not self.braking or (brake and "pulls-against-brake" in self.faults))
            and not (command.get("control_off_a") or command.get("control_off_b") or self._overspeed)
        )
        self.demanded = self._setpoint() if pulls else 0.0
        available = min(
            POWER_KW / FULL_EFFORT_KN / max(abs(motion.speed), 1.0),
            0.5 if controls["motor_overtemperature"] else 1.0,
        )
        target = min(self.demanded, available) * (2 / 3 if controls["wheel_slip"] else 1)
        self.effort = min(target, self.effort + dt / EFFORT_RISE_SECONDS)

    def _setpoint(self) -> float:
        """A demand that comes with no setpoint asks for the full effort."""
        return self.heard_shares.share(self._command, "drive_setpoint") if self._has_setpoint else 1.0

    def _reported_voltage(self, role: str) -> int:
        lowest, highest, span = self._voltage_scales[role]
        volts = self.line_volts
        number = round(min((volts - lowest) / (highest - lowest), 1.0) * span)
        return max(number, 1 if volts >= LOWEST_LINE_VOLTS else 0)

    def _switch_breaker(self) -> None:
        if any(map(self.controls.get, _TRIPS)):
            self._tripped = True
        elif not self._has_breaker:
            self._tripped = False
        if self._tripped or self.line_volts < LOWEST_LINE_VOLTS:
            if self.breaker_closed and self.demanded:
                self._armed = False
            self.breaker_closed = False
        elif self._command.get("main_breaker_on") or not self._has_breaker:
            self.breaker_closed = True

    def signals(self) -> Mapping[str, int]:
        command, controls = self._command, self.controls
        brake = self.heard_shares.share(command, "brake_setpoint")
        electric = command.get("electric_brake") and brake and not controls["electric_brake_fault"]
        return {
            "electric_brake_on": bool(electric and self.breaker_closed),
            "direct_brake_applied": self.auxiliary_brake,
            "fan_battery_charging": self.breaker_closed and not command.get("fan_off"),
            "main_breaker_off": not self.breaker_closed,
            "brake_test": bool(command.get("brake_test")) and self._standing,
            "electric_brake_fault": bool(controls["electric_brake_fault"]),
            "train_heating_on": self.supply_volts > 0,
            "train_heating_off": self.supply_volts == 0,
            "high_braking": brake > 0.8,
            "transformer_protection": bool(controls["transformer_protection"]),
            "overcurrent": bool(controls["overcurrent"]) and "hides-overcurrent" not in self.faults,
            "smoke_alarm": bool(controls["smoke_alarm"]),
            "zws_fault": not command,
            "stop": self._standing,
            "continue_without": bool(controls["electric_brake_fault"]),
            "continue_with": bool(controls["motor_overtemperature"]),
            "overspeed": self._overspeed,
            "brake_position": int(controls["brake_position"]),
            "all_axles_traction_control": bool(controls["wheel_slip"]),
            "motor_overtemperature": bool(controls["motor_overtemperature"]),
            "line_voltage": self._reported_voltage("line_voltage"),
            "line_voltage_2": self._reported_voltage("line_voltage_2"),
            "tractive_effort_actual": self.sent_shares.number("tractive_effort_actual", self.effort),
            "tractive_effort_demanded": self.sent_shares.number("tractive_effort_demanded", self.demanded),
            "spring_brake": self.spring_brake,
        }

    def _misread(self, signals: Mapping[str, int]) -> Mapping[str, int]:
        if not self.faults:
            return signals
        read = dict.fromkeys(ROLES["command"], 0) | dict(self.profile.roles.read("command", signals))
        if "trusts-one-direction-bit" in self.faults:
            read |= {"forward_2": read["forward_1"], "reverse_2": read["reverse_1"]}
        if "forward-beats-reverse" in self.faults and read["forward_1"]:
            read |= {"reverse_1": False, "reverse_2": False}
        if "reserved-bit-pulls" in self.faults and read["reserved_zero"]:
            read["traction_demand"] = True
        for fault, (winner, loser) in _BEATS.items():
            if fault in self.faults and read[winner]:
                read[loser] = False
        return {**signals, **self.profile.roles.write("command", read)}
