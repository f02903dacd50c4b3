"""The Health view."""

from collections.abc import Sequence

from rich.text import Text
from textual.message import Message

from trainbus.events import CHANNELS, Channel, Finding
from trainbus.text import printable
from tui.monitor.drawing import ACCENT, BAD, QUIET, UNSURE, fit, heading
from tui.monitor.playback import Playback
from tui.monitor.widgets import Rows

_BEFORE_THE_MESSAGE = 45
"""About so many cells of a finding's row go to its time, its check and its standing."""


class HealthView(Rows):
    """Shows the state of the links and of the measurement, the findings, and the checks that did not run."""

    KEYS = (("enter", "to the trace"),)

    class Chosen(Message):
        """Asks the monitor to show a finding in the trace."""

        def __init__(self, finding: Finding) -> None:
            super().__init__()
            self.finding = finding

    @property
    def _findings(self) -> Sequence[Finding]:
        source = self.presenter.input
        return source.findings if isinstance(source, Playback) else self.presenter.history.findings

    def count(self) -> int:
        return len(self._findings)

    def action_choose(self) -> None:
        if self._findings:
            self.post_message(self.Chosen(self._findings[self.cursor]))

    def row(self, index: int, width: int) -> Text:
        finding = self._findings[index]
        return Text.assemble(
            f"{finding.t:9.3f} ",
            (f"{printable(finding.check)} ", BAD),
            (f"[{self.presenter.translate(finding.standing)}] ", QUIET),
            printable(finding.text(self.presenter.language)),
        )

    def head(self, width: int) -> Sequence[Text]:
        translate, source = self.presenter.translate, self.presenter.input
        columns = (
            f"{translate('valid'):>32}{translate('rejected'):>10}{translate('errors'):>7}"
            f"{translate('losses'):>9}  min/mean/max ms"
        )
        title = f"{translate('Findings')}: {self.count()}"
        if isinstance(source, Playback) and source.duration is None:
            title += f", {translate('surveying the file')} {source.checked_until:.0f} s"
        lines = [
            heading(translate("ZWS links"), width),
            Text(columns, ACCENT),
            *map(self._statistics, CHANNELS),
            heading(translate("Signal quality"), width),
            *map(self._quality, CHANNELS),
            heading(translate("Measurement"), width),
            self._measurement(),
            *self._notices(most=2 if self.size.height < 30 else 8),
            heading(title, width),
        ]
        if not self._findings:
            lines.append(Text(f" {translate('no findings')}", QUIET))
        return lines

    def filler(self, width: int, room: int) -> Sequence[Text]:
        """The checks, and parts of checks, that could not run, each with its skip reason."""
        if room < 3:
            return []
        checks, translate = self.presenter.history.checks, self.presenter.translate
        skipped = checks.not_run() | checks.left_out()
        if not skipped:
            return []
        lines = [heading(translate("Checks that could not run"), width)]
        for shown, (check, reason) in enumerate(skipped.items()):
            wrapped = self.wrapped(
                Text.assemble(printable(check), (f": {printable(reason)}", QUIET)), width - 1
            )
            is_last = shown == len(skipped) - 1
            if len(lines) + len(wrapped) > (room if is_last else room - 1):
                lines.append(Text(f" {translate('not shown')}: {len(skipped) - shown}", QUIET))
                break
            lines += [Text.assemble(" ", line) for line in wrapped]
        return lines

    def foot(self, width: int) -> Sequence[Text]:
        """The whole message of the chosen finding, if its row may have cut it."""
        if not self._findings:
            return []
        message = self._findings[self.cursor].text(self.presenter.language)
        if len(message) <= width - _BEFORE_THE_MESSAGE:
            return []
        return self.wrapped(Text(printable(message)), width)[:2]

    def _measurement(self) -> Text:
        history, translate = self.presenter.history, self.presenter.translate
        reasons = ", ".join(f"{reason} {count}" for reason, count in history.statistics.rejected.items())
        parts = [
            f"{translate('rejected')}: {reasons or 0}",
            f"{translate('drops')}: {history.notice_counts['dropped']}",
            f"{translate('ports lost')}: {history.notice_counts['lost']}",
            f"{len(history.checks.not_run())} {translate('checks could not run')}",
            *map(printable, self.presenter.input.remarks),
        ]
        return Text("   ".join(parts))

    def _notices(self, most: int) -> list[Text]:
        latest, language = list(self.presenter.history.notices)[-most:], self.presenter.language
        return [Text(printable(f"{notice.t:9.3f}  {notice.text(language)}"), UNSURE) for notice in latest]

    def _statistics(self, channel: Channel) -> Text:
        presenter, numbers = self.presenter, self.presenter.history.image.links[channel].statistics
        rate = "?" if numbers.error_rate is None else f"{numbers.error_rate:.1%}"
        times = (numbers.cycle_min, numbers.cycle_mean or 0.0, numbers.cycle_max)
        cycle = "/".join(f"{seconds * 1000:.0f}" for seconds in times) if numbers.cycles else "?"
        counts = f"{numbers.valid:8}{numbers.rejected:10}{rate:>7}{numbers.losses:9}  {cycle}"
        return Text.assemble(fit(presenter.translate(channel), 10), fit(presenter.link(channel), 14), counts)

    def _quality(self, channel: Channel) -> Text:
        presenter, telegram = self.presenter, self.presenter.history.image.telegram(channel)
        if telegram is None:
            value = presenter.unknown(channel)
        elif quality := telegram.quality:
            value = Text(
                f"{quality.level:.3g} {quality.unit} rms  {quality.offset_hz:+.0f} Hz  "
                f"{quality.baud:.1f} Bd  SNR {quality.snr_db:.0f} dB"
            )
        else:
            value = Text(f"? {presenter.translate('only a waveform shows it')}", QUIET)
        return Text.assemble(fit(presenter.translate(channel), 10), value)
