"""The upper or left half of the Telegrams view: both telegrams, bit by bit."""

import itertools
from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Size

from trainbus.events import CHANNELS, Channel, Telegram
from trainbus.text import printable
from tui.monitor.chart import chart, time_axis
from tui.monitor.drawing import ACCENT, CURSOR, GOOD, QUIET, UNSURE, fit
from tui.monitor.layout import stacked
from tui.monitor.presenter import Presenter
from tui.monitor.widgets import Lines

GRID_WIDTH = 40
CHART_SECONDS = 30

_HEAD_LINES = 2
_WORD_NUMBER_WIDTH = 3
_CELL_WIDTH = 4
_FADING = (
    (0.4, "*", "bold #000000 on #ffd75f"),
    (1.2, "·", "bold #ffd75f on #5c4d1a"),
    (3.0, "·", "#d7c48a"),
)
"""Until so many seconds after its change, a bit has this mark and this style."""
_LEGEND = {"1*": "changed", "1·": "fading", "(1)": "unassigned", "~": "muted", "?": "stale"}


class BitGrids(Lines, can_focus=True):
    """Shows a grid for each channel, with a row for each word and bit 8 on the left.

    Bits are numbered through the whole telegram, so that bit 1 of word 1 is 0 and bit 1 of word 2 is 8.
    """

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "move_across(-1)"),
        Binding("right", "move_across(1)"),
        Binding("up", "move_down(-1)"),
        Binding("down", "move_down(1)"),
        Binding("u", "mute"),
        Binding("U", "mute_restless"),
        Binding("p", "plot"),
    ]
    KEYS = (("u", "mute"), ("U", "mute restless"), ("p", "plot"), ("tab", "table"))

    def __init__(self, presenter: Presenter) -> None:
        super().__init__(presenter)
        self._column = 3
        """The cursor's column, counted through both grids from 0 to 15."""
        self._row = 1
        self._words = {channel: presenter.profile.zws.data_size(channel) for channel in CHANNELS}
        self._owners = {
            (channel, 8 * (word - 1) + bit - 1): name
            for channel in CHANNELS
            for name, signal in presenter.profile.zws.channel(channel).signals.items()
            for word, bit in signal.places
        }
        """The signal that each bit of each channel belongs to."""

    @property
    def _channel(self) -> Channel:
        return CHANNELS[self._column // 8]

    @property
    def _bit(self) -> int:
        return 8 * self._row + 7 - self._column % 8

    @property
    def _signal(self) -> str | None:
        """The name, on its channel, of the signal under the cursor."""
        return self._owners.get((self._channel, self._bit))

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        """Above the signal table, it takes the lines of the longer grid and two for the chosen bit."""
        return _HEAD_LINES + max(self._words.values()) + 2

    def action_move_across(self, columns: int) -> None:
        self._column = (self._column + columns) % 16
        self._row = min(self._row, self._words[self._channel] - 1)
        self.redraw()

    def action_move_down(self, rows: int) -> None:
        self._row = (self._row + rows) % self._words[self._channel]
        self.redraw()

    def action_mute(self) -> None:
        self.presenter.history.muted[self._channel] ^= 1 << self._bit

    def action_mute_restless(self) -> None:
        history = self.presenter.history
        if any(history.muted.values()):
            history.muted = dict.fromkeys(CHANNELS, 0)
        else:
            history.muted = {channel: history.bits[channel].restless() for channel in CHANNELS}

    def action_plot(self) -> None:
        if self._signal:
            self.presenter.toggle_plot(f"{self._channel}.{self._signal}")

    def on_click(self, event: events.Click) -> None:
        grid, x = divmod(event.x, GRID_WIDTH)
        column, row = (x - _WORD_NUMBER_WIDTH) // _CELL_WIDTH, event.y - _HEAD_LINES
        if grid < len(CHANNELS) and 0 <= column < 8 and 0 <= row < self._words[CHANNELS[grid]]:
            self._column, self._row = 8 * grid + column, row
            self.redraw()

    def lines(self, width: int, height: int) -> Sequence[Text]:
        translate = self.presenter.translate
        rows = itertools.zip_longest(*map(self._grid, CHANNELS), fillvalue=Text())
        lines = [Text().join(fit(part, GRID_WIDTH) for part in row) for row in rows]
        lines.append(self._description())
        notes = self._notes(width)
        legend = Text("  ".join(f"{sign} {translate(meaning)}" for sign, meaning in _LEGEND.items()), QUIET)
        if height < len(lines) + 16:
            return [*lines, *notes, legend]
        padding = [Text()] * (3 - len(notes))
        lines += [*notes, *padding, legend, Text()]
        if self._signal:
            plot = chart(self.presenter, f"{self._channel}.{self._signal}", CHART_SECONDS, width - 2, 8)
            lines += [*stacked([plot], width - 2), time_axis(CHART_SECONDS, width - 2)]
        return lines

    def _grid(self, channel: Channel) -> list[Text]:
        presenter, telegram = self.presenter, self.presenter.history.image.telegram(channel)
        lines = [
            Text.assemble((f"{presenter.translate(channel)}  ", f"bold {ACCENT}"), presenter.link(channel)),
            Text("   " + "".join(f" {bit}  " for bit in range(8, 0, -1)), QUIET),
        ]
        cursor = self._bit if self.has_focus and channel == self._channel else None
        for row in range(self._words[channel]):
            line = Text.assemble((f"{row + 1:2} ", QUIET))
            for bit in reversed(range(8 * row, 8 * row + 8)):
                digit, mark, style = self._appearance(channel, telegram, bit)
                if bit == cursor:
                    line.append(f"[{digit}]", f"{style} {CURSOR}").append(mark, "#ffd75f")
                elif (channel, bit) in self._owners:
                    line.append(f" {digit}{mark}", style).append(" ")
                else:
                    line.append(f"({digit})", style).append(mark, "#ffd75f")
            if telegram:
                line.append(f"{telegram.data[row]:02X}", "bold")
            else:
                line.append("??", UNSURE)
            lines.append(line)
        return lines

    def _appearance(self, channel: Channel, telegram: Telegram | None, bit: int) -> tuple[str, str, str]:
        """The digit of a bit, the mark behind it, and its style."""
        history = self.presenter.history
        if history.muted[channel] & (1 << bit):
            return "~", " ", QUIET
        if telegram is None:
            return "?", " ", UNSURE
        row, shift = divmod(bit, 8)
        digit = "1" if telegram.data[row] & (1 << shift) else "0"
        age = history.t - history.bits[channel].changed_at[bit]
        for seconds, mark, style in _FADING:
            if age < seconds:
                return digit, mark, style
        return digit, " ", f"bold {GOOD}" if digit == "1" else "#b8c0cc"

    def _description(self) -> Text:
        """Says where the bit under the cursor lies, what it belongs to, and how often it has changed."""
        presenter, translate = self.presenter, self.presenter.translate
        channel, bit, name = self._channel, self._bit, self._signal
        place = f"{translate('word')} {bit // 8 + 1} {translate('bit')} {bit % 8 + 1}: "
        changes = f"  {translate('changes')}: {presenter.history.bits[channel].changes[bit]}"
        if name is None:
            return Text.assemble(place, (translate("unassigned"), "bold"), changes)
        standing = translate(presenter.profile.position_standing(channel, name))
        label = presenter.label(f"{channel}.{name}")
        return Text.assemble(place, (name, "bold"), (f" [{standing}] ", ACCENT), label, changes)

    def _notes(self, width: int) -> list[Text]:
        """The profile's notes on the place of the signal under the cursor."""
        if self._signal is None:
            return []
        facts, table = self.presenter.profile.facts, f"zws.{self._channel}.signals.{self._signal}"
        notes = " ".join(dict.fromkeys(facts[f"{table}.{key}"].note for key in ("word", "bits"))).strip()
        return self.wrapped(Text(printable(notes), QUIET), width) if notes else []
