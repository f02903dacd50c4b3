"""What every waveform reader gives."""

import contextlib
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gateway.formats.reading import Input, unreadable
from trainbus.dsp.bands import IqBand
from trainbus.dsp.blocks import Flags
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
MAX_BREAKS = 100_000
_ROWS_FILLED, _SECONDS_FILLED, _MOST_ROWS_FILLED = 4, 1e-4, 1 << 16
"""A hole of so few rows, or so short a time, is far less than a bit. The row before it is repeated."""


@dataclass(frozen=True, slots=True)
class WaveChannel:
    """Describes one channel of a waveform. The unit `FS` is a fraction of full scale."""

    name: str
    kind: Literal["analog", "logic"]
    unit: Literal["V", "FS", ""]
    full_scale: float | None = None
    rails: tuple[float, float] | None = None
    """Where an instrument clips whose range need not lie evenly around zero."""
    stated_unit: str = ""
    """What the file gives as the unit, if that is not volts. The samples are in it."""


class Break(NamedTuple):
    """Says that the samples before a row and from it on were not taken in one run."""

    row: int
    missing: float | None
    """The seconds that are lacking there. `None` if the file does not say."""


@dataclass(frozen=True, slots=True)
class Block:
    """Holds a run of consecutive samples of the channels that were asked for."""

    samples: Samples
    """Indexed by row and column. Logic is 0 or 1, over-range is ±inf and a missing value is NaN."""
    start: float
    """Seconds from the first sample of the file."""
    times: Times | None = None
    """The time of each row, counted in the same way. It is given only if the rows are not evenly spaced."""
    follows_a_gap: bool = False
    clipped: Flags | None = None
    """Which rows were clipped, if their values do not show that."""


class Edges(NamedTuple):
    """Says that the level became `levels[i]` at `times[i]`, and had no other change before `until`."""

    times: Times
    levels: Levels
    until: float
    unknown: Sequence[tuple[float, float]] = ()
    """From when to when the level is not known."""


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
        self.breaks: list[Break] = []
        """In the order of their rows."""
        self.first_uneven_row: int | None = None
        self.is_iq = False
        """The first two channels are I and Q."""
        self.centre: float | None = None
        self.band: IqBand | None = None
        """The part of the line's spectrum that the samples show, if they come from I/Q."""
        self.stored: Waveform = self
        """The samples as the file has them."""
        self.source = source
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
        return samples / self.sample_rate + sum(one.missing or 0.0 for one in self.breaks)

    @property
    def missing(self) -> str | None:
        """What the user must still supply before the samples can be decoded."""
        if self.uniform and self.sample_rate is None:
            return f"{self._why_no_rate}; give --sample-rate"
        return None

    def mark_as_iq(self, centre: float | None, is_floating: bool) -> None:
        """Floating I/Q samples have been through a receiver's filters, so 1.0 is no limit to them."""
        self.is_iq, self.centre = True, centre
        if is_floating:
            self.channels = tuple(replace(channel, unit="", full_scale=None) for channel in self.channels)

    def select(self, name_or_number: str) -> int:
        """The column of a channel, by its name in any letter case, or else by its number from 1."""
        wanted = name_or_number.strip()
        names = [channel.name for channel in self.channels]
        if wanted in names:
            return names.index(wanted)
        for spellings in ([plain_name(name) for name in names], [str(at + 1) for at in range(len(names))]):
            if plain_name(wanted) in spellings:
                return spellings.index(plain_name(wanted))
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

    def _rows_to_fill(self, hole: Break) -> int | None:
        """`None` for a gap that is too long to be filled."""
        if hole.missing is None or not self.sample_rate:
            return None
        rows = round(hole.missing * self.sample_rate)
        return (
            max(rows, 0)
            if rows <= _ROWS_FILLED or (hole.missing <= _SECONDS_FILLED and rows <= _MOST_ROWS_FILLED)
            else None
        )

    def _runs(self, columns: list[int]) -> Iterator[tuple[Samples, Times | None, Break | None]]:
        """What `_read` gives, cut at each break. A run comes with the break before it."""
        breaks, row = iter(self.breaks), 0
        coming, before = next(breaks, None), None
        for samples, times in self._read(columns):
            first = 0
            while first < len(samples):
                if coming and coming.row <= row + first:
                    before, coming = coming, next(breaks, None)
                    continue
                end = min(coming.row - row, len(samples)) if coming else len(samples)
                yield samples[first:end], None if times is None else times[first:end], before
                first, before = end, None
            row += len(samples)

    def _blocks(self, columns: list[int]) -> Iterator[Block]:
        rows, missing, last = 0, 0.0, None
        rails = self.channels[columns[0]].rails if len(columns) == 1 else None
        try:
            for samples, times, before in self._runs(columns):
                if times is not None:
                    yield Block(samples, float(times[0]), times, before is not None)
                    continue
                filled = self._rows_to_fill(before) if before else 0
                if filled and last is not None:
                    samples = np.concatenate([last.repeat(filled, axis=0), samples])
                elif before:
                    missing += before.missing or 0.0
                with np.errstate(over="ignore"):
                    clipped = (samples[:, 0] <= rails[0]) | (samples[:, 0] >= rails[1]) if rails else None
                yield Block(samples, missing + self._seconds(rows), None, filled is None, clipped)
                rows, last = rows + len(samples), samples[-1:].copy()
        except OSError as error:
            raise unreadable(self.name, error) from None

    def times_of(self, block: Block) -> Times:
        if block.times is not None:
            return block.times
        return block.start + np.arange(len(block.samples)) / (self.sample_rate or 1.0)

    def _edges(self, column: int) -> Iterator[Edges]:
        level, until, was_unknown = None, 0.0, False
        for block in self._blocks([column]):
            is_unknown, times = np.isnan(block.samples[:, 0]), self.times_of(block)
            unknown = [(until, block.start)] if block.follows_a_gap or was_unknown else []
            until = float(times[-1]) + (self._seconds(1) if block.times is None else 0.0)
            turns = np.flatnonzero(np.diff(is_unknown, prepend=False, append=False))
            unknown += map(tuple, np.append(times, until)[turns].reshape(-1, 2).tolist())
            known, was_unknown = np.flatnonzero(~is_unknown), bool(is_unknown[-1])
            levels = block.samples[known, 0].astype(np.uint8)
            at = changes(levels, level) if len(levels) else known
            level = int(levels[-1]) if len(levels) else level
            yield Edges(times[known[at]], levels[at], until, unknown)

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

    def _warn_of_breaks(self) -> None:
        """A subclass calls this once it has found them."""
        self.breaks = [one for one in self.breaks if self._rows_to_fill(one) != 0]
        holes = [one for one in self.breaks if self._rows_to_fill(one)]
        if holes:
            count, first = sum(self._rows_to_fill(one) or 0 for one in holes), holes[0].row + 1
            self._warn(
                f"{counted(count, 'row')} missing, first before row {first}; repeated the row above",
                code="rows-missing",
                pl=f"brakujących wierszy: {count}, pierwszy przed wierszem {first}; powtórzono poprzedni",
            )
        if gaps := [one for one in self.breaks if not self._rows_to_fill(one)]:
            row, missing = gaps[0]
            en, pl = (
                ("unknown length", "nieznanej długości") if missing is None else (f"{missing:.6g} s",) * 2
            )
            self._warn(
                f"the samples have {counted(len(gaps), 'gap')}, which no check judges; "
                f"the first, of {en}, is before row {row + 1}",
                code="samples-have-gaps",
                pl=f"liczba przerw w próbkach: {len(gaps)}; nie są oceniane; "
                f"pierwsza ({pl}) jest przed wierszem {row + 1}",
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


def plain_name(name: str) -> str:
    return "".join(name.casefold().split())
