"""Tables of samples, as oscilloscopes, logic analysers and data loggers export them."""

from typing import TYPE_CHECKING

from gateway.formats.format import SHAPE, Format, Head
from gateway.formats.reading import Input
from gateway.formats.samples import WaveformReader
from gateway.formats.serial_log.inference import serial_log_in
from gateway.formats.serial_log.plainest import is_named_as_bytes
from gateway.options import SourceOptions

if TYPE_CHECKING:
    from gateway.formats.waveforms.waveform import Waveform


def _is_sample_table(head: Head) -> bool:
    # A zip file that is not compressed can show the table in it.
    if not head.text or head.data.startswith(b"PK\x03\x04"):
        return False
    from gateway.formats.waveforms.table.detect import is_waveform_table, may_be_bytes

    # A logic analyser exports the bytes that it has decoded as a table too.
    return is_waveform_table(head.text) and not (may_be_bytes(head.text) and _is_a_serial_log(head))


def _is_a_serial_log(head: Head) -> bool:
    trial = serial_log_in(head)
    return trial is not None and bool(
        trial.evidence.valid or is_named_as_bytes(head.text, head.options.layout)
    )


def _waveform(source: Input, options: SourceOptions) -> "Waveform":
    from gateway.formats.waveforms.table.reader import TableWaveform

    return TableWaveform(source, options)


SAMPLE_TABLE = Format(
    name="csv",
    holds="samples",
    recognise=_is_sample_table,
    priority=SHAPE,
    reader=WaveformReader(_waveform, opens_slowly=True),
    input_position=70,
)
