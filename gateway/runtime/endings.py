"""The ways in which a program is asked to end: Ctrl-C, a polite kill, and a closed terminal or console."""

import contextlib
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

REPEAT_SECONDS = 2.0
_SIGNAL_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_CONSOLE_CLOSING = (2, 5, 6)
"""Windows' CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT."""


@dataclass(slots=True)
class Requests:
    """Whether the program has been asked to end. Whatever waits for a person or a pipe looks here."""

    are_handled: bool = False
    """We have taken them over, so they no longer end a program that is stuck."""
    came: bool = False


requests = Requests()


@contextlib.contextmanager
def _handling(action: Callable[[int], object]) -> Iterator[None]:
    """Only the main thread can handle signals, so elsewhere this does nothing."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handler(number: int, _: object) -> None:
        requests.came = True
        action(number)

    numbers = [getattr(signal, name) for name in _SIGNAL_NAMES if hasattr(signal, name)]
    under_nohup = [n for n in numbers if n.name == "SIGHUP" and signal.getsignal(n) == signal.SIG_IGN]
    not_pythons = [n for n in numbers if signal.getsignal(n) is None]
    requests.are_handled = True
    before = {n: signal.signal(n, handler) for n in numbers if n not in under_nohup + not_pythons}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


def handled_by(action: Callable[[], object]) -> contextlib.AbstractContextManager[None]:
    """Calls `action` for each request to end."""
    return _handling(lambda _: action())


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """A request that comes during the block takes effect after it. This is for the safe state's sake."""
    waiting: list[int] = []
    with _handling(waiting.append):
        yield
    if waiting:
        signal.raise_signal(waiting[0])


def as_interrupts(first: Callable[[], object] = lambda: None) -> contextlib.AbstractContextManager[None]:
    """Makes a request call `first` and raise `KeyboardInterrupt`, so that whatever is open gets closed.

    Requests often come in pairs, and a second exception would break into that closing. So for a while it
    raises no other.
    """
    raised_at = -math.inf

    def interrupt() -> None:
        nonlocal raised_at
        first()
        if time.monotonic() - raised_at > REPEAT_SECONDS:
            raised_at = time.monotonic()
            raise KeyboardInterrupt

    return handled_by(interrupt)


@contextlib.contextmanager
def before_console_closes(action: Callable[[], object]) -> Iterator[None]:
    """On Windows, calls `action` when the console is closed, or the user logs off.

    Python turns that into SIGBREAK, but its handler returns at once, and Windows then kills the process
    before any Python code has run (cpython#96289). A handler of our own may take up to five seconds.
    """
    api = _console_api()
    if api is None:
        yield
        return
    set_handler, as_callback = api

    def on_event(event: int) -> bool:
        if event in _CONSOLE_CLOSING:
            requests.came = True
            action()
        return False  # The other handlers get the event too.

    callback = as_callback(on_event)
    set_handler(callback, True)
    try:
        yield
    finally:
        # Windows removes no handler while one is running, and ours waits for the thread that is here.
        threading.Thread(target=set_handler, args=(callback, False), daemon=True).start()


def _console_api() -> tuple[Any, Any] | None:
    """Windows' `SetConsoleCtrlHandler`, and what turns a function into a callback for it."""
    if sys.platform == "win32":
        import ctypes

        callback_type = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)
        return ctypes.windll.kernel32.SetConsoleCtrlHandler, callback_type
    return None
