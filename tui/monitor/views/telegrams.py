"""Both telegrams bit by bit, and their signals."""

from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType

from trainbus.analysis.describe import signal_text
from trainbus.events import CHANNELS, Channel
from trainbus.text import printable
from trainbus.zws.signals import signal_codec
from tui.monitor.chart import chart, time_axis
from tui.monitor.look import ACCENT, CURSOR, GOOD, QUIET, UNSURE, Context, fit, side_by_side
from tui.monitor.widgets import Lines, Rows

GRID_WIDTH = 40
_FADING = (
    (0.4, "*", "bold #000000 on #ffd75f"),
    (1.2, "·", "bold #ffd75f on #5c4d1a"),
    (3.0, "·", "#d7c48a"),
)


def _toggle_plot(context: Context, name: str) -> None:
    if name in context.plotted:
        context.plotted.remove(name)
    else:
        context.plotted.append(name)


class BitGrids(Lines, can_focus=True):
    """A row for each word, with bit 8 on the left."""

    BINDINGS: ClassVar[list[BindingType]] = [
        *(
            Binding(key, f"move{by}")
            for key, by in {"left": (-1, 0), "right": (1, 0), "up": (0, -1), "down": (0, 1)}.items()
        ),
        Binding("u", "mute"),
        Binding("U", "mute_restless"),
        Binding("p", "plot"),
    ]
    KEYS = (("u", "mute"), ("U", "mute restless"), ("p", "plot"), ("tab", "table"))
    _column, _word = 3, 1

    @property
    def _at(self) -> tuple[Channel, int]:
        """The cursor's channel, and its bit as the model numbers them."""
        return CHANNELS[self._column // 8], 8 * self._word + 7 - self._column % 8

    def action_move(self, columns: int, words: int) -> None:
        self._column = (self._column + columns) % 16
        self._word = (self._word + words) % self.context.model.profile.zws.data_bytes
        self.redraw()

    def action_mute(self) -> None:
        channel, bit = self._at
        self.context.model.muted[channel] ^= 1 << bit

    def action_mute_restless(self) -> None:
        model = self.context.model
        unmute = any(model.muted.values())
        model.muted = {channel: 0 if unmute else model.bits[channel].restless() for channel in CHANNELS}

    def action_plot(self) -> None:
        if name := self._owner(*self._at):
            _toggle_plot(self.context, f"{self._at[0]}.{name}")

    def on_click(self, event: events.Click) -> None:
        grid, x = divmod(event.x, GRID_WIDTH)
        if grid < 2 and 3 <= x < 35 and 2 <= event.y < 2 + self.context.model.profile.zws.data_bytes:
            self._column, self._word = 8 * grid + (x - 3) // 4, event.y - 2
            self.redraw()

    def lines(self, width: int, height: int) -> Sequence[Text]:
        say = self.context
        grids = zip(*map(self._grid, CHANNELS), strict=True)
        signs = {"1*": "changed", "1·": "fading", "(1)": "unassigned", "~": "muted", "?": "stale"}
        legend = "  ".join(f"{sign} {say(word)}" for sign, word in signs.items())
        about, note = self._about()
        notes = list(Text(printable(note), QUIET).wrap(self.app.console, width)) if note else []
        lines = [*(Text().join(fit(part, GRID_WIDTH) for part in row) for row in grids), about]
        if height < len(lines) + 16:
            return [*lines, *notes, Text(legend, QUIET)]
        lines += [*notes, *[Text()] * (3 - len(notes)), Text(legend, QUIET), Text()]
        if name := self._owner(*self._at):
            history = chart(say, f"{self._at[0]}.{name}", 30, width - 2, 8)
            lines += [*side_by_side([[history]], width - 2), time_axis(30, width - 2)]
        return lines

    def _grid(self, channel: Channel) -> list[Text]:
        say, model = self.context, self.context.model
        telegram, unassigned = (
            model.image.telegram(channel),
            signal_codec(model.profile, channel).unassigned_mask,
        )
        lines = [
            Text.assemble((f"{say(channel)}  ", f"bold {ACCENT}"), say.link(channel)),
            Text("   " + "".join(f" {bit}  " for bit in range(8, 0, -1)), QUIET),
        ]
        for word, free in enumerate(unassigned):
            line = Text.assemble((f"{word + 1:2} ", QUIET))
            for shift in range(7, -1, -1):
                bit = 8 * word + shift
                digit = str(telegram.data[word] >> shift & 1) if telegram else "?"
                style, mark = (f"bold {GOOD}" if digit == "1" else "#b8c0cc" if telegram else UNSURE), " "
                if model.muted[channel] >> bit & 1:
                    digit, style = "~", QUIET
                elif telegram:
                    age = model.t - model.bits[channel].changed[bit]
                    mark, style = next(((m, s) for limit, m, s in _FADING if age < limit), (mark, style))
                here = (channel, bit) == self._at and self.has_focus
                cell = f"[{digit}]" if here else f"({digit})" if free >> shift & 1 else f" {digit} "
                line.append(
                    cell if cell[2] != " " else cell[:2] + mark, f"{style} {CURSOR}" if here else style
                )
                line.append(mark if cell[2] != " " else " ", "#ffd75f")
            lines.append(
                line.append(
                    f"{telegram.data[word]:02X}" if telegram else "??", "bold" if telegram else UNSURE
                )
            )
        return lines

    def _owner(self, channel: Channel, bit: int) -> str | None:
        signals = self.context.model.profile.zws.channel(channel).signals.items()
        return next((n for n, s in signals if s.word == bit // 8 + 1 and bit % 8 + 1 in s.positions), None)

    def _about(self) -> tuple[Text, str]:
        say, profile, (channel, bit) = self.context, self.context.model.profile, self._at
        place = f"{say('word')} {bit // 8 + 1} {say('bit')} {bit % 8 + 1}: "
        flips = f"  {say('changes')}: {say.model.bits[channel].flips[bit]}"
        name = self._owner(channel, bit)
        if name is None:
            return Text.assemble(place, (say("unassigned"), "bold"), flips), ""
        key = f"zws.{channel}.signals.{name}"
        standing = say(profile.position_standing(channel, name))
        notes = dict.fromkeys(profile.facts[f"{key}.{part}"].note for part in ("word", "bits"))
        about = Text.assemble(
            place, (name, "bold"), (f" [{standing}] ", ACCENT), say.label(f"{channel}.{name}"), flips
        )
        return about, " ".join(notes).strip()


class SignalTable(Rows):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("p", "choose")]
    KEYS = (("p", "plot"),)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        codecs = {channel: signal_codec(context.model.profile, channel) for channel in CHANNELS}
        self._names = [(channel, name) for channel, codec in codecs.items() for name in codec.signals]

    def count(self) -> int:
        return len(self._names)

    def action_choose(self) -> None:
        _toggle_plot(self.context, ".".join(self._names[self.cursor]))

    def head(self, width: int) -> Sequence[Text]:
        say = self.context
        cells = [Text(say(word)) for word in ("Signal", "Raw", "Value", "Age", "Changes")]
        return [Text.assemble(" ", self._cells(cells, width - 1), style=f"bold {ACCENT}")]

    def row(self, index: int, width: int) -> Text:
        say, model, (channel, name) = self.context, self.context.model, self._names[index]
        full = f"{channel}.{name}"
        raw, series, last = model.image.value(full), model.series[full], model.image.links[channel].last
        if not isinstance(raw, int):
            value = say.unknown(full)
        else:
            value = (
                say.flag(full)
                if isinstance(raw, bool)
                else Text(printable(signal_text(model.profile, channel, name, raw)))
            )
        age = f"{model.t - last.t:.1f} s" if last else "?"
        recent = "*" if model.t - series.changed < _FADING[1][0] else " "
        label = Text.assemble(
            (f"{say(channel):<10}", QUIET), say.label(full), " ∿" if full in say.plotted else ""
        )
        number = Text(str(int(raw))) if isinstance(raw, int) else Text("?", UNSURE)
        return self._cells([label, number, value, Text(age, QUIET), Text(f"{series.changes}{recent}")], width)

    def _cells(self, cells: Sequence[Text], width: int) -> Text:
        return Text().join(
            fit(cell, size) for cell, size in zip(cells, (width - 38, 7, 14, 9, 8), strict=True)
        )
