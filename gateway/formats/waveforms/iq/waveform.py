"""Offers I/Q samples as the waveform of the line that they were received from."""

from collections.abc import Iterator

import numpy as np

from gateway.formats.waveforms.iq.upconverter import Upconverter
from gateway.formats.waveforms.waveform import BLOCK_FRAMES, Block, Samples, WaveChannel, Waveform
from gateway.options import SourceOptions
from trainbus.dsp.blocks import Flags
from trainbus.errors import UsageError
from trainbus.text import counted

_RAIL = 0.99
"""Of full scale. The highest value of 8 bits lies just above this."""


def at_the_rail(pairs: Samples, full_scale: float | None) -> Flags:
    """For each row of I and Q, whether the receiver's converter was at the end of its range."""
    within = np.abs(pairs) < (_RAIL * full_scale if full_scale else np.inf)
    return np.asarray(~(within[:, 0] & within[:, 1]))


class IqWaveform(Waveform):
    """Has a channel for each pair of I and Q in `stored`."""

    def __init__(self, stored: Waveform, options: SourceOptions) -> None:
        super().__init__(stored.source)
        self._resources.enter_context(stored)
        self.stored, self.notices = stored, stored.notices
        self.centre = stored.centre if options.centre is None else options.centre
        if len(stored.channels) < 2 or not stored.uniform:
            have = counted(len(stored.channels), "channel") if stored.uniform else "uneven times"
            raise UsageError(
                f"--centre is for evenly spaced I/Q samples in two channels, and {self.name} has {have}"
            )
        names = [
            channel.name.removesuffix(" I") for channel in stored.channels[::2] if channel.name.endswith(" I")
        ]
        self.channels = tuple(
            WaveChannel(name, "analog", stored.channels[0].unit) for name in (names if names[1:] else ["I/Q"])
        )
        self._order = (1, 0) if options.invert else (0, 1)
        if stored.sample_rate and self.centre is not None:
            converter = Upconverter(stored.sample_rate, self.centre)
            self.sample_rate, self.band = converter.rate, converter.band

    @property
    def missing(self) -> str | None:
        if self.centre is not None:
            return self.stored.missing
        if self.stored.missing:
            return "it holds I/Q samples of an unstated rate and centre; give --sample-rate and --centre"
        return "it holds I/Q samples, and does not state the frequency in their middle; give --centre"

    @property
    def samples(self) -> int | None:
        if self.stored.source.size is None or not (self.sample_rate and self.stored.sample_rate):
            return None  # Counting would wait for the end of a pipe.
        return int((self.stored.samples or 0) * self.sample_rate / self.stored.sample_rate)

    @property
    def duration(self) -> float | None:
        return self.stored.duration

    def _read(self, columns: list[int]) -> Iterator[tuple[Samples, None]]:
        return ((block.samples, None) for block in self._blocks(columns))

    def _blocks(self, columns: list[int]) -> Iterator[Block]:
        assert self.stored.sample_rate is not None
        assert self.centre is not None
        converter = Upconverter(self.stored.sample_rate, self.centre)
        start, rows, follows_a_gap = 0.0, 0, False
        for pairs, restart_at in self._pieces(converter, columns[0]):
            clipped = at_the_rail(pairs, self._full_scale)
            line, clipped = converter.feed(pairs, clipped, last=restart_at is not None)
            if len(line):
                yield Block(line[:, np.newaxis], start + self._seconds(rows), None, follows_a_gap, clipped)
                rows, follows_a_gap = rows + len(line), False
            if restart_at is not None:
                converter.restart()
                start, rows, follows_a_gap = restart_at, 0, True

    @property
    def _full_scale(self) -> float | None:
        channel = self.stored.channels[0]
        return channel.full_scale or (1.0 if channel.unit == "FS" else None)

    def _pieces(self, converter: Upconverter, column: int) -> Iterator[tuple[Samples, float | None]]:
        """Runs of samples. An empty one ends a segment, and says when the next one begins."""
        assert self.stored.sample_rate is not None
        size = max(int(BLOCK_FRAMES / 2 * min(self.stored.sample_rate / converter.rate, 1)), 1)
        nothing = np.empty((0, 2), np.float32)
        for block in self.stored.blocks([2 * column + part for part in self._order]):
            self.progress = self.stored.progress
            if block.follows_a_gap:
                yield nothing, block.start
            for first in range(0, len(block.samples), size):
                yield block.samples[first : first + size], None
        yield nothing, 0.0
