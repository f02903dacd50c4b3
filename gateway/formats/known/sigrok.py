"""The session files of sigrok and PulseView."""

from typing import TYPE_CHECKING

from gateway.formats.format import Format, Head
from gateway.formats.reading import Input
from gateway.formats.samples import WaveformReader
from gateway.options import SourceOptions

if TYPE_CHECKING:
    from gateway.formats.waveforms.waveform import Waveform

_MEMBERS = (b"version", b"metadata", b"logic-1", b"analog-1-")
_FIRST_NAME_AT = 30


def _is_sigrok(head: Head) -> bool:
    """Whether it is a zip file whose first member is one of sigrok's."""
    return head.data.startswith(b"PK\x03\x04") and head.data.startswith(_MEMBERS, _FIRST_NAME_AT)


def _waveform(source: Input, options: SourceOptions) -> "Waveform":
    from gateway.formats.waveforms.sigrok import SigrokWaveform

    return SigrokWaveform(source, options.sample_rate)


SIGROK = Format(
    name="sigrok",
    aliases=("sr",),
    holds="samples",
    recognise=_is_sigrok,
    reader=WaveformReader(_waveform),
    input_position=60,
)
