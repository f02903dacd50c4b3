"""The recordings of a software-defined receiver: SigMF, and bare I/Q samples."""

from typing import TYPE_CHECKING

from gateway.formats.format import CONTAINER, MARKED, Format, Head
from gateway.formats.reading import Input
from gateway.formats.samples import WaveformReader, trace_reader
from gateway.formats.waveforms.iq.marks import mark_of_bare_samples
from gateway.options import SourceOptions

if TYPE_CHECKING:
    from gateway.formats.waveforms.waveform import Waveform


def _is_sigmf(head: Head) -> bool:
    name = head.path.name.lower().removesuffix(".gz") if head.path else ""
    is_an_archive = head.data[257:262] == b"ustar" and (b".sigmf-" in head.data or name.endswith(".sigmf"))
    is_a_description = head.text.lstrip().startswith("{") and '"core:' in head.text
    return is_an_archive or is_a_description or name.endswith(".sigmf-data")


def _bare_samples(source: Input, options: SourceOptions) -> "Waveform":
    from gateway.formats.waveforms.iq.spec import parse_iq
    from gateway.formats.waveforms.pcm import PcmFormat
    from gateway.formats.waveforms.raw import RawWaveform

    mark = None if options.input_format else mark_of_bare_samples(source.path)
    if mark and mark.encoding:
        pcm, centre = PcmFormat(mark.rate or 0.0, mark.encoding, 2), mark.centre
    else:
        pcm, centre = parse_iq(options.input_format or "")
    waveform = RawWaveform(source, pcm, options.sample_rate)
    waveform.mark_as_iq(centre, is_floating=pcm.is_float)
    return waveform


SIGMF = Format(
    name="sigmf",
    holds="samples",
    recognise=_is_sigmf,
    priority=CONTAINER + 2,
    reader=trace_reader("SigMF", "iq.sigmf"),
    input_position=82,
)

IQ = Format(
    name="iq",
    parameters="RATE:FORMAT:CENTRE",
    holds="samples",
    recognise=lambda head: mark_of_bare_samples(head.path) is not None,
    priority=MARKED - 1,
    reader=WaveformReader(_bare_samples),
    input_position=81,
)
