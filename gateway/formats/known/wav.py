"""WAV files, as sound cards and some oscilloscopes record them."""

from typing import TYPE_CHECKING

from gateway.formats.format import Format, Head
from gateway.formats.reading import Input
from gateway.formats.render import ABOUT, SoundFileWriter
from gateway.formats.samples import WaveformReader
from gateway.options import SourceOptions

if TYPE_CHECKING:
    from gateway.formats.waveforms.waveform import Waveform


def _is_wav(head: Head) -> bool:
    return head.data[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head.data[8:12] == b"WAVE"


def _waveform(source: Input, options: SourceOptions) -> "Waveform":
    from gateway.formats.waveforms.wav import WavWaveform

    return WavWaveform(source, options.sample_rate)


WAV = Format(
    name="wav",
    holds="samples",
    about=ABOUT,
    suffixes=(".wav",),
    recognise=_is_wav,
    reader=WaveformReader(_waveform),
    writer=lambda export: SoundFileWriter(export, "WAV"),
    input_position=40,
    output_position=50,
)
