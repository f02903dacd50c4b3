"""A middle coach.

A door opens at its button while its side is released and no closing is commanded. It closes on central
closing or, in TAV mode, by itself once nobody has pressed its button for a while.
"""

from collections.abc import Mapping
from typing import ClassVar

from trainbus.events import IbisTelegram
from trainbus.sim.base import SIDES, Control, Motion, Vehicle, switched_on, towards
from trainbus.sim.ibis_texts import SHOWN_AS

DOOR_SECONDS = 1.5
TAV_SECONDS = 3.0
BRAKE_SECONDS = 2.0
HAND_BRAKE = 0.1
"""The share of a full brake application that a hand brake gives."""


class Coach(Vehicle):
    """A coach works its doors, lights, displays and ep brake by what it hears on the cables."""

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
        self.doors = dict.fromkeys(SIDES, 0.0)
        """From 0, shut, to 1, wide open."""
        self.lights = False
        self.loudspeakers = False
        self.cylinder = 0.0
        """The ep brake's share of full pressure."""
        self.displays: dict[str, int | str] = {}
        self._opening: dict[str, float] = {}
        """For each side that is to be open, when its button was last pressed."""
        self._last_state: tuple[object, ...] = ()
        """All that the last step depended on. While that stays the same, a step has nothing to do."""

    @property
    def shut(self) -> bool:
        """Whether all doors are shut, which bridges the band-stop filter of the door loop."""
        return not (self.doors["left"] or self.doors["right"] or self.controls["door_forced"])

    def hear_ibis(self, telegram: IbisTelegram) -> None:
        if telegram.record and telegram.record in SHOWN_AS and telegram.fields:
            self.displays[SHOWN_AS[telegram.record]] = next(iter(telegram.fields.values()))

    def step(self, t: float, dt: float, motion: Motion) -> None:
        hears, controls = self.hears, self.controls
        state = (hears, *controls.values(), *self.doors.values(), self.cylinder)
        if state == self._last_state and not self._opening:
            return
        self._last_state = state
        self._move_doors(t, dt)
        if "fmz.lights_off" in hears or "uic558.lights_off" in hears:
            self.lights = False
        elif "fmz.lights_on" in hears or "uic558.lights_on" in hears:
            self.lights = True
        self.loudspeakers = "uic558.loudspeakers" in hears
        self._brake(dt)
        self.sends = switched_on(
            {
                "fmz.hand_brake": controls["hand_brake"],
                "fmz.air_spring": controls["air_spring"],
                "uic541.nbu": controls["alarm"],
                "uic558.telephone_driver": controls["intercom"],
            }
        )

    def _move_doors(self, t: float, dt: float) -> None:
        is_closing = "fmz.central_close" in self.hears or "uic558.close_doors" in self.hears
        for side, position in self.doors.items():
            if self.controls[f"door_{side}"] and f"fmz.door_release_{side}" in self.hears:
                self._opening[side] = t
            is_unused = t - self._opening.get(side, t) > TAV_SECONDS
            if is_closing or (is_unused and "fmz.tav_mode" in self.hears):
                self._opening.pop(side, None)
            target = 1.0 if side in self._opening else 0.0
            self.doors[side] = towards(position, target, dt / DOOR_SECONDS)

    def _brake(self, dt: float) -> None:
        if "uic541.ep_apply" in self.hears:
            self.cylinder = towards(self.cylinder, 1.0, dt / BRAKE_SECONDS)
        elif "uic541.ep_release" in self.hears:
            self.cylinder = towards(self.cylinder, 0.0, dt / BRAKE_SECONDS)
        if self.controls["alarm"] and "uic541.nbu_changeover" not in self.hears:
            # Unless the driver overrides it, the alarm handle opens the brake pipe by itself.
            self.braking = 1.0
        else:
            self.braking = HAND_BRAKE if self.controls["hand_brake"] else 0.0
