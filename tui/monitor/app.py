"""The monitor's frame: it moves events from the input to the model, and has the visible widgets redraw."""

import contextlib
import gc
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, ClassVar

from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container
from textual.widgets import ContentSwitcher

from gateway.runtime import endings
from trainbus.errors import TrainbusError
from trainbus.events import Finding, Language
from tui.monitor.bars import VIEWS, Banner, KeyBar, TopBar
from tui.monitor.desk import hold_safe
from tui.monitor.inputs import Input
from tui.monitor.look import Context
from tui.monitor.model import Model
from tui.monitor.playback import Playback
from tui.monitor.prompt import Help, Prompt
from tui.monitor.views.cables import CablesView
from tui.monitor.views.desk import DeskView, Instruments
from tui.monitor.views.health import HealthView
from tui.monitor.views.plots import DEFAULT_SIGNALS, PlotsView
from tui.monitor.views.telegrams import BitGrids, SignalTable
from tui.monitor.views.trace import TraceView
from tui.monitor.views.train import TrainView
from tui.monitor.widgets import Lines
from tui.monitor.words import HELP

TAKE_SECONDS = 0.025
DRAW_SECONDS = 0.1
SCREEN_SECONDS = 0.5
"""How long the screen may take to close once the run is over, before the source is closed without it."""
PAINT_SECONDS = 0.05
"""Events wait this long after a change of view, so that the new one reaches the terminal first."""


class Monitor(App[object]):
    CSS_PATH = "monitor.tcss"
    ENABLE_COMMAND_PALETTE = False
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (150, "-wide")]  # noqa: RUF012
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
    ]

    def __init__(self, source: Input, language: Language = "en", duration: float | None = None) -> None:
        super().__init__()
        model = Model(source.profile)
        self.context = Context(model, source, language, [n for n in DEFAULT_SIGNALS if n in model.signals])
        self.failure: BaseException | None = None
        self.ends_at = time.monotonic() + duration if duration else float("inf")
        self._playback = source if isinstance(source, Playback) else None
        self._top, self._trace = TopBar(self.context), TraceView(self.context)
        self._switcher = ContentSwitcher(initial=VIEWS[0])
        self._bars: list[Lines] = [self._top, Banner(self.context), KeyBar(self.context)]
        self._views: dict[str, list[Lines]] = {
            "Train": [TrainView(self.context)],
            "Telegrams": [BitGrids(self.context), SignalTable(self.context)],
            "Trace": [self._trace],
            "Cables": [CablesView(self.context)],
            "Plots": [PlotsView(self.context)],
            "Health": [HealthView(self.context)],
            "Desk": [DeskView(self.context), Instruments(self.context)],
        }
        self._sought: Finding | None = None
        self._drawn = self._painted = 0.0

    def ask_to_end(self) -> None:
        self.ends_at = 0.0
        self.context.input.stop()

    def exit(self, *arguments: Any, **keywords: Any) -> None:
        self.context.input.stop()
        _leave_job_control_alone()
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
        if time.monotonic() < self._painted:
            return
        model = self.context.model
        try:
            for event in self.context.input.take():
                if event is None:
                    model.reset()
                else:
                    model.feed(event)
        except (TrainbusError, OSError) as error:
            self.failure = error
        if self.failure or time.monotonic() >= self.ends_at:
            self.exit()
        elif self._sought and self._playback and not self._playback.seeking:
            finding, self._sought = self._sought, None
            self._trace.jump_to(finding)
        if time.monotonic() - self._drawn >= DRAW_SECONDS:
            self.redraw()

    def redraw(self) -> None:
        self._drawn = time.monotonic()
        for widget in (*self._bars, *self._views[self._top.view]):
            if widget.is_attached:  # The timer can fire once more while the screen is being taken down.
                widget.redraw()

    def on_key(self) -> None:
        self._drawn = 0.0

    def action_show(self, name: str) -> None:
        changed = name != self._top.view
        self._switcher.current = self._top.view = name
        self._views[name][0].focus()
        self.redraw()
        if changed:
            self._painted = time.monotonic() + PAINT_SECONDS

    def action_safe(self) -> None:
        if desk := self.context.input.desk:
            desk.call(lambda _: hold_safe(desk.trip))

    def action_help(self) -> None:
        self.push_screen(Help(HELP[self.context.language]))

    def action_language(self) -> None:
        self.context.language = "en" if self.context.language == "pl" else "pl"

    def action_record(self) -> None:
        self.context.input.toggle_recording()

    def action_marker(self) -> None:
        def mark(note: str) -> None:
            self.context.input.mark(note)
            if not self.context.input.tape.path:
                self.notify(self.context("The marker is not saved, as nothing is being recorded."))

        Prompt.ask(self._top, "Note for the marker", mark)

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
            if not re.fullmatch(r"(\d{1,6}:){0,2}\d{1,9}([.,]\d*)?", text.strip()):
                self.notify(self.context("Go to (seconds, or h:mm:ss)"), severity="error")
            elif self._playback:
                parts = reversed(text.replace(",", ".").split(":"))
                self._playback.seek(sum(float(part) * 60**place for place, part in enumerate(parts)))

        if self._playback:
            Prompt.ask(self._top, "Go to (seconds, or h:mm:ss)", go)

    def on_health_view_chosen(self, message: HealthView.Chosen) -> None:
        if self._playback:
            self._playback.playing, self._sought = False, message.finding
            self._playback.seek(message.finding.t + 1.0)
        elif not self._trace.jump_to(message.finding):
            self.notify(self.context("That is no longer in the trace."))
            return
        self.action_show("Trace")


def run_monitor(open_source: Callable[[], Input], language: Language, duration: float | None) -> int:
    """However it ends, the terminal is restored, and a transmitting source then sends the safe state."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(endings.as_interrupts())
        source = open_source()
        try:
            app = Monitor(source, language, duration)
            stack.enter_context(endings.handled_by(app.ask_to_end))
            _show(app, source)
        finally:
            source.close()
    if failure := app.failure or source.tape.failure:
        raise failure
    return 2 if app.return_code else 0


def _show(app: Monitor, source: Input) -> None:
    sys.setswitchinterval(0.001)  # Keys, and the transmit cycle, then wait less for the drawing.
    screen_closed = threading.Event()

    def end_without_the_screen() -> None:
        """Textual waits for ever on a terminal that is gone or takes no more, and the safe state must not."""
        while time.monotonic() < app.ends_at and not source.has_failed:
            if screen_closed.wait(0.1):
                return
        if not screen_closed.wait(SCREEN_SECONDS):
            with contextlib.suppress(Exception):  # If the screen does close, the main thread reports it.
                source.close()
            if not screen_closed.wait(10 * SCREEN_SECONDS):
                os._exit(2)

    threading.Thread(target=end_without_the_screen, daemon=True).start()
    try:
        app.run()
    finally:
        _leave_job_control_alone()
        screen_closed.set()


def _leave_job_control_alone() -> None:
    """Textual takes the screen again whenever a suspended program goes on, even after it has closed."""
    if sys.platform != "win32" and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTSTP, signal.SIG_DFL)
        signal.signal(signal.SIGCONT, signal.SIG_DFL)
