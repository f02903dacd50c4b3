"""The Plots view."""

from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from trainbus.analysis.process_image import resolve
from trainbus.errors import SignalError
from trainbus.text import printable
from tui.monitor.chart import chart, time_axis
from tui.monitor.drawing import QUIET
from tui.monitor.layout import stacked
from tui.monitor.notches import moved_in
from tui.monitor.widgets import Page

WINDOWS = (5, 10, 30, 60, 120, 300, 600, 1800)
"""The seconds that a plot can cover."""


class PlotsView(Page):
    """Shows the chosen signals over time. A flag takes one line, and the numbers share the rest."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("a", "add"),
        Binding("d", "remove"),
        Binding("plus,equals_sign", "zoom(-1)"),
        Binding("minus", "zoom(1)"),
    ]
    KEYS = (("a", "add"), ("d", "remove"), ("+", "zoom"), ("-", "zoom"))
    _seconds = 60

    def action_add(self) -> None:
        signals, plotted = self.presenter.history.signals, self.presenter.plotted

        def add(text: str) -> None:
            try:
                name = resolve(text, signals)
            except SignalError as error:
                self.notify(printable(str(error))[:200], severity="error", markup=False)
                return
            if name not in plotted:
                plotted.append(name)

        if signals:
            self.ask("Signal to plot", add, suggestions=list(signals))

    def action_remove(self) -> None:
        if self.presenter.plotted:
            self.presenter.plotted.pop()

    def action_zoom(self, notches: int) -> None:
        self._seconds = moved_in(WINDOWS, self._seconds, notches)

    def page(self, width: int, height: int) -> Sequence[Text]:
        presenter, names = self.presenter, self.presenter.plotted
        if not presenter.scales:
            return [Text(presenter.translate("The profile has no signals."), QUIET)]
        flags = [name for name in names if presenter.scales[name].is_flag]
        # The time axis takes one line, and each plot has one for its title.
        room_for_numbers = height - 1 - len(names) - len(flags)
        number_height = max(room_for_numbers // max(len(names) - len(flags), 1), 1)
        charts = [
            chart(presenter, name, self._seconds, width, 1 if name in flags else number_height)
            for name in names
        ]
        return [*stacked(charts, width), time_axis(self._seconds, width)]
