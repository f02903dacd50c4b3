"""Puts the ETCS module for SHP and Radiostop, with its counterpart, behind the simulated desk."""

import typing
from collections.abc import Mapping

from trainbus.approval.stm import requests
from trainbus.approval.stm.etcs import Desk
from trainbus.approval.stm.module import Defect, Inputs, Stm
from trainbus.approval.stm.on_board import OnBoard
from trainbus.approval.stm.values import STM
from trainbus.sim.base import Control, Motion, Setting, switched_on

CONTROLS: Mapping[str, Control] = {
    "cab": Control("a", "the active cab, as ETCS reports it to the module", ("a", "b")),
    "shp_magnet_b": Control(False, "the antenna of cab B is over an SHP magnet", timed=True),
    "button_b": Control(False, "the vigilance button of cab B", timed=True),
    "display_button": Control(False, "the SHP button on the ETCS display", timed=True),
    "alarm_button": Control(
        False, "the Radiostop button on that display (no radio signal is made)", timed=True
    ),
    "display_confirm": Control(
        False, "confirms the newest text on that display that asks for it", timed=True
    ),
    "self_test": Control(False, "has the module test itself, at a standstill"),
    "stm_defect": Control("none", "what is wrong with the module", typing.get_args(Defect)),
    "stm_isolated": Control(False, "the driver has isolated a module that failed"),
}
"""Those of the desk that act only with `etcs` on."""
SHARED_CONTROLS = ("active", "button", "shp_magnet", "radiostop", "radiostop_sent", "supervision_power")
"""The other controls of the desk that the module has."""
OBSERVATIONS = (
    "shp_lamp",
    "shp_lamp_b",
    "buzzer",
    "emergency_brake",
    "stm_ready",
    "radiostop_text",
    "alarm_sent",
)


class EtcsModule:
    """It is there from the moment when `etcs` is switched on, as if it had been running all along."""

    def __init__(self, module: Stm, t: float, desk: Mapping[str, Setting]) -> None:
        self.on_board = OnBoard(module)
        at_rest, cab = Inputs(power=bool(desk["supervision_power"])), Desk(cab=self._cab(desk))
        for earlier in (t - STM.number("module.self_test"), t):
            self.on_board.step(earlier, at_rest, cab)

    @staticmethod
    def _cab(desk: Mapping[str, Setting]) -> str:
        return str(desk["cab"]) if desk["active"] else ""

    def step(self, t: float, desk: Mapping[str, Setting], motion: Motion) -> None:
        inputs = Inputs(
            power=bool(desk["supervision_power"]),
            magnets=switched_on({"a": desk["shp_magnet"], "b": desk["shp_magnet_b"]}),
            buttons=switched_on({"a": desk["button"], "b": desk["button_b"]}),
            alarm_received=bool(desk["radiostop"]),
            radio_alarm_button=bool(desk["radiostop_sent"]),
            at_standstill=motion.at_standstill,
            self_test=bool(desk["self_test"]),
            defect=typing.cast("Defect", desk["stm_defect"]),
        )
        buttons = {requests.SHP_BUTTON: desk["display_button"], requests.ALARM_BUTTON: desk["alarm_button"]}
        of_etcs = Desk(
            cab=self._cab(desk),
            buttons=frozenset(button for button, is_down in buttons.items() if is_down),
            confirm=bool(desk["display_confirm"]),
            is_isolated=bool(desk["stm_isolated"]),
        )
        self.on_board.step(t, inputs, of_etcs)

    @property
    def braking(self) -> str | None:
        """The cause of an emergency braking."""
        module, etcs = self.on_board.module, self.on_board.etcs
        if not etcs.is_braking:
            return None
        return "radiostop" if module.radiostop.is_braking else "shp" if module.shp.stage == "OH" else "module"

    def observed(self) -> dict[str, bool]:
        """By the names of `OBSERVATIONS`."""
        etcs = self.on_board.etcs
        return {
            "shp_lamp": etcs.shows_the_shp_lamp("a"),
            "shp_lamp_b": etcs.shows_the_shp_lamp("b"),
            "buzzer": bool(etcs.sounds),
            "emergency_brake": etcs.is_braking,
            "stm_ready": etcs.stm_state == "DA",
            "radiostop_text": requests.ALARM_TEXT in etcs.texts,
            "alarm_sent": self.on_board.module.radiostop.is_sending,
        }
