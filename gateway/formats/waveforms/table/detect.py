"""Tells a table of samples from other text with numbers in it, such as hex dumps and CAN logs."""

import re

from gateway.formats.waveforms.table.cells import BLANKS
from gateway.formats.waveforms.table.header import is_measured_in, read_columns
from gateway.formats.waveforms.table.layout import SAMPLE_LINES, Layout, find_layout
from gateway.formats.waveforms.table.metadata import read_stated

_BYTES = re.compile(r"(?:[0-9a-f]{2})+", re.IGNORECASE)
_ONLY_HEX = re.compile(r"0x.*|(?=0\d|\d*[a-f])(?:[0-9a-f]{2}[-: ]?)+", re.IGNORECASE)
_BYTE_VALUE = re.compile(r"-?\d{1,3}|[01]{8}")
_MEASURED = re.compile(r"[.,]\d|^[-−]\d|e[+-]\d|∞", re.IGNORECASE)
_MESSAGE_HEADINGS = re.compile(
    r"(?:\w+[ _])?id|identifier|dlc|bus|data ?(?:bytes?|\[hex\])|bytes?|hex", re.IGNORECASE
)


def is_waveform_table(head: str) -> bool:
    lines = head.split("\n", SAMPLE_LINES)
    if len(lines) > 3:
        lines.pop()  # It may be incomplete.
    layout = find_layout(lines)
    if layout is None or not _is_mostly_rows(layout, lines):
        return False
    stated = read_stated(layout)
    columns = read_columns(layout, stated)
    channels = [column for column in columns if column.role == "channel"]
    # Bytes with colons between them can look like a clock time.
    if not channels or (columns[-1].role == "stamp" and not columns[-1].name):
        return False
    has_a_unit = any(is_measured_in(column.unit) for column in channels)
    if has_a_unit and not layout.texts:
        return True
    if any(_MESSAGE_HEADINGS.fullmatch(cell) for row in layout.above[-2:] for cell in row):
        return False
    values = [cell.rstrip(",") for column in channels for cell in layout.cells(column.at)]
    texts = [cell for at in layout.texts for cell in layout.cells(at)]
    if any(map(_ONLY_HEX.fullmatch, values + texts)):
        return False
    looks_measured = any(map(_MEASURED.search, values))
    if texts:
        headed = bool(layout.above) and len(channels) < len(columns)
        return headed and (has_a_unit or looks_measured or set(values) == {"0", "1"})
    could_be_bytes = all(map(_BYTES.fullmatch, layout.cells(channels[-1].at)))
    has_named_clock = bool(columns[0].name) and columns[0].role != "channel"
    return stated.rate is not None or not could_be_bytes or (has_named_clock and looks_measured)


def may_be_bytes(head: str) -> bool:
    """Whether a column has only numbers that fit a byte, or many other lines lie between the rows."""
    lines = head.split("\n", SAMPLE_LINES)[:-1]
    if not (layout := find_layout(lines)):
        return False
    columns = (set(layout.cells(at)) for at in layout.columns)
    has_other_lines = 4 * len(layout.rows) < 3 * sum(map(bool, lines[layout.start :]))
    return has_other_lines or any(
        cells - {"0", "1"} and all(map(_BYTE_VALUE.fullmatch, cells)) for cells in columns
    )


def _is_mostly_rows(layout: Layout, lines: list[str]) -> bool:
    """Whether the lines from the first row on are a table, and not JSON or words with numbers between."""
    if len(layout.rows) < 2 or (layout.texts and layout.delimiter == BLANKS):
        return False
    below = [line for line in lines[layout.start :] if any(map(str.isalnum, line))]
    return len(layout.rows) * 2 >= len(below) and not below[0].lstrip().startswith(("{", "["))
