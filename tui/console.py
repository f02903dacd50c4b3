"""Progress and warnings, on standard error. Whatever text they quote stays text."""

import contextlib
import shutil
import sys
import threading
from collections.abc import Callable, Iterator

_BAR_WIDTH = 78
_bar_is_shown = threading.Event()


def _erase_bar() -> str:
    """With spaces, since an older Windows console prints an escape code as text."""
    was_shown = _bar_is_shown.is_set()
    _bar_is_shown.clear()
    return f"\r{' ' * _bar_width()}\r" if was_shown else ""


def _bar_width() -> int:
    return min(_BAR_WIDTH, shutil.get_terminal_size().columns - 1)


def say(message: str) -> None:
    from trainbus.text import printable

    # A closed terminal is no reason to fail. Several threads speak, so each line is one write.
    with contextlib.suppress(OSError):
        print(f"{_erase_bar()}{printable(message)}\n", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(
    label: str | Callable[[], str],
    fraction: Callable[[], float | None],
    *,
    shown: bool = True,
    logged: bool = False,
) -> Iterator[None]:
    """Draws a bar on a terminal once the work has taken half a second.

    Without a terminal it says nothing or, if `logged`, a line every ten seconds.
    """
    from trainbus.text import printable, shorten

    on_terminal, finished = sys.stderr.isatty(), threading.Event()

    def draw() -> None:
        with contextlib.suppress(OSError, ValueError):  # The terminal, or the file being read, has closed.
            while not finished.wait(0.5 if on_terminal else 10):
                done, text = fraction(), shorten(printable(label if isinstance(label, str) else label()), 46)
                text += (
                    "" if done is None else f" [{'#' * round(24 * min(done, 1)):-<24}] {min(done, 1):4.0%}"
                )
                if on_terminal:
                    _bar_is_shown.set()
                    print(
                        f"\r{text.ljust(_bar_width())[: _bar_width()]}\r", end="", file=sys.stderr, flush=True
                    )
                else:
                    say(text)
            print(_erase_bar(), end="", file=sys.stderr, flush=True)

    drawing = threading.Thread(target=draw, daemon=True)
    if shown and (on_terminal or logged):
        drawing.start()
    try:
        yield
    finally:
        finished.set()
        if drawing.is_alive():
            drawing.join(1.0)
