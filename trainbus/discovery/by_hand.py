"""The values that a user has fixed, which discovery must keep to."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from msgspec.structs import replace as replace_fields

from trainbus.discovery.evidence import Fixed
from trainbus.discovery.profile_text import SOURCE
from trainbus.events import CHANNELS
from trainbus.profile.load import build_profile
from trainbus.profile.model import Fact, Layer, Profile

_ANY_CYCLE, _ANY_BAUD = 60, 10_000_000


def fixed_in(profile: Profile) -> Fixed:
    """What a user's own files say, but for what an earlier discovery wrote there."""
    built_in = profile.layers[0].file
    facts = [
        fact
        for fact in profile.facts.values()
        if fact.file != built_in and not fact.source.startswith(SOURCE)
    ]
    # The schema has the spelling that counts: a file may have any letter case.
    return Fixed({fact.key: _typed(profile, fact) for fact in facts})


def with_values(base: Profile, given: Mapping[str, Any]) -> tuple[Profile, Fixed]:
    """`base` with the values `given` by dotted key, and those values as the schema spells them.

    They need not yet agree with the values that discovery will replace: a lower baud rate goes with a longer
    cycle, and one start pattern with another of its length.
    """
    if not given:
        return base, Fixed()
    loose: dict[str, Any] = {"zws.link.cycle": _ANY_CYCLE}
    if isinstance(cycle := (loose | dict(given)).get("zws.link.cycle"), int | float):
        loose |= {"zws.link.timeout": 4 * cycle, "zws.link.dynamic_timeout": 8 * cycle}
        loose |= {"zws.baud": _ANY_BAUD} if "zws.link.cycle" in given else {}
    for key in given.keys() & {"zws.command.start", "zws.status.start"}:
        loose |= {
            "zws.command.start": given[key],
            "zws.status.start": given[key],
            "zws.frame.shared_start": "command",
        }
    if not given.keys().isdisjoint(("zws.check.width", "zws.check.kind", "zws.check.polynomial")):
        width = 8 if given.get("zws.check.kind") in ("xor", "repeat") else given.get("zws.check.width")
        if width not in (None, base.zws.check.width):
            loose |= {
                "zws.check.width": width,
                "zws.check.polynomial": 1,
                "zws.check.init": 0,
                "zws.check.xor_out": 0,
            }
    document: dict[str, Any] = {}
    for key, value in (loose | dict(given)).items():
        table, (*tables, name) = document, key.split(".")
        for part in tables:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        table[name] = value
    profile = build_profile([*base.layers, Layer("--set", document)])
    fixed = Fixed(
        {
            key: _typed(profile, profile.facts[key]) if key in profile.facts else value
            for key, value in given.items()
        }
    )
    # What was only loosened must not pass for the profile's own.
    link = replace_fields(
        base.zws.link,
        **{n: fixed[k] for n in ("timeout", "dynamic_timeout") if (k := f"zws.link.{n}") in fixed},
    )
    starts = {
        c: replace_fields(
            profile.zws.channel(c), start=fixed.get(f"zws.{c}.start", base.zws.channel(c).start)
        )
        for c in CHANNELS
    }
    zws = replace_fields(profile.zws, baud=fixed.get("zws.baud", base.zws.baud), link=link, **starts)
    return replace(profile, zws=zws), fixed


def _typed(profile: Profile, fact: Fact) -> Any:
    value: Any = profile
    for name in fact.key.split("."):
        value = value.get(name) if isinstance(value, Mapping) else getattr(value, name, None)
    return value if isinstance(value, str) else fact.value
