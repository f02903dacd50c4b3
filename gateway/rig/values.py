"""Converts between the value of a control or an observation, and what a module holds for it."""

import math
from typing import TypeAlias

from gateway.rig.schema import Binding
from trainbus.analysis.observations import DIRECTIONS, Kind, Seen, seen_text
from trainbus.errors import SignalError
from trainbus.sim.base import Setting
from trainbus.text import shorten

Raw: TypeAlias = bool | int | float | str

PLACES = ("coil", "input", "register", "input_register", "signal", "attribute")


def places_of(binding: Binding) -> list[str]:
    """Which of `PLACES` it gives. A usable binding gives one."""
    return [place for place in PLACES if getattr(binding, place) is not None]


def described(binding: Binding) -> str:
    (place,) = places_of(binding)
    words = [f"{binding.module}: {place.replace('_', ' ')} {getattr(binding, place)}"]
    words += [] if binding.type == "uint16" else [binding.type]
    words += [binding.word_order] if binding.type.endswith("32") else []
    words += [] if binding.bit is None else [f"bit {binding.bit}"]
    words += [] if binding.scale == 1 else [f"scale {binding.scale:g}"]
    words += [f"offset {binding.offset:g}"] if binding.offset else []
    words += ["inverted"] if binding.invert else []
    words += [] if binding.threshold is None else [f"threshold {binding.threshold:g}"]
    words += [f"{name} = {raw:g}" for name, raw in binding.values.items()]
    words += [] if binding.safe is None else [f"safe {seen_text(binding.safe)}"]
    return ", ".join(words)


def to_raw(binding: Binding, value: Setting) -> Raw:
    """Raises `SignalError` if the binding has nothing for `value`."""
    if isinstance(value, bool):
        value = value != binding.invert
    if binding.values:
        word = seen_text(value).strip().lower()
        if word not in binding.values:
            raise SignalError(f"its values have no {shorten(word)!r}")
        raw = binding.values[word]
    elif isinstance(value, bool | str):
        return value
    else:
        raw = round((value - binding.offset) / binding.scale, 9)
    return int(raw) if raw.is_integer() else raw


def from_raw(binding: Binding, kind: Kind, raw: object) -> Seen:
    """`None` for what means nothing, such as a number that the binding's values lack."""
    if isinstance(raw, str):
        word = raw.strip().lower()
        return word if kind == "direction" and word in DIRECTIONS else None
    try:
        number = float(raw)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None
    if not math.isfinite(number):
        return None
    if binding.values:
        found = next((name for name, listed in binding.values.items() if listed == number), None)
        return found if found is None or kind == "direction" else (found == "on") != binding.invert
    value = number * binding.scale + binding.offset
    if kind == "switch":
        is_on = bool(value) if binding.threshold is None else value > binding.threshold
        return is_on != binding.invert
    if kind == "number":
        return float(f"{value:.6g}")
    if abs(value) <= (binding.threshold or 0.0):
        return "none"
    return "forward" if (value > 0) != binding.invert else "reverse"
