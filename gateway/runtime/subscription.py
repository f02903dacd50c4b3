"""Carries a session's events to its consumers. However slow one is, the loop never waits for it."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

from gateway.runtime import endings
from trainbus.events import Event, Notice, States

Consumer: TypeAlias = Callable[[Event], object]

BACKLOG = 50_000
"""Events that may wait for one consumer: about twenty minutes of a real train."""
PATIENCE_SECONDS = 2.0
"""Once the program has been asked to end, a consumer that takes nothing for this long is left behind."""

log = logging.getLogger("gateway.runtime")


class EventQueue:
    """A bounded queue of events. When it is full it skips the newer ones, and says so in their place."""

    def __init__(self, name: str, limit: int = BACKLOG, only: tuple[type, ...] = (object,)) -> None:
        """`name` says who takes from it, as in "the screen". It keeps `only` events of these types."""
        self.name = name
        self._limit, self._only = limit, only
        self._events: deque[Event] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._skipped = 0
        self._skipped_from = self._skipped_until = 0.0
        self._skipped_states: dict[str, States] = {}

    @property
    def is_half_full(self) -> bool:
        return len(self._events) > self._limit // 2

    @property
    def has_ended(self) -> bool:
        """The session is over, and every event has been taken."""
        return self._closed and not self._events

    def put(self, events: Iterable[Event]) -> None:
        wanted = [event for event in events if isinstance(event, self._only)]
        if not wanted:
            return
        with self._changed:
            for event in wanted:
                if self._skipped and not self.is_half_full:
                    self._report_skipped()
                if self._skipped or len(self._events) >= self._limit:
                    self._skip(event)
                else:
                    self._events.append(event)
            self._changed.notify()

    def take(self, timeout: float | None = 0.0, most: int = 1000) -> list[Event]:
        """The oldest events. It waits up to `timeout` seconds for one, or with `None` until the end."""
        with self._changed:
            self._changed.wait_for(lambda: self._events or self._closed, timeout)
            return [self._events.popleft() for _ in range(min(len(self._events), most))]

    def close(self) -> None:
        with self._changed:
            if self._skipped:
                self._report_skipped()
            self._closed = True
            self._changed.notify()

    def _skip(self, event: Event) -> None:
        if not self._skipped:
            log.debug("%s is %d events behind, and skips what comes next", self.name, len(self._events))
            self._skipped_from = event.t
        self._skipped += 1
        self._skipped_until = max(self._skipped_until, event.t)
        if isinstance(event, States):
            self._skipped_states[event.bus] = event

    def _report_skipped(self) -> None:
        start, end = self._skipped_from, self._skipped_until
        message = f"{self._skipped} events were dropped: {self.name} is too slow"
        pl = f"porzucono zdarzenia: {self._skipped}; odbiorca nie nadąża ({self.name})"
        self._events.append(
            Notice(start, "dropped", message, unjudged=end - start, code="events-dropped", pl=pl)
        )
        # States hold until the next of their bus, so a change that was skipped must still arrive.
        self._events += [replace(states, t=end) for states in self._skipped_states.values()]
        self._skipped, self._skipped_states = 0, {}


class Subscription:
    """A consumer in a thread of its own, behind an `EventQueue`. If it raises, it gets nothing more."""

    def __init__(
        self,
        queue: EventQueue,
        consumer: Consumer,
        on_failure: Callable[[BaseException], None],
        at_end: Callable[[], object] | None = None,
    ) -> None:
        """`at_end` is called in the same thread, after the last event."""
        self.queue = queue
        self._consumer, self._on_failure, self._at_end = consumer, on_failure, at_end
        self._consumed = 0
        self._thread = threading.Thread(target=self._run, name=queue.name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wait(self) -> bool:
        """Waits until it has consumed everything. False if it was stuck, and the program must end."""
        consumed, since = self._consumed, time.monotonic()
        while self._thread.is_alive():
            self._thread.join(0.05)
            if self._consumed != consumed or not endings.requests.came:
                consumed, since = self._consumed, time.monotonic()
            elif time.monotonic() - since > PATIENCE_SECONDS:
                log.debug("%s is stuck, and is left behind", self.queue.name)
                return False
        return True

    def _run(self) -> None:
        try:
            try:
                while events := self.queue.take(timeout=None):
                    for event in events:
                        self._consumer(event)
                        self._consumed += 1
            finally:
                if self._at_end:
                    self._at_end()
        except BaseException as error:
            self._on_failure(error)
