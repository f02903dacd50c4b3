"""Collects the values that a user has fixed, in a profile or with `--set`. Discovery must keep to them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from msgspec.structs import replace as replace_fields

from trainbus.discovery.evidence import Fixed
from trainbus.profile.guesses import DISCOVERED
from trainbus.profile.load import BUILT_IN, build_profile
from trainbus.profile.model import Fact, Layer, Profile
from trainbus.profile.schema import Zws

_LONGEST_CYCLE, _HIGHEST_BAUD = 60, 10_000_000
"""The limits of the schema. With either of them, any frame fits its cycle."""


def fixed_in(profile: Profile) -> Fixed:
    """The values in the user's own files, except those that an earlier discovery wrote there."""
    fixed = Fixed()
    for fact in profile.facts.values():
        if fact.file not in BUILT_IN and fact.key != "zws.guessed" and not fact.source.startswith(DISCOVERED):
            fixed[fact.key] = _as_the_schema_spells(profile, fact)
    return fixed


def with_values(base: Profile, given: Mapping[str, Any]) -> tuple[Profile, Fixed]:
    """`base` with the values `given` by dotted key, and those values as the schema spells them.

    They need not yet agree with the values that discovery will replace: a lower baud rate may need a longer
    cycle, and an empty start pattern needs a gap. So they are validated beside stand-ins for those.
    """
    if not given:
        return base, Fixed()
    document = nested({**_stand_ins(base, given), **given})
    profile = build_profile([*base.layers, Layer("--set", document)])
    fixed = Fixed(given)
    for key in given.keys() & profile.facts.keys():
        fixed[key] = _as_the_schema_spells(profile, profile.facts[key])
    return replace(profile, zws=_without_stand_ins(profile.zws, base.zws, fixed)), fixed


def _stand_ins(base: Profile, given: Mapping[str, Any]) -> dict[str, Any]:
    """Values that agree with those `given`, for the keys that are validated together with them."""
    values: dict[str, Any] = {"zws.link.cycle": _LONGEST_CYCLE}
    cycle = given.get("zws.link.cycle", _LONGEST_CYCLE)
    if isinstance(cycle, int | float):
        # Any timeouts will do that are longer than the cycle.
        values["zws.link.timeout"] = 4 * cycle
        values["zws.link.dynamic_timeout"] = 8 * cycle
        if "zws.link.cycle" in given:
            values["zws.baud"] = _HIGHEST_BAUD

    if "zws.command.start" in given or "zws.status.start" in given:
        values["zws.frame.shared_start"] = "command"
        if "zws.frame.flags" not in given:
            values["zws.frame.gap"] = 1

    width = 8 if given.get("zws.check.kind") in ("xor", "repeat") else given.get("zws.check.width")
    if width not in (None, base.zws.check.width):
        values |= {
            "zws.check.width": width,
            "zws.check.polynomial": 1,
            "zws.check.init": 0,
            "zws.check.xor_out": 0,
        }
    return values


def _without_stand_ins(zws: Zws, base: Zws, fixed: Fixed) -> Zws:
    """Puts the values of `base` back, so that no stand-in passes for the profile's own value."""
    link = replace_fields(
        base.link,
        timeout=fixed.get("zws.link.timeout", base.link.timeout),
        dynamic_timeout=fixed.get("zws.link.dynamic_timeout", base.link.dynamic_timeout),
    )
    return replace_fields(
        zws,
        baud=fixed.get("zws.baud", base.baud),
        link=link,
        frame=replace_fields(zws.frame, gap=fixed.get("zws.frame.gap", base.frame.gap)),
    )


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """Values by dotted key as nested tables, as a parsed file has them."""
    document: dict[str, Any] = {}
    for key, value in values.items():
        *table_names, name = key.split(".")
        table = document
        for table_name in table_names:
            if not isinstance(table.get(table_name), dict):
                table[table_name] = {}
            table = table[table_name]
        table[name] = value
    return document


def _as_the_schema_spells(profile: Profile, fact: Fact) -> Any:
    """The value of `fact`. A file may write a word in any letter case, so a word is read from the profile."""
    value: Any = profile
    for name in fact.key.split("."):
        value = value.get(name) if isinstance(value, Mapping) else getattr(value, name, None)
    return value if isinstance(value, str) else fact.value
