"""The panels of the Train view. Each panel and row declares its needs, and is left out without them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rich.text import Text

from trainbus.events import CHANNELS, Channel
from trainbus.profile.buses import SUPPLY, VOLTAGE
from trainbus.profile.needs import Needs
from trainbus.profile.roles import DOOR_LOOP
from trainbus.text import spaced_hex
from tui.monitor.drawing import BAD, GOOD, QUIET, UNSURE, labelled
from tui.monitor.layout import Section
from tui.monitor.presenter import Presenter

LABEL_WIDTH = 24
GAUGE_LABEL_WIDTH = 12
SHORTEST_BAR = 5
MOST_ROWS = 12
"""More signals than this are shared among several panels, so that they can fill several columns."""

_NOTHING = Needs()
_FORWARD = ("command.forward_1", "command.forward_2")
_REVERSE = ("command.reverse_1", "command.reverse_2")


@dataclass(frozen=True, slots=True)
class Row:
    """Declares one line of a panel."""

    needs: Needs
    draw: Callable[[Presenter, int], Text]
    """It is given the width of the panel."""


@dataclass(frozen=True, slots=True)
class Panel:
    """Declares a titled group of rows."""

    title: str
    rows: Sequence[Row]
    needs: Needs = _NOTHING
    """What the whole panel needs, besides at least one row whose own needs are met."""

    def drawn(self, presenter: Presenter, width: int) -> Section:
        return Section(presenter.translate(self.title), [row.draw(presenter, width) for row in self.rows])


def available(presenter: Presenter, panels: Sequence[Panel]) -> list[Panel]:
    """`panels` without what the profile lacks. A panel that has no row left is left out too."""
    meets = presenter.equipment.meets
    trimmed = [replace(panel, rows=[row for row in panel.rows if meets(row.needs)]) for panel in panels]
    return [panel for panel in trimmed if panel.rows and meets(panel.needs)]


def role_row(
    role: str, value: Callable[[Presenter, str], Text], label: str = "", label_width: int = LABEL_WIDTH
) -> Row:
    """A row with the `value` of the signal that has `role`. Without a `label`, it has that of the signal."""

    def draw(presenter: Presenter, width: int) -> Text:
        name = presenter.signal_of(role)
        title = presenter.translate(label) if label else presenter.label(name)
        return labelled(title, value(presenter, name), label_width)

    return Row(Needs(roles=(role,)), draw)


def closed_or_open(presenter: Presenter, name: str) -> Text:
    return presenter.flag(name, on="closed", off="open")


def _released(presenter: Presenter, name: str) -> Text:
    return presenter.flag(name, style="bold")


def _inverted(presenter: Presenter, name: str) -> Text:
    value = presenter.history.image.value(name)
    return presenter.unknown(name) if value is None else presenter.lamp(not value)


def _gauge_line(presenter: Presenter, label: str, name: str, label_width: int, room: int) -> Text:
    """`room` is the width that is left for the bar."""
    if room < SHORTEST_BAR or presenter.scales[name].is_flag:
        return labelled(label, presenter.value(name), label_width)
    return labelled(label, presenter.gauge(name, room), label_width)


def _room_for_bars(presenter: Presenter, names: Sequence[str], label_width: int, width: int) -> int:
    """The bars of one panel have the same length, which leaves room for the longest of their numbers."""
    number_width = max(len("100 %"), *(presenter.scales[name].text_width for name in names))
    return width - label_width - number_width - 2


def _gauges(labels: dict[str, str]) -> list[Row]:
    """A gauge for each role that `labels` gives a label for."""

    def row(role: str) -> Row:
        def draw(presenter: Presenter, width: int) -> Text:
            names = [name for name in map(presenter.profile.roles.full_name, labels) if name]
            room = _room_for_bars(presenter, names, GAUGE_LABEL_WIDTH, width)
            label = presenter.translate(labels[role])
            return _gauge_line(presenter, label, presenter.signal_of(role), GAUGE_LABEL_WIDTH, room)

        return Row(Needs(roles=(role,)), draw)

    return [row(role) for role in labels]


def _direction(presenter: Presenter, width: int) -> Text:
    roles, image, translate = presenter.profile.roles, presenter.history.image, presenter.translate
    forward = [image.of_role(role) for role in _FORWARD if roles.has(role)]
    reverse = [image.of_role(role) for role in _REVERSE if roles.has(role)]
    if None in forward or None in reverse:
        state = presenter.unknown("command")
    elif any(forward) and all(forward) and not any(reverse):
        state = Text(f"▶ {translate('forward')}", GOOD)
    elif any(reverse) and all(reverse) and not any(forward):
        state = Text(f"◀ {translate('reverse')}", GOOD)
    elif any(forward) or any(reverse):
        state = Text(f"✖ {translate('contradictory')}", BAD)
    elif forward and reverse:
        state = Text(f"○ {translate('neutral')}", QUIET)
    else:
        # A flag for one way only cannot tell neutral from the other way.
        state = Text(f"○ {translate('not forward') if forward else translate('not reverse')}", QUIET)
    return labelled(translate("Direction"), state, GAUGE_LABEL_WIDTH)


def _supply(presenter: Presenter, width: int) -> Text:
    return labelled(presenter.translate("Train supply"), presenter.number(f"{SUPPLY}.{VOLTAGE}"), LABEL_WIDTH)


def _link_row(channel: Channel) -> Row:
    def draw(presenter: Presenter, width: int) -> Text:
        link = presenter.history.image.links[channel]
        state, statistics = presenter.link(channel), link.statistics
        if statistics.cycle_mean and link.state == "alive":
            state.append(f"  {statistics.cycle_mean * 1000:.0f} ms", "not bold default")
        if statistics.rejected:
            state.append(f"  {statistics.rejected} {presenter.translate('rejected')}", UNSURE)
        return labelled(presenter.translate(channel), state, 10)

    return Row(Needs(buses=(channel,)), draw)


def _telegram_row(channel: Channel) -> Row:
    def draw(presenter: Presenter, width: int) -> Text:
        label, telegram = presenter.translate(channel), presenter.history.image.telegram(channel)
        if telegram is None:
            return labelled(label, presenter.unknown(channel), 9)
        line = labelled(label, Text(spaced_hex(telegram.data)), 9)
        return line if line.cell_len <= width else labelled(label, Text(telegram.data.hex().upper()), 9)

    return Row(Needs(buses=(channel,)), draw)


LINKS = Panel("ZWS links", [_link_row(channel) for channel in CHANNELS])
TELEGRAMS = Panel("Telegrams", [_telegram_row(channel) for channel in CHANNELS])
TRACTION = Panel(
    "Traction",
    [
        Row(Needs(roles=((*_FORWARD, *_REVERSE),)), _direction),
        *_gauges(
            {
                "command.drive_setpoint": "Setpoint",
                "status.tractive_effort_demanded": "Demanded",
                "status.tractive_effort_actual": "Actual",
            }
        ),
    ],
)
POWER = Panel(
    "Power",
    [
        role_row("command.pantograph_raise", Presenter.flag),
        role_row("status.line_voltage", Presenter.value),
        role_row("status.main_breaker_off", _inverted, "Main breaker"),
        Row(Needs(buses=(SUPPLY,)), _supply),
    ],
)
BRAKES = Panel(
    "Brakes",
    [
        *_gauges({"command.brake_setpoint": "Setpoint"}),
        role_row("status.electric_brake_on", Presenter.flag),
        role_row("status.direct_brake_applied", Presenter.flag),
        role_row("status.spring_brake", Presenter.flag),
        role_row("uic541.ep_apply", Presenter.flag),
        role_row("fmz.hand_brake", Presenter.flag),
    ],
)
DOORS = Panel(
    "Doors",
    [
        role_row(DOOR_LOOP, closed_or_open, "Door loop"),
        role_row("fmz.door_release_left", _released, "Release left"),
        role_row("fmz.door_release_right", _released, "Release right"),
    ],
    Needs(buses=("fmz",)),
)


def panels_without_roles(presenter: Presenter, channel: Channel) -> list[Panel]:
    """Panels for the signals of `channel` that have no role, such as the engine speed of a diesel."""
    names = presenter.equipment.without_role(channel)
    title = "Other commands" if channel == "command" else "Other status signals"
    groups = [names[first : first + MOST_ROWS] for first in range(0, len(names), MOST_ROWS)]
    needs = Needs(buses=(channel,))
    return [Panel(title, [_signal_row(name, group) for name in group], needs) for group in groups]


def _signal_row(name: str, group: Sequence[str]) -> Row:
    def draw(presenter: Presenter, width: int) -> Text:
        longest = max(len(presenter.label(other)) for other in group)
        label_width = min(max(longest, GAUGE_LABEL_WIDTH), LABEL_WIDTH)
        # On a narrow screen, a label is cut before a number is.
        label_width = min(label_width, max(width - presenter.scales[name].text_width - 1, 1))
        room = _room_for_bars(presenter, group, label_width, width)
        return _gauge_line(presenter, presenter.label(name), name, label_width, room)

    return Row(_NOTHING, draw)
