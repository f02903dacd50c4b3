"""A live run: one clock, one event stream, and the ports that feed it.

Blocking I/O happens in the ports' own threads. All else happens on the event loop, in the order in
which things arrived, so no consumer needs a lock.
"""

import asyncio
import contextlib
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from gateway import signals
from trainbus.events import Event, Notice, Tick
from trainbus.profile.model import Profile

if TYPE_CHECKING:
    from gateway.ports.base import Port

Sink: TypeAlias = Callable[[Event], None]
T = TypeVar("T")

TICK = 0.05
INBOX = 16384
"""Reads that may wait for the event loop. Past that they are dropped and counted."""


class Session:
    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.ports: list[Port] = []
        self.on_start: list[Callable[[], None]] = []
        self.on_tick: list[Callable[[float], None]] = []
        self.on_stop: list[Callable[[], Awaitable[None]]] = []
        """Run on every way out while the ports are still open, such as to send the safe state."""
        self.synthetic = False
        """Part of its stream is simulated."""
        self.overruns = 0
        self.stopping = False
        self._sinks: list[Sink] = []
        self._inbox: deque[tuple[Callable[[float, Any], object], float, Any]] = deque()
        self._deferred: list[Event] = []
        self._lock = threading.Lock()
        self._woken = False
        self._origin = time.perf_counter()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._stop = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []
        self._failure: BaseException | None = None

    def now(self) -> float:
        return time.perf_counter() - self._origin

    def subscribe(self, sink: Sink) -> None:
        self._sinks.append(sink)

    def publish_soon(self, events: Iterable[Event]) -> None:
        """Like `publish`, and in order with it, but lets a writing thread have the interpreter first."""
        if not self._deferred and self._loop:
            self._loop.call_later(0.002, self.publish, ())
        self._deferred += events

    def publish(self, events: Iterable[Event]) -> None:
        deferred, self._deferred = self._deferred, []
        for event in (*deferred, *events):
            for sink in self._sinks:
                try:
                    sink(event)
                except Exception as error:
                    # One consumer's failure ends the run, but must not stop the safe state going out.
                    self._sinks = [other for other in self._sinks if other is not sink]
                    self.fail(error)

    def add(self, port: "Port", deliver: Callable[[Sequence[Event]], None] | None = None) -> None:
        """Ports open in the order added. Their events go to `deliver`, or else straight to the sinks."""
        port.attach(self, deliver or self.publish)
        self.ports.append(port)
        self.synthetic |= port.synthetic

    def post(self, handler: Callable[[float, T], object], item: T) -> None:
        """From any thread: stamps `item` with the time, and has the event loop pass both to `handler`."""
        with self._lock:
            if len(self._inbox) >= INBOX:
                self.overruns += 1
                return
            self._inbox.append((handler, self.now(), item))
            wake, self._woken = not self._woken, True
        if wake:
            self._call(self.settle)

    @property
    def backlog(self) -> int:
        return len(self._inbox)

    def settle(self) -> float:
        """Handles all that has arrived, and returns a time before which nothing more will be stamped."""
        with self._lock:
            waiting, now, self._woken = len(self._inbox), self.now(), False
        for _ in range(waiting):
            self._handle(*self._inbox.popleft())
        return now

    def handle_now(self, handler: Callable[[float, T], object], item: T) -> None:
        """What `post` does, for a caller who is on the event loop already."""
        self._handle(handler, self.settle(), item)

    def _handle(self, handler: Callable[[float, T], object], t: float, item: T) -> None:
        try:
            handler(t, item)
        except Exception as error:
            self.fail(error)

    def spawn(self, work: Awaitable[None]) -> None:
        """Runs `work` until the session is over. If it fails, the session does."""

        async def supervised() -> None:
            try:
                await work
            except Exception as error:
                self.fail(error)

        self._tasks.append(asyncio.create_task(supervised()))

    async def sleep_until(self, t: float) -> float:
        await asyncio.sleep(max(t - self.now(), 0.0))
        return self.settle()

    def stop(self) -> None:
        """From any thread."""
        self.stopping = True
        self._call(self._stop.set)

    def fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        self.stop()

    async def run(self, duration: float | None = None) -> None:
        """Until `stop`, the duration, a failure, or the end of every port that can end."""
        self._loop = asyncio.get_running_loop()
        async with contextlib.AsyncExitStack() as opened:
            for port in self.ports:
                if not self.stopping:
                    await port.open()
                    opened.push_async_callback(port.close)
            if self.stopping:
                return
            self._origin = time.perf_counter()
            for start in (*self.on_start, *[port.start for port in self.ports]):
                start()
            self.spawn(self._tick())
            try:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._stop.wait(), duration)
            finally:
                self.stopping = True
                for finish in self.on_stop:
                    await finish()
                for task in self._tasks:
                    task.cancel()
                await asyncio.gather(*self._tasks, return_exceptions=True)
        self.publish([Tick(self.settle())])
        self._loop = None
        if self._failure:
            raise self._failure

    def run_blocking(self, duration: float | None = None) -> None:
        """Ctrl-C, a polite kill and a closed terminal all end it in good order."""
        with signals.handled_by(lambda *_: self.stop()):
            asyncio.run(self.run(duration))

    def in_background(self, duration: float | None = None) -> "Background":
        return Background(self, duration)

    async def _tick(self) -> None:
        reported = 0
        while True:
            t = self.settle()
            for step in (*[port.tick for port in self.ports], *self.on_tick):
                step(t)
            if self.overruns > reported:
                lost, reported = self.overruns - reported, self.overruns
                self.publish([Notice(t, "dropped", f"{lost} reads were dropped: the computer is too slow")])
            self.publish([Tick(t)])
            if any(port.ended for port in self.ports) and all(p.ended or p.secondary for p in self.ports):
                self.stop()
            await asyncio.sleep(TICK - self.now() % TICK)

    def _call(self, function: Callable[[], object]) -> None:
        if loop := self._loop:
            with contextlib.suppress(RuntimeError):  # The loop has just closed.
                loop.call_soon_threadsafe(function)


class Background:
    """A session in a thread of its own, where nothing that the caller does can delay its cycle."""

    def __init__(self, session: Session, duration: float | None) -> None:
        self._session, self._started = session, threading.Event()
        self.failure: BaseException | None = None
        session.on_start.append(self._started.set)
        self._thread = threading.Thread(target=self._run, args=(duration,), name="session", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def wait_until_started(self) -> None:
        """Raises if a port cannot be opened."""
        while not self._started.wait(0.01):
            if not self.running:
                self.finish()
                return

    def finish(self) -> None:
        """Stops the session, waits for the safe state to go out, and raises what made it fail."""
        self._session.stop()
        self._thread.join()
        if self.failure:
            raise self.failure

    def _run(self, duration: float | None) -> None:
        try:
            asyncio.run(self._session.run(duration))
        except BaseException as error:
            self.failure = error
