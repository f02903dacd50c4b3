"""Drive the simulated train, or the end that we play."""

from collections.abc import Callable, Sequence
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from trainbus.sim.base import Setting
from trainbus.text import printable
from tui.monitor.desk import Lever, levers
from tui.monitor.look import BAD, GOOD, QUIET, UNSURE, Context, Section, fit, side_by_side
from tui.monitor.widgets import Lines, Rows

PRESS_SECONDS = 0.4


class DeskView(Rows):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("left", "shift(-1)"), Binding("right", "shift(1)")]
    KEYS = (("down", "choose"), ("left", "change"), ("right", "change"))

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._levers = levers(context.input.desk.trip) if context.input.desk else []

    def count(self) -> int:
        return len(self._levers)

    def head(self, width: int) -> Sequence[Text]:
        missing = Text(self.context("The desk needs the source sim, or --transmit-as."), UNSURE)
        return [] if self._levers else [missing]

    def foot(self, width: int) -> Sequence[Text]:
        english = self._levers and self.context.language == "en"
        return [Text(self._levers[self.cursor].control.about if english else "", QUIET)]

    def row(self, index: int, width: int) -> Text:
        say, lever = self.context, self._levers[index]
        value = lever.get()
        if isinstance(value, bool):
            shown = Text(f"● {say('on')}", GOOD) if value else Text(f"○ {say('off')}", QUIET)
        else:
            shown = Text(f"◂ {say(value) if isinstance(value, str) else f'{value:g}'} ▸", "bold")
        return Text.assemble(fit(say(lever.group), 11, QUIET), " ", fit(say(lever.label), 22), " ", shown)

    def action_choose(self) -> None:
        self.action_shift(1, wrap=True)

    def action_shift(self, notches: int, wrap: bool = False) -> None:
        if self._levers:
            lever = self._levers[self.cursor]
            self._in_train(lever, lambda: lever.moved(notches, wrap))
            if lever.springs_back:
                self.set_timer(PRESS_SECONDS, lambda: self._in_train(lever, lambda: False))

    def _in_train(self, lever: Lever, value: Callable[[], Setting]) -> None:
        """The value is worked out there too, so that quick key presses add up."""
        if desk := self.context.input.desk:
            desk.call(lambda _: lever.set(value()))


class Instruments(Lines):
    def lines(self, width: int, height: int) -> Sequence[Text]:
        say = self.context
        if say.input.desk is None:
            return []
        train = say.input.desk.trip.train

        def row(label: str, value: Text) -> Text:
            return Text.assemble(fit(label, 16), " ", value)

        def lamp(on: bool) -> Text:
            return Text(f"● {say('on')}", BAD) if on else Text(f"○ {say('off')}", QUIET)

        inside = [row(say("Speed"), Text(f"{train.motion.speed * 3.6:.0f} km/h", "bold"))]
        if cab := train.cab:
            watch = cab.supervision
            inside += [
                row("SHP", lamp(watch.shp_lamp)),
                row("CA", lamp(watch.ca_lamp)),
                row(say("Buzzer"), lamp(watch.buzzer)),
            ]
            inside += [Text(f"{say('No traction')}: {cab.interlock}", UNSURE) if cab.interlock else Text()]
        for number, coach in enumerate(train.coaches[: max(height - 16, 1)], 1):
            words = f"{say('closed' if coach.shut else 'open')}{', ' + say('lights') if coach.lights else ''}"
            inside.append(Text(f"{say('Coach')} {number}: {words}"))
        inside += [
            Text(printable(" · ".join(map(str, coach.displays.values()))), QUIET)
            for coach in train.coaches[:1]
        ]
        bus = [
            row(say("command"), say.link("command")),
            row(say("status"), say.link("status")),
            row(say.label("status.line_voltage"), say.number("status.line_voltage")),
            row(say("Setpoint"), say.number("command.drive_setpoint")),
            row(say("Actual"), say.number("status.tractive_effort_actual")),
            row(say("Door loop"), say.flag(f"fmz.{train.profile.fmz.door_loop.signal}", "closed", "open")),
        ]
        return side_by_side(
            [[Section(say("Train"), bus), Section(say("Inside the simulator"), inside)]], width, True
        )
