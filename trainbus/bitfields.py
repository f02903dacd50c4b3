"""Reads and writes a run of bits by its construct layout, as plain values, and names each mistake.

Here a run of bits is `bytes` with one byte for each bit, as construct's `Bitwise` gives it.
"""

import io
from collections.abc import Mapping
from typing import Any

from construct import Array, BitsInteger, ConstructError, FocusedSeq, IfThenElse, Renamed, Struct

from trainbus.errors import SignalError, suggest
from trainbus.text import shorten


def bits_of(number: int, width: int) -> bytes:
    """The most significant comes first."""
    digits = f"{number & (1 << width) - 1:0{width}b}" if width else ""
    return digits.encode().translate(bytes.maketrans(b"01", b"\0\1"))


def number_of(bits: bytes) -> int:
    return int(bits.translate(bytes.maketrans(b"\0\1", b"01")) or b"0", 2)


def read_fields(layout: Any, bits: bytes) -> tuple[dict[str, Any], int] | None:
    """The fields that are present, and the bits that they take. `None` if `bits` end before they do."""
    stream = io.BytesIO(bits)
    try:
        return _plain(layout.parse_stream(stream)), stream.tell()
    except ConstructError:
        return None


def _plain(parsed: Any) -> Any:
    if isinstance(parsed, Mapping):
        return {name: _plain(value) for name, value in parsed.items() if value is not None and name[0] != "_"}
    return [_plain(item) for item in parsed] if isinstance(parsed, list) else parsed


def write_fields(layout: Any, fields: Mapping[str, Any]) -> bytes:
    """Raises `SignalError` for a field that is missing, unknown, not meant to be there, or too large."""
    return bytes(layout.build(_checked(layout, fields, "")))


def _checked(layout: Any, value: Any, name: str) -> Any:
    if isinstance(layout, BitsInteger):
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        if type(value) is not int or not 0 <= value < 1 << layout.length:
            raise SignalError(
                f"{name} takes a whole number from 0 to {(1 << layout.length) - 1}, not "
                f"{shorten(repr(value))}"
            )
        return value
    if isinstance(layout, FocusedSeq):  # That is a `PrefixedArray`.
        count, items = (part.subcon for part in layout.subcons)
        assert isinstance(items, Array)
        if not isinstance(value, list) or len(value) >= 1 << count.subcon.length:
            raise SignalError(f"{name} takes a list of at most {(1 << count.subcon.length) - 1}")
        return [_checked(items.subcon, item, name) for item in value]
    if isinstance(layout, Array):
        return [_checked(layout.subcon, item, name) for item in value]
    assert isinstance(layout, Struct)
    if not isinstance(value, Mapping):
        raise SignalError(f"{name or 'a packet'} takes named fields, not {shorten(repr(value))}")
    return _checked_struct(layout, value)


def _checked_struct(layout: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    names = [field.name for field in layout.subcons]
    for name in given:
        if name not in names:
            raise SignalError(f"there is no field {shorten(str(name))!r}; {suggest(str(name), names)}")
    fields: dict[str, Any] = {}
    for field in layout.subcons:
        assert isinstance(field, Renamed)
        part = field.subcon
        if isinstance(part, IfThenElse):
            part = part.thensubcon if part.condfunc(fields) else None
        if (part is None) != (given.get(field.name) is None):
            problem = "is missing" if part is not None else "has no place here, by the fields before it"
            raise SignalError(f"{field.name} {problem}")
        fields[field.name] = None if part is None else _checked(part, given[field.name], field.name)
    return fields
