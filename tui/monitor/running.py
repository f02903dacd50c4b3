"""Runs the monitor so that, however it ends, the terminal is restored and the source is closed."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable

from gateway.runtime import endings
from trainbus.events import Language
from tui.monitor.app import Monitor, leave_job_control_alone
from tui.monitor.inputs import Input

SCREEN_SECONDS = 0.5
"""How long the screen may take to close once the run is over, before the source is closed without it."""


def run_monitor(open_source: Callable[[], Input], language: Language, duration: float | None) -> int:
    """Gives the exit code. A source that transmits sends the safe state as it is closed."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(endings.as_interrupts())
        source = open_source()
        try:
            app = Monitor(source, language, duration)
            stack.enter_context(endings.handled_by(app.ask_to_end))
            _show(app, source)
        finally:
            source.close()
    if failure := app.failure or source.recorder.failure:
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
        leave_job_control_alone()
        screen_closed.set()
