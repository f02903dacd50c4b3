"""Progress and warnings, on standard error. Whatever text they quote stays text."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator


def say(message: str) -> None:
    from trainbus.text import printable

    # A closed terminal must not keep a transmitting command from sending the safe state.
    with contextlib.suppress(OSError):
        print(("\r\x1b[K" if sys.stderr.isatty() else "") + printable(message), file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(
    label: str | Callable[[], str], fraction: Callable[[], float | None], logged: bool = False
) -> Iterator[Callable[[object], None]]:
    """Gives a function to call often. It draws a bar on a terminal once the work has taken half a second.

    Without a terminal it says nothing, or if `logged` a line every ten seconds.
    """
    on_terminal = sys.stderr.isatty()
    next_draw = time.monotonic() + (0.5 if on_terminal else 10)

    def update(_: object = None) -> None:
        nonlocal next_draw
        if (on_terminal or logged) and time.monotonic() >= next_draw:
            from trainbus.text import printable, shorten

            next_draw = time.monotonic() + (0.1 if on_terminal else 10)
            done, text = fraction(), shorten(printable(label if isinstance(label, str) else label()), 46)
            text += "" if done is None else f" [{'#' * round(24 * min(done, 1)):-<24}] {min(done, 1):4.0%}"
            with contextlib.suppress(OSError):
                print(
                    f"\r\x1b[K{text}\r" if on_terminal else f"{text}\n", end="", file=sys.stderr, flush=True
                )

    try:
        yield update
    finally:
        if on_terminal:
            with contextlib.suppress(OSError):
                print("\r\x1b[K", end="", file=sys.stderr, flush=True)
