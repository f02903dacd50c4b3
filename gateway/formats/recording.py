"""What every recording gives, whatever its format."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Self

from gateway.formats.reading import Input, unreadable
from trainbus.events import Event, Notice
from trainbus.profile.model import Profile

MAX_SECONDS = 1e9
"""A reader cuts a later time down to this, since only damage can cause one."""


class Recording(ABC):
    """A recording is an open file whose events can be read once, as fast as they are taken."""

    format: str
    """The name of its format. `open_recording` fills it in."""
    synthetic = False
    """Whether the file says that it was simulated. A file that does not say so need not be real."""
    started: str | None = None

    def __init__(self, source: Input | None, profile: Profile) -> None:
        self.name = source.name if source else self.format
        self.profile = profile
        self.remarks: list[Notice] = []
        """The notices so far about this very file, as opposed to those that were recorded in it."""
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
        """What the reader has counted, once the events have been read."""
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
            en = f"{self.name}: the gzip data are cut short or damaged; read up to there"
            pl = f"{self.name}: dane gzip są ucięte lub uszkodzone; odczytano do tego miejsca"
            yield self.remark(Notice(t, "warning", en, code="gzip-damaged", pl=pl))

    def remark(self, notice: Notice) -> Notice:
        """Marks a notice as one about this file, which `info` shows, and gives it back to be yielded."""
        self.remarks.append(notice)
        return notice

    def remarks_of(self, notices: Iterable[Notice]) -> list[Notice]:
        """Like `remark`. Those that are too minor to be shown are not kept, since there may be millions."""
        return [notice if notice.is_minor else self.remark(notice) for notice in notices]

    def keep_open(self, resources: contextlib.ExitStack) -> None:
        """Has these closed together with the recording."""
        self._resources.enter_context(resources)

    def skip_towards(self, t: float) -> None:  # noqa: B027
        """Passes over some of what lies before `t`, if that can be done quickly. Call it before `events`."""

    @abstractmethod
    def _events(self) -> Iterator[Event]:
        """Reads the file."""

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
