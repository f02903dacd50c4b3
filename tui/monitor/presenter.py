"""Turns values into text. Every state has its own sign and word, so that colour is never the only cue."""

from rich.text import Text

from trainbus.analysis.describe import summary
from trainbus.events import CHANNELS, Channel, Event, Language
from trainbus.text import printable
from tui.monitor.drawing import BAD, GOOD, QUIET, UNSURE, bar, two_way_bar
from tui.monitor.equipment import Equipment
from tui.monitor.history import History
from tui.monitor.inputs import Input
from tui.monitor.scales import scale_of
from tui.monitor.translations import POLISH

PLOTTED_AT_FIRST = (
    "command.drive_setpoint",
    "status.tractive_effort_actual",
    "command.brake_setpoint",
    "status.line_voltage",
)
"""These are roles."""

_LINK_SIGNS = {"alive": ("●", GOOD), "unknown": ("?", UNSURE), "lost": ("✖", BAD), "hung": ("✖", BAD)}


class Presenter:
    """Gives every view the input and its history, and writes their values in the chosen language.

    Its methods take the full name of a signal, such as `status.rpm`. `signal_of` finds that for a role.
    """

    def __init__(self, source: Input, language: Language = "en") -> None:
        self.input = source
        self.profile = source.profile
        self.language = language
        self.history = History(source.profile)
        self.equipment = Equipment(source.profile)
        self.scales = {name: scale_of(signal) for name, signal in self.history.signals.items()}
        self.plotted = self.equipment.to_plot(PLOTTED_AT_FIRST)
        """The signals that the Plots view shows."""

    def translate(self, english: str) -> str:
        return POLISH.get(english, english) if self.language == "pl" else english

    def summary(self, event: Event) -> str:
        return printable(summary(self.profile, event, self.language))

    def signal_of(self, role: str) -> str:
        """The signal that has `role`. The caller's `Needs` must have made sure that there is one."""
        name = self.profile.roles.full_name(role)
        assert name is not None, role
        return name

    def toggle_plot(self, name: str) -> None:
        if name in self.plotted:
            self.plotted.remove(name)
        else:
            self.plotted.append(name)

    def label(self, name: str) -> str:
        return printable(self.history.signals[name].label(self.language) or name)

    def unknown(self, name: str) -> Text:
        """Says that a signal, or a whole channel, is stale if it was heard once, and otherwise unknown."""
        bus = name.partition(".")[0]
        if bus in CHANNELS and self.history.image.links[bus].last is not None:
            return Text(f"? {self.translate('stale')}", UNSURE)
        return Text(f"? {self.translate('unknown')}", UNSURE)

    def lamp(self, lit: bool, on: str = "on", off: str = "off", style: str = GOOD) -> Text:
        if lit:
            return Text(f"● {self.translate(on)}", style)
        return Text(f"○ {self.translate(off)}", QUIET)

    def flag(self, name: str, on: str = "on", off: str = "off", style: str = GOOD) -> Text:
        value = self.history.image.value(name)
        if value is None:
            return self.unknown(name)
        return self.lamp(value != self.scales[name].zero, on, off, style)

    def number(self, name: str) -> Text:
        raw = self.history.image.value(name)
        if not isinstance(raw, int | float):
            return self.unknown(name)
        return Text(self.scales[name].text(raw), "bold")

    def value(self, name: str) -> Text:
        return self.flag(name) if self.scales[name].is_flag else self.number(name)

    def gauge(self, name: str, bar_width: int) -> Text:
        """A bar, and then the number."""
        raw, scale = self.history.image.value(name), self.scales[name]
        if not isinstance(raw, int):
            return self.unknown(name)
        value, lowest, highest = raw - scale.zero, scale.lowest - scale.zero, scale.highest - scale.zero
        if scale.spans_zero:
            drawn = two_way_bar(value, lowest, highest, bar_width)
        else:
            drawn = bar(value / highest, bar_width)
        return Text.assemble(drawn, " ", self.number(name))

    def link_state(self, channel: Channel) -> str:
        link = self.history.image.links[channel]
        return self.translate("never heard" if link.last is None else link.state)

    def link(self, channel: Channel) -> Text:
        link = self.history.image.links[channel]
        sign, style = _LINK_SIGNS["unknown" if link.last is None else link.state]
        return Text(f"{sign} {self.link_state(channel)}", style)
