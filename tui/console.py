"""Progress and warnings, on standard error. Whatever text they quote stays text."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator


def say(message: str) -> None:
    from trainbus.text import printable

    # A closed terminal must not keep a transmitting command from sending the safe state.
    with contextlib.suppress(OSError):
        print(("\r\x1b[K" if sys.stderr.isatty() else "") + printable(message), file=sys.stderr, flush=True)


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
                print(
                    f"\r\x1b[K{text}\r" if on_terminal else f"{text}\n", end="", file=sys.stderr, flush=True
                )
            print("\r\x1b[K" if on_terminal else "", end="", file=sys.stderr, flush=True)

    drawing = threading.Thread(target=draw, daemon=True)
    if shown and (on_terminal or logged):
        drawing.start()
    try:
        yield
    finally:
        finished.set()
        if drawing.is_alive():
            drawing.join(1.0)
