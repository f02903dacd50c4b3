"""The lines around the views: tabs and state above, banners, and keys below."""

from collections.abc import Sequence

from rich.style import Style
from rich.text import Text

from trainbus.text import printable
from tui.monitor.desk import our_end
from tui.monitor.drawing import QUIET, WHITE_ON_BLUE, WHITE_ON_RED, clock, fit
from tui.monitor.playback import Playback
from tui.monitor.widgets import Lines

VIEWS = ("Train", "Telegrams", "Trace", "Cables", "Plots", "Health", "Desk")
WIDE = 150
"""From this width on, the top bar takes one line and the Telegrams view has its halves side by side."""
NOTICE_SECONDS = 10.0
ADVICE_AFTER_SECONDS = 1.5

_KEY_SIGNS = {"left": "←", "right": "→", "down": "↑↓", "enter": "⏎", "space": "␣", "tab": "Tab"}
_NEWS = "#ffd75f on #3a3420"


def _clickable(key: str) -> Style:
    """A style that makes a click on the text press `key`."""
    return Style(meta={"@click": f"app.simulate_key({key!r})"})


class TopBar(Lines):
    """Shows the tabs of the views, the source, the profile, any recording and the time."""

    view = VIEWS[0]

    def lines(self, width: int, height: int) -> Sequence[Text]:
        tabs, origin, state = self._tabs(), self._origin(), self._state()
        if width >= WIDE:
            room = width - len(tabs) - state.cell_len - 3
            return [Text.assemble(tabs, "  ", fit(origin, room), " ", state)]
        return [tabs, Text.assemble(fit(origin, width - state.cell_len - 1), " ", state)]

    def _tabs(self) -> Text:
        tabs = Text()
        for number, name in enumerate(VIEWS, 1):
            title, click = f"{number} {self.presenter.translate(name)}", _clickable(str(number))
            if name == self.view:
                tabs.append(f"[{title}]", click + Style.parse(WHITE_ON_BLUE))
            else:
                tabs.append(f" {title} ", click)
        return tabs

    def _origin(self) -> Text:
        source, origin = self.presenter.input, Text()
        if source.synthetic and not source.transmits_as:
            origin.append(f" {self.presenter.translate('SYNTHETIC')} ", "reverse")
        origin.append(f" {printable(source.name)}")
        return origin.append(printable(f" · {source.profile.name}"), QUIET)

    def _state(self) -> Text:
        source = self.presenter.input
        if isinstance(source, Playback):
            length = "?" if source.duration is None else clock(source.duration)
            time = f"{self._playback_sign(source)} ×{source.speed:g}  {clock(source.position)} / {length}"
        else:
            time = clock(self.presenter.history.t)
            if source.ended:
                time += f" {self.presenter.translate('END')}"
        if path := source.recorder.path:
            return Text.assemble((printable(f" ● REC {path.name} "), WHITE_ON_RED), " ", (time, "bold"))
        return Text(time, "bold")

    def _playback_sign(self, playback: Playback) -> str:
        if playback.seeking:
            return self.presenter.translate("seeking")
        if playback.ended:
            return self.presenter.translate("END")
        return "▶" if playback.playing else "❚❚"


class Banner(Lines):
    """Shows above every view what a person must not miss. It takes no room while there is nothing."""

    _lines: Sequence[Text] = ()

    def redraw(self) -> None:
        width = self.app.size.width
        self._lines = [
            fit(line.plain, width, style)
            for message, style in self._messages()
            for line in self.wrapped(Text(printable(message)), width)[:3]
        ]
        if self.size.height != len(self._lines):
            self.styles.height = len(self._lines)
        super().redraw()

    def lines(self, width: int, height: int) -> Sequence[Text]:
        return self._lines

    def _messages(self) -> list[tuple[str, str]]:
        """Each with its style."""
        translate, history, source = self.presenter.translate, self.presenter.history, self.presenter.input
        messages = []
        if source.transmits_as:
            warning = f"▲ {translate('TRANSMITTING as the')} {translate(source.transmits_as)}"
            messages.append((f"{warning} · {translate('s sends the safe state')}", "bold #000000 on #ff9f43"))
        if source.pair:
            holds_safe_state = source.pair.directions["command"].holds_safe_state
            undisturbed = translate("safe state" if holds_safe_state else "passing all on")
            state = ", ".join(source.pair.disturbances) or undisturbed
            messages.append((f"▲ {translate('INTERCEPTING')} · {state}", "bold #000000 on #ff9f43"))
            if holds_safe_state:
                messages.append((f"■ {translate('SAFE STATE; z ends it')}", WHITE_ON_BLUE))
        train = source.desk.trip.train if source.desk else None
        if train and train.station(our_end(train)).held_safe:
            messages.append((f"■ {translate('SAFE STATE; end it at the desk')}", WHITE_ON_BLUE))
        if source.recorder.failure:
            messages.append((f"✖ {source.recorder.failure}", WHITE_ON_RED))
        notice = history.notices[-1] if history.notices else None
        if notice and (notice.kind == "lost" or history.t - notice.t < NOTICE_SECONDS):
            messages.append((f"i {notice.text(self.presenter.language)}", _NEWS))
        advice = history.statistics.advice()
        if advice and (history.t > ADVICE_AFTER_SECONDS or source.ended):
            messages.append((f"? {'; '.join([str(history.statistics), *source.remarks, advice])}", _NEWS))
        return messages


class KeyBar(Lines):
    """Shows as many of the keys that work at present as fit on one line."""

    def lines(self, width: int, height: int) -> Sequence[Text]:
        line = Text()
        for key, action in self._keys():
            sign = (f" {_KEY_SIGNS.get(key, key)} ", "bold #ffd75f")
            item = Text.assemble(sign, f"{self.presenter.translate(action)} ", style=_clickable(key))
            if line.cell_len + item.cell_len <= width:
                line.append(item)
        return [line]

    def _keys(self) -> list[tuple[str, str]]:
        source = self.presenter.input
        keys = [("?", "help"), ("q", "quit")]
        if source.desk or source.pair:
            keys.append(("s", "safe state"))
        if source.pair:
            keys += [("x", "cut commands"), ("y", "cut status"), ("i", "disturb"), ("z", "restore")]
        if isinstance(self.screen.focused, Lines):
            keys += self.screen.focused.KEYS
        if isinstance(source, Playback):
            keys += [("space", "play/pause"), (".", "step"), (">", "speed"), ("g", "go to")]
        keys += [("r", "stop recording" if source.recorder.path else "record"), ("m", "marker")]
        keys.append(("l", "English" if self.presenter.language == "pl" else "polski"))
        return keys
