"""One glance says whether all is well."""

from collections.abc import Sequence

from rich.text import Text

from trainbus.analysis.describe import summary
from trainbus.events import CHANNELS, Channel
from trainbus.text import printable, spaced_hex
from tui.monitor.chart import chart, time_axis
from tui.monitor.look import BAD, GOOD, QUIET, UNSURE, Section, bar, fit, side_by_side
from tui.monitor.widgets import Page

ALARM_SECONDS = 10.0
"""How long a finding counts as an alarm here. Health keeps it."""

_FAULT_BITS = (
    "zws_fault",
    "overcurrent",
    "transformer_protection",
    "smoke_alarm",
    "overspeed",
    "motor_overtemperature",
    "electric_brake_fault",
)
_CHARTED = (
    "command.drive_setpoint",
    "status.tractive_effort_actual",
    "command.brake_setpoint",
    "fmz.doors_closed",
)


class TrainView(Page):
    def page(self, width: int, height: int) -> Sequence[Text]:
        say = self.context
        count, airy = (3 if width >= 130 else 2), height >= 28
        self._width = (width - 2 * (count - 1)) // count
        flag, alarms = say.flag, self._alarms()
        links = Section(say("ZWS links"), [self._row(say(c), self._link(c), 10) for c in CHANNELS])
        traction = Section(
            say("Traction"),
            [
                self._row(say("Direction"), self._direction(), 12),
                self._gauge("Setpoint", "command.drive_setpoint"),
                self._gauge("Demanded", "status.tractive_effort_demanded"),
                self._gauge("Actual", "status.tractive_effort_actual"),
            ],
        )
        breaker = say.model.image.value("status.main_breaker_off")
        power = Section(
            say("Power"),
            [
                self._flag("command.pantograph_raise"),
                self._row(say.label("status.line_voltage"), say.number("status.line_voltage")),
                self._row(
                    say("Main breaker"),
                    self._either(None if breaker is None else not breaker, "status.", "on", "off"),
                ),
                self._row(say("Train supply"), say.number("uic550.voltage")),
            ],
        )
        brakes = Section(
            say("Brakes"),
            [
                self._gauge("Setpoint", "command.brake_setpoint"),
                *map(
                    self._flag,
                    ("status.electric_brake_on", "status.direct_brake_applied", "status.spring_brake"),
                ),
                *map(self._flag, ("uic541.ep_apply", "fmz.hand_brake")),
            ],
        )
        doors = Section(
            say("Doors"),
            [
                self._row(say("Door loop"), flag(self._door_loop, "closed", "open")),
                self._row(say("Release left"), flag("fmz.door_release_left", style="bold")),
                self._row(say("Release right"), flag("fmz.door_release_right", style="bold")),
            ],
        )
        watched = say.model.image.telegram("status") is not None
        nothing = Text(f"○ {say('none')}", QUIET) if watched else say.unknown("status.")
        alarm_list = Section(say("Alarms"), [Text(f"✖ {alarm}", BAD) for alarm in alarms[:4]] or [nothing])
        telegrams = Section(say("Telegrams"), [self._telegram(channel) for channel in CHANNELS])
        if count == 2:
            columns = [[links, traction, power, telegrams], [doors, brakes, alarm_list]]
        else:
            columns = [[links, traction], [power, brakes], [doors, telegrams, alarm_list]]
        lines = [self._verdict(alarms, width), Text(), *side_by_side(columns, self._width, airy)]
        names = [name for name in _CHARTED if name in say.model.signals]
        if (room := (height - len(lines) - 1) // max(len(names), 1) - 1) >= 2:
            lines += side_by_side([[chart(say, name, 60, width, room) for name in names]], width)
            lines.append(time_axis(60, width))
        return lines

    @property
    def _door_loop(self) -> str:
        return f"fmz.{self.context.model.profile.fmz.door_loop.signal}"

    def _alarms(self) -> list[str]:
        say, model = self.context, self.context.model
        links = model.image.links
        alarms = [
            f"{say('link')}: {say(channel)} {say(link.state)}"
            for channel, link in links.items()
            if link.last and link.state in ("lost", "hung")
        ]
        alarms += [say.label(f"status.{name}") for name in _FAULT_BITS if model.image.value(f"status.{name}")]
        alarms += [say("Passenger alarm")] if model.image.value("uic541.nbu") else []
        recent = {}
        for finding in reversed(model.findings):
            if model.t - finding.t > ALARM_SECONDS:
                break
            recent[finding.check] = printable(summary(model.profile, finding))
        return alarms + list(recent.values())

    def _verdict(self, alarms: Sequence[str], width: int) -> Text:
        say, image = self.context, self.context.model.image
        doubts = [
            f"{say(channel)} {say.link(channel).plain[2:]}"
            for channel, link in image.links.items()
            if link.state != "alive"
        ]
        if alarms:
            return fit(f" ✖ {say('ALARM')}: {'; '.join(alarms)}", width, "bold #ffffff on #a82626")
        if doubts:
            return fit(f" ? {say('NOT KNOWN')}: {', '.join(doubts)}", width, "bold #000000 on #d7af3f")
        if image.value(self._door_loop) is None:
            return fit(
                f" ✔ {say('ZWS IS WELL')}; ? {say('the doors are not observable')}",
                width,
                "bold #ffffff on #2b5f8a",
            )
        return fit(f" ✔ {say('ALL WELL')}", width, "bold #ffffff on #1f7a44")

    def _row(self, label: str, value: Text, label_width: int = 24) -> Text:
        return Text.assemble(fit(label, label_width), " ", value)

    def _flag(self, name: str) -> Text:
        return self._row(self.context.label(name), self.context.flag(name))

    def _either(self, value: bool | None, name: str, on: str, off: str) -> Text:
        say = self.context
        return (
            say.unknown(name)
            if value is None
            else Text(f"● {say(on)}", GOOD)
            if value
            else Text(f"○ {say(off)}", QUIET)
        )

    def _gauge(self, label: str, name: str) -> Text:
        say = self.context
        value = say.model.image.value(name)
        if not isinstance(value, int):
            return self._row(say(label), say.unknown(name), 12)
        gauge = bar(value / getattr(say.model.signals[name], "maximum", 1), self._width - 19)
        return self._row(say(label), Text.assemble(gauge, " ", say.number(name)), 12)

    def _direction(self) -> Text:
        say = self.context
        bits = [
            say.model.image.value(f"command.{way}_{copy}")
            for way in ("forward", "reverse")
            for copy in (1, 2)
        ]
        if None in bits:
            return say.unknown("command.")
        known = {
            (1, 1, 0, 0): ("▶", "forward", GOOD),
            (0, 0, 1, 1): ("◀", "reverse", GOOD),
            (0, 0, 0, 0): ("○", "neutral", QUIET),
        }
        sign, word, style = next(
            (v for k, v in known.items() if list(k) == bits), ("✖", "contradictory", BAD)
        )
        return Text(f"{sign} {say(word)}", style)

    def _link(self, channel: Channel) -> Text:
        say, statistics = self.context, self.context.model.image.links[channel].statistics
        line = say.link(channel)
        if statistics.cycle_mean and say.model.image.links[channel].state == "alive":
            line.append(f"  {statistics.cycle_mean * 1000:.0f} ms", "not bold default")
        if statistics.rejected:
            line.append(f"  {statistics.rejected} {say('rejected')}", UNSURE)
        return line

    def _telegram(self, channel: Channel) -> Text:
        telegram = self.context.model.image.telegram(channel)
        data = Text(spaced_hex(telegram.data)) if telegram else self.context.unknown(f"{channel}.")
        return self._row(self.context(channel), data, 9)
