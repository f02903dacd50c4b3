"""Reads the description of bare I/Q samples: iq:RATE:FORMAT, or iq:RATE:FORMAT:CENTRE."""

import re

from gateway.formats.waveforms.pcm import ENCODINGS, PcmFormat
from trainbus.errors import UsageError, suggest
from trainbus.text import printable, shorten

_HERTZ = r"(\d{1,12}\.?\d{0,12}(?:e\+?\d)?)([km]?)(?:hz)?"
_SPEC = re.compile(rf"iq:{_HERTZ}:(\w+)(?::{_HERTZ})?", re.ASCII)
_USUAL_NAMES = ("cu8", "cs8", "cs16", "cf32")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6}


def encoding_of(name: str) -> str | None:
    """The encoding of I or of Q, from a name as receivers or SigMF write it, such as `cs16` or `ci16_le`."""
    plain = name.replace("_", "").removeprefix("c").replace("i", "s")
    return next((one for one in (plain, f"{plain}le") if one in ENCODINGS), None)


def parse_iq(spec: str) -> tuple[PcmFormat, float | None]:
    """The format of the two channels, and the centre if it is given."""
    shown = printable(shorten(spec))
    if not (match := _SPEC.fullmatch(spec.strip().lower())):
        raise UsageError(f"{shown} is not iq:RATE:FORMAT[:CENTRE]; write it as iq:250k:cu8:130k")
    if not (encoding := encoding_of(match[3])):
        raise UsageError(f"{shown}: unknown sample format; {suggest(match[3], _USUAL_NAMES)}")
    if not (rate := float(match[1]) * _PREFIXES[match[2]]):
        raise UsageError(f"{shown}: the rate must be a positive number of hertz")
    return PcmFormat(rate, encoding, 2), float(match[4]) * _PREFIXES[match[5]] if match[4] else None
