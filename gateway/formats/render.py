"""The bases of formats that are written as the waveform of cores 10/11."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

from gateway.formats.writer import Export, Writer
from trainbus.errors import OutputError, UsageError
from trainbus.events import Event, States

if TYPE_CHECKING:
    from gateway.formats.waveforms.waveform import Samples

ABOUT = "the whole line on cores 10/11"
SYNTHETIC_MARK = "synthetic signal made by trainbus"
"""A waveform that has these words in its first 1024 bytes is known to be synthetic."""
MAX_SAMPLES = (1 << 31) - (1 << 20)
"""What a 16-bit WAV file can hold: 93 minutes at 384 kHz."""
MAX_RATE = 1_000_000_000
_BLOCK = 1 << 18
_TAIL_SECONDS = 0.01
_LAG_SECONDS = 0.5
"""Events of a live source can lag each other a little, so rendering stays this far behind."""


class SampleWriter(Writer):
    """Renders the events as the signal on the line, and gives a subclass the samples to write."""

    def __init__(self, export: Export) -> None:
        from trainbus.dsp.synthesis import Impairments, LineSynthesizer

        self.rate = export.options.rate
        if self.rate > MAX_RATE:
            raise UsageError(f"--rate {self.rate} is over the limit of {MAX_RATE:,} Hz")
        impairments = Impairments(**export.options.impairments)
        self._synthesizer = LineSynthesizer(export.profile, self.rate, impairments)
        self.peak_volts = self._synthesizer.peak
        """No sample is larger than this."""
        self._written, self._end = 0, 0.0
        self._tell, self._unknown = export.tell, set[str]()
        self.open_file(export)
        if self._synthesizer.omitted:
            omitted = ", ".join(self._synthesizer.omitted)
            export.tell(f"warning: {self.rate} Hz cannot carry {omitted}; left out")
        export.tell(f"note: this is a synthetic signal; full scale is {self.peak_volts:.4f} V")

    @abstractmethod
    def open_file(self, export: Export) -> None:
        """Opens the file and writes its header. `rate` and `peak_volts` are known by now."""

    @abstractmethod
    def write_samples(self, volts: "Samples") -> None:
        """Writes the next block of the one channel."""

    def write(self, event: Event) -> None:
        self._render(event.t - self._synthesizer.lookahead - _LAG_SECONDS)
        self._synthesizer.add(event)
        if isinstance(event, States) and event.bus == "fmz":
            self._unknown = {name for name, value in event.signals.items() if value is None}
        self._end = max(self._end, event.t)

    def close(self) -> None:
        self._render(max(self._end, self._synthesizer.busy_until + _TAIL_SECONDS))
        if unknown := sorted(self._unknown.difference(self._synthesizer.omitted)):
            self._tell(
                f"warning: a waveform cannot show what is unknown, so these read as off: {', '.join(unknown)}"
            )

    def _render(self, until: float) -> None:
        target = math.ceil(until * self.rate)
        if target > MAX_SAMPLES:
            seconds = MAX_SAMPLES // self.rate
            raise OutputError(
                f"a waveform at {self.rate} Hz holds {seconds} s at most; shorten it with --duration"
            )
        while self._written < target:
            count = min(target - self._written, _BLOCK)
            self.write_samples(self._synthesizer.render(count))
            self._written += count


class SoundFileWriter(SampleWriter):
    """Writes 16-bit samples in a container that libsndfile knows, such as `WAV` or `FLAC`."""

    def __init__(self, export: Export, container: str) -> None:
        self._container = container
        super().__init__(export)

    def open_file(self, export: Export) -> None:
        import soundfile

        try:
            file = soundfile.SoundFile(export.path, "w", self.rate, 1, "PCM_16", format=self._container)
            self._file = export.resources.enter_context(file)
            self._file.comment = f"{SYNTHETIC_MARK}; full scale is {self.peak_volts:.4f} V"
        except soundfile.LibsndfileError as error:
            raise OutputError(
                f"cannot write {self._container} at {self.rate} Hz here: {error.error_string}"
            ) from None

    def write_samples(self, volts: "Samples") -> None:
        import soundfile

        try:
            self._file.write(volts / (self.peak_volts or 1.0))
        except (soundfile.LibsndfileError, AssertionError):
            raise OutputError("cannot write the waveform; is the disk full?") from None
