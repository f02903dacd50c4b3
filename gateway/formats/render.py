"""Renders events as the waveform of cores 10/11, into a WAV or FLAC file."""

import math
from pathlib import Path

import soundfile

from gateway.formats.waveform import SYNTHETIC_MARK
from trainbus.dsp.synthesis import Impairments, LineSynthesizer
from trainbus.errors import OutputError
from trainbus.events import Event
from trainbus.profile.model import Profile

MAX_SAMPLES = (1 << 31) - (1 << 20)
"""What a 16-bit WAV file can hold: 93 minutes at 384 kHz."""
_BLOCK = 1 << 18
_TAIL_SECONDS = 0.01


class WaveformWriter:
    def __init__(self, path: Path, kind: str, profile: Profile, rate: int, impairments: Impairments) -> None:
        self._synthesizer = LineSynthesizer(profile, rate, impairments)
        self.full_scale = self._synthesizer.peak
        """The volts that a sample of 1.0 stands for."""
        self.omitted = self._synthesizer.omitted
        self._rate, self._written, self._end = rate, 0, 0.0
        try:
            self._file = soundfile.SoundFile(path, "w", rate, 1, "PCM_16", format=kind.upper())
            self._file.comment = f"{SYNTHETIC_MARK}; full scale is {self.full_scale:.4f} V"
        except soundfile.LibsndfileError as error:
            raise OutputError(
                f"cannot write {kind.upper()} at {rate} Hz here: {error.error_string}"
            ) from None

    def write(self, event: Event) -> None:
        # Events of a live source can lag each other a little, so rendering stays well behind.
        self._render(event.t - self._synthesizer.lookahead - 0.5)
        self._synthesizer.add(event)
        self._end = max(self._end, event.t)

    def close(self) -> None:
        with self._file:
            self._render(max(self._end, self._synthesizer.busy_until + _TAIL_SECONDS))

    def _render(self, until: float) -> None:
        target = math.ceil(until * self._rate)
        if target > MAX_SAMPLES:
            seconds = MAX_SAMPLES // self._rate
            raise OutputError(
                f"a waveform at {self._rate} Hz holds {seconds} s at most; shorten it with --duration"
            )
        while self._written < target:
            count = min(target - self._written, _BLOCK)
            try:
                self._file.write(self._synthesizer.render(count) / self.full_scale)
            except (soundfile.LibsndfileError, AssertionError):
                raise OutputError("cannot write the waveform; is the disk full?") from None
            self._written += count
