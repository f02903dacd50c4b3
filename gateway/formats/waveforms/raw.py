"""Interleaved PCM from a file or a pipe: with no header, or as the body of a WAV file."""

import contextlib
import dataclasses
import io
from collections.abc import Iterator
from typing import cast

import numpy as np

from gateway.formats.reading import Input, Stream, unreadable
from gateway.formats.waveforms.pcm import PcmFormat
from gateway.formats.waveforms.spool import spooled
from gateway.formats.waveforms.waveform import Samples, Waveform, audio_channels, block_frames
from trainbus.errors import InputError
from trainbus.text import counted


class RawWaveform(Waveform):
    """Reads interleaved samples of a known encoding.

    A pipe is read once, as it comes. If `samples` is asked for first, that waits for the end of the pipe
    and keeps a copy.
    """

    def __init__(self, source: Input, pcm: PcmFormat, sample_rate: float | None, offset: int = 0) -> None:
        """The frames begin `offset` bytes into the file, and that much has been read from `source`."""
        super().__init__(source)
        self.sample_rate = sample_rate or pcm.rate or None
        self.channels = audio_channels(pcm.channels)
        self._pcm = pcm
        self._offset = offset
        self._length: int | None = None
        self._spool: Stream | None = None
        self._pipe_taken = False
        if source.seekable_path and source.size is not None:
            with self._body() as body:
                self._settle(self._measure(body, source.size - offset))

    def _measure(self, body: Stream, available: int) -> int:
        """How many of the `available` bytes of a seekable `body` are samples."""
        return available

    def _pieces(self, body: Stream) -> Iterator[bytes]:
        """The sample bytes of a `body` whose length is not known."""
        return self._take(body, None)

    def _take(self, body: Stream, limit: int | None) -> Iterator[bytes]:
        """Gives up to `limit` bytes in pieces. From a pipe, a piece is whatever has come so far."""
        is_pipe = self.source.size is None and self._spool is None
        read = body.read1 if is_pipe else body.read
        size = block_frames(self._pcm.channels) * self._pcm.frame_bytes
        done = 0
        while done != limit and (data := read(size if limit is None else min(size, limit - done))):
            done += len(data)
            yield data

    def _settle(self, length: int) -> None:
        """Takes note of how many bytes of samples there turned out to be."""
        self._length = length
        if extra := length % self._pcm.frame_bytes:
            self._warn(
                f"the last frame is incomplete; {counted(extra, 'byte')} left out",
                code="last-frame-incomplete",
                pl=f"ostatnia ramka próbek jest niepełna; pominięto bajtów: {extra}",
            )

    @contextlib.contextmanager
    def _body(self) -> Iterator[Stream]:
        """Opens the file at its first sample."""
        source = self.source
        if source.seekable_path:
            with source.seekable_path.open("rb") as file:
                file.seek(self._offset)
                yield cast("Stream", file)
        elif source.path and source.size is not None:
            with Input(source.path) as self.source:
                skip(self.source.stream, self._offset)
                yield self.source.stream
        elif self._spool is not None:
            self._spool.seek(0)
            yield self._spool
        elif self._pipe_taken:
            raise InputError(f"{self.name} can be read only once; save it to a file first")
        else:
            self._pipe_taken = True
            yield source.stream
        self._warn_if_damaged(self.source)

    @property
    def samples(self) -> int | None:
        if self._length is None and not self._pipe_taken:
            try:
                if self.source.size is None:
                    self._spool = cast("Stream", self._resources.enter_context(spooled(self.source)))
                with self._body() as body:
                    self._settle(sum(map(len, self._pieces(body))))
            except OSError as error:
                raise unreadable(self.name, error) from None
        return None if self._length is None else self._length // self._pcm.frame_bytes

    def _read(self, columns: list[int]) -> Iterator[tuple[Samples, None]]:
        pcm = dataclasses.replace(self._pcm, pending=b"")
        wants_all = columns == list(range(pcm.channels))
        done = over_range = absent = 0
        with self._body() as body:
            pieces = self._pieces(body) if self._length is None else self._take(body, self._length)
            for data in pieces:
                done += len(data)
                self.progress = done / self._length if self._length else self.source.progress
                frames = pcm.decode(data) if wants_all else pcm.decode(data).take(columns, axis=1)
                if pcm.is_float and not np.isfinite(frames).all():
                    over_range += int(np.isinf(frames).sum())
                    absent += int(np.isnan(frames).sum())
                if len(frames):
                    yield frames, None
        self._settle(done)
        self._warn_of_gaps(over_range, absent)


def skip(stream: io.BufferedIOBase, count: int) -> None:
    while count and (data := stream.read(min(count, 1 << 20))):
        count -= len(data)
