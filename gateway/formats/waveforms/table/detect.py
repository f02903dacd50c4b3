"""Tells a table of samples from other text with numbers in it, such as hex dumps and CAN logs."""

import re

from gateway.formats.reading import decode_text
from gateway.formats.waveforms.table.cells import BLANKS
from gateway.formats.waveforms.table.header import read_columns, volts_in
from gateway.formats.waveforms.table.layout import SAMPLE_LINES, find_layout
from gateway.formats.waveforms.table.metadata import read_stated

_BYTES = re.compile(r"(?:[0-9a-f]{2})+", re.IGNORECASE)
_ONLY_HEX = re.compile(r"0x.*|(?=0\d|\d*[a-f])(?:[0-9a-f]{2}[-: ]?)+", re.IGNORECASE)
_MEASURED = re.compile(r"[.,]\d|^[-−]\d|e[+-]\d|∞", re.IGNORECASE)
_MESSAGE_HEADINGS = re.compile(
    r"(?:\w+[ _])?id|identifier|dlc|bus|data ?(?:bytes?|\[hex\])|bytes?|hex", re.IGNORECASE
)


def is_waveform_table(head: bytes) -> bool:
    lines = decode_text(head).split("\n", SAMPLE_LINES)
    if len(lines) > 3:
        lines.pop()  # It may be incomplete.
    if not (layout := find_layout(lines)) or len(layout.rows) < 2:
        return False
    below = [line for line in lines[layout.start :] if any(map(str.isalnum, line))]
    if len(layout.rows) * 2 < len(below) or below[0].lstrip().startswith(("{", "[")):
        return False
    if layout.texts and layout.delimiter == BLANKS:
        return False
    stated = read_stated(layout)
    columns = read_columns(layout, stated)
    channels = [column for column in columns if column.role == "channel"]
    # Bytes with colons between them can look like a clock time.
    if not channels or (columns[-1].role == "stamp" and not columns[-1].name):
        return False
    in_volts = any(volts_in(column.unit) for column in channels)
    if in_volts and not layout.texts:
        return True
    if any(_MESSAGE_HEADINGS.fullmatch(cell) for row in layout.above[-2:] for cell in row):
        return False
    values = [cell.rstrip(",") for column in channels for cell in layout.cells(column.at)]
    texts = [cell for at in layout.texts for cell in layout.cells(at)]
    if any(map(_ONLY_HEX.fullmatch, values + texts)):
        return False
    if texts:
        headed = bool(layout.above) and len(channels) < len(columns)
        return headed and (in_volts or any(map(_MEASURED.search, values)) or set(values) == {"0", "1"})
    last = layout.cells(channels[-1].at)
    return (
        stated.rate is not None
        or not all(map(_BYTES.fullmatch, last))
        or (bool(columns[0].name) and columns[0].role != "channel" and any(map(_MEASURED.search, values)))
    )
