"""Turns TOML that a person wrote into typed structures, and names the key of each mistake."""

import functools
import math
import re
import tomllib
import types
import typing
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import msgspec

from trainbus.errors import suggest
from trainbus.text import shorten

Key: TypeAlias = tuple[str, ...]
T = TypeVar("T")

BACKSLASH_ADVICE = "put a path with backslashes in single quotes, or write it with /"
MAX_BYTES = 1 << 20
MAX_DEPTH = 12

_AS_TYPED = str.maketrans("\u00a0“”„", ' """')
_TYPE_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "text in quotes",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


class DocumentError(Exception):
    """A mistake at `key`. Whoever knows the file's name turns it into a `TrainbusError`."""

    def __init__(self, key: Key, problem: str) -> None:
        super().__init__(f"{'.'.join(map(shorten, key))}: {problem}" if key else problem)
        self.key = key


def parse_toml(text: str) -> dict[str, Any]:
    if len(text) > MAX_BYTES:
        raise DocumentError((), f"is larger than the limit of {MAX_BYTES >> 20} MiB")
    # tomllib takes quadratic time over a long dotted key, so that is refused before it starts.
    part = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
    if re.search(rf"(?m)(?:^|[\[{{,])[ \t]*+(?:{part}[ \t]*+\.[ \t]*+){{{MAX_DEPTH + 1}}}", text):
        raise _too_deep(())
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # What is pasted from a document or a mail looks right, but has other spaces and quotes.
            return tomllib.loads(text.translate(_AS_TYPED))
    except RecursionError:
        raise _too_deep(()) from None
    except ValueError as error:
        raise DocumentError((), f"is not valid TOML: {error}{_likely_cause(text, str(error))}") from None


def _likely_cause(text: str, complaint: str) -> str:
    """For the two mistakes about which the words of tomllib say least."""
    place = re.search(r"at line (\d+), column (\d+)", complaint)
    lines = text.split("\n")
    line, column = (lines[int(place[1]) - 1], int(place[2])) if place else (lines[-1], len(lines[-1]))
    if "\\" in line and re.search(r"Unescaped '\\'|hex value|Unicode scalar", complaint):
        return f"; {BACKSLASH_ADVICE}"
    if re.search(r"= *-?\d+,\d", line[max(column - 40, 0) : column + 2]):
        return "; write a decimal point, not a comma"
    return ""


def fold_keys(value: Any, key: Key = ()) -> Any:
    """A copy with every key in lower case. It also enforces the limit of nesting."""
    if len(key) > MAX_DEPTH:
        raise _too_deep(key[:3])
    if isinstance(value, list):
        return [fold_keys(item, (*key, str(i + 1))) for i, item in enumerate(value)]
    if isinstance(value, float) and not math.isfinite(value):
        raise DocumentError(key, f"{value} is not a usable number")
    if not isinstance(value, Mapping):
        return value
    folded: dict[str, Any] = {}
    for name, item in value.items():
        lower = name.strip().lower()
        _merge(folded, lower, fold_keys(item, (*key, lower)), key)
    return folded


def _merge(table: dict[str, Any], name: str, item: Any, key: Key) -> None:
    if name not in table:
        table[name] = item
    elif isinstance(table[name], dict) and isinstance(item, dict):
        for inner, value in item.items():
            _merge(table[name], inner, value, (*key, name))
    else:
        raise DocumentError((*key, name), "is given twice, in different letter case")


def convert(value: Any, kind: type[T], key: Key = ()) -> T:
    """`value` as a `kind`. Tables are walked here because msgspec does not name the keys of a dict."""
    return typing.cast(T, _convert(value, kind, key))


def one_of(value: Any, choices: Sequence[T], key: Key) -> T:
    """The choice that `value` names, in any letter case."""
    folded: Any = value.strip().lower() if isinstance(value, str) else value
    if folded not in choices or isinstance(folded, bool):
        hint = suggest(str(folded), map(str, choices))
        raise DocumentError(key, f"{shorten(repr(value))} is not allowed; {hint}")
    return choices[choices.index(folded)]


def _convert(value: Any, kind: Any, key: Key) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union) and arguments[1:] == (type(None),):
        return _convert(value, arguments[0], key)
    if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        return _struct(_table(value, key), kind, key)
    if origin is dict:
        return {
            _leaf(name, arguments[0], (*key, name)): _convert(item, arguments[1], (*key, name))
            for name, item in _table(value, key).items()
        }
    if origin is tuple and arguments[-1] is Ellipsis and isinstance(value, list):
        return tuple(_convert(item, arguments[0], (*key, str(i + 1))) for i, item in enumerate(value))
    if origin is Annotated and typing.get_origin(arguments[0]) is tuple and isinstance(value, list):
        _convert(value, arguments[0], key)  # This names a wrong item. The list as a whole is checked below.
    return _leaf(value, kind, key)


def _table(value: Any, key: Key) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise DocumentError(key, f"must be a table, not {shorten(repr(value))}")
    return value


@functools.cache
def _fields(kind: type[msgspec.Struct]) -> dict[str, msgspec.structs.FieldInfo]:
    return {field.encode_name: field for field in msgspec.structs.fields(kind)}


def _struct(table: Mapping[str, Any], kind: type[msgspec.Struct], key: Key) -> msgspec.Struct:
    fields = _fields(kind)
    for name in table:
        if name not in fields:
            raise DocumentError((*key, name), f"unknown key; {suggest(name, fields)}")
    for name, field in fields.items():
        if field.required and name not in table:
            raise DocumentError((*key, name), "is missing")
    return kind(**{fields[n].name: _convert(item, fields[n].type, (*key, n)) for n, item in table.items()})


def _leaf(value: Any, kind: Any, key: Key) -> Any:
    if typing.get_origin(kind) is Literal:
        return one_of(value, typing.get_args(kind), key)
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        meta = typing.get_args(kind)[1] if typing.get_origin(kind) is Annotated else None
        if meta is not None and meta.description:
            wanted = f"expected {meta.description}"
        else:
            wanted = re.sub(r"`(\w+)`", lambda m: _TYPE_WORDS.get(m[1], m[1]), str(error))
            wanted = wanted.split(", got ")[0].replace("Expected", "expected")
        raise DocumentError(key, f"{wanted}, not {shorten(repr(value))}") from None


def _too_deep(key: Key) -> DocumentError:
    return DocumentError(key, f"is nested deeper than the limit of {MAX_DEPTH} levels")
