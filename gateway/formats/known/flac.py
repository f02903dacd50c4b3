"""FLAC files, which hold the samples of a sound card without loss."""

from typing import TYPE_CHECKING

from gateway.formats.format import Format, Head
from gateway.formats.reading import Input
from gateway.formats.render import ABOUT, SoundFileWriter
from gateway.formats.samples import WaveformReader
from gateway.options import SourceOptions

if TYPE_CHECKING:
    from gateway.formats.waveforms.waveform import Waveform

_ID3_HEADER = 10


def _is_flac(head: Head) -> bool:
    start = 0
    if head.data.startswith(b"ID3"):
        # A tag comes first. Its length is in four bytes, of which only seven bits count.
        length_bytes = reversed(head.data[6:_ID3_HEADER])
        start = _ID3_HEADER + sum(byte << 7 * place for place, byte in enumerate(length_bytes))
    return head.data.startswith(b"fLaC", start)


def _waveform(source: Input, options: SourceOptions) -> "Waveform":
    from gateway.formats.waveforms.flac import FlacWaveform

    return FlacWaveform(source, options.sample_rate)


FLAC = Format(
    name="flac",
    holds="samples",
    about=ABOUT,
    suffixes=(".flac",),
    recognise=_is_flac,
    reader=WaveformReader(_waveform),
    writer=lambda export: SoundFileWriter(export, "FLAC"),
    input_position=50,
    output_position=60,
)
