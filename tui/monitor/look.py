"""How values look. Every state has its own sign and word, so that colour is never the only cue."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rich.text import Text

from trainbus.events import CHANNELS, Channel, Language
from trainbus.text import printable
from tui.monitor.inputs import Input
from tui.monitor.model import Model
from tui.monitor.words import POLISH

GOOD, BAD, UNSURE, QUIET, ACCENT = "#5fd787", "bold #ff6b6b", "italic #ffd75f", "#8a93a0", "#5fafff"
CURSOR = "on #33507a"


def fit(text: Text | str, width: int, style: str = "") -> Text:
    """Exactly `width` cells. Plain text is made safe to show, and is never read as markup."""
    fitted = text.copy() if isinstance(text, Text) else Text(printable(text), style)
    fitted.truncate(max(width, 0), overflow="ellipsis", pad=True)
    return fitted


def bar(fraction: float | None, width: int, style: str = ACCENT) -> Text:
    if fraction is None:
        return Text("?" * width, QUIET)
    cells = round(min(max(fraction, 0), 1) * width) or int(fraction > 0)
    return Text.assemble(("━" * cells, f"bold {style}"), ("┈" * (width - cells), QUIET))


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 1), 60)
    return f"{int(minutes // 60)}:{int(minutes % 60):02d}:{rest:04.1f}"


class Section(NamedTuple):
    title: str
    lines: Sequence[Text]


def heading(title: str, width: int) -> Text:
    return fit(
        Text.assemble(
            (printable(title), f"bold {ACCENT}"), (" " + "─" * (width - len(title) - 1), "#3a4452")
        ),
        width,
    )


def side_by_side(columns: Sequence[Sequence[Section]], width: int, airy: bool = False) -> list[Text]:
    """Each column is `width` cells wide."""
    stacks = [
        [line for s in column for line in (heading(s.title, width), *s.lines, *([Text()] if airy else []))]
        for column in columns
    ]
    return [
        Text("  ").join(fit(stack[row] if row < len(stack) else "", width) for stack in stacks)
        for row in range(max(map(len, stacks)))
    ]


@dataclass
class Context:
    """What every view draws from."""

    model: Model
    input: Input
    language: Language = "en"
    plotted: list[str] = field(default_factory=list)

    def __call__(self, words: str) -> str:
        return POLISH.get(words, words) if self.language == "pl" else words

    def label(self, name: str) -> str:
        signal = self.model.signals.get(name)
        return printable((signal and signal.label(self.language)) or name)

    def unknown(self, name: str) -> Text:
        bus = name.partition(".")[0]
        heard = bus in CHANNELS and self.model.image.links[bus].last is not None
        return Text(f"? {self('stale' if heard else 'unknown')}", UNSURE)

    def flag(self, name: str, on: str = "on", off: str = "off", style: str = GOOD) -> Text:
        value = self.model.image.value(name)
        if value is None:
            return self.unknown(name)
        return Text(f"● {self(on)}", style) if value else Text(f"○ {self(off)}", QUIET)

    def unit(self, name: str) -> str:
        return (
            "V" if name == "uic550.voltage" else printable(getattr(self.model.signals.get(name), "unit", ""))
        )

    def number(self, name: str) -> Text:
        value = self.model.image.scaled(name)
        return (
            Text(f"{value:.0f} {self.unit(name)}", "bold")
            if isinstance(value, int | float)
            else self.unknown(name)
        )

    def link(self, channel: Channel) -> Text:
        link = self.model.image.links[channel]
        if link.last is None:
            return Text(f"? {self('never heard')}", UNSURE)
        sign, style = {"alive": ("●", GOOD), "unknown": ("?", UNSURE)}.get(link.state, ("✖", BAD))
        return Text(f"{sign} {self(link.state)}", style)
