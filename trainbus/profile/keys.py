"""The words for each key of a profile, from `keys.toml`, and the reference page that lists them all."""

import functools
import json
import tomllib
import types
import typing
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import Annotated, Any, Literal, NamedTuple

import msgspec

from trainbus.profile import schema
from trainbus.profile.markdown import table
from trainbus.profile.roles import ROLES
from trainbus.profile.signal import Signal
from trainbus.profile.types import Labelled


class KeyWords(NamedTuple):
    """What one key means."""

    label: str
    unit: str
    more: str = ""


class TableWords(NamedTuple):
    """What one table of a profile is for, and the words for its keys."""

    title: str
    about: str
    keys: Mapping[str, KeyWords]


STRUCTS: Mapping[str, type[msgspec.Struct]] = {
    "zws": schema.Zws,
    "zws.line": schema.Line,
    "zws.modulation": schema.Modulation,
    "zws.character": schema.Character,
    "zws.frame": schema.Frame,
    "zws.check": schema.Check,
    "zws.link": schema.Link,
    "zws.CHANNEL": schema.ZwsChannel,
    "zws.CHANNEL.signals.NAME": Signal,
    "zws.CHANNEL.plausibility": schema.Plausibility,
    "zws.CHANNEL.safe_state": schema.SafeState,
    "fmz": schema.Fmz,
    "fmz.tones.NAME": schema.Tone,
    "fmz.door_loop": schema.DoorLoop,
    "CABLE": schema.OwnCable,
    "CABLE.cores.NAME": Labelled,
    "CABLE.functions.NAME": schema.Function,
    "uic550": schema.Supply,
    "uic550.bands.NAME": schema.Band,
    "ibis": schema.Ibis,
    "ibis.character": schema.Character,
    "ibis.records.NAME": schema.IbisRecord,
    "reactions": schema.Reactions,
    "tolerances": schema.Tolerances,
    "safety": schema.Safety,
    "supervision": schema.Supervision,
    "can": schema.Can,
}
"""The shape of each table that `keys.toml` describes."""

_INTRODUCTION = """\
# Every key of a profile

`trainbus profile keys` writes this page. [Profiles](profiles.md) explains how to write one, and
[the protocol](protocol.md) gives the values of `km`. A file gives only what differs from the profile that it
extends. The defaults below count where no file gives the key, as in a new signal.

In the headings, CHANNEL is `command` or `status`. CABLE is `uic558`, `uic541` or `cables.NAME`. NAME is a
name of your own, of up to 48 lower-case letters, digits and underscores. Each channel, signal, tone, door
loop, cable, core, function, supply, band and record also takes `en` and `pl`, its labels in English and in
Polish.

## The top of the file

| Key | Meaning |
|---|---|
| `format` | The version of the format, which is 1. |
| `name` | The name in reports. The default is the name of the file. |
| `extends` | `km` (the default), `blank`, or another file, counted from the folder of this one. |
| `include` | A list of tables to take over from `km`, out of `fmz`, `uic558`, `uic541`, `uic550`, `ibis`, \
`reactions`, `supervision` and `can`. |
| `sources` | A table of short names for documents. A value's `source` may be one of these names. |
"""


@functools.cache
def table_words() -> dict[str, TableWords]:
    """By the table's name, as in `STRUCTS`."""
    document = tomllib.loads(resources.files(__package__).joinpath("keys.toml").read_text("utf-8"))
    return {
        name: TableWords(one["title"], one["about"], {key: KeyWords(*w) for key, w in one["keys"].items()})
        for name, one in document.items()
    }


def keys_text() -> str:
    """The reference page, in Markdown."""
    lines = [_INTRODUCTION]
    for name, words in table_words().items():
        lines += [f"## `[{name}]`\n", f"{words.about}\n"]
        if words.keys:
            lines.append(table(("Key", "Meaning", "Takes", "Default"), _rows(name, words)))
    lines += [
        "## `[habits]`\n",
        "Each key names a [habit](testing.md#habits), and is `true` if the vehicle has it.",
        "[The protocol](protocol.md#habits) lists those that the suite looks at.\n",
        "## `[waivers]`\n",
        "Each key names a [waived](testing.md#waivers) scenario or check. Its value is the reason.\n",
        "## `[roles.BUS]`\n",
        "Each key is a [role](profiles.md#roles). Its value is the name of the signal that has the role, or",
        "`false` if none has. By default a signal has the role of its own name.\n",
        table(("Bus", "Roles"), ((f"`{bus}`", ", ".join(f"`{r}`" for r in ROLES[bus])) for bus in ROLES)),
    ]
    return "\n".join(lines)


def _rows(name: str, words: TableWords) -> Iterator[tuple[str, str, str, str]]:
    fields = {field.name: field for field in msgspec.structs.fields(STRUCTS[name])}
    for key, (label, unit, more) in words.keys.items():
        meaning = f"{label}, in {unit}." if unit else f"{label}."
        default = fields[key].default
        has_default = default not in (msgspec.NODEFAULT, None, (), "")
        shown = f"`{json.dumps(default)}`" if has_default else ""
        yield f"`{key}`", f"{meaning} {more}".strip(), _takes(fields[key].type), shown


def _takes(kind: Any) -> str:
    """A type in a few words."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        limits = arguments[1]
        if arguments[0] is int and limits.le is not None and limits.le < 1000:
            return f"{limits.ge} to {limits.le}"
        return _takes(arguments[0])
    if origin is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in arguments)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(_takes(one) for one in arguments if one is not type(None))
    if origin is tuple and arguments[-1] is Ellipsis:
        return "a list of pairs" if typing.get_origin(arguments[0]) is tuple else "a list"
    if origin is tuple:
        return "a pair"
    return {bool: "true or false", int: "a whole number", float: "a number", str: "text"}.get(kind, "a table")
