"""How well the links and the measurement are doing, and what the checks have found."""

from collections.abc import Sequence

from rich.text import Text
from textual.message import Message

from trainbus.events import CHANNELS, Channel, Finding
from trainbus.text import printable
from tui.monitor.look import ACCENT, BAD, QUIET, UNSURE, fit, heading
from tui.monitor.playback import Playback
from tui.monitor.widgets import Rows


class HealthView(Rows):
    KEYS = (("enter", "to the trace"),)

    class Chosen(Message):
        def __init__(self, finding: Finding) -> None:
            super().__init__()
            self.finding = finding

    @property
    def _findings(self) -> Sequence[Finding]:
        source = self.context.input
        return source.findings if isinstance(source, Playback) else self.context.model.findings

    def count(self) -> int:
        return len(self._findings)

    def action_choose(self) -> None:
        if self._findings:
            self.post_message(self.Chosen(self._findings[self.cursor]))

    def row(self, index: int, width: int) -> Text:
        finding = self._findings[index]
        standing = (f"[{self.context(finding.standing)}] ", QUIET)
        return Text.assemble(
            f"{finding.t:9.3f} ", (f"{printable(finding.check)} ", BAD), standing, printable(finding.message)
        )

    def head(self, width: int) -> Sequence[Text]:
        say, model, source = self.context, self.context.model, self.context.input
        titles = f"{say('valid'):>32}{say('rejected'):>10}{say('errors'):>7}{say('losses'):>9}"
        counts = model.notice_counts
        reasons = ", ".join(f"{reason} {count}" for reason, count in model.statistics.rejected.items()) or "0"
        measurement = [
            f"{say('rejected')}: {reasons}",
            f"{say('drops')}: {counts['dropped']}",
            f"{say('ports lost')}: {counts['lost']}",
            f"{len(model.checks.not_run())} {say('checks could not run')}",
        ]
        notices = [Text(printable(f"{n.t:9.3f}  {n.message}"), UNSURE) for n in model.notices][
            -(2 if self.size.height < 30 else 8) :
        ]
        title = f"{say('Findings')}: {self.count()}"
        if isinstance(source, Playback) and source.duration is None:
            title += f", {say('surveying the file')} {source.surveyed:.0f} s"
        return [
            heading(say("ZWS links"), width),
            Text(f"{titles}  min/mean/max ms", ACCENT),
            *map(self._statistics, CHANNELS),
            heading(say("Signal quality"), width),
            *map(self._quality, CHANNELS),
            heading(say("Measurement"), width),
            Text("   ".join([*measurement, *map(printable, source.remarks)])),
            *notices,
            heading(title, width),
            *([] if self._findings else [Text(f" {say('no findings')}", QUIET)]),
        ]

    def foot(self, width: int) -> Sequence[Text]:
        message = self._findings[self.cursor].message if self._findings else ""
        return (
            list(Text(printable(message)).wrap(self.app.console, width))[:2]
            if len(message) > width - 45
            else []
        )

    def _statistics(self, channel: Channel) -> Text:
        say, numbers = self.context, self.context.model.image.links[channel].statistics
        rate = "?" if numbers.error_rate is None else f"{numbers.error_rate:.1%}"
        times = (numbers.cycle_min, numbers.cycle_mean or 0.0, numbers.cycle_max)
        cycle = "/".join(f"{seconds * 1000:.0f}" for seconds in times) if numbers.cycles else "?"
        counts = f"{numbers.valid:8}{numbers.rejected:10}{rate:>7}{numbers.losses:9}  {cycle}"
        return Text.assemble(fit(say(channel), 10), fit(say.link(channel), 14), counts)

    def _quality(self, channel: Channel) -> Text:
        say, telegram = self.context, self.context.model.image.telegram(channel)
        if telegram is None:
            value = say.unknown(f"{channel}.")
        elif (q := telegram.quality) is None:
            value = Text(f"? {say('only a waveform shows it')}", QUIET)
        else:
            value = Text(
                f"{q.level:.3g} {q.unit} rms  {q.offset_hz:+.0f} Hz  {q.baud:.1f} Bd  SNR {q.snr_db:.0f} dB"
            )
        return Text.assemble(fit(say(channel), 10), value)
