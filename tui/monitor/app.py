"""The monitor's application, with the keys that work in every view."""

import gc
import re
import signal
import sys
import threading
import time
from typing import Any, ClassVar

from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container
from textual.widgets import ContentSwitcher

from trainbus.errors import TrainbusError
from trainbus.events import Channel, Finding, Language
from trainbus.text import printable
from tui.monitor import disturbing
from tui.monitor.bars import VIEWS, WIDE, Banner, KeyBar, TopBar
from tui.monitor.desk import hold_safe
from tui.monitor.inputs import Input
from tui.monitor.playback import Playback
from tui.monitor.presenter import Presenter
from tui.monitor.prompt import Help
from tui.monitor.translations import HELP
from tui.monitor.views.bit_grids import BitGrids
from tui.monitor.views.cables import CablesView
from tui.monitor.views.desk import DeskView, Instruments
from tui.monitor.views.health import HealthView
from tui.monitor.views.plots import PlotsView
from tui.monitor.views.signal_table import SignalTable
from tui.monitor.views.trace import TraceView
from tui.monitor.views.train import TrainView
from tui.monitor.widgets import Lines

TAKE_SECONDS = 0.025
DRAW_SECONDS = 0.1
PAINT_SECONDS = 0.05
"""Events wait this long after a change of view, so that the new one reaches the terminal first."""


class Monitor(App[object]):
    """Moves events from the input to the history, and has the widgets that are visible redraw."""

    CSS_PATH = "monitor.tcss"
    ENABLE_COMMAND_PALETTE = False
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (WIDE, "-wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(number), f"show('{name}')") for number, name in enumerate(VIEWS, 1)),
        Binding("q", "quit"),
        Binding("ctrl+c", "quit", priority=True),
        Binding("s", "safe"),
        Binding("ctrl+s", "safe", priority=True),
        Binding("question_mark", "help"),
        Binding("l", "language"),
        Binding("r", "record"),
        Binding("m", "marker"),
        Binding("space", "play"),
        Binding("full_stop", "step"),
        Binding("less_than_sign", "speed(-1)"),
        Binding("greater_than_sign", "speed(1)"),
        Binding("left_square_bracket", "skip(-10)"),
        Binding("right_square_bracket", "skip(10)"),
        Binding("left_curly_bracket", "skip(-300)"),
        Binding("right_curly_bracket", "skip(300)"),
        Binding("g", "go_to"),
        Binding("x", "cut('command')"),
        Binding("y", "cut('status')"),
        Binding("i", "disturb"),
        Binding("z", "restore"),
    ]

    def __init__(self, source: Input, language: Language = "en", duration: float | None = None) -> None:
        super().__init__()
        presenter = Presenter(source, language)
        self.presenter = presenter
        self.failure: BaseException | None = None
        self.ends_at = time.monotonic() + duration if duration else float("inf")
        self._playback = source if isinstance(source, Playback) else None
        self._top, self._trace = TopBar(presenter), TraceView(presenter)
        self._switcher = ContentSwitcher(initial=VIEWS[0])
        self._bars: list[Lines] = [self._top, Banner(presenter), KeyBar(presenter)]
        self._views: dict[str, list[Lines]] = {
            "Train": [TrainView(presenter)],
            "Telegrams": [BitGrids(presenter), SignalTable(presenter)],
            "Trace": [self._trace],
            "Cables": [CablesView(presenter)],
            "Plots": [PlotsView(presenter)],
            "Health": [HealthView(presenter)],
            "Desk": [DeskView(presenter), Instruments(presenter)],
        }
        self._sought: Finding | None = None
        """The finding that the trace is to show once the playback has got there."""
        self._drawn_at = self._events_wait_until = 0.0

    def ask_to_end(self) -> None:
        self.ends_at = 0.0
        self.presenter.input.stop()

    def exit(self, *arguments: Any, **keywords: Any) -> None:
        self.presenter.input.stop()
        leave_job_control_alone()
        super().exit(*arguments, **keywords)

    def compose(self) -> ComposeResult:
        yield from self._bars
        with self._switcher:
            for name, widgets in self._views.items():
                yield Container(*widgets, id=name)

    def on_mount(self) -> None:
        self.action_show(VIEWS[0])
        # A full collection keeps a key waiting. Textual's garbage is cyclic, so a rare one is a long one.
        gc.freeze()
        gc.set_threshold(2000, 5, 5)
        self.set_interval(TAKE_SECONDS, self._take)

    def _take(self) -> None:
        if time.monotonic() < self._events_wait_until:
            return
        history = self.presenter.history
        try:
            for event in self.presenter.input.take():
                if event is None:
                    history.reset()
                else:
                    history.feed(event)
        except (TrainbusError, OSError) as error:
            self.failure = error
        if self.failure or time.monotonic() >= self.ends_at:
            self.exit()
        elif self._sought and self._playback and not self._playback.seeking:
            finding, self._sought = self._sought, None
            self._trace.jump_to(finding)
        if time.monotonic() - self._drawn_at >= DRAW_SECONDS:
            self.redraw()

    def redraw(self) -> None:
        self._drawn_at = time.monotonic()
        for widget in (*self._bars, *self._views[self._top.view]):
            if widget.is_attached:  # The timer can fire once more while the screen is being taken down.
                widget.redraw()

    def on_key(self) -> None:
        """Makes the next turn redraw, so that the effect of a key shows at once."""
        self._drawn_at = 0.0

    def action_show(self, name: str) -> None:
        changed = name != self._top.view
        self._top.view = name
        self._switcher.current = name
        self._views[name][0].focus()
        self.redraw()
        if changed:
            self._events_wait_until = time.monotonic() + PAINT_SECONDS

    def action_safe(self) -> None:
        if desk := self.presenter.input.desk:
            desk.call(lambda _: hold_safe(desk.trip, self.presenter.input.io))
        elif pair := self.presenter.input.pair:
            pair.call(pair.hold_safe_state)
            self.presenter.input.mark("hold the safe state")

    def action_cut(self, channel: Channel) -> None:
        if pair := self.presenter.input.pair:
            self.presenter.input.mark(disturbing.toggle_cut(pair, channel))

    def action_disturb(self) -> None:
        pair = self.presenter.input.pair
        if pair is None:
            return

        def carry_out(line: str) -> None:
            try:
                disturbing.carry_out(pair, line)
            except TrainbusError as error:
                self.notify(printable(str(error)), severity="error", markup=False)
            else:
                self.presenter.input.mark(line)

        self._top.ask("A step: inject, clear, set, release or freeze", carry_out, "", disturbing.SUGGESTIONS)

    def action_restore(self) -> None:
        if pair := self.presenter.input.pair:
            pair.call(pair.restore)
            self.presenter.input.mark("end every disturbance")

    def action_help(self) -> None:
        self.push_screen(Help(HELP[self.presenter.language]))

    def action_language(self) -> None:
        self.presenter.language = "en" if self.presenter.language == "pl" else "pl"

    def action_record(self) -> None:
        self.presenter.input.toggle_recording()

    def action_marker(self) -> None:
        def mark(note: str) -> None:
            self.presenter.input.mark(note)
            if not self.presenter.input.recorder.path:
                self.notify(
                    self.presenter.translate("The marker is not saved, as nothing is being recorded.")
                )

        self._top.ask("Note for the marker", mark)

    def action_play(self) -> None:
        if self._playback:
            self._playback.playing = not self._playback.playing

    def action_step(self) -> None:
        if self._playback:
            self._playback.step()

    def action_speed(self, notches: int) -> None:
        if self._playback:
            self._playback.change_speed(notches)

    def action_skip(self, seconds: float) -> None:
        if self._playback:
            self._playback.seek(self._playback.position + seconds)

    def action_go_to(self) -> None:
        def go(text: str) -> None:
            seconds = _seconds_of(text)
            if seconds is None:
                self.notify(self.presenter.translate("Go to (seconds, or h:mm:ss)"), severity="error")
            elif self._playback:
                self._playback.seek(seconds)

        if self._playback:
            self._top.ask("Go to (seconds, or h:mm:ss)", go)

    def on_health_view_chosen(self, message: HealthView.Chosen) -> None:
        if self._playback:
            self._playback.playing, self._sought = False, message.finding
            self._playback.seek(message.finding.t + 1.0)
        elif not self._trace.jump_to(message.finding):
            self.notify(self.presenter.translate("That is no longer in the trace."))
            return
        self.action_show("Trace")


def _seconds_of(text: str) -> float | None:
    """The time that a person typed as seconds, m:ss or h:mm:ss. `None` if it is none of these."""
    if not re.fullmatch(r"(\d{1,6}:){0,2}\d{1,9}([.,]\d*)?", text.strip()):
        return None
    seconds = 0.0
    for part in text.replace(",", ".").split(":"):
        seconds = 60 * seconds + float(part)
    return seconds


def leave_job_control_alone() -> None:
    """Keeps Textual from taking the screen again after it has closed, when a suspended program goes on."""
    if sys.platform != "win32" and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTSTP, signal.SIG_DFL)
        signal.signal(signal.SIGCONT, signal.SIG_DFL)
