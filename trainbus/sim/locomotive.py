"""The locomotive.

It pulls only while all of these hold: the link is alive, the setpoint has been 0 since the link or the
main breaker last came back, one direction is plain, traction is demanded, no brake is on, and the train
is not rolling the other way. Pantograph, breaker and auxiliary brake stay as last commanded.

Under a profile that has no command for the pantograph or the breaker, that part is simply on.
"""

from collections.abc import Mapping
from typing import ClassVar

from trainbus.profile.model import Profile
from trainbus.sim.base import Control, Motion, towards
from trainbus.sim.commands import CommandReader
from trainbus.sim.station import Station
from trainbus.sim.voltages import LOWEST_LINE_VOLTS, NOMINAL_LINE_VOLTS, supply_ratio, voltage_word
from trainbus.zws.levels import Voltmeter

PANTOGRAPH_SECONDS = 1.5
EFFORT_RISE_SECONDS = 2.0
FULL_EFFORT_KN = 250.0
POWER_KW = 5600.0
ROLLING_BACK = 3.0
"""Metres a second against the chosen direction, up to which it still pulls."""
OWN_BRAKE = 0.3
"""The share of a full brake application that the auxiliary brake or the spring brake gives."""
HIGH_BRAKING = 0.8
"""The share above which it reports high braking."""

_TRIPS = ("overcurrent", "transformer_protection", "smoke_alarm")
"""The controls that open the main breaker."""


class Locomotive(Station):
    """The locomotive obeys the command telegrams, and reports its state in the status telegrams."""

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

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile, first_slot=profile.zws.link.cycle / 2)
        has = profile.roles.has
        has_pantograph = has("command.pantograph_raise") or has("command.pantograph_lower")
        self._is_electric = has_pantograph or has("status.line_voltage") or has("status.line_voltage_2")
        self._has_breaker = has("command.main_breaker_on") or has("command.main_breaker_off")
        self._has_setpoint = has("command.drive_setpoint")
        self._reader = CommandReader(profile)
        self._supply_ratio = supply_ratio(profile)
        self._voltmeter = Voltmeter(profile, "status.line_voltage")
        self._second_voltmeter = Voltmeter(profile, "status.line_voltage_2")

        self.pantograph = 0.0 if has_pantograph else 1.0
        """From 0, down, to 1, on the wire."""
        self.breaker_closed = False
        self.auxiliary_brake = False
        self.spring_brake = 0
        self.brake_setpoint = 0.0
        """The share of a full brake application that it is told to make."""
        self.demanded = self.effort = 0.0
        """Shares of the full tractive effort."""
        self.direction = 0
        """The cab car's: 1 forward, -1 reverse."""
        self.armed = False
        """The setpoint has been 0 since the link or the main breaker last came back."""
        self._command: Mapping[str, int] = {}
        """The last command, by role. It is empty in the safe state."""
        self._pantograph_target = self.pantograph
        self._has_tripped = self._is_too_fast = False
        self._at_standstill = True

    @property
    def reverser(self) -> int:
        """`direction` in its own terms, 1 being towards its own front."""
        return -self.direction if self.controls["turned"] else self.direction

    @property
    def line_volts(self) -> float:
        """A locomotive that makes its own power always has the nominal voltage."""
        if not self._is_electric:
            return NOMINAL_LINE_VOLTS
        return float(self.controls["line_voltage"]) if self.pantograph == 1 else 0.0

    @property
    def supply_volts(self) -> float:
        is_on = self.breaker_closed and self.controls["heating"]
        return self.line_volts * self._supply_ratio if is_on else 0.0

    def act(self, signals: Mapping[str, int]) -> None:
        if self.controls["zws_fault"]:
            return
        command = self._command = self._reader.read(signals)
        if command["pantograph_lower"]:
            self._pantograph_target = 0.0
        elif command["pantograph_raise"]:
            self._pantograph_target = 1.0
        if command["auxiliary_brake_apply"]:
            self.auxiliary_brake = True
        elif command["auxiliary_brake_release"]:
            self.auxiliary_brake = False
        self.spring_brake = max(command.get("spring_brake", 0), 0)
        self.brake_setpoint = self.heard_shares.share(command, "brake_setpoint")
        if command["main_breaker_off"]:
            self.breaker_closed = False
        if not command["main_breaker_on"]:
            self._has_tripped = False
        if not command["drive_setpoint" if self._has_setpoint else "traction_demand"]:
            self.armed = True

    def supervise(self, t: float) -> bool:
        is_alive = super().supervise(t)
        if self._command and (not is_alive or self.controls["zws_fault"]):
            self.enter_safe_state()
        return is_alive

    def enter_safe_state(self) -> None:
        """Forgets the last command, and ends traction at once."""
        self._command = {}
        self.demanded = self.effort = self.brake_setpoint = 0.0
        self.armed = False

    def step(self, t: float, dt: float, motion: Motion) -> None:
        self.supervise(t)
        self._at_standstill = motion.at_standstill
        self._is_too_fast = bool(self.controls["overspeed"]) or abs(motion.speed) > motion.TOP_SPEED
        self.pantograph = towards(self.pantograph, self._pantograph_target, dt / PANTOGRAPH_SECONDS)
        self._switch_breaker()
        self.direction = self._command.get("forward_1", 0) - self._command.get("reverse_1", 0)
        own_brake = OWN_BRAKE if self.auxiliary_brake or self.spring_brake else 0.0
        self.braking = max(self.brake_setpoint, own_brake)
        self.demanded = self._drive_setpoint() if self._may_pull(motion) else 0.0
        self.effort = min(self._attainable_effort(motion), self.effort + dt / EFFORT_RISE_SECONDS)

    def is_held_by_a_brake(self) -> bool:
        return self.braking > 0

    def values(self) -> Mapping[str, int]:
        command, controls = self._command, self.controls
        wants_electric_brake = bool(command.get("electric_brake")) and self.brake_setpoint > 0
        has_electric_brake = self.breaker_closed and not controls["electric_brake_fault"]
        line_volts, is_heating = self.line_volts, self.supply_volts > 0
        return {
            "electric_brake_on": wants_electric_brake and has_electric_brake,
            "direct_brake_applied": self.auxiliary_brake,
            "fan_battery_charging": self.breaker_closed and not command.get("fan_off"),
            "main_breaker_off": not self.breaker_closed,
            "brake_test": bool(command.get("brake_test")) and self._at_standstill,
            "electric_brake_fault": bool(controls["electric_brake_fault"]),
            "train_heating_on": is_heating,
            "train_heating_off": not is_heating,
            "high_braking": self.brake_setpoint > HIGH_BRAKING,
            "transformer_protection": bool(controls["transformer_protection"]),
            "overcurrent": bool(controls["overcurrent"]),
            "smoke_alarm": bool(controls["smoke_alarm"]),
            "zws_fault": not command,
            "stop": self._at_standstill,
            "continue_without": bool(controls["electric_brake_fault"]),
            "continue_with": bool(controls["motor_overtemperature"]),
            "overspeed": self._is_too_fast,
            "brake_position": int(controls["brake_position"]),
            "all_axles_traction_control": bool(controls["wheel_slip"]),
            "motor_overtemperature": bool(controls["motor_overtemperature"]),
            "line_voltage": voltage_word(self._voltmeter, line_volts),
            "line_voltage_2": voltage_word(self._second_voltmeter, line_volts),
            "tractive_effort_actual": self.sent_shares.number("tractive_effort_actual", self.effort),
            "tractive_effort_demanded": self.sent_shares.number("tractive_effort_demanded", self.demanded),
            "spring_brake": self.spring_brake,
        }

    def _switch_breaker(self) -> None:
        """After a trip, the breaker must be switched off before it closes again, where it can be switched."""
        if any(map(self.controls.get, _TRIPS)):
            self._has_tripped = True
        elif not self._has_breaker:
            self._has_tripped = False
        if self._has_tripped or self.line_volts < LOWEST_LINE_VOLTS:
            if self.breaker_closed and self.demanded:
                self.armed = False
            self.breaker_closed = False
        elif self._command.get("main_breaker_on") or not self._has_breaker:
            self.breaker_closed = True

    def _may_pull(self, motion: Motion) -> bool:
        command = self._command
        if not (self.armed and self.breaker_closed and self.direction and command["traction_demand"]):
            return False
        is_rolling_back = self.direction * motion.speed <= -ROLLING_BACK
        is_switched_off = command.get("control_off_a") or command.get("control_off_b")
        return not (is_rolling_back or is_switched_off or self._is_too_fast or self.is_held_by_a_brake())

    def _drive_setpoint(self) -> float:
        """A demand bit that comes with no setpoint asks for the full effort."""
        return self.heard_shares.share(self._command, "drive_setpoint") if self._has_setpoint else 1.0

    def _attainable_effort(self, motion: Motion) -> float:
        """The demanded effort, as far as the power, the motors and the wheels allow it."""
        by_power = POWER_KW / FULL_EFFORT_KN / max(abs(motion.speed), 1.0)
        by_motors = 0.5 if self.controls["motor_overtemperature"] else 1.0
        effort = min(self.demanded, by_power, by_motors)
        return effort * (2 / 3) if self.controls["wheel_slip"] else effort
