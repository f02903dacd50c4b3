"""The controller of one retarder zone. Its only output toward the retarder is brake or release."""

from dataclasses import dataclass
from typing import Literal

from trainbus.errors import SignalError
from trainbus.trackside.hump.prediction import Prediction
from trainbus.trackside.hump.values import HUMP, ROUNDING, Command, Mode
from trainbus.trackside.hump.zone import Zone

_MARGIN, _HYSTERESIS = HUMP.number("zone.margin"), HUMP.number("zone.hysteresis")
_MARGIN_TO_BRAKE_AGAIN = 0.15


@dataclass(frozen=True, slots=True)
class Inputs:
    """What the controller's sensors tell it in one cycle."""

    cuts: int = 0
    """In the zone. The meter measures the first of them."""
    speed: float | None = None
    """`None` if the meter is not ready."""
    new_axles: int = 0
    """Those that have passed the detector since the last cycle."""
    axles_of_the_cut: int | None = None
    """From the hump's list, if there is one."""
    circuit_has_power: bool = True


def _require_step(speed: float, limits: list[float], step: float, who: str) -> None:
    if not (limits[0] <= speed <= limits[1] and abs(speed / step - round(speed / step)) < ROUNDING):
        raise SignalError(
            f"{who} lies from {limits[0]:g} to {limits[1]:g} m/s in steps of {step:g}, and is not {speed:g}"
        )


class ZoneController:
    """It begins as after power on: in the mode A, at the safe speed."""

    def __init__(self, zone: Zone) -> None:
        self.zone = zone
        self.command: Command = "release"
        self.is_shunting = False
        """While a locomotive shunts, nothing brakes by itself."""
        self.fault = ""
        self.is_catching_up = False
        self._mode: Literal["A", "PA", "R"] = "A"
        self._speeds: dict[str, float] = {}
        """The set speed of the mode A, and that of PA."""
        self._forced: Command | None = None
        self._effects: list[tuple[float, Command]] = []
        self._prediction: Prediction | None = None
        self._has_braked = self._sees_axles = False

    @property
    def mode(self) -> Mode:
        return "I" if self._forced and self._mode != "R" else self._mode

    @property
    def set_speed(self) -> float:
        return self._speeds.get(self._mode, self.zone.safe_speed)

    def choose_mode(self, mode: Literal["A", "PA", "R"]) -> None:
        if mode == "PA" and self.zone.is_the_second_of_its_track:
            raise SignalError("the second zone of a classification track must not run in PA")
        self._mode, self._forced = mode, None

    def set_automatically(self, speed: float | None) -> None:
        """With `None` the automatic set speed is lost, and the safe speed takes its place."""
        if speed is None:
            self._speeds.pop("A", None)
            return
        _require_step(
            speed, HUMP["zone.automatic_speeds"].value, HUMP.number("zone.automatic_step"), "a set speed"
        )
        self._speeds["A"] = speed

    def set_by_operator(self, speed: float) -> None:
        limits = HUMP[f"{self.zone.purpose}.operator_speeds"].value
        _require_step(
            speed,
            limits,
            HUMP.number("zone.operator_step"),
            f"an operator's speed in a {self.zone.purpose} zone",
        )
        self._speeds["PA"] = speed

    def force(self, command: Command | None) -> None:
        """The operator's brake or release, which holds until `None` ends it."""
        self._forced = command

    def restart(self) -> None:
        """As after a dip in the supply. The safe speed holds until a new one is set."""
        self._speeds, self._prediction = {}, None

    def step(self, t: float, inputs: Inputs) -> Command:
        was_catching_up, self.is_catching_up = self.is_catching_up, inputs.cuts > 1
        if not inputs.cuts or self.is_catching_up:
            self._prediction, self._has_braked = None, False
        elif inputs.speed is not None:
            if self._prediction is None:
                # The axles of a cut that has caught up passed the detector while the meter was on another.
                self._sees_axles = not was_catching_up and inputs.new_axles > 0
                self._prediction = Prediction(self.zone, self._effects, inputs.axles_of_the_cut)
            self._prediction.feed(t, inputs.speed, inputs.new_axles if self._sees_axles else 0)
        self.fault = self._fault(inputs)
        command = self._forced or self._decide(t, inputs)
        if command != self.command:
            self.command = command
            reaction = self.zone.brake_time if command == "brake" else self.zone.release_time
            self._effects[:] = [*self._effects[-3:], (t + reaction, command)]
        return command

    def _fault(self, inputs: Inputs) -> str:
        if not inputs.circuit_has_power:
            return "the control circuit has no power"
        if inputs.cuts and inputs.speed is None:
            return "the speed meter is not ready"
        return "the braking has no effect" if self._prediction and self._prediction.has_no_effect else ""

    def _decide(self, t: float, inputs: Inputs) -> Command:
        if self._mode == "R" or self.is_shunting or not inputs.circuit_has_power or inputs.cuts != 1:
            return "release"
        if inputs.speed is None or self._prediction is None:
            return self.command
        excess = self._prediction.speed_if_released(t) - self.set_speed
        if self.command == "brake":
            self._has_braked = True
            return "release" if excess <= self._prediction.loss_in_a_cycle() / 2 else "brake"
        if not self._has_braked:
            return "brake" if excess > _MARGIN else "release"
        has_settled = t >= self._effects[-1][0] + _HYSTERESIS
        return "brake" if has_settled and excess > _MARGIN_TO_BRAKE_AGAIN else "release"
