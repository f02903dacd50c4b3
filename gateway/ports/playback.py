"""A recording, played at the pace at which it was made."""

import threading
import time
from dataclasses import replace

from gateway.files.recording import Recording
from gateway.ports.base import Port
from gateway.session import INBOX
from trainbus.events import Event, Tick


class PlaybackPort(Port):
    hardware = False

    def __init__(self, recording: Recording, speed: float = 1.0) -> None:
        super().__init__(recording.name)
        self.synthetic, self.profile = recording.synthetic, recording.profile
        self._recording, self._speed = recording, speed
        self._closing = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._play, name=self.name, daemon=True).start()

    async def close(self) -> None:
        self._closing.set()

    def _play(self) -> None:
        try:
            with self._recording as recording:
                for event in recording.events():
                    if self._closing.wait(max(event.t / self._speed - self.session.now(), 0.0)):
                        return
                    while self.session.backlog > INBOX // 2 and not self._closing.is_set():
                        time.sleep(0.01)
                    if not isinstance(event, Tick):
                        self.session.post(self._played, event)
        except Exception as error:
            self.session.fail(error)
        self.session.post(self._end, None)

    def _played(self, t: float, event: Event) -> None:
        self.deliver([replace(event, t=t)])

    def _end(self, t: float, _: None) -> None:
        self.ended = True
