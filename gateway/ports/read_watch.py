"""Has the event loop itself read a file descriptor, which saves each read a hand-over between threads."""

import asyncio
import contextlib
import os
import threading
from collections.abc import Callable


class ReadWatch:
    """Made, waited on and cancelled by a port's supervising thread. The descriptor must be non-blocking."""

    def __init__(self, loop: asyncio.AbstractEventLoop, fd: int, handler: Callable[[bytes], None]) -> None:
        self._loop, self._fd, self._handler = loop, fd, handler
        self._ended = threading.Event()
        self._error: OSError | None = None
        loop.call_soon_threadsafe(loop.add_reader, fd, self._read)

    def wait(self, seconds: float) -> None:
        """Raises if the device has failed."""
        if self._ended.wait(seconds) and self._error:
            raise self._error

    def cancel(self) -> None:
        """After this the descriptor may be closed."""
        with contextlib.suppress(RuntimeError):  # The loop has closed already.
            self._loop.call_soon_threadsafe(self._end)
            self._ended.wait(5.0)

    def _read(self) -> None:
        try:
            data = os.read(self._fd, 4096)
            if not data:
                raise OSError("the device has gone")
        except BlockingIOError:
            return
        except OSError as error:
            self._error = error
            self._end()
        else:
            self._handler(data)

    def _end(self) -> None:
        if not self._ended.is_set():
            self._loop.remove_reader(self._fd)
            self._ended.set()
