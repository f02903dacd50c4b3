"""Tektronix's ISF: the text by which the oscilloscope describes a curve, and then the curve as a block."""

import re

import numpy as np

from gateway.formats.waveforms.instruments.header_text import refuse_a_spectrum, unit_of
from gateway.formats.waveforms.stored import Stored, cut_short
from gateway.formats.waveforms.traces import Contents, Opened, Trace

_LONGEST_HEADER, _MOST_CURVES = 1 << 14, 64
_CURVE = re.compile(rb":?CURVE? *(?:#(\d))?", re.I)
_SETTING = re.compile(r'(?:^|[;:]) ?(\w+) +("[^"]*"|[^;]*)')
_SHORT_NAMES = ("BYT_N", "BN_F", "BYT_O", "NR_P", "PT_F", "XIN", "XUN", "YMU", "YOF", "YZE", "YUN", "WFI")
"""The oscilloscope writes either these or their long forms, such as `XINCR`."""
_KINDS = {"RI": "i", "RP": "u", "FP": "f"}


def find_traces(opened: Opened) -> Contents:
    """A file of all channels has their curves one after the other."""
    traces: list[Trace] = []
    parts, at = [], 0
    while at < opened.size and len(traces) < _MOST_CURVES:
        header = opened.read(at, min(_LONGEST_HEADER, opened.size - at))
        if not (curve := _CURVE.search(header)):
            break
        if not curve[1]:
            raise ValueError("its curve is text; save it in binary, or as CSV")
        settings = _settings(header[: curve.start()].decode("latin-1"))
        digits = int(curve[1])
        start = at + curve.end() + digits
        order = "<" if settings.get("BYT_O", "MSB").upper() == "LSB" else ">"
        kind, width = _KINDS[settings.get("BN_F", "RI").upper()], int(settings["BYT_N"])
        if width not in (1, 2, 4, 8) or (kind == "f" and width < 4):
            raise ValueError(f"it states samples of {width} bytes")
        size = int(header[curve.end() : curve.end() + digits]) if digits else int(settings["NR_P"]) * width
        parts.append(Stored(opened.file, start, size // width, np.dtype(f"{order}{kind}{width}")))
        traces.append(_trace(settings, parts[-1], len(traces) + 1))
        at = start + size
    if not traces:
        raise ValueError("it has no curve")
    return Contents(traces=traces, warnings=cut_short(parts))


class _Settings(dict[str, str]):
    """By their short names."""

    def __missing__(self, key: str) -> str:
        raise ValueError(f"its header lacks {key}")


def _settings(text: str) -> _Settings:
    found = ((name.upper(), value.strip('" \r\n')) for name, value in _SETTING.findall(text.strip()))
    return _Settings(
        {short: value for name, value in found for short in _SHORT_NAMES if name.startswith(short)}
    )


def _trace(settings: _Settings, values: Stored, number: int) -> Trace:
    refuse_a_spectrum(settings.get("XUN", ""))
    if settings.get("PT_F", "Y").upper() != "Y":
        raise ValueError("it holds an envelope of highest and lowest values; acquire in the mode Sample")
    gain = float(settings["YMU"])
    return Trace(
        name=settings.get("WFI", "").partition(",")[0].strip() or f"CH{number}",
        values=values,
        interval=float(settings["XIN"]),
        gain=gain,
        zero=float(settings.get("YZE", 0)) - float(settings.get("YOF", 0)) * gain,
        unit=unit_of(settings.get("YUN", "V")),
        code_range=values.code_range,
    )
