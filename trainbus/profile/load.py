"""Lays profile files over each other and separates the values from their standings.

A value is written bare, or as `{ value = ..., standing = ..., source = ..., note = ... }`. A bare value
takes the standing and source of the nearest table around it in the same file that gives them, and is
otherwise assumed. So a changed value never inherits the standing of the value that it replaces.
"""

import functools
import itertools
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import resources
from typing import Any

from trainbus.document import DocumentError, Key, convert, fold_keys, one_of, parse_toml
from trainbus.errors import ProfileError
from trainbus.events import CHANNELS, Standing
from trainbus.profile.buses import describe_buses
from trainbus.profile.derive import completed, role_holders
from trainbus.profile.model import Fact, Layer, Profile
from trainbus.profile.roles import Roles
from trainbus.profile.schema import FORMAT_TABLES, Values, Zws
from trainbus.profile.types import Text
from trainbus.profile.validate import mistakes

FORMAT = 1
DEFAULT = "km"
BUILT_IN = (DEFAULT, "blank")

_HEADER = ("format", "name", "extends", "include")
_ABOUT = ("standing", "source", "note")
_LABELS = ("en", "pl")
_SETTINGS = ("sources", "can", "waivers")
"""Sections that are this tool's own settings and say nothing about a train."""
_INCLUDABLE = ("fmz", "uic558", "uic541", "uic550", "ibis", "reactions", "supervision", "can")
_ALWAYS_INCLUDED = ("reactions", "tolerances", "safety", "habits")
"""A key of these sections that no layer gives is that of `km`. Older captures store layers that lack some."""
_COLLECTIONS = ("signals", "tones", "cores", "functions", "bands", "records", "cables")
"""Tables of named entries. `= false` removes one entry, or all of them."""
_OPTIONAL: Mapping[str, tuple[str, ...]] = {
    "fmz": ("fmz.tones", "fmz.door_loop"),
    "ibis": ("ibis.records",),
    **{key: (key,) for key in ("fmz.door_loop", "uic558", "uic541", "uic550")},
    **{f"zws.{channel}.dynamic_bit": (f"zws.{channel}.dynamic_bit",) for channel in CHANNELS},
}
"""The other keys that may be `false`, and what that removes."""


@dataclass(frozen=True, slots=True)
class _Entry:
    """One value, and the file and the standing with which it came."""

    value: Any
    layer: int | None
    """`None` for a value that no layer gives."""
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
    return built_in_profile(DEFAULT)


@functools.cache
def built_in_profile(name: str) -> Profile:
    return build_profile(_with_included(_built_in_layer(name)))


def extended(base: Profile, layers: Sequence[Layer]) -> Profile:
    """`base` with the files of `layers` laid over it, in their order."""
    return build_profile([*base.layers, *(one for layer in layers for one in _with_included(layer))])


def base_of(layer: Layer) -> str:
    """What a file extends: the name of a built-in profile, or another file."""
    return str(layer.document.get("extends", DEFAULT))


def parse_profile(text: str, file: str = "<text>") -> Profile:
    """A built-in profile, extended by the TOML in `text`. `file` names it in errors."""
    layer = parse_layer(text, file)
    base = base_of(layer).lower()
    if base not in BUILT_IN:
        raise ProfileError(f"{file}: extends: only a profile loaded from a file can extend another file")
    return extended(built_in_profile(base), [layer])


@functools.cache
def _built_in_layer(name: str) -> Layer:
    return parse_layer(resources.files(__package__).joinpath(f"{name}.toml").read_text("utf-8"), name)


def _with_included(layer: Layer) -> list[Layer]:
    """`layer`, and before it a layer with the sections of `km` that it includes.

    They are a layer of their own so that a capture, which stores its layers, stays whole if `km` changes.
    """
    if "include" not in layer.document:
        return [layer]
    try:
        names = convert(layer.document["include"], tuple[str, ...], ("include",))
        sections = [one_of(name, _INCLUDABLE, ("include",)) for name in names]
    except DocumentError as error:
        raise ProfileError(f"{layer.file}: {error}") from None
    km = _built_in_layer(DEFAULT).document
    return [Layer(DEFAULT, {section: km[section] for section in ("sources", *sections)}), layer]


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
    given_in = {key: entry.layer for key, entry in entries.items() if entry.layer is not None}
    km = _built_in_layer(DEFAULT).document
    for key, entry in _flatten(
        {section: km[section] for section in _ALWAYS_INCLUDED}, (), _Entry(None, None)
    ):
        entries.setdefault(key, entry)

    def last_to_touch(keys: Sequence[Key]) -> str:
        touched = {**given_in, **removed}
        near = [at for key, at in touched.items() for k in keys if key[: len(k)] == k[: len(key)]]
        users = [at for at in near if _is_users(layers[at])]
        return layers[max(users, default=-1)].file

    try:
        values = convert(_with_whole_formats(_nest(entries)), Values)
    except DocumentError as error:
        raise ProfileError(f"{last_to_touch([error.key])}: {error}") from None
    from_users = [".".join(key) for key, layer in given_in.items() if _is_users(layers[layer])]
    holders = role_holders(values, from_users)
    values = completed(values, holders, {".".join(key) for key in entries}, _km_under(layers))
    for keys, problem in mistakes(values):
        paths = [tuple(key.split(".")) for key in keys]
        raise ProfileError(f"{last_to_touch(paths)}: {keys[0]}: {problem}")

    facts = {}
    for key, entry in entries.items():
        if key[0] not in _SETTINGS and key[-1] not in _LABELS and entry.value != {}:
            dotted, source = ".".join(key), values.sources.get(entry.source, entry.source)
            file = DEFAULT if entry.layer is None else layers[entry.layer].file
            facts[dotted] = Fact(dotted, entry.value, entry.standing, source, entry.note, file)
    return Profile(
        name=name,
        zws=values.zws,
        fmz=values.fmz,
        cables=values.all_cables,
        supply=values.uic550,
        ibis=values.ibis,
        reactions=values.reactions,
        tolerances=values.tolerances,
        safety=values.safety,
        habits=values.habits,
        waivers=values.waivers,
        supervision=values.supervision,
        can=values.can,
        buses=describe_buses(values),
        roles=Roles(holders, {channel: values.zws.channel(channel).signals for channel in CHANNELS}),
        facts=facts,
        layers=tuple(layers),
    )


def _with_whole_formats(document: dict[str, Any]) -> dict[str, Any]:
    """A channel's own table gives only what differs, so the rest is filled in from the common one."""
    zws = document.get("zws")
    for channel, name in itertools.product(CHANNELS, FORMAT_TABLES):
        section = zws.get(channel) if isinstance(zws, dict) else None
        if isinstance(zws, dict) and isinstance(section, dict):
            common, own = zws.get(name), section.get(name)
            if isinstance(common, dict) and isinstance(own, dict):
                section[name] = common | own
    return document


def _km_under(layers: Sequence[Layer]) -> Zws | None:
    """The ZWS of `km`, if `layers` extend that profile."""
    extends_km = len(layers) > 1 and layers[0].document.get("name") == DEFAULT
    return default_profile().zws if extends_km else None


def _is_users(layer: Layer) -> bool:
    return layer.file not in BUILT_IN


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
        if entry.value is not False:
            entries[key] = entry
        elif _is_collection(key[:-1]):
            if not _remove(key, layer, entries, removed):
                raise DocumentError(key, "cannot be removed, because the extended profile has no such entry")
            entries.setdefault(key[:-1], _Entry({}, layer))
        elif _is_collection(key):
            _remove(key, layer, entries, removed)
        elif ".".join(key) in _OPTIONAL:
            for dotted in _OPTIONAL[".".join(key)]:
                _remove(tuple(dotted.split(".")), layer, entries, removed)
        else:
            entries[key] = entry


def _is_collection(key: Key) -> bool:
    """An entry may itself be named `signals` or `cables`, and is then no collection."""
    if not key or key[-1] not in _COLLECTIONS or key[0] == "roles":
        return False
    return not _is_collection(key[:-1])


def _remove(key: Key, layer: int, entries: dict[Key, _Entry], removed: dict[Key, int]) -> bool:
    """Removes all that lies at or below `key`, and says whether there was anything."""
    below = [other for other in entries if other[: len(key)] == key]
    for other in below:
        del entries[other]
    removed[key] = layer
    return bool(below)


def _flatten(table: Mapping[str, Any], key: Key, around: _Entry) -> Iterator[tuple[Key, _Entry]]:
    if _is_collection(key):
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
        for unknown in rest.keys() - {"value"}:
            raise DocumentError(
                (*key, unknown), "unknown key; beside value go only standing, source and note"
            )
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
