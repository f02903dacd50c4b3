"""The lines around the views: tabs and state above, banners, and keys below."""

from collections.abc import Sequence

from rich.style import Style
from rich.text import Text

from trainbus.text import printable
from tui.monitor.desk import our_end
from tui.monitor.look import QUIET, clock, fit
from tui.monitor.playback import Playback
from tui.monitor.widgets import Lines

VIEWS = ("Train", "Telegrams", "Trace", "Cables", "Plots", "Health", "Desk")
NOTICE_SECONDS = 10.0
PATIENCE_SECONDS = 1.5

_KEY_SIGNS = {"left": "←", "right": "→", "down": "↑↓", "enter": "⏎", "space": "␣", "tab": "Tab"}


def _presses(key: str) -> Style:
    return Style(meta={"@click": f"app.simulate_key({key!r})"})


class TopBar(Lines):
    view = VIEWS[0]

    def lines(self, width: int, height: int) -> Sequence[Text]:
        say, source = self.context, self.context.input
        tabs = Text()
        for number, name in enumerate(VIEWS, 1):
            text = f"[{number} {say(name)}]" if name == self.view else f" {number} {say(name)} "
            tabs.append(
                text,
                _presses(str(number))
                + Style.parse("bold #ffffff on #2b5f8a" if name == self.view else "none"),
            )
        state = Text(clock(say.model.t), "bold")
        if isinstance(source, Playback):
            sign = (
                say("seeking")
                if source.seeking
                else say("END")
                if source.ended
                else "▶"
                if source.playing
                else "❚❚"
            )
            length = "?" if source.duration is None else clock(source.duration)
            state = Text(f"{sign} ×{source.speed:g}  {clock(source.position)} / {length}", "bold")
        elif source.ended:
            state.append(f" {say('END')}")
        if source.tape.path:
            state = Text.assemble(
                (printable(f" ● REC {source.tape.path.name} "), "bold #ffffff on #a82626"), " ", state
            )
        about = Text.assemble(
            (f" {say('SYNTHETIC')} " if source.synthetic and not source.role else "", "reverse"),
            f" {printable(source.name)}",
        )
        about.append(printable(f" · {say.model.profile.name}"), QUIET)
        if width >= 150:
            return [Text.assemble(tabs, "  ", fit(about, width - len(tabs) - state.cell_len - 3), " ", state)]
        return [tabs, Text.assemble(fit(about, width - state.cell_len - 1), " ", state)]


class Banner(Lines):
    def banners(self, width: int) -> list[Text]:
        say, model, source = self.context, self.context.model, self.context.input
        lines: list[tuple[str, str]] = []
        train = source.desk.trip.train if source.desk else None
        if source.role:
            words = f"▲ {say('TRANSMITTING as the')} {say(source.role)} · {say('s sends the safe state')}"
            lines.append((words, "bold #000000 on #ff9f43"))
        if train and train.station(our_end(train)).held_safe:
            lines.append((f"■ {say('SAFE STATE; end it at the desk')}", "bold #ffffff on #2b5f8a"))
        if source.tape.failure:
            lines.append((f"✖ {source.tape.failure}", "bold #ffffff on #a82626"))
        notice = model.notices[-1] if model.notices else None
        if notice and (notice.kind == "lost" or model.t - notice.t < NOTICE_SECONDS):
            lines.append((f"i {notice.message}", "#ffd75f on #3a3420"))
        advice = model.statistics.advice()
        if advice and (model.t > PATIENCE_SECONDS or source.ended):
            lines.append(
                (f"? {'; '.join([str(model.statistics), *source.remarks, advice])}", "#ffd75f on #3a3420")
            )
        return [
            fit(line.plain, width, style)
            for words, style in lines
            for line in list(Text(printable(words)).wrap(self.app.console, width))[:3]
        ]

    def redraw(self) -> None:
        self._banners = self.banners(self.app.size.width)
        if self.size.height != len(self._banners):
            self.styles.height = len(self._banners)
        super().redraw()

    def lines(self, width: int, height: int) -> Sequence[Text]:
        return self._banners


class KeyBar(Lines):
    def lines(self, width: int, height: int) -> Sequence[Text]:
        say, source = self.context, self.context.input
        keys = [("?", "help"), ("q", "quit"), *([("s", "safe state")] if source.desk else [])]
        keys += getattr(self.screen.focused, "KEYS", ())
        if isinstance(source, Playback):
            keys += [("space", "play/pause"), (".", "step"), (">", "speed"), ("g", "go to")]
        keys += [("r", "stop recording" if source.tape.path else "record"), ("m", "marker")]
        keys.append(("l", "English" if say.language == "pl" else "polski"))
        line = Text()
        for key, words in keys:
            item = Text.assemble(
                (f" {_KEY_SIGNS.get(key, key)} ", "bold #ffd75f"), f"{say(words)} ", style=_presses(key)
            )
            if line.cell_len + item.cell_len <= width:
                line.append(item)
        return [line]
