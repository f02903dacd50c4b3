"""Ctrl-C, a polite kill and a closed terminal: the ways in which a run is asked to end."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType


@contextlib.contextmanager
def handled_by(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """Only the main thread can handle signals, so elsewhere this does nothing."""
    names = (
        ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
        if threading.current_thread() is threading.main_thread()
        else ()
    )
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    under_nohup = [n for n in numbers if n.name == "SIGHUP" and signal.getsignal(n) == signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in numbers if number not in under_nohup}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


def as_interrupts() -> contextlib.AbstractContextManager[None]:
    """Makes each of them raise `KeyboardInterrupt`, so that whatever is open gets closed."""
    return handled_by(signal.default_int_handler)


def ignored() -> contextlib.AbstractContextManager[None]:
    """For the short time in which the safe state goes out."""
    return handled_by(lambda *_: None)
