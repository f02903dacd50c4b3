"""Lays profile files over each other and separates the values from their standings.

A value is written bare, or as `{ value = ..., standing = ..., source = ..., note = ... }`. A bare value
takes the standing and source of the nearest table around it in the same file that gives them, and is
otherwise assumed. So a changed value never inherits the standing of the value that it replaces.
"""

import functools
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import resources
from typing import Any

from trainbus.document import DocumentError, Key, convert, fold_keys, one_of, parse_toml
from trainbus.errors import ProfileError
from trainbus.events import Standing
from trainbus.profile.model import Fact, Layer, Profile
from trainbus.profile.schema import Text, Values
from trainbus.profile.validate import mistakes

FORMAT = 1
BUILT_IN = "km"

_HEADER = ("format", "name", "extends")
_ABOUT = ("standing", "source", "note")
_LABELS = ("en", "pl")
_SETTINGS = ("sources", "can")
"""Sections that are this tool's own settings and say nothing about a train."""
_COLLECTIONS = ("signals", "tones", "cores", "functions", "bands", "records")
"""Tables whose entries `name = false` removes."""


@dataclass(frozen=True, slots=True)
class _Entry:
    value: Any
    layer: int
    standing: Standing = "assumed"
    source: str = ""
    note: str = ""


def parse_layer(text: str, file: str) -> Layer:
    try:
        return Layer(file, fold_keys(parse_toml(text)))
    except DocumentError as error:
        raise ProfileError(f"{file}: {error}") from None


@functools.cache
def default_profile() -> Profile:
    """The built-in `km` profile."""
    text = resources.files(__package__).joinpath(f"{BUILT_IN}.toml").read_text("utf-8")
    return build_profile([parse_layer(text, BUILT_IN)])


def parse_profile(text: str, file: str = "<text>") -> Profile:
    """The built-in profile, extended by the TOML in `text`. `file` names it in errors."""
    layer = parse_layer(text, file)
    if str(layer.document.get("extends", BUILT_IN)).lower() != BUILT_IN:
        raise ProfileError(f"{file}: extends: only a profile loaded from a file can extend another file")
    return build_profile([*default_profile().layers, layer])


def build_profile(layers: Sequence[Layer]) -> Profile:
    """The profile that results from `layers`, of which each later one overrides the earlier ones."""
    entries: dict[Key, _Entry] = {}
    removed: dict[Key, int] = {}
    name = ""
    for index, layer in enumerate(layers):
        try:
            document = fold_keys(layer.document)
            name = _header(document, layer.file)
            _overlay({k: v for k, v in document.items() if k not in _HEADER}, index, entries, removed)
        except DocumentError as error:
            raise ProfileError(f"{layer.file}: {error}") from None

    def last_to_touch(keys: Sequence[Key]) -> str:
        touched = {**{key: entry.layer for key, entry in entries.items()}, **removed}
        near = [at for key, at in touched.items() for k in keys if key[: len(k)] == k[: len(key)]]
        return layers[max(near, default=-1) or -1].file

    try:
        values = convert(_nest(entries), Values)
    except DocumentError as error:
        raise ProfileError(f"{last_to_touch([error.key])}: {error}") from None
    for keys, problem in mistakes(values):
        paths = [tuple(key.split(".")) for key in keys]
        raise ProfileError(f"{last_to_touch(paths)}: {keys[0]}: {problem}")

    facts = {}
    for key, entry in entries.items():
        if key[0] not in _SETTINGS and key[-1] not in _LABELS and entry.value != {}:
            dotted, source = ".".join(key), values.sources.get(entry.source, entry.source)
            file = layers[entry.layer].file
            facts[dotted] = Fact(dotted, entry.value, entry.standing, source, entry.note, file)
    sections = {field: getattr(values, field) for field in values.__struct_fields__ if field != "sources"}
    return Profile(name=name, facts=facts, layers=tuple(layers), **sections)


def _header(document: Mapping[str, Any], file: str) -> str:
    version = convert(document.get("format", 1), int, ("format",))
    if not 1 <= version <= FORMAT:
        raise DocumentError(("format",), f"this release reads profile format {FORMAT}; upgrade trainbus")
    stem = file.replace("\\", "/").rsplit("/", 1)[-1].removesuffix(".toml")
    return _text(document.get("name", stem), ("name",))


def _text(value: Any, key: Key) -> str:
    return convert(value, Text, key)


def _overlay(
    document: Mapping[str, Any], layer: int, entries: dict[Key, _Entry], removed: dict[Key, int]
) -> None:
    for key, entry in _flatten(document, (), _Entry(None, layer)):
        if entry.value is False and len(key) > 1 and key[-2] in _COLLECTIONS:
            doomed = [k for k in entries if k[: len(key)] == key]
            if not doomed:
                raise DocumentError(key, "cannot be removed, because the extended profile has no such entry")
            for k in doomed:
                del entries[k]
            removed[key] = layer
            entries.setdefault(key[:-1], _Entry({}, layer))
        else:
            entries[key] = entry


def _flatten(table: Mapping[str, Any], key: Key, around: _Entry) -> Iterator[tuple[Key, _Entry]]:
    if key and key[-1] in _COLLECTIONS:
        # Here `value` or `note` may be the name of a signal.
        about = {k: v for k, v in table.items() if k in _ABOUT and isinstance(v, str)}
    else:
        about = {k: v for k, v in table.items() if k in _ABOUT}
    around = replace(around, note="")
    if "standing" in about:
        standing = one_of(about["standing"], typing.get_args(Standing), (*key, "standing"))
        around = replace(around, standing=standing, source="")
    if "source" in about:
        around = replace(around, source=_text(about["source"], (*key, "source")))
    if "note" in about:
        around = replace(around, note=_text(about["note"], (*key, "note")))
    rest = {name: item for name, item in table.items() if name not in about}

    if key and "value" in rest and not isinstance(rest["value"], Mapping):
        for stray in rest.keys() - {"value"}:
            raise DocumentError((*key, stray), "unknown key; beside value go only standing, source and note")
        yield key, replace(around, value=rest["value"])
        return
    if key and not rest:
        if about:
            raise DocumentError(key, "gives a standing, source or note, but no value for it")
        yield key, replace(around, value={})
    for name, item in rest.items():
        if isinstance(item, Mapping):
            yield from _flatten(item, (*key, name), around)
        else:
            yield (*key, name), replace(around, value=item)


def _nest(entries: Mapping[Key, _Entry]) -> dict[str, Any]:
    """The bare values as nested tables. Where a value and a table collide, the later file's stays."""
    root: dict[str, Any] = {}
    for key, entry in entries.items():
        table = root
        for name in key[:-1]:
            if not isinstance(table.get(name), dict):
                table[name] = {}
            table = table[name]
        if entry.value == {}:
            table.setdefault(key[-1], {})
        else:
            table[key[-1]] = entry.value
    return root
