"""The lower or right half of the Telegrams view: the signals of both telegrams."""

from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from trainbus.analysis.describe import signal_text
from trainbus.events import CHANNELS, Channel
from trainbus.text import printable
from trainbus.zws.signals import signal_codec
from tui.monitor.drawing import ACCENT, QUIET, UNSURE, fit
from tui.monitor.presenter import Presenter
from tui.monitor.widgets import Rows

RECENT_SECONDS = 1.2
"""For this long after a change, a signal has a star."""

_TITLES = ("Signal", "Raw", "Value", "Age", "Changes")


class SignalTable(Rows):
    """Lists each ZWS signal with its raw value, its scaled value, its age and how often it has changed."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("p", "choose")]
    KEYS = (("p", "plot"),)

    def __init__(self, presenter: Presenter) -> None:
        super().__init__(presenter)
        self._signals: list[tuple[Channel, str]] = []
        raw_width, value_width = 7, 14
        for channel in CHANNELS:
            for name, signal in signal_codec(presenter.profile, channel).signals.items():
                self._signals.append((channel, name))
                for limit in (signal.minimum, signal.maximum):
                    raw_width = max(raw_width, len(str(limit)) + 1)
                    value_width = max(value_width, len(self._scaled(channel, name, limit)) + 1)
        self._widths = (raw_width, min(value_width, 24), 9, 8)
        """Of each column but the first, which takes what is left."""

    def count(self) -> int:
        return len(self._signals)

    def action_choose(self) -> None:
        if self._signals:
            channel, name = self._signals[self.cursor]
            self.presenter.toggle_plot(f"{channel}.{name}")

    def head(self, width: int) -> Sequence[Text]:
        translate = self.presenter.translate
        if not self._signals:
            return [Text(translate("The profile has no ZWS signals."), QUIET)]
        titles = [Text(translate(title)) for title in _TITLES]
        return [Text.assemble(" ", self._in_columns(titles, width - 1), style=f"bold {ACCENT}")]

    def row(self, index: int, width: int) -> Text:
        presenter, history = self.presenter, self.presenter.history
        channel, name = self._signals[index]
        full_name = f"{channel}.{name}"
        label = Text.assemble((f"{presenter.translate(channel):<10}", QUIET), presenter.label(full_name))
        if full_name in presenter.plotted:
            label.append(" ∿")
        raw = history.image.value(full_name)
        if isinstance(raw, bool):
            values = [Text(str(int(raw))), presenter.flag(full_name)]
        elif isinstance(raw, int):
            values = [Text(str(raw)), Text(self._scaled(channel, name, raw))]
        else:
            values = [Text("?", UNSURE), presenter.unknown(full_name)]
        last, series = history.image.links[channel].last, history.series[full_name]
        age = f"{history.t - last.t:.1f} s" if last else "?"
        star = "*" if history.t - series.changed_at < RECENT_SECONDS else " "
        return self._in_columns([label, *values, Text(age, QUIET), Text(f"{series.changes}{star}")], width)

    def _scaled(self, channel: Channel, name: str, raw: int) -> str:
        return printable(signal_text(self.presenter.profile, channel, name, raw))

    def _in_columns(self, cells: Sequence[Text], width: int) -> Text:
        widths = (width - sum(self._widths), *self._widths)
        return Text().join(fit(cell, size) for cell, size in zip(cells, widths, strict=True))
