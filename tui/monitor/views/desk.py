"""The Desk view, from which a person drives the simulated train, or the end that we stand in for."""

from collections.abc import Callable, Sequence
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from trainbus.events import CHANNELS, Channel
from trainbus.profile.needs import Needs
from trainbus.profile.roles import DOOR_LOOP
from trainbus.sim.base import Setting
from trainbus.sim.cab_car import CabCar
from trainbus.sim.coach import Coach
from trainbus.sim.train import Train
from trainbus.text import printable
from tui.monitor import desk_needs
from tui.monitor.desk import levers
from tui.monitor.drawing import BAD, QUIET, UNSURE, fit, labelled
from tui.monitor.layout import Section, stacked
from tui.monitor.lever import Lever
from tui.monitor.panels import Panel, Row, available, closed_or_open, role_row
from tui.monitor.presenter import Presenter
from tui.monitor.widgets import Lines, Rows

PRESS_SECONDS = 0.4
"""For this long a push button stays pressed."""

_LABEL_WIDTH = 16


def _link_row(channel: Channel) -> Row:
    def draw(presenter: Presenter, width: int) -> Text:
        return labelled(presenter.translate(channel), presenter.link(channel), _LABEL_WIDTH)

    return Row(Needs(buses=(channel,)), draw)


_ON_THE_BUS = Panel(
    "Train",
    [
        *map(_link_row, CHANNELS),
        role_row("status.line_voltage", Presenter.value, label_width=_LABEL_WIDTH),
        role_row("command.drive_setpoint", Presenter.value, "Setpoint", _LABEL_WIDTH),
        role_row("status.tractive_effort_actual", Presenter.value, "Actual", _LABEL_WIDTH),
        role_row(DOOR_LOOP, closed_or_open, "Door loop", _LABEL_WIDTH),
    ],
)


class DeskView(Rows):
    """Lists the levers of the desk, and works the chosen one."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("left", "shift(-1)"), Binding("right", "shift(1)")]
    KEYS = (("down", "choose"), ("left", "change"), ("right", "change"))

    def __init__(self, presenter: Presenter) -> None:
        super().__init__(presenter)
        desk = presenter.input.desk
        self._levers = levers(desk.trip, presenter.equipment, presenter.input.io) if desk else []

    def count(self) -> int:
        return len(self._levers)

    def head(self, width: int) -> Sequence[Text]:
        if self._levers:
            return []
        return [Text(self.presenter.translate("The desk needs the source sim, or --transmit-as."), UNSURE)]

    def foot(self, width: int) -> Sequence[Text]:
        """The simulator's description of the chosen control, which exists only in English."""
        if self._levers and self.presenter.language == "en":
            return [Text(self._levers[self.cursor].control.about, QUIET)]
        return [Text()]

    def row(self, index: int, width: int) -> Text:
        translate, lever = self.presenter.translate, self._levers[index]
        value = lever.get()
        if value is None:
            shown = Text(f"? {translate('unknown')}", UNSURE)
        elif isinstance(value, bool):
            shown = self.presenter.lamp(value)
        elif isinstance(value, str):
            shown = Text(f"◂ {translate(value)} ▸", "bold")
        else:
            shown = Text(f"◂ {value:g} ▸", "bold")
        group = fit(translate(lever.group), 11, QUIET)
        return Text.assemble(group, " ", labelled(translate(lever.label) + lever.suffix, shown, 22))

    def action_choose(self) -> None:
        self.action_shift(1, wrap=True)

    def action_shift(self, notches: int, wrap: bool = False) -> None:
        if self._levers:
            lever = self._levers[self.cursor]
            self._set_in_train(lever, lambda: lever.moved(notches, wrap))
            if lever.springs_back:
                self.set_timer(PRESS_SECONDS, lambda: self._set_in_train(lever, lambda: False))

    def _set_in_train(self, lever: Lever, value: Callable[[], Setting]) -> None:
        """The value too is worked out in the train's thread, so that quick key presses add up."""
        if desk := self.presenter.input.desk:
            desk.call(lambda _: lever.set(value()))


class Instruments(Lines):
    """Shows beside the desk what its levers do: on the bus, and inside the simulator."""

    def __init__(self, presenter: Presenter) -> None:
        super().__init__(presenter)
        self._panels = available(presenter, [_ON_THE_BUS])
        self._has_supervision = presenter.equipment.meets(desk_needs.SUPERVISION)
        self._has_doors = presenter.equipment.meets(desk_needs.DOORS)

    def lines(self, width: int, height: int) -> Sequence[Text]:
        desk = self.presenter.input.desk
        if desk is None:
            return []
        sections = [panel.drawn(self.presenter, width) for panel in self._panels]
        sections.append(self._inside(desk.trip.train, most_coaches=max(height - 16, 1)))
        return stacked(sections, width, spaced=True)

    def _inside(self, train: Train, most_coaches: int) -> Section:
        translate = self.presenter.translate
        speed = Text(f"{train.motion.speed * 3.6:.0f} km/h", "bold")
        lines = [labelled(translate("Speed"), speed, _LABEL_WIDTH)]
        if train.cab and self._has_supervision:
            lines += self._cab(train.cab)
        for number, coach in enumerate(train.coaches[:most_coaches], 1):
            if states := self._coach_states(coach):
                lines.append(Text(f"{translate('Coach')} {number}: {', '.join(map(translate, states))}"))
        if train.coaches:
            displays = " · ".join(map(str, train.coaches[0].displays.values()))
            lines.append(Text(printable(displays), QUIET))
        return Section(translate("Inside the simulator"), lines)

    def _cab(self, cab: CabCar) -> list[Text]:
        presenter, supervision = self.presenter, cab.supervision
        lamps = {
            "SHP": supervision.shp_lamp,
            "CA": supervision.ca_lamp,
            presenter.translate("Buzzer"): supervision.buzzer,
        }
        lines = [
            labelled(label, presenter.lamp(lit, style=BAD), _LABEL_WIDTH) for label, lit in lamps.items()
        ]
        interlock = f"{presenter.translate('No traction')}: {cab.interlock}" if cab.interlock else ""
        return [*lines, Text(interlock, UNSURE)]

    def _coach_states(self, coach: Coach) -> list[str]:
        states = []
        if self._has_doors:
            states.append("closed" if coach.shut else "open")
        if coach.lights:
            states.append("lights")
        return states
