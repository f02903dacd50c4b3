"""What every recording gives, whatever its format."""

import contextlib
from collections.abc import Iterator
from datetime import datetime
from typing import Self

from gateway.formats.reading import Input, unreadable
from trainbus.events import Event, Notice
from trainbus.profile.model import Profile


class Recording:
    """An open file whose events can be read once, as fast as they are taken."""

    format: str
    synthetic = False
    """It says of itself that it was simulated. A file that does not say so need not be real."""
    started: str | None = None

    def __init__(self, source: Input | None, profile: Profile) -> None:
        self.name = source.name if source else self.format
        self.profile = profile
        self._input = source
        self._resources = contextlib.ExitStack()
        if source:
            self._resources.enter_context(source)

    @property
    def progress(self) -> float | None:
        return self._input.progress if self._input else None

    @property
    def piped(self) -> bool:
        return self._input is not None and self._input.size is None

    def details(self) -> dict[str, object]:
        """What the file says of itself without being decoded."""
        return {}

    def counts(self) -> dict[str, object]:
        """What it can add to that once it has been read."""
        return {}

    @property
    def epoch(self) -> float | None:
        """`started` in seconds since 1970."""
        try:
            return datetime.fromisoformat(self.started or "").timestamp()
        except (ValueError, OverflowError):
            return None

    def events(self) -> Iterator[Event]:
        t = 0.0
        try:
            for event in self._events():
                t = event.t
                yield event
        except OSError as error:
            raise unreadable(self.name, error) from None
        if self._input and self._input.damaged:
            yield Notice(
                t, "warning", f"{self.name}: the gzip data are cut short or damaged; read up to there"
            )

    def skip_towards(self, t: float) -> None:
        """Before `events`: passes over some of what lies before `t`, if the format can do that quickly."""

    def _events(self) -> Iterator[Event]:
        raise NotImplementedError

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
