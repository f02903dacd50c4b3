"""Bare samples without a header. Nothing marks them, so `--input-format` must describe them."""

from typing import TYPE_CHECKING

from gateway.formats.format import Format
from gateway.formats.reading import Input
from gateway.formats.samples import WaveformReader
from gateway.options import SourceOptions

if TYPE_CHECKING:
    from gateway.formats.waveforms.waveform import Waveform


def _waveform(source: Input, options: SourceOptions) -> "Waveform":
    from gateway.formats.waveforms.pcm import PcmFormat
    from gateway.formats.waveforms.raw import RawWaveform

    return RawWaveform(source, PcmFormat.parse((options.input_format or "").lower()), options.sample_rate)


PCM = Format(
    name="pcm",
    parameters="RATE:FORMAT",
    holds="samples",
    reader=WaveformReader(_waveform),
    input_position=80,
)
