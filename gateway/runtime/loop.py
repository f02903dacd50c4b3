"""The one thread on which a session's ports, gateway, simulation and Transmitter do their work.

Nothing that runs here may wait: not for a terminal, a disk or a driver. The loop looks at the clock before
each piece of work, and so is the first to know when this computer has been held up.
"""

import contextlib
import functools
import heapq
import itertools
import logging
import math
import selectors
import socket
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from gateway.runtime.clock import read_clock

T = TypeVar("T")

WAKE_SECONDS = 0.02
"""The loop wakes at least this often, so that a longer pause shows."""
STALL_SECONDS = 0.06
INBOX = 16384
"""Reads that may wait for the loop. Past that they are dropped and counted."""
INBOX_SLICE = 64
"""Timers get their turn after this many reads, so that a flood cannot hold up the transmit cycle."""

log = logging.getLogger("gateway.runtime")


class Stall(NamedTuple):
    """A time in which the loop did not run."""

    start: float
    end: float
    is_absence: bool
    """It was long enough for a link to time out."""


class Loop:
    """Runs timers, reads from files, and work that other threads post, each with the time as its argument."""

    def __init__(self, absence_seconds: float, on_stall: Callable[[Stall], None]) -> None:
        self.stopping = False
        self.failure: BaseException | None = None
        self.overruns = 0
        self.last_absence = Stall(-math.inf, -math.inf, True)
        self._absence_seconds, self._on_stall = absence_seconds, on_stall
        self._origin = read_clock()
        self.awake_at = 0.0
        self._timers: list[tuple[float, int, Callable[[float], object]]] = []
        self._timer_numbers = itertools.count()
        self._inbox: deque[tuple[float, Callable[[float, Any], object], Any]] = deque()
        self._inbox_lock = threading.Lock()
        self._selector: selectors.BaseSelector | None = None
        self._bell: tuple[socket.socket, socket.socket] | None = None

    def open(self) -> None:
        """Sets the clock to 0."""
        # On Windows only sockets can be waited for, so other threads wake the loop through a pair of them.
        self._selector, self._bell = selectors.DefaultSelector(), socket.socketpair()
        for end in self._bell:
            end.setblocking(False)
        self.watch(self._bell[0].fileno(), self._silence_bell)
        self._origin = read_clock()

    def close(self) -> None:
        bell, self._bell = self._bell, None
        for resource in (self._selector, *(bell or ())):
            if resource:
                resource.close()
        self._selector = None

    def now(self) -> float:
        return read_clock() - self._origin

    def settled(self) -> float:
        """A time before which everything that arrived has been handled."""
        with self._inbox_lock:
            return self._inbox[0][0] if self._inbox else self.now()

    def backdated(self, t: float, waiting_since: float) -> float:
        """The time for data that was read at `t`, but may have lain in a driver from `waiting_since` on.

        What piled up during an absence is given the time at which that began, so that it never seems fresh.
        """
        absence = self.last_absence
        return min(t, absence.start) if waiting_since < absence.end else t

    @property
    def absent_until(self) -> float:
        """When this computer last came back from an absence."""
        return self.last_absence.end

    @property
    def is_behind(self) -> bool:
        return len(self._inbox) > INBOX // 2

    def post(self, handler: Callable[[float, T], object], item: T) -> None:
        """From any thread: stamps `item` with the time, and has the loop pass both to `handler`."""
        with self._inbox_lock:
            if len(self._inbox) >= INBOX:
                self.overruns += 1
                return
            self._inbox.append((self.now(), handler, item))
            was_empty = len(self._inbox) == 1
        if was_empty:
            self.wake()

    def call_at(self, t: float, work: Callable[[float], object]) -> None:
        heapq.heappush(self._timers, (t, next(self._timer_numbers), work))

    def watch(self, fd: int, on_readable: Callable[[float], object]) -> None:
        if self._selector:
            self._selector.register(fd, selectors.EVENT_READ, on_readable)

    def unwatch(self, fd: int) -> None:
        if self._selector:
            with contextlib.suppress(KeyError):
                self._selector.unregister(fd)

    def stop(self) -> None:
        """From any thread, and from a signal handler: it takes no lock."""
        self.stopping = True
        self.wake()

    def fail(self, error: BaseException) -> None:
        """From any thread: ends the run, which then raises the first such error."""
        log.debug("the run fails: %r", error)
        self.failure = self.failure or error
        self.stop()

    def wake(self) -> None:
        if bell := self._bell:
            with contextlib.suppress(OSError):  # It is full, so the loop wakes anyway; or it has just closed.
                bell[1].send(b"!")

    def run_until(self, is_done: Callable[[], bool]) -> None:
        """Work that raises makes the run fail, but the loop goes on, so that the safe state can go out."""
        assert self._selector is not None
        while not is_done():
            until_timer = self._timers[0][0] - self.now() if self._timers else math.inf
            wait = 0.0 if self._inbox else min(max(until_timer, 0.0), WAKE_SECONDS)
            for ready, _ in self._selector.select(wait):
                self._do(ready.data)
            self.handle_posted(INBOX_SLICE)
            now = self._look_at_clock()
            while self._timers and self._timers[0][0] <= now:
                self._do(heapq.heappop(self._timers)[2])

    def handle_posted(self, most: int = INBOX) -> None:
        for _ in range(min(len(self._inbox), most)):
            with self._inbox_lock:
                posted = self._inbox.popleft()
            self._do(functools.partial(_hand_over, posted))

    def _do(self, work: Callable[[float], object]) -> None:
        try:
            work(self._look_at_clock())
        except Exception as error:
            self.fail(error)

    def _look_at_clock(self) -> float:
        now = self.now()
        before, self.awake_at = self.awake_at, now
        if now - before > STALL_SECONDS and self._selector:
            stall = Stall(before, now, now - before >= self._absence_seconds)
            if stall.is_absence:
                self.last_absence = stall
            self._on_stall(stall)
        return now

    def _silence_bell(self, t: float) -> None:
        if self._bell:
            with contextlib.suppress(OSError):
                self._bell[0].recv(4096)


def _hand_over(posted: tuple[float, Callable[[float, Any], object], Any], now: float) -> None:
    stamp, handler, item = posted
    handler(stamp, item)
