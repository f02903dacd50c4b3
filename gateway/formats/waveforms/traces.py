"""The waveform of a binary file. Its format only says where each trace lies, and what it means."""

import contextlib
import math
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, TypeAlias

import numpy as np

from gateway.formats.reading import Input
from gateway.formats.waveforms.spool import seekable
from gateway.formats.waveforms.stored import Values
from gateway.formats.waveforms.table.segments import even_segments, first_uneven_row
from gateway.formats.waveforms.table.timebase import even_rate, simplest_rate, survey
from gateway.formats.waveforms.waveform import (
    MAX_BREAKS,
    MAX_CHANNELS,
    Break,
    Samples,
    Times,
    WaveChannel,
    Waveform,
    block_frames,
    plain_name,
)
from gateway.options import SourceOptions
from trainbus.errors import InputError
from trainbus.events import Notice
from trainbus.text import printable, shorten

_DAMAGE = (
    ValueError,
    struct.error,
    IndexError,
    KeyError,
    OverflowError,
    ZeroDivisionError,
    EOFError,
    zlib.error,
)
"""What the code for a format may raise for a damaged file."""
_RAIL = 0.992
"""An instrument's converter has 8 bits or more, so its last step begins at this share of the range."""
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 1e-15, 1e6


@dataclass(frozen=True, kw_only=True)
class Trace:
    """Describes one channel. A stored value stands for `value * gain + zero`."""

    name: str
    values: Values
    interval: float | None = None
    """The seconds from one sample to the next."""
    times: Values | None = None
    """In place of `interval`, the seconds of each sample."""
    segments: Sequence[tuple[int, float | None]] = ()
    """If there are several, the first row of each, and its seconds from any origin where they are known."""
    gain: float = 1.0
    zero: float = 0.0
    unit: str = "V"
    """`V`, `FS`, another unit as the file writes it, or nothing."""
    bit: int | None = None
    """For a logic channel, which bit of the values it is."""
    code_range: tuple[int, int] | None = None
    """The lowest and the highest value that the converter can give."""


@dataclass(kw_only=True)
class Contents:
    """Holds what a format has found in a file."""

    traces: list[Trace]
    warnings: list[Notice] = field(default_factory=list)
    is_iq: bool = False
    """The first two traces are I and Q."""
    centre: float | None = None


@dataclass(frozen=True)
class Opened:
    """Holds the file that a format is asked to look into."""

    source: Input
    file: IO[bytes]
    size: int
    resources: contextlib.ExitStack
    """What is put here stays open as long as the waveform."""

    def read(self, offset: int, size: int) -> bytes:
        """Exactly `size` bytes."""
        if not 0 <= offset <= offset + size <= self.size:
            raise ValueError("it ends within its header")
        self.file.seek(offset)
        return self.file.read(size)


FindTraces: TypeAlias = Callable[[Opened], Contents]


@contextlib.contextmanager
def as_damage(name: str, kind: str) -> Iterator[None]:
    """Turns the errors that damage causes into one that names the file and its `kind`."""
    try:
        yield
    except _DAMAGE as error:
        cause = printable(shorten(str(error) or type(error).__name__, 120))
        raise InputError(f"{name} cannot be read as {kind}: {cause}") from None


class TraceWaveform(Waveform):
    """Reads the traces that were sampled together with the one that `--channel` names, or with the first."""

    def __init__(self, source: Input, options: SourceOptions, kind: str, find_traces: FindTraces) -> None:
        """`kind` names the format in a message, as in "a Tektronix ISF file"."""
        super().__init__(source)
        self._kind = kind
        self._row_times: Values | None = None
        with contextlib.ExitStack() as resources, as_damage(self.name, kind), np.errstate(all="ignore"):
            file = resources.enter_context(seekable(source))
            contents = find_traces(Opened(source, file, file.seek(0, 2), resources))
            self.notices += contents.warnings
            self.is_iq, self.centre = contents.is_iq, contents.centre
            self._traces = self._sampled_together(contents.traces, options.channel)
            self._rows = max(len(trace.values) for trace in self._traces)
            self.channels = tuple(map(_channel_of, self._traces))
            self._find_rate(self._traces[0], options.sample_rate)
            self._resources = resources.pop_all()
        self._warn_if_damaged(source)

    @property
    def samples(self) -> int:
        return self._rows

    @property
    def duration(self) -> float | None:
        if self._row_times is None:
            return super().duration
        return float(self._row_times[self._rows - 1 : self._rows][0] - self._row_times[0:1][0])

    def _sampled_together(self, traces: list[Trace], wanted: str | None) -> list[Trace]:
        traces = [trace for trace in traces if len(trace.values)]
        if not traces:
            raise ValueError("it holds no samples")
        if not all(math.isfinite(trace.gain) and math.isfinite(trace.zero) for trace in traces):
            raise ValueError("its vertical scale is no number")
        model = next(
            (trace for trace in traces if plain_name(trace.name) == plain_name(wanted or "")), traces[0]
        )
        kept = [trace for trace in traces if _timing(trace) == _timing(model)][:MAX_CHANNELS]
        if len(kept) < len(traces) and not wanted:
            names = printable(
                shorten(", ".join(trace.name for trace in traces if _timing(trace) != _timing(model)), 200)
            )
            self._warn(
                f"other traces have times of their own, and --channel reads one by its name: {names}",
                code="traces-left-out",
                pl=f"inne przebiegi mają własną podstawę czasu; wybiera je opcja --channel: {names}",
            )
        return kept

    def _find_rate(self, trace: Trace, given: float | None) -> None:
        self.sample_rate = given
        if given is None and trace.interval is not None:
            if not _SHORTEST_INTERVAL < trace.interval < _LONGEST_INTERVAL:
                raise ValueError(f"it states {trace.interval:g} s between samples; give --sample-rate")
            self.sample_rate = simplest_rate(trace.interval)
        elif given is None and trace.times is not None:
            self._follow(trace.times)
        if len(trace.segments) > MAX_BREAKS:
            raise ValueError(f"it has over {MAX_BREAKS:,} segments, which is the limit")
        for (first, start), (row, later) in zip(trace.segments, trace.segments[1:], strict=False):
            if self.sample_rate and first < row < self._rows:
                missing = (
                    math.nan if start is None or later is None else later - start - self._seconds(row - first)
                )
                self.breaks.append(Break(row, missing if -1 / self.sample_rate < missing < 1e9 else None))
        self._warn_of_breaks()

    def _follow(self, times: Values) -> None:
        def read() -> Iterator[Times]:
            for first in range(0, self._rows, block_frames(2)):
                run = np.asarray(
                    times[max(first - 1, 0) : min(first + block_frames(2), self._rows)], np.float64
                )
                if not (np.abs(run) < 1e30).all() or (np.diff(run) < 0).any():
                    raise ValueError("its times do not rise; give --sample-rate")
                yield run[1:] if first else run

        if len(times) < self._rows:
            raise ValueError("it has fewer times than samples")
        first, last = (float(times[row : row + 1][0]) for row in (0, self._rows - 1))
        if not math.isfinite(last - first):
            raise ValueError("its times are no numbers; give --sample-rate")
        whole = survey(read(), self._rows, first, last)
        self.sample_rate = even_rate(whole, 1.0, None, exact=False)
        if self.sample_rate is None and (segments := even_segments(read, whole, 1.0)):
            self.sample_rate, self.breaks = segments
        elif self.sample_rate is None and whole.span:
            self.uniform, self._row_times, self.first_uneven_row = False, times, first_uneven_row(read())

    def _read(self, columns: list[int]) -> Iterator[tuple[Samples, Times | None]]:
        size, origin = block_frames(len(self._traces)), None
        for first in range(0, self._rows, size):
            rows = slice(first, min(first + size, self._rows))
            block = np.full((rows.stop - first, len(columns)), np.nan, np.float32)
            times = None
            with as_damage(self.name, self._kind), np.errstate(all="ignore"):
                for at, trace in enumerate(self._traces[column] for column in columns):
                    values = trace.values[rows]
                    block[: len(values), at] = (
                        values * np.float64(trace.gain) + trace.zero
                        if trace.bit is None
                        else values >> trace.bit & 1
                    )
                if self._row_times is not None:
                    times = np.asarray(self._row_times[rows], np.float64)
                    origin = times[0] if origin is None else origin
                    times = times - origin
            self.progress = rows.stop / self._rows
            yield block, times


def _timing(trace: Trace) -> tuple[object, ...]:
    return trace.interval, id(trace.times), len(trace.segments), trace.interval is None and len(trace.values)


def _channel_of(trace: Trace) -> WaveChannel:
    name = shorten(trace.name, 80)
    if trace.bit is not None:
        return WaveChannel(name, "logic", "")
    rails = None
    if trace.code_range:
        middle, half = sum(trace.code_range) / 2, _RAIL * (trace.code_range[1] - trace.code_range[0]) / 2
        low, high = sorted((middle + sign * half) * trace.gain + trace.zero for sign in (-1, 1))
        rails = low, high
    if trace.unit in ("V", "FS"):
        return WaveChannel(name, "analog", "V" if trace.unit == "V" else "FS", rails=rails)
    return WaveChannel(name, "analog", "", rails=rails, stated_unit=shorten(trace.unit))
