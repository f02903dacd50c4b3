"""Files that trainbus recognises but does not read, so that its refusal can say what they are.

A format in the folder `known` that has the default priority is asked before these. So a reader for one of
them needs no change here.
"""

from collections.abc import Callable
from typing import NamedTuple

from gateway.formats.format import LAST_RESORT, SHAPE, Head
from gateway.formats.serial_log.evidence import has_telegrams


class Foreign(NamedTuple):
    """Describes a kind of file that is refused by name."""

    description: str
    recognise: Callable[[Head], bool]
    priority: int


def _text(pattern: str, description: str) -> Foreign:
    """Such a text could pass for a table of samples, so it is asked about before that."""
    return Foreign(description, lambda head: head.has_line(pattern), SHAPE + 5)


def _binary(magic: bytes, description: str, at: int = 0) -> Foreign:
    return Foreign(description, lambda head: head.data.startswith(magic, at), LAST_RESORT + 5)


def _named(endings: tuple[str, ...], description: str) -> Foreign:
    """For a binary file that has no mark of its own."""

    def recognise(head: Head) -> bool:
        is_named = head.path is not None and head.path.name.lower().endswith(endings)
        return is_named and not head.text and not has_telegrams(head)

    return Foreign(description, recognise, LAST_RESORT + 4)


FOREIGN = (
    _text(r"^\*\*\*BUSMASTER", "a BUSMASTER log with no CAN frames in its first lines"),
    _text(r"^\W?t[,;]bus[,;]channel[,;]valid", "a table of decoded signals, which is only written"),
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
    _named(
        (".wfm.bin", ".wvf"),
        "only the samples of an oscilloscope; give the file beside it that has their header",
    ),
    _named(
        (".wfm", ".wdf", ".isf", ".trc", ".psdata"),
        "an oscilloscope's own file of a kind that is not known; export it as CSV",
    ),
    _binary(b"TDSm", "a TDMS file of National Instruments"),
    _binary(b"SQLite format 3", "an SQLite database"),
    _binary(b"ARROW1", "an Arrow table"),
    _binary(b"\x89MCAP", "an MCAP log"),
    _binary(b"\x7fELF", "a program"),
    _binary(b"MZ\x90\0", "a program"),
    _binary(b"\x80\x04\x95", "a Python pickle"),
    _binary(b"\x80\x05\x95", "a Python pickle"),
    _binary(b"CDF\x01", "a NetCDF file"),
    _binary(b"CDF\x02", "a NetCDF file"),
    _binary(b"GIF8", "a GIF picture"),
    _binary(b"II*\0", "a TIFF picture"),
    _binary(b"MM\0*", "a TIFF picture"),
    _binary(b"FORM", "AIFF audio"),
    _binary(b"caff", "Core Audio"),
    _binary(b".snd", "AU audio"),
    _binary(b"riff.\x91", "Wave64 audio"),
    _binary(b"wvpk", "WavPack audio"),
    _binary(b"RIFF", "a RIFF file, but no WAV"),
    _binary(b"\x1aE\xdf\xa3", "a Matroska video"),
    _binary(b"ftyp", "MP4 audio or video", at=4),
    _binary(b"ustar", "a tar archive", at=257),
    _binary(b"1AY&SY", "a bzip2 archive", at=4),
    _binary(b"\x28\xb5\x2f\xfd", "a Zstandard archive"),
    _binary(b"\x04\x22\x4d\x18", "an LZ4 archive"),
    _binary(b"Rar!", "a RAR archive"),
    _binary(b"\x1f\x8b\x08", "gzipped twice"),
    _binary(b"<SALEAE>", "a Saleae binary export"),
    _binary(b"7z\xbc\xaf", "a 7-Zip archive"),
    _binary(b"\xfd7zXZ", "an xz archive"),
)
