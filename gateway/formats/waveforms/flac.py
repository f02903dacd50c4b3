"""FLAC, through libsndfile."""

import contextlib
from collections.abc import Iterator

import numpy as np
import soundfile

from gateway.formats.reading import Input
from gateway.formats.waveforms.spool import seekable
from gateway.formats.waveforms.waveform import Samples, Waveform, audio_channels, block_frames
from trainbus.errors import InputError

_UNSTATED = 1 << 36
"""The length field has 36 bits. libsndfile gives a larger number where a streaming encoder left it empty."""


class _Forward(soundfile.SoundFile):  # type: ignore[misc]
    """Stops soundfile from seeking after each read, which fails where the stated length is wrong."""

    def seekable(self) -> bool:
        return False


class FlacWaveform(Waveform):
    """Reads a FLAC file up to its first damaged frame."""

    def __init__(self, source: Input, sample_rate: float | None) -> None:
        super().__init__(source)
        self._counted: int | None = None
        with contextlib.ExitStack() as resources:
            self._file = resources.enter_context(seekable(source))
            with self._decoder() as decoder:
                self.sample_rate = sample_rate or float(decoder.samplerate)
                self.channels = audio_channels(decoder.channels)
                self._stated: int | None = decoder.frames if 0 < decoder.frames < _UNSTATED else None
                if self._stated and _can_reach(decoder, self._stated - 1):
                    self._counted = self._stated
            self._resources = resources.pop_all()
        self._warn_if_damaged(source)

    def _decoder(self) -> _Forward:
        self._file.seek(0)
        try:
            decoder = _Forward(self._file, "r")
        except soundfile.SoundFileError:
            raise InputError(f"{self.name} is not a FLAC file, or its header is damaged") from None
        if decoder.format != "FLAC":
            decoder.close()
            raise InputError(f"{self.name} is not a FLAC file; leave out --input-format")
        return decoder

    @property
    def samples(self) -> int:
        if self._counted is None:
            return sum(len(frames) for frames, _ in self._read([]))
        return self._counted

    def _read(self, columns: list[int]) -> Iterator[tuple[Samples, None]]:
        done, damaged = 0, False
        with self._decoder() as decoder:
            while not damaged:
                # No FLAC sample is NaN, so these show how far a read came before it failed.
                frames = np.full((block_frames(decoder.channels), decoder.channels), np.nan, np.float32)
                try:
                    count = len(decoder.read(out=frames))
                except soundfile.SoundFileError:
                    count, damaged = int(np.count_nonzero(~np.isnan(frames[:, 0]))), True
                if not count:
                    break
                done += count
                self.progress = min(done / self._stated, 1.0) if self._stated else None
                yield frames[:count].take(columns, axis=1), None
        self._counted = done
        if damaged or self._stated not in (None, done):
            en = f"the FLAC file is cut short or damaged; read {done} samples"
            pl = f"plik FLAC jest ucięty lub uszkodzony; odczytano próbek: {done}"
            if self._stated:
                en += f" of the {self._stated} that it states"
                pl += f" z {self._stated} podanych w nagłówku"
            self._warn(en, code="file-damaged", pl=pl)


def _can_reach(decoder: _Forward, frame: int) -> bool:
    try:
        decoder.seek(frame)
        return len(decoder.read(1)) == 1
    except soundfile.SoundFileError:
        return False
