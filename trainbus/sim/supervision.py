"""Driver supervision in the leading cab: SHP, CA and Radiostop.

A warning (`shp`, `ca` or `stuck`) lights a lamp, sounds the buzzer after `buzzer` seconds and brakes
after `brake`. A short press of the button clears one warning when it is let go, CA first. A braking
ends in three steps: standstill, the button, the restart. Radiostop also needs its alarm to be over.

With the control `etcs` on, SHP and Radiostop are those of the ETCS module, and these rules hold for CA.
"""

import math
from collections.abc import Mapping

from trainbus.approval.stm.functions import Times
from trainbus.approval.stm.module import Stm
from trainbus.profile.schema import Supervision
from trainbus.sim.base import Motion, Setting
from trainbus.sim.etcs_module import EtcsModule

_CLEARED_FIRST = ("stuck", "ca", "shp")
_LEFT_TO_THE_MODULE = {
    "shp_magnet": False,
    "radiostop": False,
    "radiostop_sent": False,
    "supervision_power": True,
}
_ROUNDING = 1e-9
"""A time that falls short by no more than this has passed."""


class DriverSupervision:
    """Watches that the driver is alert and heeds each warning, and brakes the train if not."""

    def __init__(self, timing: Supervision, module_type: type[Stm] = Stm) -> None:
        self.warnings: dict[str, float] = {}
        """When each pending warning began."""
        self.own_braking: str | None = None
        """The cause of an emergency braking by these rules."""
        self.etcs_module: EtcsModule | None = None
        self._module_type = module_type
        self.shp_lamp = self.ca_lamp = self.buzzer = False
        self._timing = timing
        self._pressed_at: float | None = None
        self._braking_is_acknowledged = self._restart_was_pressed = self._was_sending_alarm = False
        self._vigilant_since = 0.0
        self._own_alarm_until = -math.inf

    @property
    def braking(self) -> str | None:
        """The cause of an emergency braking."""
        return self.own_braking or (self.etcs_module.braking if self.etcs_module else None)

    def step(self, t: float, desk: Mapping[str, Setting], motion: Motion) -> None:
        if not desk["etcs"]:
            self.etcs_module = None
            self._step_alone(t, desk, motion)
            return
        if self.etcs_module is None:
            times = Times(self._timing.buzzer, self._timing.etcs_brake, self._timing.radiostop_own_alarm)
            self.etcs_module = EtcsModule(self._module_type(times), t, desk)
        self.etcs_module.step(t, desk, motion)
        button = desk["button"] if desk["cab"] == "a" else desk["button_b"]
        self._step_alone(t, {**desk, **_LEFT_TO_THE_MODULE, "button": button}, motion)
        observed = self.etcs_module.observed()
        self.shp_lamp, self.buzzer = self.shp_lamp or observed["shp_lamp"], self.buzzer or observed["buzzer"]

    def _step_alone(self, t: float, desk: Mapping[str, Setting], motion: Motion) -> None:
        if not desk["active"]:
            self.warnings.clear()
            self.shp_lamp = self.ca_lamp = self.buzzer = False
            self._vigilant_since, self._pressed_at = t, None
            return
        self._watch_button(t, bool(desk["button"]), motion)
        self._raise_warnings(t, desk, motion)
        if desk["attentive"] and "ca" in self.warnings:
            self.acknowledge(t, motion)
        self._decide_braking(t, desk)
        self._show_warnings(t)

    def needs_vigilance(self, motion: Motion) -> bool:
        """Whether the train is fast enough for CA to run."""
        return abs(motion.speed) > self._timing.vigilance_speed * motion.TOP_SPEED

    def seconds_to_brake(self, warning: str, desk: Mapping[str, Setting]) -> float:
        """How long a warning may go unheeded."""
        return self._timing.brake

    def is_held_by_radiostop(self, t: float, desk: Mapping[str, Setting]) -> bool:
        return bool(desk["radiostop"]) or t < self._own_alarm_until

    def note_stuck_button(self, t: float, motion: Motion) -> None:
        """Is called at each step for which the button has been held too long."""
        self.warnings.setdefault("stuck", t)

    def acknowledge(self, t: float, motion: Motion) -> None:
        """Clears one warning or, at a standstill, allows the restart after a braking."""
        if self.own_braking:
            if motion.at_standstill:
                self.warnings.clear()
                self._braking_is_acknowledged = True
            return
        warning = next((name for name in _CLEARED_FIRST if name in self.warnings), None)
        if warning:
            del self.warnings[warning]
        if warning == "ca":
            self._vigilant_since = t

    def _watch_button(self, t: float, is_down: bool, motion: Motion) -> None:
        if is_down and self._pressed_at is None:
            self._pressed_at = t
        if self._pressed_at is None:
            return
        is_stuck = t - self._pressed_at >= self._timing.stuck_button - _ROUNDING
        if not is_down:
            self._pressed_at = None
            if not is_stuck:
                self.acknowledge(t, motion)
        elif is_stuck:
            self.note_stuck_button(t, motion)

    def _raise_warnings(self, t: float, desk: Mapping[str, Setting], motion: Motion) -> None:
        if desk["shp_magnet"] and not self.own_braking:
            self.warnings.setdefault("shp", t)
        if not self.needs_vigilance(motion):
            self._vigilant_since = t
        elif t - self._vigilant_since >= self._timing.vigilance_period - _ROUNDING:
            self.warnings.setdefault("ca", t)

    def _decide_braking(self, t: float, desk: Mapping[str, Setting]) -> None:
        if desk["radiostop_sent"] and not self._was_sending_alarm:
            self._own_alarm_until = t + self._timing.radiostop_own_alarm
        self._was_sending_alarm = bool(desk["radiostop_sent"])
        is_held_by_radiostop = self.is_held_by_radiostop(t, desk)
        for warning, since in self.warnings.items():
            if not self.own_braking and t - since >= self.seconds_to_brake(warning, desk) - _ROUNDING:
                self.own_braking = warning
        if is_held_by_radiostop or not desk["supervision_power"]:
            self.own_braking = "radiostop" if is_held_by_radiostop else "power"
            self._braking_is_acknowledged = False
        elif self._braking_is_acknowledged and desk["restart"] and not self._restart_was_pressed:
            self.own_braking = None
            self._braking_is_acknowledged = False
        self._restart_was_pressed = bool(desk["restart"])

    def _show_warnings(self, t: float) -> None:
        if not self.warnings:
            self.shp_lamp = self.ca_lamp = self.buzzer = False
            return
        self.shp_lamp = "shp" in self.warnings
        self.buzzer = t - min(self.warnings.values()) >= self._timing.buzzer - _ROUNDING
        blinking_since = self.warnings.get("ca", self.warnings.get("stuck"))
        if blinking_since is None:
            self.ca_lamp = False
        else:
            blinks = (t - blinking_since) * self._timing.vigilance_blink + _ROUNDING
            self.ca_lamp = blinks % 1 < 0.5
