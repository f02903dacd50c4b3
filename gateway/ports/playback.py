"""A recording, played at the pace at which it was made."""

import math
import threading
from dataclasses import replace

from gateway.formats.recording import Recording
from gateway.ports.base import CATCH_UP_SECONDS, Port
from trainbus.events import Event, Notice, States, Tick

LATE_SECONDS = 0.25
"""After a longer delay a file goes on from where it was. Catching up would send old events in one burst."""
DRY_SECONDS = 2.0
"""A pipe that gives nothing for this long no longer vouches for the states that it last showed."""


class PlaybackPort(Port):
    """Delivers each event of a recording when it is due, stamped with the session's time."""

    def __init__(self, recording: Recording, speed: float = 1.0) -> None:
        super().__init__(recording.name)
        self.synthetic, self.recorded_profile = recording.synthetic, recording.profile
        self.delay = 0.0
        """The session's time at the recording's time 0."""
        self._recording, self._speed = recording, speed
        self._is_piped = recording.piped
        """It may come from a live source, which does not wait. So it must catch up after a delay."""
        self._closing = threading.Event()
        self._reading_since = math.inf
        self._states: dict[str, States] = {}
        self._is_dry = False

    def start(self) -> None:
        threading.Thread(target=self._play, name=self.name, daemon=True).start()

    def tick(self, t: float) -> None:
        is_dry = t - self._reading_since > DRY_SECONDS
        if is_dry and not self._is_dry and self._states:
            self._is_dry = True
            unknown = [
                States(t, states.bus, dict.fromkeys(states.signals)) for states in self._states.values()
            ]
            en = f"{self.name} gives nothing, so its states are unknown"
            pl = f"{self.name} nic nie podaje, więc jego stany są nieznane"
            self.deliver([*unknown, Notice(t, "warning", en, code="source-silent", pl=pl)])

    def close(self) -> None:
        self._closing.set()

    def _play(self) -> None:
        try:
            with self._recording as recording:
                for event in recording.events():
                    self._reading_since = math.inf
                    if not self._wait_until_due(event.t):
                        return
                    if self._is_dry or not isinstance(event, Tick):
                        self.loop.post(self._played, event)
                    self._reading_since = self.loop.now()
        except Exception as error:
            self.loop.fail(error)
        self._reading_since = math.inf
        self.loop.post(self._end, None)

    def _wait_until_due(self, recorded_at: float) -> bool:
        """False if the port was closed in the meantime."""
        due = self.delay + recorded_at / self._speed
        self._closing.wait(max(due - self.loop.now(), 0.0))
        while self.should_wait() and not self._closing.wait(0.01):
            pass
        late = self.loop.now() - due
        if late > LATE_SECONDS and not self._is_piped:
            self.delay += late
        return not self._closing.is_set()

    def _played(self, t: float, event: Event) -> None:
        if self._is_piped:
            t = self.loop.backdated(t, t - CATCH_UP_SECONDS)
        if self._is_dry:
            self._is_dry = False
            self.deliver([replace(states, t=t) for states in self._states.values()])
        if isinstance(event, States):
            self._states[event.bus] = event
        if not isinstance(event, Tick):
            self.deliver([replace(event, t=t)])

    def _end(self, t: float, _: None) -> None:
        self.ended = True
