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
from tui.monitor.inputs import BATCH, Input
from tui.monitor.model import FINDINGS_KEPT

SPEEDS = (0.1, 0.25, 0.5, 1, 2, 5, 10, 25, 100)
LEAD_IN = 60.0
"""Seconds that are read before the place of a jump, so that links, plots and the trace have their past."""


class _Reader:
    """Reads ahead in a thread, from about `start` on."""

    def __init__(self, opener: Callable[[], Recording], start: float) -> None:
        self.events: queue.Queue[Event | Exception | None] = queue.Queue(2000)
        self.cancelled = False
        threading.Thread(target=self._run, args=(opener, start), daemon=True).start()

    def _run(self, opener: Callable[[], Recording], start: float) -> None:
        try:
            with opener() as recording:
                recording.skip_towards(start)
                for event in self._from(recording.events(), start):
                    if not self._put(event):
                        return
            self._put(None)
        except Exception as error:
            self._put(error)

    def _from(self, events: Iterator[Event], start: float) -> Iterator[Event]:
        standing: dict[str, Event] = {}
        for event in events:
            if event.t >= start or self.cancelled:
                yield from (*standing.values(), event)
                break
            if isinstance(event, States) or (isinstance(event, Notice) and event.kind == "untimed"):
                standing[getattr(event, "bus", "")] = event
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
    def __init__(self, first: Recording, reopen: Callable[[], Recording]) -> None:
        self.name, self.profile, self.synthetic = first.name, first.profile, first.synthetic
        self.tape = Recorder(self.profile, Path(self.name).name, self.synthetic, first.started)
        self.position, self.speed, self.playing = 0.0, 1.0, True
        self.duration: float | None = None
        """Known once the whole file has been surveyed."""
        self.surveyed = 0.0
        self.findings: list[Finding] = []
        """Of the whole file, as far as it has been surveyed."""
        self.seeking = False
        self._reopen = reopen
        self._reader = _Reader(lambda: first, 0.0)
        self._next: Event | None = None
        self._extra: list[Event | None] = []
        self._clock: float | None = None
        self._last_time = 0.0
        self._stepping = self._closed = False
        threading.Thread(target=self._survey, daemon=True).start()

    def seek(self, t: float) -> None:
        t = max(min(t, self.duration or t), 0.0)
        if not self.position <= t <= self.position + LEAD_IN:
            self.tape.stop()  # A capture cannot go back in time, or leave a part out.
            self._reader.cancelled = True
            self._reader, self._next = _Reader(self._reopen, max(t - LEAD_IN, 0.0)), None
            self._extra, self.ended = [None], False
        self.position, self.seeking = t, not self.ended

    def step(self) -> None:
        """To the next event on the bus, and stays there."""
        self.playing, self._stepping = False, True

    def change_speed(self, notches: int) -> None:
        self.speed = SPEEDS[max(0, min(SPEEDS.index(self.speed) + notches, len(SPEEDS) - 1))]

    def mark(self, note: str) -> None:
        self._extra.append(Marker(self.position, note))

    def take(self) -> Sequence[Event | None]:
        now = time.monotonic()
        elapsed, self._clock = now - (self._clock or now), now
        goal = self.position + (elapsed * self.speed if self.playing and not self.seeking else 0.0)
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
            self.tape.write(taken)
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
            self._next, self.ended = item, item is None
            self._last_time = item.t if item else self._last_time
        return self._next

    def _survey(self) -> None:
        checks = Checks(self.profile)
        time.sleep(0.5)  # The first screen comes first.
        try:
            with self._reopen() as recording:
                for count, event in enumerate(recording.events()):
                    self.findings += checks.feed(event)[: FINDINGS_KEPT - len(self.findings)]
                    self.surveyed = max(self.surveyed, event.t)
                    if self._closed:
                        return
                    if not count % 100:
                        time.sleep(0.001)  # Lets the screen have the interpreter.
        except Exception:
            return  # Playing to that place shows the error.
        self.duration = self.surveyed
