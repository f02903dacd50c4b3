"""Tells which heading of a table is that of a wanted column, and in which unit that column is."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from trainbus.errors import UsageError, suggest
from trainbus.text import plain, shorten
from trainbus.units import factor

_WITH_UNIT = re.compile(r"(.*?)\s*[(\[](.{1,20})[)\]]|(.+?)(?: in |, | / )(\S{1,10})", re.S)


class Wanted(NamedTuple):
    """A column that the caller looks for."""

    name: str
    headings: str = ""
    """A pattern for its other headings, as `plain` spells them."""
    unit: str = ""
    is_required: bool = True
    may_say_total: bool = False
    """Otherwise that word, at the beginning of a row, makes it a row of sums."""


def parse_mapping(texts: Sequence[str], wanted: Sequence[Wanted]) -> dict[str, str]:
    """From the `NAME=HEADING` of each `--column`."""
    mapping, names = {}, [column.name for column in wanted]
    for text in texts:
        for part in re.split(r",(?=\s*\w+=)", text):
            name, equals, heading = part.partition("=")
            if not equals or plain(name) not in names:
                raise UsageError(
                    f"--column takes NAME=HEADING, not {shorten(part)!r}; {suggest(plain(name), names)}"
                )
            mapping[plain(name)] = heading.strip()
    return mapping


def name_and_unit(heading: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(heading[:500])
    return (plain(match[1] or match[3] or ""), match[2] or match[4]) if match else (plain(heading), "")


def _unit_at_the_end(name: str, column: Wanted) -> str:
    """As in `speed_kmh` or `speed_km_h`. One letter is too likely to be something else."""
    words = name.split("_")[1:]
    endings = ("/".join(words[-2:]), "".join(words[-1:]))
    return next((one for one in endings if column.unit and len(one) > 1 and factor(one, column.unit)), "")


def fit(heading: str, column: Wanted, given: str | None) -> str | None:
    """The unit that `heading` gives, which may be empty, if it is that of `column`."""
    name, unit = name_and_unit(heading)
    if given is not None:
        given_name, given_unit = name_and_unit(given)
        return (given_unit or unit or _unit_at_the_end(name, column)) if given_name == name else None
    pattern = "|".join(filter(None, [column.name, column.headings]))
    if re.fullmatch(pattern, name):
        return unit
    if column.unit and (match := re.fullmatch(rf"(?:{pattern})_(?P<unit>[a-z]+(?:_[a-z]+)?)", name)):
        return suffix if factor(suffix := match["unit"].replace("_", "/"), column.unit) else None
    return None


def place_columns(
    headings: Sequence[str], wanted: Sequence[Wanted], mapping: Mapping[str, str]
) -> dict[str, tuple[int, str]]:
    """The place and the unit of each column that is there.

    The user's own headings choose first. A heading that is a column's very name wins over its others.
    """
    placed: dict[str, tuple[int, str]] = {}
    for column in sorted(wanted, key=lambda column: column.name not in mapping):
        taken = {place for place, _ in placed.values()}
        fitting = [
            (name_and_unit(heading)[0] != column.name, place, unit)
            for place, heading in enumerate(headings)
            if place not in taken and (unit := fit(heading, column, mapping.get(column.name))) is not None
        ]
        if fitting:
            placed[column.name] = min(fitting)[1:]
    return placed
