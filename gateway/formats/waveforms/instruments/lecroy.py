"""Teledyne LeCroy's trace file, with one sweep or with the segments of a sequence."""

import struct
from typing import NamedTuple

import numpy as np

from gateway.formats.waveforms.instruments.header_text import refuse_a_spectrum, text_of, unit_of
from gateway.formats.waveforms.stored import Stored, cut_short
from gateway.formats.waveforms.traces import Contents, Opened, Trace
from gateway.formats.waveforms.waveform import MAX_BREAKS


class _Template(NamedTuple):
    """Says where a descriptor has its fields, counted from the word WAVEDESC."""

    blocks_before: int
    """So many lengths, from byte 36 on, are those of blocks that stand before the samples."""
    trigger_block: int
    """Which of those blocks has the times of the segments."""
    length: int
    gain: int
    interval: int
    units: int
    record_type: int
    source: int


_TEMPLATES = {
    "LECROY_1_0": _Template(3, 2, 92, 120, 134, 154, 254, 278),
    "LECROY_2_3": _Template(6, 3, 116, 156, 176, 196, 316, 344),
}
_MARK_WITHIN = 64
_NO_SAMPLES = (2, 6)
"""The types of record that hold a histogram, or extremes."""


def find_traces(opened: Opened) -> Contents:
    start = opened.read(0, min(_MARK_WITHIN, opened.size)).find(b"WAVEDESC")
    if start < 0:
        raise ValueError("it lacks the word WAVEDESC")
    template = _TEMPLATES[
        "LECROY_1_0" if text_of(opened.read(start + 16, 16)) == "LECROY_1_0" else "LECROY_2_3"
    ]
    order = "<" if opened.read(start + 34, 1) == b"\1" else ">"

    def numbers(layout: str, offset: int) -> tuple[float, ...]:
        return struct.unpack(order + layout, opened.read(start + offset, struct.calcsize(order + layout)))

    refuse_a_spectrum(text_of(opened.read(start + template.units + 48, 48)))
    if numbers("H", template.record_type)[0] in _NO_SAMPLES:
        raise ValueError("it holds a histogram or an envelope; save the waveform")
    *blocks, size = map(int, numbers(f"{template.blocks_before + 1}I", 36))
    dtype = np.dtype(order + ("i2" if numbers("H", 32)[0] else "i1"))
    count = min(int(numbers("I", template.length)[0]), size // dtype.itemsize)
    values = Stored(opened.file, start + sum(blocks), count, dtype)
    if (segments := blocks[template.trigger_block] // 16) > MAX_BREAKS:
        raise ValueError(f"it has over {MAX_BREAKS:,} segments, which is the limit")
    # For each segment: the seconds from the first trigger to its own, and from there to its first sample.
    times = numbers(f"{2 * segments}d", sum(blocks[: template.trigger_block]))
    gain, offset = numbers("ff", template.gain)
    source = int(numbers("H", template.source)[0])
    trace = Trace(
        name=f"C{source + 1}" if source < 8 else "C1",
        values=values,
        interval=numbers("f", template.interval)[0],
        segments=[(at * (count // segments), times[2 * at] + times[2 * at + 1]) for at in range(segments)],
        gain=gain,
        zero=-offset,
        unit=unit_of(text_of(opened.read(start + template.units, 48))),
        code_range=values.code_range,
    )
    return Contents(traces=[trace], warnings=cut_short([values]))
