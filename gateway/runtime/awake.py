"""Keeps the computer from going to sleep by itself. Shutting a laptop's lid may still put it to sleep."""

import logging
import threading

ANSWER_SECONDS = 5.0

log = logging.getLogger("gateway.runtime")


class StayAwake:
    """Asks the desktop from a thread of its own, since it may never answer."""

    def __init__(self) -> None:
        self._answered, self._released = threading.Event(), threading.Event()
        self._thread: threading.Thread | None = None

    def hold(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._ask, name="stay awake", daemon=True)
            self._thread.start()

    def wait_for_answer(self) -> None:
        """Before a run starts. Asking loads a library, which would otherwise slow its first cycles."""
        if self._thread:
            self._answered.wait(ANSWER_SECONDS)

    def release(self) -> None:
        self._released.set()
        if self._thread:
            self._thread.join(0.5)  # On macOS it has a helper process to end.

    def _ask(self) -> None:
        try:
            from wakepy import keep

            # A server has no desktop to ask, and does not go to sleep either.
            with keep.running(on_fail="pass") as mode:
                log.debug("staying awake" if mode.active else "no desktop offers to keep this computer awake")
                self._answered.set()
                self._released.wait()
        except Exception as error:
            log.debug("cannot keep this computer awake: %r", error)
            self._answered.set()
