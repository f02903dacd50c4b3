"""Teledyne LeCroy's trace file, with one sweep or with the segments of a sequence."""

import struct

import numpy as np

from gateway.formats.waveforms.instruments.header_text import refuse_a_spectrum, text_of, unit_of
from gateway.formats.waveforms.stored import Stored, cut_short
from gateway.formats.waveforms.traces import Contents, Opened, Trace
from gateway.formats.waveforms.waveform import MAX_BREAKS

_LENGTHS_AT, _COUNT_AT, _GAIN_AT, _INTERVAL_AT, _UNITS_AT, _RECORD_TYPE_AT, _SOURCE_AT = (
    36,
    116,
    156,
    176,
    196,
    316,
    344,
)
"""Where the descriptor of the template LECROY_2_3 has its fields, counted from the word WAVEDESC."""
_TRIGGER_BLOCK = 3
"""Six blocks stand before the samples, and this one of them has the times of the segments."""
_MARK_WITHIN = 64
_NO_SAMPLES = (2, 6)
"""The types of record that hold a histogram, or extremes."""


def find_traces(opened: Opened) -> Contents:
    start = opened.read(0, min(_MARK_WITHIN, opened.size)).find(b"WAVEDESC")
    if start < 0:
        raise ValueError("it lacks the word WAVEDESC")
    if opened.read(start + 16, 8) == b"LECROY_1":
        raise ValueError("it has the first template; leave out --input-format")
    order = "<" if opened.read(start + 34, 1) == b"\1" else ">"

    def numbers(layout: str, offset: int) -> tuple[float, ...]:
        return struct.unpack(order + layout, opened.read(start + offset, struct.calcsize(order + layout)))

    refuse_a_spectrum(text_of(opened.read(start + _UNITS_AT + 48, 48)))
    if numbers("H", _RECORD_TYPE_AT)[0] in _NO_SAMPLES:
        raise ValueError("it holds a histogram or an envelope; save the waveform")
    *blocks, size = map(int, numbers("7I", _LENGTHS_AT))
    dtype = np.dtype(order + ("i2" if numbers("H", 32)[0] else "i1"))
    count = min(int(numbers("I", _COUNT_AT)[0]), size // dtype.itemsize)
    values = Stored(opened.file, start + sum(blocks), count, dtype)
    if (segments := blocks[_TRIGGER_BLOCK] // 16) > MAX_BREAKS:
        raise ValueError(f"it has over {MAX_BREAKS:,} segments, which is the limit")
    # For each segment: the seconds from the first trigger to its own, and from there to its first sample.
    times = numbers(f"{2 * segments}d", sum(blocks[:_TRIGGER_BLOCK]))
    gain, offset = numbers("ff", _GAIN_AT)
    source = int(numbers("H", _SOURCE_AT)[0])
    trace = Trace(
        name=f"C{source + 1}" if source < 8 else "C1",
        values=values,
        interval=numbers("f", _INTERVAL_AT)[0],
        segments=[(at * (count // segments), times[2 * at] + times[2 * at + 1]) for at in range(segments)],
        gain=gain,
        zero=-offset,
        unit=unit_of(text_of(opened.read(start + _UNITS_AT, 48))),
        code_range=values.code_range,
    )
    return Contents(traces=[trace], warnings=cut_short([values]))
