"""What every format's writer is given, and what it must do."""

import contextlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from gateway.formats.recording import Recording
from trainbus.events import Event

DEFAULT_RATE = 384_000


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """Holds the options of `convert` that concern the file that is written."""

    bus: str | None = None
    rate: int = DEFAULT_RATE
    impairments: dict[str, Any] = field(default_factory=dict)
    fd: bool = False
    excel: bool = False
    force: bool = False


class Export:
    """Tells a writer where to write, what its events come from, and what the user asked for."""

    def __init__(
        self, path: Path, recording: Recording, options: ExportOptions, tell: Callable[[str], None]
    ) -> None:
        self.path = path
        """A scratch file, which gets the user's name for it once it is complete."""
        self.recording, self.profile, self.options = recording, recording.profile, options
        self.tell = tell
        """Shows the user a line that begins with `note:` or `warning:`."""
        self.source_name = Path(recording.name).name.encode("utf-8", "replace").decode()
        self.epoch = recording.epoch or float(int(time.time()))
        """The seconds since 1970 at t = 0. For a recording that has no date, this is now."""
        self.resources = contextlib.ExitStack()
        """What is put here is closed after the writer."""

    def open_text(self) -> IO[str]:
        return self.resources.enter_context(self.path.open("w", encoding="utf-8", newline=""))

    def open_binary(self) -> IO[bytes]:
        return self.resources.enter_context(self.path.open("wb"))


class Writer(ABC):
    """Writes events to one file. A subclass is made with an `Export`."""

    @abstractmethod
    def write(self, event: Event) -> None:
        """Takes every event in turn, and passes over those that the format cannot hold."""

    def close(self) -> None:  # noqa: B027
        """Writes whatever must follow the last event."""
