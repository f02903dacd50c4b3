"""Faults in the driver supervision of a cab car."""

from collections.abc import Mapping

from trainbus.profile.needs import Needs
from trainbus.sim.base import Motion, Setting
from trainbus.sim.faults.base import SETPOINT, SupervisionFault

_BRAKE = "command.brake_setpoint"


class LateShp(SupervisionFault):
    """Gives the driver too much time after an SHP magnet."""

    name = "late-shp"
    about = "brakes 2 s late for SHP"
    needs = Needs(roles=(_BRAKE,))

    def seconds_to_brake(self, warning: str, desk: Mapping[str, Setting]) -> float:
        seconds = super().seconds_to_brake(warning, desk)
        return seconds + 2.0 if warning == "shp" else seconds


class IgnoresStuckButton(SupervisionFault):
    """Takes a button that is held down for one that is pressed again and again."""

    name = "ignores-stuck-button"
    about = "takes a jammed vigilance button for an alert driver"
    needs = Needs(roles=((SETPOINT, _BRAKE),))

    def note_stuck_button(self, t: float, motion: Motion) -> None:
        self.acknowledge(t, motion)


class NoVigilance(SupervisionFault):
    """Asks for no sign of life from the driver at any speed."""

    name = "no-vigilance"
    about = "never runs CA"
    needs = Needs(roles=(SETPOINT,))

    def needs_vigilance(self, motion: Motion) -> bool:
        return False


class RadiostopCanBeCancelled(SupervisionFault):
    """Overlooks Radiostop for ever, once the button has been pressed during its braking."""

    name = "radiostop-can-be-cancelled"
    about = "lets the button end a Radiostop braking"
    needs = Needs(roles=(_BRAKE, "status.stop"))

    _is_cancelled = False

    def is_held_by_radiostop(self, t: float, desk: Mapping[str, Setting]) -> bool:
        if desk["button"] and self.own_braking == "radiostop":
            self._is_cancelled = True
            self.own_braking = None
        return not self._is_cancelled and super().is_held_by_radiostop(t, desk)
