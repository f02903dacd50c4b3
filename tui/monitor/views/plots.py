"""Chosen signals over time."""

from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from trainbus.analysis.process_image import resolve
from trainbus.errors import SignalError
from trainbus.text import printable
from tui.monitor.chart import chart, time_axis
from tui.monitor.look import side_by_side
from tui.monitor.prompt import Prompt
from tui.monitor.widgets import Page

WINDOWS = (5, 10, 30, 60, 120, 300, 600, 1800)
DEFAULT_SIGNALS = (
    "command.drive_setpoint",
    "status.tractive_effort_actual",
    "command.brake_setpoint",
    "status.line_voltage",
)


class PlotsView(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("a", "add"),
        Binding("d", "remove"),
        Binding("plus,equals_sign", "zoom(-1)"),
        Binding("minus", "zoom(1)"),
    ]
    KEYS = (("a", "add"), ("d", "remove"), ("+", "zoom"), ("-", "zoom"))
    _seconds = 60

    def action_add(self) -> None:
        def add(text: str) -> None:
            try:
                name = resolve(text, self.context.model.signals)
            except SignalError as error:
                self.notify(printable(str(error))[:200], severity="error", markup=False)
            else:
                self.context.plotted[:] = dict.fromkeys([*self.context.plotted, name])

        Prompt.ask(self, "Signal to plot", add, suggestions=list(self.context.model.signals))

    def action_remove(self) -> None:
        del self.context.plotted[-1:]

    def action_zoom(self, notches: int) -> None:
        self._seconds = WINDOWS[max(0, min(WINDOWS.index(self._seconds) + notches, len(WINDOWS) - 1))]

    def page(self, width: int, height: int) -> Sequence[Text]:
        names, signals = self.context.plotted, self.context.model.signals
        flags = [
            n
            for n in names
            if getattr(signals[n], "kind", "flag") not in ("analog", "code", "raw") and n != "uic550.voltage"
        ]
        tall = max((height - 1 - 2 * len(flags)) // max(len(names) - len(flags), 1) - 1, 1)
        charts = [
            chart(self.context, name, self._seconds, width, 1 if name in flags else tall) for name in names
        ]
        return [*side_by_side([charts], width), time_axis(self._seconds, width)]
