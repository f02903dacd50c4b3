"""A report as a profile: TOML in which each value carries its standing, and its evidence as its note."""

import itertools
import json
import re
from collections.abc import Mapping
from typing import Any

from trainbus.discovery.evidence import Report, Value
from trainbus.profile.load import FORMAT
from trainbus.profile.model import Fact
from trainbus.text import printable, shorten

SOURCE = "trainbus discover"
"""Begins the source of every value that was found, as opposed to given by hand."""
_LONGEST_TEXT = 500


def spelled(key: str, value: Any) -> str:
    if isinstance(value, str):
        return _quoted(value)
    return Fact(key, value, "assumed", "", "", "").text


def _quoted(text: str) -> str:
    return json.dumps(shorten(printable(text), _LONGEST_TEXT), ensure_ascii=False)


def profile_text(report: Report, recording: str, extends: str, by_hand: Mapping[str, Any]) -> str:
    """`by_hand` are the fixed values that the extended profile does not hold."""
    lines = [
        "# Written by trainbus discover. To fix a value by hand, replace its braces with the bare value.",
        f"format = {FORMAT}",
        f"extends = {json.dumps(extends, ensure_ascii=False)}",
        "",
        "[sources]",
        f"discover = {_quoted(f'{SOURCE}, from {recording}')}",
    ]
    entries = {one.key: _entry(one, report) for one in report.values.values() if one.confidence != "fixed"}
    entries |= {key: spelled(key, value) for key, value in by_hand.items()}
    paths = sorted((key.split(".") for key in entries), key=lambda path: (path[0] != "zws", path[:-1]))
    for table, own in itertools.groupby(paths, lambda path: path[:-1]):
        lines += ["", f"[{'.'.join(map(_bare, table))}]"]
        lines += [f"{_bare(path[-1])} = {entries['.'.join(path)]}" for path in own]
    return "\n".join(lines) + "\n"


def _bare(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.A) else _quoted(name)


def _entry(one: Value, report: Report) -> str:
    table = one.key.rpartition(".")[0]
    shared = (
        other.evidence for other in report.values.values() if other.key.startswith(table) and other.evidence
    )
    standing = "assumed" if one.confidence == "guess" else "measured"
    note = _quoted(f"{one.confidence}: {one.evidence or next(shared, 'no evidence')}")
    value = spelled(one.key, one.value)
    return f'{{ value = {value}, standing = "{standing}", source = "discover", note = {note} }}'
