"""What every waveform reader gives."""

import contextlib
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gateway.formats.reading import Input, unreadable
from trainbus.errors import InputError, SignalError
from trainbus.events import Notice
from trainbus.text import counted, printable, shorten

Samples: TypeAlias = NDArray[np.float32]
Times: TypeAlias = NDArray[np.float64]
Levels: TypeAlias = NDArray[np.uint8]

MAX_CHANNELS = 1024
BLOCK_FRAMES = 1 << 21
BLOCK_VALUES = 1 << 21
"""Shortens the blocks of a file with many channels, so that memory does not grow with their number."""


@dataclass(frozen=True, slots=True)
class WaveChannel:
    """Describes one channel of a waveform. The unit `FS` is a fraction of full scale."""

    name: str
    kind: Literal["analog", "logic"]
    unit: Literal["V", "FS", ""]
    full_scale: float | None = None


@dataclass(frozen=True, slots=True)
class Block:
    """Holds a run of consecutive samples of the channels that were asked for."""

    samples: Samples
    """Indexed by row and column. Logic is 0 or 1, over-range is ±inf and a missing value is NaN."""
    start: float
    """Seconds from the first sample of the file."""
    times: Times | None = None
    """The time of each row, counted in the same way. It is given only if the rows are not evenly spaced."""


class Edges(NamedTuple):
    """Says that the level became `levels[i]` at `times[i]`, and had no other change before `until`."""

    times: Times
    levels: Levels
    until: float


def warning(message: str, *, code: str, pl: str) -> Notice:
    """A warning about a waveform. The recording adds the file's name and the time."""
    return Notice(0.0, "warning", message, code=code, pl=pl)


def block_frames(channels: int) -> int:
    return min(BLOCK_FRAMES, BLOCK_VALUES // max(channels, 1))


def audio_channels(count: int) -> tuple[WaveChannel, ...]:
    names = ["left", "right"] if count == 2 else [f"CH{number}" for number in range(1, count + 1)]
    return tuple(WaveChannel(name, "analog", "FS", 1.0) for name in names)


def changes(levels: Levels, before: int | None) -> NDArray[np.intp]:
    """The indices at which `levels` takes a new value. It is not empty, and follows the level `before`."""
    at = np.flatnonzero(levels[1:] != levels[:-1]) + 1
    return at if levels[0] == before else np.concatenate(([0], at))


class Waveform(contextlib.AbstractContextManager["Waveform"]):
    """A waveform is an open file of samples, which a subclass for its format reads block by block."""

    def __init__(self, source: Input) -> None:
        self.name = source.name
        self.sample_rate: float | None = None
        self.channels: tuple[WaveChannel, ...] = ()
        self.uniform = True
        self.notices: list[Notice] = []
        """What is amiss with the file. The list may grow while the file is read."""
        self.progress: float | None = None
        self._source = source
        self._why_no_rate = "no sample rate is stated"
        self._resources = contextlib.ExitStack()

    @property
    def warnings(self) -> list[str]:
        """The notices in English."""
        return [notice.message for notice in self.notices]

    @property
    @abstractmethod
    def samples(self) -> int | None:
        """How many samples each channel has."""

    @abstractmethod
    def _read(self, columns: list[int]) -> Iterator[tuple[Samples, Times | None]]:
        """Gives runs of one row or more. Each comes with its times, unless the waveform is `uniform`."""

    @property
    def duration(self) -> float | None:
        if self.sample_rate is None or (samples := self.samples) is None:
            return None
        return samples / self.sample_rate

    @property
    def missing(self) -> str | None:
        """What the user must still supply before the samples can be decoded."""
        if self.uniform and self.sample_rate is None:
            return f"{self._why_no_rate}; give --sample-rate"
        return None

    def select(self, name_or_number: str) -> int:
        """The column of a channel, by its name in any letter case, or else by its number from 1."""
        wanted = name_or_number.strip()
        names = [channel.name for channel in self.channels]
        if wanted in names:
            return names.index(wanted)
        for spellings in ([_plain(name) for name in names], [str(at + 1) for at in range(len(names))]):
            if _plain(wanted) in spellings:
                return spellings.index(_plain(wanted))
        listed = shorten(", ".join(f"{number} = {name}" for number, name in enumerate(names, 1)), 600)
        raise SignalError(printable(f"{self.name} has no channel {shorten(wanted)}; choose from {listed}"))

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        self._check(columns)
        return self._blocks(list(columns))

    def edges(self, column: int) -> Iterator[Edges]:
        """The changes of a logic channel. The very first entry is its initial level."""
        self._check([column])
        if self.channels[column].kind != "logic":
            name = printable(self.channels[column].name)
            raise InputError(f"{self.name}: channel {name} is analog; choose a logic one with --channel")
        return self._edges(column)

    def _check(self, columns: Sequence[int]) -> None:
        if self.missing:
            raise InputError(f"{self.name}: {self.missing}")
        for column in columns:
            if not 0 <= column < len(self.channels):
                have = counted(len(self.channels), "channel")
                raise SignalError(f"{self.name} has {have}, so there is no channel {column + 1}")

    def _seconds(self, rows: int) -> float:
        assert self.sample_rate is not None
        return rows / self.sample_rate

    def _times(self, rows: NDArray[np.intp]) -> Times:
        assert self.sample_rate is not None
        return rows.astype(np.float64) / self.sample_rate

    def _blocks(self, columns: list[int]) -> Iterator[Block]:
        rows = 0
        try:
            for samples, times in self._read(columns):
                yield Block(samples, self._seconds(rows) if times is None else float(times[0]), times)
                rows += len(samples)
        except OSError as error:
            raise unreadable(self.name, error) from None

    def _edges(self, column: int) -> Iterator[Edges]:
        rows, level = 0, None
        for block in self._blocks([column]):
            known = np.flatnonzero(~np.isnan(block.samples[:, 0]))
            levels = block.samples[known, 0].astype(np.uint8)
            first, rows = rows, rows + len(block.samples)
            if len(levels):
                at, level = changes(levels, level), int(levels[-1])
                if block.times is None:
                    yield Edges(self._times(known[at] + first), levels[at], self._seconds(rows))
                else:
                    yield Edges(block.times[known[at]], levels[at], float(block.times[-1]))

    def _warn(self, message: str, *, code: str, pl: str) -> None:
        notice = warning(message, code=code, pl=pl)
        if notice not in self.notices:
            self.notices.append(notice)

    def _warn_if_damaged(self, source: Input) -> None:
        if source.damaged:
            self._warn(
                "the gzip data are cut short or damaged; read up to there",
                code="gzip-damaged",
                pl="dane gzip są ucięte lub uszkodzone; odczytano do tego miejsca",
            )

    def _warn_of_gaps(self, over_range: int, absent: int) -> None:
        if over_range:
            self._warn(
                f"{counted(over_range, 'value')} over range",
                code="values-over-range",
                pl=f"wartości poza zakresem pomiarowym: {over_range}",
            )
        if absent:
            self._warn(
                f"{counted(absent, 'value')} missing",
                code="values-missing",
                pl=f"brakujących wartości: {absent}",
            )

    def close(self) -> None:
        self._resources.close()

    def __exit__(self, *_: object) -> None:
        self.close()


def _plain(name: str) -> str:
    return "".join(name.casefold().split())
