"""The thread of one I/O module: it writes the outputs, polls the inputs, and ends with the safe values."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gateway.ports.device import RETRY_SECONDS
from gateway.rig.modules.base import Module, Write
from gateway.rig.schema import Binding
from gateway.rig.values import to_raw
from gateway.runtime.clock import read_clock

POLL_SECONDS = 0.02
MOST_WAITING = 1000
LAST_TRIES_SECONDS = 3.0
"""A run ends as soon as a module fails, so the module gets this long to come back for its safe values."""


class Plan(NamedTuple):
    """What a worker does with its module. One that only listens has nothing to write."""

    inputs: Sequence[Binding]
    rest: Sequence[Write] = ()
    safe: Sequence[Write] = ()
    reset: Binding | None = None


class Report(NamedTuple):
    """The outcome of one round."""

    raws: Sequence[object] | None
    """`None` if the module is lost."""
    seconds: float = 0.0
    """The longest that a write or a change of an input may have waited."""
    problem: str = ""


class ModuleWorker:
    """Runs one module. After a loss it keeps trying, and a module that is back first gets the safe values."""

    def __init__(self, name: str, module: Module, plan: Plan, report: Callable[[str, Report], None]) -> None:
        self.name, self.module = name, module
        self.problem: str | None = None
        """Why it is lost."""
        self.may_begin, self.is_ready, self.has_ended = (
            threading.Event(),
            threading.Event(),
            threading.Event(),
        )
        """It connects and writes the values of rest, waits for `may_begin` to reset, and `is_ready` then."""
        self.is_connected = threading.Event()
        self.is_unsafe = False
        """Something was written, and the safe values have not followed it."""
        self.answered_at = read_clock()
        self._plan, self._report = plan, report
        self._waiting: deque[tuple[float, Sequence[Write]]] = deque()
        self._bell, self._ending = threading.Event(), threading.Event()
        self._is_open = self._must_go_safe = False

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting)

    def start(self) -> None:
        threading.Thread(target=self._live, name=f"module {self.name}", daemon=True).start()

    def write(self, writes: Sequence[Write]) -> None:
        if writes and self.problem is None and len(self._waiting) < MOST_WAITING:
            self._waiting.append((read_clock(), writes))
            self._bell.set()

    def go_safe(self) -> None:
        self._must_go_safe = True
        self._bell.set()

    def end(self) -> None:
        self._ending.set()
        self._bell.set()

    def _live(self) -> None:
        try:
            if self._attempt(self._begin):
                self.is_ready.set()
                while not self._ending.is_set():
                    if not self._attempt(self._round if self._is_open else self._come_back):
                        self._report(self.name, Report(None, problem=self.problem or ""))
                        self._ending.wait(RETRY_SECONDS)
            gives_up_at = read_clock() + LAST_TRIES_SECONDS
            while self.is_unsafe and not self._attempt(self._leave_safe) and read_clock() < gives_up_at:
                time.sleep(RETRY_SECONDS / 5)
        finally:
            self._close()
            for event in (self.is_connected, self.is_ready, self.has_ended):
                event.set()

    def _attempt(self, step: Callable[[], None]) -> bool:
        try:
            step()
        except Exception as error:
            self.problem = self.module.explain(error)
            self._close()
            return False
        return True

    def _begin(self) -> None:
        self._open()
        self._write(self._plan.rest)
        self.is_connected.set()
        self._keep_polling_until(self.may_begin.is_set)
        if (reset := self._plan.reset) and not self._ending.is_set():
            for is_held, seconds in ((True, reset.seconds), (False, reset.wait)):
                self._write([(reset, to_raw(reset, is_held))])
                self._keep_polling_for(seconds)
            # A device in its reset may have forgotten what it was given, and have stopped sending.
            self._write(self._plan.rest)
        known_by = read_clock() + self.module.timeout
        while None in self.module.read(self._plan.inputs) and read_clock() < known_by:
            time.sleep(POLL_SECONDS)
        self.answered_at = read_clock()

    def _keep_polling_for(self, seconds: float) -> None:
        until = read_clock() + seconds
        self._keep_polling_until(lambda: read_clock() >= until)

    def _keep_polling_until(self, is_done: Callable[[], bool]) -> None:
        """A module may have a cycle to keep, or a watchdog of its own."""
        while not is_done() and not self._ending.wait(POLL_SECONDS / 2):
            self.module.read([])

    def _round(self) -> None:
        self._bell.wait(POLL_SECONDS)
        self._bell.clear()
        if self._must_go_safe:
            self._must_go_safe = False
            self._waiting.clear()
            self._write(self._plan.safe)
        longest = 0.0
        while self._waiting and not self._ending.is_set():
            asked_at, writes = self._waiting[0]
            self._write(writes)
            self._waiting.popleft()
            longest = max(longest, read_clock() - asked_at)
        if not self._ending.is_set():
            raws = self.module.read(self._plan.inputs)
            before, self.answered_at = self.answered_at, read_clock()
            self._report(self.name, Report(raws, max(longest, self.answered_at - before)))

    def _come_back(self) -> None:
        self._open()
        self._waiting.clear()
        self._write(self._plan.safe)
        while None in self.module.read(self._plan.inputs) and not self._ending.wait(POLL_SECONDS):
            pass
        self.problem, self.answered_at = None, read_clock()

    def _leave_safe(self) -> None:
        """One output that fails must not keep the others from their safe values."""
        failures = []
        if not self._is_open:
            self._open()
        try:
            self.module.write(self._plan.safe)
        except Exception as error:
            failures.append(error)
            deadline = read_clock() + 2 * self.module.timeout
            for write in self._plan.safe:
                with contextlib.suppress(Exception):
                    if read_clock() < deadline:
                        self.module.write([write])
        self.module.flush()
        if failures:
            raise failures[0]
        self.is_unsafe = False

    def _open(self) -> None:
        self._is_open = True
        self.module.open()

    def _write(self, writes: Sequence[Write]) -> None:
        if writes:
            self.is_unsafe = True
            self.module.write(writes)

    def _close(self) -> None:
        if self._is_open:
            self._is_open = False
            with contextlib.suppress(Exception):
                self.module.close()
