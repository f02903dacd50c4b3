"""The binary export of Keysight and Agilent oscilloscopes, which Rigol's newer ones write too."""

import struct
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gateway.formats.waveforms.instruments.header_text import text_of
from gateway.formats.waveforms.stored import Derived, Joined, Stored, cut_short
from gateway.formats.waveforms.traces import Contents, Opened, Trace
from gateway.formats.waveforms.waveform import MAX_BREAKS

_WAVEFORM = struct.Struct("<I4xI20xd8xII56x16s")
"""Its own size, the number of buffers, the sample interval, the units across and up, and the label."""
_SEGMENT = struct.Struct("<dI")
"""It follows in most headers: the seconds since the first trigger, and the number of the segment."""
_SAMPLES, _LOGIC_AS_FLOATS, _LOGIC = 1, 5, 6
"""Kinds of buffer. The others hold peaks."""
_UNITS, _HERTZ = {1: "V", 4: "A"}, 6
_MOST_BUFFERS = 16


class _Piece(NamedTuple):
    """Holds one segment of one channel."""

    values: Stored
    is_logic: bool
    interval: float
    seconds: float
    unit: str


def find_traces(opened: Opened) -> Contents:
    mark = opened.read(0, 4)
    if mark[:2] not in (b"AG", b"RG"):
        raise ValueError("it does not begin with AG or RG")
    at = 16 if mark[2:] == b"03" else 12
    count = int.from_bytes(opened.read(at - 4, 4), "little")
    if count > MAX_BREAKS:
        raise ValueError(f"it states over {MAX_BREAKS:,} waveforms, which is the limit")
    channels: defaultdict[str, list[_Piece]] = defaultdict(list)
    for number in range(1, count + 1):
        if channels and at + _WAVEFORM.size > opened.size:
            break
        size, buffers, interval, across, up, label = _WAVEFORM.unpack(opened.read(at, _WAVEFORM.size))
        has_segment = size >= _WAVEFORM.size + _SEGMENT.size
        seconds, segment = (
            _SEGMENT.unpack(opened.read(at + _WAVEFORM.size, _SEGMENT.size)) if has_segment else (0, 0)
        )
        if size < _WAVEFORM.size or buffers > _MOST_BUFFERS:
            raise ValueError(f"the header of waveform {number} is damaged")
        at += size
        name = text_of(label) or (f"CH{number}" if segment <= 1 else next(reversed(channels), "CH1"))
        for _ in range(buffers):
            values, kind, at = _buffer(opened, at)
            if values is not None and across != _HERTZ:
                is_another_channel = name in channels and segment <= 1
                key = f"{name} {number}" if is_another_channel else f"CH{name}" if name.isdecimal() else name
                channels[key].append(_Piece(values, kind != _SAMPLES, interval, seconds, _UNITS.get(up, "")))
    if not channels:
        raise ValueError("it holds no samples over time; acquire in the mode Normal, without peak detection")
    traces = [trace for name, pieces in channels.items() for trace in _traces(name, pieces)]
    return Contents(
        traces=traces, warnings=cut_short([piece.values for pieces in channels.values() for piece in pieces])
    )


def _buffer(opened: Opened, at: int) -> tuple[Stored | None, int, int]:
    """The values of a buffer if they are samples, its kind, and where it ends."""
    size, kind, point_bytes = struct.unpack("<IHH", opened.read(at, 8))
    if size not in (12, 16):
        raise ValueError("the header of a buffer is damaged")
    length = int.from_bytes(opened.read(at + 8, size - 8), "little")
    dtype = {(_SAMPLES, 4): "<f4", (_LOGIC_AS_FLOATS, 4): "<f4", (_LOGIC, 1): "u1", (_LOGIC, 2): "<u2"}.get(
        (kind, point_bytes)
    )
    values = Stored(opened.file, at + size, length // point_bytes, dtype) if dtype else None
    return values, kind, at + size + length


def _traces(name: str, pieces: list[_Piece]) -> list[Trace]:
    first = pieces[0]
    pieces = [piece for piece in pieces if piece.values.dtype == first.values.dtype]
    values = Joined([piece.values for piece in pieces])
    segments = list(zip(values.starts, (piece.seconds for piece in pieces), strict=False))
    if not first.is_logic:
        return [Trace(name=name, values=values, interval=first.interval, segments=segments, unit=first.unit)]
    words = Derived(len(values), lambda rows: values[rows].astype(np.uint16))
    return [
        Trace(name=f"{name} D{bit}", values=words, interval=first.interval, segments=segments, bit=bit)
        for bit in range(16 if first.values.dtype.itemsize == 2 else 8)
    ]
