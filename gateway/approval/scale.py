"""Finds out what a sample of 1.0 stands for: so many amperes, volts or amperes a metre."""

import re
from typing import NamedTuple

from gateway.formats.waveforms.table.cells import number
from gateway.formats.waveforms.table.header import name_and_unit
from gateway.formats.waveforms.waveform import WaveChannel
from trainbus.approval.interference.limits import Quantity
from trainbus.errors import UsageError
from trainbus.text import printable, shorten
from trainbus.units import factor, split_amount

UNITS: dict[Quantity, str] = {"current": "A", "voltage": "V", "field": "A/m"}
_SMALLEST, _LARGEST = 1e-12, 1e9
_EXAMPLES = "as in --scale 500A, 10V or 5A/m"


class Scale(NamedTuple):
    """A sample of 1.0 is `size` in the unit of `quantity`."""

    size: float
    quantity: Quantity

    def __str__(self) -> str:
        return f"{self.size:.6g} {UNITS[self.quantity]}"


def _of_unit(unit: str) -> Scale | None:
    found = (Scale(size, quantity) for quantity, base in UNITS.items() if (size := factor(unit, base)))
    return next(found, None)


def parse_scale(text: str) -> Scale:
    """Also takes a probe's own figure for a recording in volts, as in `100A/V` or `10mV/A`."""
    digits, unit = split_amount(text) or ("", "")
    value, scale = number(digits), _of_unit(unit)
    if value is None or not 0 < value < float("inf"):
        raise UsageError(f"--scale takes a number above 0 with its unit, {_EXAMPLES}, not {shorten(text)!r}")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise UsageError(
            f"the comma of --scale {text} may or may not be a decimal one; write a point, or none"
        )
    first, _, second = unit.partition("/")
    if scale:
        scale = scale._replace(size=value * scale.size)
    elif re.fullmatch(r"(?i)db ?\(?[uµμ]a/m\)?", unit):
        scale = Scale(10 ** (min(value, 400) / 20) * 1e-6, "field")
    elif (volts := factor(second, "V")) and (measured := _of_unit(first)):
        scale = measured._replace(size=value * measured.size / volts)
    elif (volts := factor(first, "V")) and (measured := _of_unit(second)):
        scale = measured._replace(size=measured.size / (value * volts))
    else:
        raise UsageError(
            f"--scale {shorten(text)} needs the unit of a current, a voltage or a field, {_EXAMPLES}"
        )
    if not _SMALLEST <= scale.size <= _LARGEST:
        raise UsageError(f"--scale must lie between {_SMALLEST:g} and {_LARGEST:g}, not at {scale}")
    return scale


def stated_scale(channel: WaveChannel) -> Scale | None:
    """What the file itself says, beside the samples or in a name such as `I [mA]` or `current_A`."""
    if channel.unit == "FS":
        return None
    suffix = re.fullmatch(r".+?(?:_| ?/ ?| in )([mk]?A)", channel.name)
    is_a_label = suffix and re.match(r"(?i)ch|kana|phase|faza|probe|input", channel.name)
    in_name = name_and_unit(channel.name)[1] or (suffix[1] if suffix and not is_a_label else "")
    return _of_unit(channel.unit or channel.stated_unit or in_name)


def scale_of(name: str, channel: WaveChannel, given: Scale | None) -> tuple[Scale, list[str]]:
    """The scale that holds, and any warning about it."""
    stated = stated_scale(channel)
    if given:
        if stated and stated.quantity != "voltage" and stated != given:
            return given, [f"it says that a sample of 1.0 is {stated}; --scale makes that {given}"]
        return given, []
    if stated is None:
        raise UsageError(
            f"{name}: channel {printable(channel.name)} has no unit; give the value of a sample of "
            f"1.0, {_EXAMPLES}"
        )
    probe = "its volts are judged as a voltage; for a current probe, give the amperes of 1 V with --scale"
    return stated, [probe] if stated.quantity == "voltage" else []
