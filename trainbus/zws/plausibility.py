"""Contradictions inside one telegram, and what a receiver should act on in spite of them."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from trainbus.profile.schema import Plausibility


class Contradiction(NamedTuple):
    """Two flags of one telegram that break a rule of plausibility."""

    kind: Literal["copies", "exclusive", "opposed"]
    first: str
    second: str


def contradictions(rules: Plausibility, signals: Mapping[str, int]) -> list[Contradiction]:
    found = []
    for first, second in rules.copies:
        if signals[first] != signals[second]:
            found.append(Contradiction("copies", first, second))
    for first, second in rules.exclusive:
        if signals[first] and signals[second]:
            found.append(Contradiction("exclusive", first, second))
    for first, second in rules.opposed:
        if signals[first] and signals[second]:
            found.append(Contradiction("opposed", first, second))
    return found


def restrictive(rules: Plausibility, signals: Mapping[str, int]) -> Mapping[str, int]:
    """`signals` with each contradiction settled the restrictive way."""
    found = contradictions(rules, signals)
    if not found:
        return signals
    dropped = {c.first for c in found} | {c.second for c in found if c.kind != "opposed"}
    dropped |= {name for pair in rules.copies if not dropped.isdisjoint(pair) for name in pair}
    return {**signals, **dict.fromkeys(dropped, False)}
