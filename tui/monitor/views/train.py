"""The Train view, in which one glance says whether all is well."""

from collections.abc import Sequence

from rich.text import Text

from trainbus.profile.roles import DOOR_LOOP
from tui.monitor import panels
from tui.monitor.chart import chart, time_axis
from tui.monitor.drawing import BAD, QUIET, WHITE_ON_BLUE, WHITE_ON_RED, fit
from tui.monitor.layout import Section, column_count, column_width, in_columns, side_by_side, stacked
from tui.monitor.presenter import Presenter
from tui.monitor.widgets import Page

ALARM_SECONDS = 10.0
"""How long a finding counts as an alarm here. Health keeps it."""
MOST_ALARMS = 4
CHART_SECONDS = 60

_FAULT_ROLES = (
    "status.zws_fault",
    "status.overcurrent",
    "status.transformer_protection",
    "status.smoke_alarm",
    "status.overspeed",
    "status.motor_overtemperature",
    "status.electric_brake_fault",
)
_CHARTED_ROLES = (
    "command.drive_setpoint",
    "status.tractive_effort_actual",
    "command.brake_setpoint",
    DOOR_LOOP,
)


class TrainView(Page):
    """Shows one verdict, the panels that the profile can fill, the alarms and, given room, some plots."""

    def __init__(self, presenter: Presenter) -> None:
        super().__init__(presenter)
        first = [
            panels.LINKS,
            panels.TRACTION,
            *panels.panels_without_roles(presenter, "status"),
            *panels.panels_without_roles(presenter, "command"),
            panels.POWER,
        ]
        self._panels = {
            2: panels.available(presenter, [*first, panels.TELEGRAMS, panels.DOORS, panels.BRAKES]),
            3: panels.available(presenter, [*first, panels.BRAKES, panels.DOORS, panels.TELEGRAMS]),
        }
        """For each number of columns, the panels in their order."""
        self._charted = presenter.equipment.to_plot(_CHARTED_ROLES)
        self._has_door_loop = presenter.equipment.has_role(DOOR_LOOP)

    def page(self, width: int, height: int) -> Sequence[Text]:
        count, alarms = column_count(width), self._alarms()
        panel_width = column_width(width, count)
        sections = [panel.drawn(self.presenter, panel_width) for panel in self._panels[count]]
        # The alarms count as one row however many there are, so that an alarm moves no panel.
        heights = [1 + len(section.lines) for section in sections] + [2]
        columns = in_columns([*sections, self._alarm_panel(alarms)], heights, count)
        lines = [self._verdict(alarms, width), Text(), *side_by_side(columns, panel_width, height >= 28)]
        return lines + self._charts(width, height - len(lines))

    def _charts(self, width: int, room: int) -> list[Text]:
        if not self._charted:
            return []
        height = (room - 1) // len(self._charted) - 1
        if height < 2:
            return []
        charts = [chart(self.presenter, name, CHART_SECONDS, width, height) for name in self._charted]
        return [*stacked(charts, width), time_axis(CHART_SECONDS, width)]

    def _alarms(self) -> list[str]:
        presenter, history, translate = self.presenter, self.presenter.history, self.presenter.translate
        alarms = [
            f"{translate('link')}: {translate(channel)} {translate(link.state)}"
            for channel, link in history.image.links.items()
            if link.last and link.state in ("lost", "hung")
        ]
        faults = [presenter.signal_of(role) for role in _FAULT_ROLES if history.image.of_role(role)]
        alarms += [presenter.label(name) for name in dict.fromkeys(faults)]
        if history.image.of_role("uic541.nbu"):
            alarms.append(translate("Passenger alarm"))
        recent = {}
        for finding in reversed(history.findings):
            if history.t - finding.t > ALARM_SECONDS:
                break
            recent[finding.check] = finding
        return alarms + [presenter.summary(finding) for finding in recent.values()]

    def _alarm_panel(self, alarms: Sequence[str]) -> Section:
        presenter = self.presenter
        if alarms:
            lines = [Text(f"✖ {alarm}", BAD) for alarm in alarms[:MOST_ALARMS]]
        elif presenter.history.image.telegram("status") is None:
            lines = [presenter.unknown("status")]
        else:
            lines = [Text(f"○ {presenter.translate('none')}", QUIET)]
        return Section(presenter.translate("Alarms"), lines)

    def _verdict(self, alarms: Sequence[str], width: int) -> Text:
        translate, image = self.presenter.translate, self.presenter.history.image
        doubts = [
            f"{translate(channel)} {self.presenter.link_state(channel)}"
            for channel, link in image.links.items()
            if link.state != "alive"
        ]
        if alarms:
            return fit(f" ✖ {translate('ALARM')}: {'; '.join(alarms)}", width, WHITE_ON_RED)
        if doubts:
            return fit(f" ? {translate('NOT KNOWN')}: {', '.join(doubts)}", width, "bold #000000 on #d7af3f")
        if self._has_door_loop and image.of_role(DOOR_LOOP) is None:
            verdict = f" ✔ {translate('ZWS IS WELL')}; ? {translate('the doors are not observable')}"
            return fit(verdict, width, WHITE_ON_BLUE)
        return fit(f" ✔ {translate('ALL WELL')}", width, "bold #ffffff on #1f7a44")
