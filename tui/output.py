"""Standard output and error that cannot keep the program from ending.

A terminal that was paused with Ctrl-S, or a pipe that nobody reads, makes a write wait for ever. Ordinarily
a signal kills such a program. Ours handle signals, to send the safe state, and then still have things to say.
"""

import io
import queue
import sys
import threading
import time
from concurrent.futures import Future, wait
from typing import TYPE_CHECKING, Any, TextIO

from gateway.runtime import endings

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

PATIENCE_SECONDS = 1.0
"""After a request to end, a stream may keep us waiting for this long in all. The rest is then discarded."""


class AbandonableStream(io.RawIOBase):
    """Has another thread do each write, and waits for it only until the program has been asked to end."""

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self._writes: queue.SimpleQueue[tuple[bytes, Future[int]]] = queue.SimpleQueue()
        self._writer: threading.Thread | None = None
        self._waited = 0.0

    @property
    def name(self) -> object:
        return self._raw.name

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return bool(self._raw.isatty())

    def fileno(self) -> int:
        return int(self._raw.fileno())

    def write(self, data: "ReadableBuffer") -> int:
        text = bytes(data)
        try:
            if self._is_abandoned:
                return len(text)
            if endings.requests.are_handled and not sys.is_finalizing():
                return self._write_and_wait(text)
            return int(self._raw.write(text))
        except OSError:
            if endings.requests.came:
                return len(text)  # The terminal has closed, which is what asked us to end.
            raise

    def _write_and_wait(self, text: bytes) -> int:
        if self._writer is None:
            self._writer = threading.Thread(target=self._write_for_ever, name="output", daemon=True)
            self._writer.start()
        written = Future[int]()
        self._writes.put((text, written))
        while not written.done() and not self._is_abandoned:
            began = time.monotonic()
            wait([written], timeout=0.1)
            if endings.requests.came and not written.done():
                self._waited += time.monotonic() - began
        return written.result() if written.done() else len(text)

    @property
    def _is_abandoned(self) -> bool:
        return self._waited > PATIENCE_SECONDS

    def _write_for_ever(self) -> None:
        while True:
            data, written = self._writes.get()
            try:
                written.set_result(self._raw.write(data))
            except Exception as error:
                written.set_exception(error)


def abandonable(stream: TextIO) -> TextIO:
    """`stream` on top of an `AbandonableStream`, with a replacement for characters that it cannot encode."""
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    return io.TextIOWrapper(
        io.BufferedWriter(AbandonableStream(getattr(stream.buffer, "raw", stream.buffer))),
        stream.encoding,
        errors="backslashreplace",
        line_buffering=stream.line_buffering or stream.write_through,
    )
