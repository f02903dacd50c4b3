"""ASAM's Measurement Data Format, in which CANedge and Vector's loggers keep CAN frames."""

from gateway.formats.format import CONTAINER, Format
from gateway.formats.reading import Input
from gateway.formats.recording import Recording
from gateway.formats.writer import Export, Writer
from gateway.options import SourceOptions


def _reader(source: Input, options: SourceOptions) -> Recording:
    from gateway.formats.mdf_file import open_mdf

    return open_mdf(source, options)


def _writer(export: Export) -> Writer:
    from gateway.formats.mdf_file import MdfWriter

    return MdfWriter(export)


MDF = Format(
    name="mdf",
    aliases=("mf4",),
    holds="can",
    about="a CAN log in MDF 4",
    suffixes=(".mf4",),
    recognise=lambda head: head.data.startswith((b"MDF     ", b"UnFinMF ")),
    priority=CONTAINER,
    reader=_reader,
    writer=_writer,
    input_position=135,
    output_position=95,
)
