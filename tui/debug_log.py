"""What `--debug` prints. The thread that logs never waits for the terminal, since it may be transmitting."""

import contextlib
import logging
import threading
from collections import deque
from collections.abc import Iterator

from tui.console import say

LINES_KEPT = 10_000
LOGGER = "gateway"
"""Its layers log below this, as `gateway.ports`, `gateway.runtime` and `gateway.transmit`."""


class _Backlog(logging.Handler):
    """Keeps the newest lines until they are printed."""

    def __init__(self) -> None:
        super().__init__()
        self.setFormatter(
            logging.Formatter("debug %(asctime)s.%(msecs)03d %(name)s: %(message)s", "%H:%M:%S")
        )
        self._lines: deque[str] = deque(maxlen=LINES_KEPT)

    def emit(self, record: logging.LogRecord) -> None:
        self._lines.append(self.format(record))

    def print_all(self) -> None:
        while self._lines:
            say(self._lines.popleft())


@contextlib.contextmanager
def debug_log(at_once: bool) -> Iterator[None]:
    """Unless it is printed `at_once`, the log comes at the end, which leaves the monitor's screen whole."""
    backlog, finished = _Backlog(), threading.Event()

    def print_regularly() -> None:
        while not finished.wait(0.1):
            if at_once:
                backlog.print_all()
        backlog.print_all()

    printer = threading.Thread(target=print_regularly, name="debug log", daemon=True)
    printer.start()
    logger = logging.getLogger(LOGGER)
    logger.setLevel(logging.DEBUG)
    logger.addHandler(backlog)
    try:
        yield
    finally:
        logger.setLevel(logging.NOTSET)
        logger.removeHandler(backlog)
        finished.set()
        printer.join()
