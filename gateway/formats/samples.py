"""The readers of formats that hold samples. They load the numerical libraries only when a file is opened."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gateway.formats.reading import Input, unreadable
from gateway.formats.recording import Recording
from gateway.formats.waveforms.sample_rows import SampleRows
from gateway.options import SourceOptions
from trainbus.errors import UsageError

if TYPE_CHECKING:
    from gateway.formats.waveforms.waveform import Waveform

__all__ = ["SampleRows", "WaveformReader", "row_reader", "trace_reader"]


@dataclass(frozen=True)
class WaveformReader:
    """Serves as the `reader` of a format whose samples a subclass of `Waveform` reads."""

    make_waveform: Callable[[Input, SourceOptions], "Waveform"]
    opens_slowly: bool = False
    """Opening parses the whole file. It is then put off until first use, when progress can be shown."""

    def open_waveform(self, source: Input, options: SourceOptions) -> "Waveform":
        """`source` stays the caller's to close."""
        try:
            waveform = self.make_waveform(source, options)
        except OSError as error:
            raise unreadable(source.name, error) from None
        wants_one_part = len(waveform.channels) == 2 and (options.channel or "I/Q").upper() != "I/Q"
        if options.centre is None and (wants_one_part or not waveform.is_iq):
            return waveform
        from gateway.formats.waveforms.iq.waveform import IqWaveform

        try:
            return IqWaveform(waveform, options)
        except UsageError:
            waveform.close()
            raise

    def __call__(self, source: Input, options: SourceOptions) -> Recording:
        from gateway.formats.waveform import WaveformRecording

        return WaveformRecording(
            source, options, lambda: self.open_waveform(source, options), self.opens_slowly
        )


def trace_reader(kind: str, module: str) -> WaveformReader:
    """The `reader` of a binary format, whose `module` in `waveforms` has a function `find_traces`.

    `kind` names the format in a message.
    """

    def make_waveform(source: Input, options: SourceOptions) -> "Waveform":
        from gateway.formats.waveforms.traces import TraceWaveform

        find_traces = importlib.import_module(f"gateway.formats.waveforms.{module}").find_traces
        return TraceWaveform(source, options, kind, find_traces)

    return WaveformReader(make_waveform)


def row_reader(read_rows: Callable[[Input], SampleRows]) -> WaveformReader:
    """The `reader` of a simple format, for which `read_rows` gives the samples as plain numbers.

    `read_rows` and its rows may raise `ValueError` for a damaged file.
    """

    def make_waveform(source: Input, options: SourceOptions) -> "Waveform":
        from gateway.formats.waveforms.plain import PlainWaveform

        return PlainWaveform(source, read_rows, options.sample_rate)

    return WaveformReader(make_waveform, opens_slowly=True)
