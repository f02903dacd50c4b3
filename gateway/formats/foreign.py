"""Files that trainbus recognises but does not read, so that its refusal can say what they are.

A format in the folder `known` that has the default priority is asked before these. So a reader for one of
them needs no change here.
"""

from collections.abc import Callable
from typing import NamedTuple

from gateway.formats.format import LAST_RESORT, SHAPE, Head


class Foreign(NamedTuple):
    """Describes a kind of file that is refused by name."""

    description: str
    recognise: Callable[[Head], bool]
    priority: int


def _text(pattern: str, description: str) -> Foreign:
    """Such a text could pass for a table of samples, so it is asked about before that."""
    return Foreign(description, lambda head: head.has_line(pattern), SHAPE + 5)


def _binary(magic: bytes, description: str) -> Foreign:
    return Foreign(description, lambda head: head.data.startswith(magic), LAST_RESORT + 5)


FOREIGN = (
    _text(r"^\*\*\*BUSMASTER", "a BUSMASTER log with no CAN frames in its first lines"),
    _text(r"^\W?t[,;]bus[,;]channel[,;]valid", "a table of decoded signals, which is only written"),
    _text(r"^\$enddefinitions", "a Value Change Dump"),
    _text(r"^@ TEXT @", "a CarBus Analyzer log with no CAN frames in its first lines"),
    _text(r'^\{"t": ?[\d.]+, ?"bus"', "the output of decode, which lacks the raw bytes"),
    _binary(b"PK\x03\x04", "a ZIP archive or an Office file"),
    _binary(b"\xd0\xcf\x11\xe0", "an Office file"),
    _binary(b"PAR1", "a Parquet table, which is only written"),
    _binary(b"%PDF", "a PDF document"),
    _binary(b"\x89PNG", "a PNG picture"),
    _binary(b"\xff\xd8\xff", "a JPEG picture"),
    _binary(b"OggS", "Ogg audio"),
    _binary(b"ID3", "MP3 audio"),
    _binary(b"MDF     ", "an MDF measurement"),
    _binary(b"<SALEAE>", "a Saleae binary export"),
    _binary(b"7z\xbc\xaf", "a 7-Zip archive"),
    _binary(b"\xfd7zXZ", "an xz archive"),
)
