"""What a reader needs to know of the columns of a CAN log, however they were found."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Sequence

from gateway.formats.can_frames import LoggedFrame, telegram_ends
from gateway.formats.can_log.stamped import Entry
from gateway.formats.times.column import Place
from trainbus.profile.model import Profile


class Columns(ABC):
    """Parses the lines of one log."""

    id_base: int
    byte_base: int
    places: Sequence[Place] = ()
    """Of the numbers that may be the time, if a heading names them."""

    @abstractmethod
    def parse(self, line: str) -> Entry | None:
        """As `StampedLogRecording.parse`."""

    def frames_in(self, lines: Sequence[str]) -> list[LoggedFrame]:
        frames = []
        for line in lines:
            with contextlib.suppress(ValueError):
                if entry := self.parse(line):
                    frames.append(entry.frame)
        return frames

    def telegrams_in(self, lines: Sequence[str], profile: Profile) -> int:
        """Valid telegrams are the evidence that the columns are the right ones."""
        return sum(map(len, telegram_ends(self.frames_in(lines), profile)))
