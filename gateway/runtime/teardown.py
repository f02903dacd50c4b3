"""How every session ends, whatever ended it.

1. Each Transmitter sends the safe state. The loop still runs, so the ports are still heard.
2. Each port waits until what it was given has left.
3. Each Transmitter says whether its safe state went out.
4. Each port is closed.

The guarantee: every step is taken for every port and Transmitter, even if an earlier one raised, and no
step waits without a limit. So a driver that hangs cannot keep the program from ending.
"""

import functools
import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from gateway.ports.base import Port
from gateway.runtime.loop import Loop

DRAIN_SECONDS = 4.0
CLOSE_SECONDS = 2.0

log = logging.getLogger("gateway.runtime")


class Sender(Protocol):
    """What a session needs of a Transmitter."""

    @property
    def ending_seconds(self) -> float:
        """The longest that the safe state can take."""

    @property
    def has_ended(self) -> bool: ...

    def start(self) -> None: ...

    def after_absence(self, t: float) -> None: ...

    def begin_ending(self, t: float) -> None: ...

    def confirm_ending(self) -> None:
        """Raises if the safe state did not go out."""


class Teardown:
    """Takes the steps above for one session."""

    def __init__(self, loop: Loop, senders: Sequence[Sender]) -> None:
        self.unsafe_ending: Exception | None = None
        """Why a safe state did not go out. It matters more than whatever else ended the run."""
        self._loop, self._senders = loop, senders

    def leave_safe(self, ports: Sequence[Port]) -> None:
        """Steps 1 to 3."""
        log.debug("the run ends")
        for sender in self._senders:
            self._attempt(functools.partial(sender.begin_ending, self._loop.now()))
        limit = max((sender.ending_seconds for sender in self._senders), default=0.0)
        self._run_loop_until(lambda: all(sender.has_ended for sender in self._senders), limit)

        draining = [self._in_thread(port.drain) for port in ports if port.transmit]
        self._run_loop_until(lambda: not any(thread.is_alive() for thread in draining), DRAIN_SECONDS)
        for sender in self._senders:
            try:
                sender.confirm_ending()
            except Exception as error:
                self.unsafe_ending = self.unsafe_ending or error

    def close(self, ports: Sequence[Port]) -> None:
        """Step 4. The loop no longer runs."""
        deadline = time.monotonic() + CLOSE_SECONDS
        for thread in [self._in_thread(port.close) for port in ports]:
            thread.join(max(deadline - time.monotonic(), 0.0))

    def _run_loop_until(self, is_done: Callable[[], bool], limit: float) -> None:
        """The limit counts anew after an absence, so a suspend in the middle does not cut a step short."""
        loop, began = self._loop, self._loop.now()

        def is_over() -> bool:
            return is_done() or loop.awake_at - max(began, loop.last_absence.end) > limit

        self._attempt(functools.partial(loop.run_until, is_over))

    def _in_thread(self, step: Callable[[], object]) -> threading.Thread:
        thread = threading.Thread(target=self._attempt, args=(step,), name="teardown", daemon=True)
        thread.start()
        return thread

    def _attempt(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception as error:
            self._loop.fail(error)
