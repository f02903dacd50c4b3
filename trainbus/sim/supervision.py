"""Driver supervision in the leading cab: SHP, CA and Radiostop.

A warning (`shp`, `ca` or `stuck`) lights a lamp, sounds the buzzer after `buzzer` seconds and brakes
after `brake`. A short press of the button clears one warning when it is let go, CA first. A braking
ends in three steps: standstill, the button, the restart. Radiostop also needs its alarm to be over.
"""

import math
from collections.abc import Mapping

from trainbus.profile.schema import Supervision
from trainbus.sim.base import Motion, Setting

_CLEARED_FIRST = ("stuck", "ca", "shp")
_EARLY = 1e-9


class DriverSupervision:
    def __init__(self, timing: Supervision, faults: frozenset[str] = frozenset()) -> None:
        self.warnings: dict[str, float] = {}
        """When each pending warning began."""
        self.braking: str | None = None
        """The cause of an emergency braking."""
        self.shp_lamp = self.ca_lamp = self.buzzer = False
        self._timing, self._faults = timing, faults
        self._pressed: float | None = None
        self._acknowledged = self._restart_held = self._own_alarm = self._cancelled = False
        self._vigilant_since = 0.0
        self._own_alarm_until = -math.inf

    def step(self, t: float, desk: Mapping[str, Setting], motion: Motion) -> None:
        if not desk["active"]:
            self.warnings.clear()
            self.shp_lamp = self.ca_lamp = self.buzzer = False
            self._vigilant_since, self._pressed = t, None
            return
        timing = self._timing
        self._button(t, bool(desk["button"]), motion)
        if desk["shp_magnet"] and not self.braking:
            self.warnings.setdefault("shp", t)
        if abs(motion.speed) <= timing.vigilance_speed * motion.TOP_SPEED or "no-vigilance" in self._faults:
            self._vigilant_since = t
        elif t - self._vigilant_since >= timing.vigilance_period - _EARLY:
            self.warnings.setdefault("ca", t)

        if desk["radiostop_sent"] and not self._own_alarm:
            self._own_alarm_until = t + timing.radiostop_own_alarm
        self._own_alarm = bool(desk["radiostop_sent"])
        held = "radiostop" if desk["radiostop"] or t < self._own_alarm_until else None
        if "radiostop-can-be-cancelled" in self._faults and desk["button"] and self.braking == "radiostop":
            self._cancelled, self.braking = True, None
        if self._cancelled:
            held = None
        held = held or (None if desk["supervision_power"] else "power")
        limit = timing.etcs_brake if desk["etcs"] else timing.brake
        for name, since in self.warnings.items():
            late = 2.0 if name == "shp" and "late-shp" in self._faults else 0.0
            if t - since >= limit + late - _EARLY:
                self.braking = self.braking or name
        if held:
            self.braking, self._acknowledged = held, False
        elif self._acknowledged and desk["restart"] and not self._restart_held:
            self.braking, self._acknowledged = None, False
        self._restart_held = bool(desk["restart"])

        blinking = self.warnings.get("ca", self.warnings.get("stuck"))
        self.shp_lamp = "shp" in self.warnings
        self.ca_lamp = blinking is not None and ((t - blinking) * timing.vigilance_blink + _EARLY) % 1 < 0.5
        self.buzzer = t - min(self.warnings.values(), default=t) >= timing.buzzer - _EARLY

    def _button(self, t: float, down: bool, motion: Motion) -> None:
        if down and self._pressed is None:
            self._pressed = t
        if self._pressed is None:
            return
        stuck = t - self._pressed >= self._timing.stuck_button - _EARLY
        if not down:
            self._pressed = None
            if not stuck:
                self._acknowledge(t, motion)
        elif stuck and "ignores-stuck-button" in self._faults:
            self._acknowledge(t, motion)
        elif stuck:
            self.warnings.setdefault("stuck", t)

    def _acknowledge(self, t: float, motion: Motion) -> None:
        if self.braking:
            if motion.standing:
                self.warnings.clear()
                self._acknowledged = True
            return
        name = next((name for name in _CLEARED_FIRST if name in self.warnings), None)
        if name:
            del self.warnings[name]
        if name == "ca":
            self._vigilant_since = t
