"""A profile as reference tables in Markdown."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from trainbus.events import CHANNELS
from trainbus.profile.model import Fact, Profile
from trainbus.profile.types import Labelled
from trainbus.text import printable

_SECTIONS = {
    "zws": "ZWS: push-pull control on cores 10/11",
    "fmz": "FMZ: tones on cores 10/11",
    "uic558": "UIC 558: 18 cores",
    "uic541": "UIC 541-5: ep brake and emergency brake override",
    "uic550": "UIC 550: train supply",
    "ibis": "IBIS: passenger information",
    "supervision": "Driver supervision: SHP, CA and Radiostop",
    "reactions": "What the checks allow a vehicle",
}


def _plain(value: object) -> str:
    """Whatever a user's profile says stays text."""
    return re.sub(r"[\\`*<>|\[\]]", lambda sign: f"\\{sign[0]}", printable(str(value)))


def _table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    yield f"\n| {' | '.join(heading)} |\n|{'---|' * len(heading)}"
    yield from (f"| {' | '.join(map(_plain, row))} |" for row in rows)


def _collection(profile: Profile, key: str, labels: dict[str, str]) -> Iterator[str]:
    """A row for each entry, and a column for each key that any of them has."""
    entries: dict[str, dict[str, Fact]] = {}
    for fact in (fact for fact in profile.facts.values() if fact.key.startswith(f"{key}.")):
        name, _, field = fact.key.removeprefix(f"{key}.").partition(".")
        entries.setdefault(name, {})[field] = fact
    columns = list(dict.fromkeys(field for facts in entries.values() for field in facts))

    def cell(fact: Fact | None) -> str:
        if fact is None:
            return ""
        fields = fact.value if fact.key.endswith(".fields") else ()
        text = ", ".join(
            f"{f['name']}: {f['kind']} {'/'.join(map(str, f.get('sizes', ())))}".strip() for f in fields
        )
        return (text or fact.text.strip('"')) + (
            "" if fact.standing == "specified" else f" ({fact.standing})"
        )

    yield from _table(
        ("Name", "Meaning", *columns, "Note"),
        (
            (
                name,
                labels[name],
                *(cell(facts.get(c)) for c in columns),
                " ".join(dict.fromkeys(f.note for f in facts.values())).strip(),
            )
            for name, facts in entries.items()
        ),
    )


def manual_text(profile: Profile) -> str:
    collections: dict[str, Mapping[str, Labelled]] = {
        **{f"zws.{channel}.signals": profile.zws.channel(channel).signals for channel in CHANNELS},
        "fmz.tones": profile.fmz.tones,
        **{f"{name}.functions": cable.functions for name, cable in profile.cables.items()},
        "uic550.bands": profile.supply.bands if profile.supply else {},
        "ibis.records": profile.ibis.records,
    }
    lines = [
        f"# The protocol, in the profile {_plain(profile.name)}\n",
        "`trainbus profile manual` writes this page. Times are in seconds, frequencies in hertz.",
        "In the tables of named entries, a value with no standing beside it is specified.",
    ]
    for section, title in _SECTIONS.items():
        facts = [fact for fact in profile.facts.values() if fact.key.startswith(f"{section}.")]
        sources = "; ".join(
            dict.fromkeys(f"{fact.source} ({fact.standing})" for fact in facts if fact.source)
        )
        lines += [f"\n## {title}", *([f"\nSources: {_plain(sources)}."] if sources else [])]
        single = [fact for fact in facts if not fact.key.startswith(tuple(f"{key}." for key in collections))]
        lines += _table(
            ("Key", "Value", "Standing", "Note"), ((f.key, f.text, f.standing, f.note) for f in single)
        )
        for key, entries in collections.items():
            if key.startswith(f"{section}."):
                lines += [
                    f"\n### {key}",
                    *_collection(profile, key, {n: e.label() for n, e in entries.items()}),
                ]
    return "\n".join(lines) + "\n"
