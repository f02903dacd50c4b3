"""The binary files of oscilloscopes."""

import re
import struct

from gateway.formats.format import MARKED, Format, Head
from gateway.formats.samples import trace_reader
from gateway.formats.serial_log.evidence import has_telegrams

_RIGOL_MARKS = (b"\x01\xff\xff\xff", b"\xa5\xa5\xa4\x01", b"\xa1\xa5\0\0", b"\xa5\xa5\x38\0", b"\xa5\xa5\0\0")
_MSO5074 = re.compile(rb"RG01.{8}\x90\0\0\0", re.S)
"""That model writes the mark of Keysight's layout, and then does not keep to it."""
_OTHER_MARKS = re.compile(
    rb'.{0,3}LLWFM|.{0,64}LECROY_1_0|.{0,400}NR_PT:|<\?xml.{0,400}<Database[^>]*SaveItemType="Data"', re.S
)
"""Early models of Tektronix and LeCroy, Yokogawa, and Rohde & Schwarz."""


def _is_keysight(head: Head) -> bool:
    return re.match(rb"(?s)[AR]G\d\d.{0,11}\0", head.data) is not None and not _MSO5074.match(head.data)


def _is_for_the_library(head: Head) -> bool:
    if _MSO5074.match(head.data) or _OTHER_MARKS.match(head.data):
        return True
    is_named_wfm = head.path is not None and head.path.suffix.lower() == ".wfm"
    is_marked = head.data.startswith(_RIGOL_MARKS) or (is_named_wfm and head.data.startswith(b"\2\0\0\0"))
    # Such marks are so short that noise on a serial line could begin with one.
    return (is_marked or _begins_as_siglent(head.data)) and not has_telegrams(head)


def _begins_as_siglent(data: bytes) -> bool:
    """Its newer files begin with a version, perhaps an offset, and a 1 or 0 for each channel."""
    if len(data) < 0x800:
        return False
    words = struct.unpack_from("<7I", data)
    if words[:2] == (4, 0x1000):
        return True
    switches = words[2:6] if words[0] == 4 else words[1:5] if words[0] > 1 else words[:4]
    return words[0] <= 4 and max(switches) == 1 and any(data[24:0x100])


ISF = Format(
    name="isf",
    holds="samples",
    recognise=lambda head: (
        re.match(rb"(?i)\s{0,4}:?(WFMP|WFMO|BYT_N|NR_P)[ -~]{20,4000}?CURVE? ", head.data) is not None
    ),
    reader=trace_reader("a Tektronix ISF file", "instruments.tektronix_isf"),
    input_position=71,
)

TEKTRONIX_WFM = Format(
    name="tek-wfm",
    holds="samples",
    recognise=lambda head: head.data[2:7] == b":WFM#",
    reader=trace_reader("a Tektronix WFM file", "instruments.tektronix_wfm"),
    input_position=72,
)

KEYSIGHT = Format(
    name="keysight",
    aliases=("agilent",),
    holds="samples",
    recognise=_is_keysight,
    reader=trace_reader("a binary file of Keysight or Rigol", "instruments.keysight"),
    input_position=73,
)

LECROY = Format(
    name="lecroy",
    holds="samples",
    recognise=lambda head: re.search(rb"WAVEDESC\0(?!\0{7}LECROY_1)", head.data[:96]) is not None,
    reader=trace_reader("a LeCroy trace", "instruments.lecroy"),
    input_position=74,
)

RIGOL = Format(
    name="rigol",
    aliases=("siglent", "yokogawa", "rohde-schwarz"),
    holds="samples",
    recognise=_is_for_the_library,
    priority=MARKED - 1,
    reader=trace_reader("an oscilloscope's own file", "instruments.rigol"),
    input_position=75,
)
