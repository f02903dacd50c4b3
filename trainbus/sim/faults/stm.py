"""Faults in SHP and Radiostop as an ETCS module. Only the trials of `trainbus test stm` show them."""

from trainbus.approval.stm import requests
from trainbus.approval.stm.functions import Times
from trainbus.approval.stm.module import Stm
from trainbus.sim.faults.base import Fault


class StmFault(Fault, Stm):
    """A subclass of this is a module with one fault."""

    role = "cab-car"
    on_bus = False


class LateSound(StmFault):
    """Misses the tolerance of the sound by a little."""

    name = "stm-late-sound"
    about = "sounds 0.2 s late"

    def __init__(self, times: Times) -> None:
        super().__init__(times._replace(sound=times.sound + 0.2))


class EarlyBrake(StmFault):
    """Leaves the driver too little time."""

    name = "stm-early-brake"
    about = "brakes 0.2 s early"

    def __init__(self, times: Times) -> None:
        super().__init__(times._replace(brake=times.brake - 0.2))


class ShortOwnAlarm(StmFault):
    """Lets the train go on too soon after its own alarm."""

    name = "stm-short-own-alarm"
    about = "releases 1 min after the driver's own alarm"

    def __init__(self, times: Times) -> None:
        super().__init__(times._replace(own_alarm=times.own_alarm / 2))


class HearsBothAntennas(StmFault):
    """Takes the magnets of the other direction for its own."""

    name = "stm-hears-both-antennas"
    about = "heeds the antenna of the cab that is not active"

    def is_over_a_magnet(self) -> bool:
        return bool(self.inputs.magnets)


class TakesEitherButton(StmFault):
    """Lets somebody in the rear cab acknowledge."""

    name = "stm-takes-either-button"
    about = "heeds the button of the cab that is not active"

    def is_button_pressed(self) -> bool:
        return bool(self.inputs.buttons - self.inputs_before.buttons)


class TakesAHeldButton(StmFault):
    """Looks at where the button is, and not at its push."""

    name = "stm-takes-a-held-button"
    about = "takes a jammed button for an acknowledgement"

    def is_button_pressed(self) -> bool:
        return self.cab in self.inputs.buttons or super().is_button_pressed()


class ReleasesAtStandstill(StmFault):
    """Keeps the rule of stand-alone SHP."""

    name = "stm-releases-at-standstill"
    about = "ends its braking only at a standstill"

    def step_shp(self, t: float, is_acknowledged: bool) -> None:
        super().step_shp(t, is_acknowledged and (self.shp.stage != "OH" or self.inputs.at_standstill))


class SeesAMagnetOnce(StmFault):
    """Sees only the beginning of a magnet, and so stays at rest while it stands on one."""

    name = "stm-sees-a-magnet-once"
    about = "does not begin again while it stands on a magnet"

    def is_over_a_magnet(self) -> bool:
        return super().is_over_a_magnet() and self.inputs.magnets != self.inputs_before.magnets


class ButtonEndsRadiostop(StmFault):
    """Overlooks an alarm once the button has been pressed."""

    name = "stm-button-ends-radiostop"
    about = "lets the button end a Radiostop braking"

    _is_cancelled = False

    def step_shp(self, t: float, is_acknowledged: bool) -> None:
        self._is_cancelled = self.radiostop.is_braking and (self._is_cancelled or is_acknowledged)
        super().step_shp(t, is_acknowledged)

    def wants_the_brake(self) -> bool:
        return super().wants_the_brake() and not self._is_cancelled


class SendsUnasked(StmFault):
    """Lets one touch of the display stop every train around."""

    name = "stm-sends-unasked"
    about = "sends an alarm without asking the driver to confirm"

    def take_display_button(self, t: float, button: int) -> None:
        if button == requests.ALARM_BUTTON:
            self.radiostop.send(t)


IN_ORDER: tuple[type[Fault], ...] = (
    LateSound,
    EarlyBrake,
    ShortOwnAlarm,
    HearsBothAntennas,
    TakesEitherButton,
    TakesAHeldButton,
    ReleasesAtStandstill,
    SeesAMagnetOnce,
    ButtonEndsRadiostop,
    SendsUnasked,
)
