"""A file in the monitor: play, speed, step and seek."""

import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from gateway.formats.recording import Recording
from gateway.runtime.recorder import Recorder
from trainbus.checks.suite import Checks
from trainbus.events import Event, Finding, Marker, Notice, States, Tick
from tui.monitor.history import FINDINGS_KEPT
from tui.monitor.inputs import BATCH, Input
from tui.monitor.notches import moved_in

SPEEDS: tuple[float, ...] = (0.1, 0.25, 0.5, 1, 2, 5, 10, 25, 100)
LEAD_IN = 60.0
"""Seconds that are read before the place of a jump, so that links, plots and the trace have their past."""


class _Reader:
    """Reads a file ahead in a thread, from about the time `start` on. `None` in `events` is its end."""

    def __init__(self, opener: Callable[[], Recording], start: float) -> None:
        self.events: queue.Queue[Event | Exception | None] = queue.Queue(2000)
        self.cancelled = False
        threading.Thread(target=self._run, args=(opener, start), daemon=True).start()

    def _run(self, opener: Callable[[], Recording], start: float) -> None:
        try:
            with opener() as recording:
                recording.skip_towards(start)
                for event in self._events_from(recording.events(), start):
                    if not self._put(event):
                        return
            self._put(None)
        except Exception as error:
            self._put(error)

    def _events_from(self, events: Iterator[Event], start: float) -> Iterator[Event]:
        """The events from `start` on, preceded by the earlier ones that still hold then."""
        still_holding: dict[str, Event] = {}
        for event in events:
            if event.t >= start or self.cancelled:
                yield from (*still_holding.values(), event)
                break
            if isinstance(event, States):
                still_holding[event.bus] = event
            elif isinstance(event, Notice) and event.kind == "untimed":
                still_holding[""] = event
        yield from events

    def _put(self, item: Event | Exception | None) -> bool:
        while not self.cancelled:
            try:
                self.events.put(item, timeout=0.2)
            except queue.Full:
                continue
            return True
        return False


class Playback(Input):
    """Hands the monitor the events of a file at the chosen speed, and checks the whole file meanwhile."""

    def __init__(self, first: Recording, reopen: Callable[[], Recording]) -> None:
        self.name, self.profile, self.synthetic = first.name, first.profile, first.synthetic
        self.recorder = Recorder(self.profile, Path(self.name).name, self.synthetic, first.started)
        self.position, self.speed, self.playing = 0.0, 1.0, True
        self.duration: float | None = None
        """It is known once the whole file has been checked."""
        self.checked_until = 0.0
        self.findings: list[Finding] = []
        """Those of the whole file, as far as it has been checked."""
        self.seeking = False
        self._reopen = reopen
        self._reader = _Reader(lambda: first, 0.0)
        self._next: Event | None = None
        self._extra: list[Event | None] = []
        """Markers and jumps, which go to the monitor before the next events of the file."""
        self._last_taken: float | None = None
        self._last_time = 0.0
        self._stepping = self._closed = False
        threading.Thread(target=self._check_whole_file, daemon=True).start()

    def seek(self, t: float) -> None:
        t = max(min(t, self.duration or t), 0.0)
        if not self.position <= t <= self.position + LEAD_IN:
            self.recorder.stop()  # A capture cannot go back in time, or leave a part out.
            self._reader.cancelled = True
            self._reader, self._next = _Reader(self._reopen, max(t - LEAD_IN, 0.0)), None
            self._extra, self.ended = [None], False
        self.position, self.seeking = t, not self.ended

    def step(self) -> None:
        """Goes to the next event, and pauses there."""
        self.playing, self._stepping = False, True

    def change_speed(self, notches: int) -> None:
        self.speed = moved_in(SPEEDS, self.speed, notches)

    def mark(self, note: str) -> None:
        self._extra.append(Marker(self.position, note))

    def take(self) -> Sequence[Event | None]:
        now = time.monotonic()
        goal = self.position
        if self.playing and not self.seeking and self._last_taken is not None:
            goal += (now - self._last_taken) * self.speed
        self._last_taken = now
        events, self._extra = self._extra, []
        while len(events) < BATCH and (event := self._peek()):
            if event.t > goal and not (self._stepping and not self.seeking):
                self.position, self.seeking = goal, False
                events.append(Tick(goal))
                break
            events.append(event)
            self._next = None
            if not self.seeking:
                self.position = max(self.position, event.t)
                if self._stepping and not isinstance(event, Tick):
                    self._stepping = False
                    break
        if self.ended and self.seeking:
            self.position, self.seeking = self._last_time, False
        for taken in filter(None, events):
            self.recorder.write(taken)
        return events

    def close(self) -> None:
        self._closed = self._reader.cancelled = True
        super().close()

    def _peek(self) -> Event | None:
        if self._next is None and not self.ended:
            try:
                item = self._reader.events.get(timeout=0.005)
            except queue.Empty:
                return None
            if isinstance(item, Exception):
                raise item
            if item is None:
                self.ended = True
            else:
                self._next, self._last_time = item, item.t
        return self._next

    def _check_whole_file(self) -> None:
        checks = Checks(self.profile)
        time.sleep(0.5)  # The first screen comes first.
        try:
            with self._reopen() as recording:
                for count, event in enumerate(recording.events()):
                    self.findings += checks.feed(event)[: FINDINGS_KEPT - len(self.findings)]
                    self.checked_until = max(self.checked_until, event.t)
                    if self._closed:
                        return
                    if count % 100 == 0:
                        time.sleep(0.001)  # Lets the screen have the interpreter.
        except Exception:
            return  # Playing to that place shows the error.
        self.duration = self.checked_until
