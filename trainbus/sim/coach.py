"""A middle coach.

A door opens at its button while its side is released and no closing is commanded. It closes on central
closing or, in TAV mode, by itself once nobody has pressed its button for a while.
"""

from collections.abc import Mapping
from typing import ClassVar

from trainbus.events import IbisTelegram
from trainbus.sim.base import Control, Motion, Vehicle, switched_on, towards

DOOR_SECONDS = 1.5
TAV_SECONDS = 3.0
BRAKE_SECONDS = 2.0

_DISPLAYS = {
    "DS001": "line",
    "DS003a": "destination",
    "DS003c": "next_stop",
    "DS009": "next_stop",
    "DS010": "stop",
}


class Coach(Vehicle):
    TONNES = 50.0
    CONTROLS: ClassVar[Mapping[str, Control]] = {
        "door_left": Control(False, "a passenger presses the left door button"),
        "door_right": Control(False, "a passenger presses the right door button"),
        "door_forced": Control(False, "a door is held open, released or not"),
        "hand_brake": Control(False, "applied"),
        "alarm": Control(False, "the passenger alarm handle is pulled"),
        "intercom": Control(False, "a passenger calls the driver"),
        "air_spring": Control(False, "the air spring reports"),
    }

    def __init__(self) -> None:
        super().__init__()
        self.doors = {"left": 0.0, "right": 0.0}
        """From 0, shut, to 1, wide open."""
        self.lights = False
        self.loudspeakers = False
        self.cylinder = 0.0
        """The ep brake's share of full pressure."""
        self.displays: dict[str, int | str] = {}
        self._opening: dict[str, float] = {}
        """For each side that is to be open, when its button was last pressed."""
        self._settled: tuple[object, ...] = ()

    @property
    def shut(self) -> bool:
        """All doors are, which bridges the band-stop filter of the door loop."""
        return not (self.doors["left"] or self.doors["right"] or self.controls["door_forced"])

    def hear_ibis(self, telegram: IbisTelegram) -> None:
        if telegram.record in _DISPLAYS and telegram.fields:
            self.displays[_DISPLAYS[telegram.record]] = next(iter(telegram.fields.values()))

    def step(self, t: float, dt: float, motion: Motion) -> None:
        hears, controls = self.hears, self.controls
        state = (hears, *controls.values(), *self.doors.values(), self.cylinder)
        if state == self._settled and not self._opening:
            return
        self._settled = state
        closing = "fmz.central_close" in hears or "uic558.close_doors" in hears
        for side, position in self.doors.items():
            if controls[f"door_{side}"] and f"fmz.door_release_{side}" in hears:
                self._opening[side] = t
            if closing or ("fmz.tav_mode" in hears and t - self._opening.get(side, t) > TAV_SECONDS):
                self._opening.pop(side, None)
            self.doors[side] = towards(position, side in self._opening, dt / DOOR_SECONDS)

        if "fmz.lights_off" in hears or "uic558.lights_off" in hears:
            self.lights = False
        elif "fmz.lights_on" in hears or "uic558.lights_on" in hears:
            self.lights = True
        self.loudspeakers = "uic558.loudspeakers" in hears
        if "uic541.ep_apply" in hears or "uic541.ep_release" in hears:
            self.cylinder = towards(self.cylinder, "uic541.ep_apply" in hears, dt / BRAKE_SECONDS)
        # Unless the driver overrides it, the alarm handle opens the brake pipe by itself.
        vents = controls["alarm"] and "uic541.nbu_changeover" not in hears
        self.braking = 1.0 if vents else 0.1 * bool(controls["hand_brake"])
        self.sends = switched_on(
            {
                "fmz.hand_brake": controls["hand_brake"],
                "fmz.air_spring": controls["air_spring"],
                "uic541.nbu": controls["alarm"],
                "uic558.telephone_driver": controls["intercom"],
            }
        )
