"""Tektronix's WFM in the versions 1 to 3, with one record or with the many of FastFrame."""

import struct
from typing import NamedTuple

import numpy as np

from gateway.formats.waveforms.instruments.header_text import refuse_a_spectrum, text_of, unit_of
from gateway.formats.waveforms.stored import Joined, Stored, cut_short
from gateway.formats.waveforms.traces import Contents, Opened, Trace
from gateway.formats.waveforms.waveform import MAX_BREAKS


class _Places(NamedTuple):
    """Says where the parts of the header begin."""

    vertical: int
    horizontal: int
    trigger: int


_PLACES = {b"001": _Places(166, 478, 766), b"002": _Places(168, 480, 768), b"003": _Places(168, 488, 784)}
_BYTES_OF_A_POINT_AT, _LABEL_AT, _MORE_FRAMES_AT, _DATA_TYPE_AT = 15, 40, 72, 122
_TRIGGER, _CURVE = "4x8xdi", "10x4xII4xI"
"""The fraction and the seconds of a frame's trigger. Where its data begin and end, and where it ends."""
_FORMAT_AT = 72
"""Within the vertical part."""
_FORMATS = ("i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1")
_VECTOR, _DIGITAL = 2, 6


def find_traces(opened: Opened) -> Contents:
    start = opened.read(0, 10)
    if start[2:7] != b":WFM#" or start[7:] not in _PLACES:
        raise ValueError("it has no mark of the versions WFM#001 to WFM#003")
    order, places = "<" if start[0] == 0x0F else ">", _PLACES[start[7:]]

    def numbers(layout: str, offset: int) -> tuple[float, ...]:
        return struct.unpack(order + layout, opened.read(offset, struct.calcsize(order + layout)))

    def unit_at(part: int) -> str:
        return text_of(opened.read(part + 20, 20))

    refuse_a_spectrum(unit_at(places.horizontal))
    point_bytes, buffer_at = map(int, numbers("BI", _BYTES_OF_A_POINT_AT))
    number_format, storage = map(int, numbers("II", places.vertical + _FORMAT_AT))
    (data_type,), (more_frames,) = numbers("I", _DATA_TYPE_AT), map(int, numbers("I", _MORE_FRAMES_AT))
    if data_type not in (_VECTOR, _DIGITAL) or storage:
        raise ValueError("it holds an envelope or a histogram; acquire in the mode Sample")
    if more_frames >= MAX_BREAKS:
        raise ValueError(f"it has over {MAX_BREAKS:,} frames, which is the limit")
    dtype = np.dtype(order + _FORMATS[number_format])
    if dtype.itemsize != point_bytes:
        raise ValueError("its header gives a sample two sizes")

    trigger_bytes, curve_bytes = struct.calcsize(order + _TRIGGER), struct.calcsize(order + _CURVE)
    later_triggers = places.trigger + trigger_bytes + curve_bytes
    later_curves = later_triggers + more_frames * trigger_bytes
    trigger_places = [places.trigger, *range(later_triggers, later_curves, trigger_bytes)]
    curve_places = [
        places.trigger + trigger_bytes,
        *(later_curves + at * curve_bytes for at in range(more_frames)),
    ]
    triggers = [numbers(_TRIGGER, at) for at in trigger_places]
    curves = [tuple(map(int, numbers(_CURVE, at))) for at in curve_places]
    frames = [
        Stored(opened.file, buffer_at + number * curves[0][2] + first, (end - first) // point_bytes, dtype)
        for number, (first, end, _) in enumerate(curves)
    ]
    values = Joined(frames)
    starts = [seconds - triggers[0][1] + fraction for fraction, seconds in triggers]
    segments, (interval,) = list(zip(values.starts, starts, strict=False)), numbers("d", places.horizontal)
    if data_type == _DIGITAL:
        traces = [
            Trace(name=f"D{bit}", values=values, interval=interval, segments=segments, bit=bit)
            for bit in range(8 * point_bytes)
        ]
        return Contents(traces=traces if dtype.kind != "f" else [], warnings=cut_short(frames))
    gain, zero = numbers("dd", places.vertical)
    trace = Trace(
        name=text_of(opened.read(_LABEL_AT, 32)) or "CH1",
        values=values,
        interval=interval,
        segments=segments,
        gain=gain,
        zero=zero,
        unit=unit_of(unit_at(places.vertical)),
        code_range=frames[0].code_range,
    )
    return Contents(traces=[trace], warnings=cut_short(frames))
