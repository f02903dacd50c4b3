"""The waveform of a simple format, which gives its samples as rows of plain numbers."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from gateway.formats.reading import Input
from gateway.formats.waveforms.sample_rows import SampleRows
from gateway.formats.waveforms.spool import append, new_spool
from gateway.formats.waveforms.waveform import MAX_CHANNELS, Samples, WaveChannel, Waveform, block_frames
from trainbus.errors import InputError
from trainbus.text import printable, shorten

_VALUES_AT_ONCE = 1 << 16


class PlainWaveform(Waveform):
    """Keeps the rows in a temporary file, so that they can be counted and read more than once."""

    def __init__(
        self, source: Input, read_rows: Callable[[Input], SampleRows], sample_rate: float | None
    ) -> None:
        super().__init__(source)
        self._rows = 0
        with contextlib.ExitStack() as resources:
            self._spool = resources.enter_context(new_spool())
            try:
                self._store(read_rows(source), sample_rate)
            except (ValueError, OverflowError) as error:
                cause = printable(shorten(str(error), 100))
                raise InputError(f"{self.name} is damaged or in another format ({cause})") from None
            self._resources = resources.pop_all()
        self._warn_if_damaged(source)

    def _store(self, given: SampleRows, sample_rate: float | None) -> None:
        width = len(given.channels)
        if not 1 <= width <= MAX_CHANNELS:
            raise ValueError(f"it has {width} channels, and the limit is 1 to {MAX_CHANNELS}")
        self.sample_rate = sample_rate or given.sample_rate
        if self.sample_rate is not None and not 0 < self.sample_rate < math.inf:
            raise ValueError(f"it states a sample rate of {self.sample_rate:g} Hz")
        full_scale = 1.0 if given.unit == "FS" else None
        self.channels = tuple(WaveChannel(name, "analog", given.unit, full_scale) for name in given.channels)
        rows = iter(given.rows)
        while batch := list(itertools.islice(rows, _VALUES_AT_ONCE // width)):
            for number, row in enumerate(batch, self._rows + 1):
                if len(row) != width:
                    raise ValueError(f"row {number} does not have one value for each channel")
            with np.errstate(over="ignore"):
                append(self._spool, np.array(batch, np.float32).tobytes(), self.name)
            self._rows += len(batch)

    @property
    def samples(self) -> int:
        return self._rows

    def _read(self, columns: list[int]) -> Iterator[tuple[Samples, None]]:
        width = len(self.channels)
        row_bytes, block_rows = width * np.float32().itemsize, block_frames(width)
        for first in range(0, self._rows, block_rows):
            self._spool.seek(first * row_bytes)
            block = np.frombuffer(self._spool.read(block_rows * row_bytes), np.float32).reshape(-1, width)
            self.progress = (first + len(block)) / self._rows
            yield block.take(columns, axis=1), None
