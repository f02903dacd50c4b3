"""Writes a report as a profile: TOML in which each value has its standing, and its evidence as its note."""

import itertools
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from trainbus.discovery.evidence import Report, Value
from trainbus.discovery.fixed_values import nested
from trainbus.errors import ProfileError
from trainbus.profile.guesses import DISCOVERED
from trainbus.profile.load import FORMAT, build_profile
from trainbus.profile.model import Fact, Layer, Profile
from trainbus.profile.schema import Zws
from trainbus.text import printable, shorten

_LONGEST_TEXT = 500
"""The most characters that a profile allows in a text."""


def profile_text(report: Report, recording: str, extends: str, by_hand: Mapping[str, Any]) -> str:
    """The TOML of the profile. `by_hand` are the fixed values that the extended profile does not hold."""
    header = [
        "# Written by trainbus discover. To fix a value by hand, replace its braces with the bare value.",
        f"format = {FORMAT}",
        f"extends = {json.dumps(extends, ensure_ascii=False)}",
        "",
        "[sources]",
        f"discover = {_quoted(f'{DISCOVERED}, from {recording}')}",
    ]
    entries = {
        key: _entry(value, report) for key, value in report.values.items() if value.confidence != "fixed"
    }
    if report.guessed or report.unlocks:
        entries["zws.guessed"] = json.dumps(report.guessed)
    entries |= {key: spelled(key, value) for key, value in by_hand.items()}
    return "\n".join([*header, *_tables(entries)]) + "\n"


def profile_of(report: Report, base: Profile) -> Profile:
    """`base` with the values of `report`, the fixed ones included."""
    return _with(base, {key: value.value for key, value in report.values.items()})


def with_any_cycle(report: Report, base: Profile) -> Zws:
    """The format of `report`, before its cycle is known. It is that of `base` if it makes no profile."""
    values = {key: value.value for key, value in report.values.items()}
    try:
        return _with(
            base, values | {"zws.link.cycle": 60, "zws.link.timeout": 61, "zws.link.dynamic_timeout": 61}
        ).zws
    except ProfileError:
        return base.zws


def _with(base: Profile, values: Mapping[str, Any]) -> Profile:
    return build_profile([*base.layers, Layer(DISCOVERED, nested(values))])


def spelled(key: str, value: Any) -> str:
    """A value as it is written in a profile."""
    if isinstance(value, str):
        return _quoted(value)
    return Fact(key, value, standing="assumed", source="", note="", file="").text


def _tables(entries: Mapping[str, str]) -> Iterator[str]:
    """The lines of TOML for `entries` by dotted key. The tables of ZWS come first."""
    paths = [key.split(".") for key in entries]
    paths.sort(key=lambda path: (path[0] != "zws", path[:-1]))
    for table, members in itertools.groupby(paths, lambda path: path[:-1]):
        yield ""
        yield f"[{'.'.join(map(_key, table))}]"
        for path in members:
            yield f"{_key(path[-1])} = {entries['.'.join(path)]}"


def _entry(value: Value, report: Report) -> str:
    standing = "assumed" if value.confidence == "guess" or report.synthetic else "measured"
    note = _quoted(f"{value.confidence}: {value.evidence or _evidence_of_table(value, report)}")
    text = spelled(value.key, value.value)
    return f'{{ value = {text}, standing = "{standing}", source = "discover", note = {note} }}'


def _evidence_of_table(value: Value, report: Report) -> str:
    """Values that were learnt together, such as those of a check code, share the evidence of the first."""
    table = value.key.rpartition(".")[0]
    for other in report.values.values():
        if other.key.rpartition(".")[0] == table and other.evidence:
            return other.evidence
    return "no evidence"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _quoted(name)


def _quoted(text: str) -> str:
    return json.dumps(shorten(printable(text), _LONGEST_TEXT), ensure_ascii=False)
