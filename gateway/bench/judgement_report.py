"""Judgements as JSON, and as one HTML page that needs no other file and runs no script."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from importlib.metadata import version
from typing import Any

from gateway.bench.html_report import page_head, table
from gateway.bench.timeline_svg import escaped
from trainbus.judgement import WORST_FIRST, Judgement, Verdict

JSON_FORMAT = 1

_LOOKS: dict[Verdict, tuple[str, str]] = {
    "pass": ("✓", "passed"),
    "conditional": ("◐", "not-run"),
    "borderline": ("≈", "failed"),
    "fail": ("✗", "failed"),
    "not judged": ("–", "not-run"),
}
"""The mark of each verdict, and its class in the style sheet."""


def readings_of(judgements: Iterable[Judgement]) -> list[str]:
    return list(dict.fromkeys(reading for judgement in judgements for reading in judgement.readings))


def judgements_json(judgements: Sequence[Judgement]) -> dict[str, Any]:
    rows = [
        {
            "name": one.name,
            "verdict": one.verdict,
            "text": one.text,
            "value": one.value if one.value is None else round(one.value, 6),
            "limit": one.rule.value,
            "margin": one.margin if one.margin is None else round(one.margin, 6),
            "unit": one.unit,
            "standing": one.rule.standing,
            "clause": one.rule.clause,
        }
        for one in judgements
    ]
    return {"format": JSON_FORMAT, "results": rows, "readings": readings_of(judgements)}


def verdict_table(rows: Iterable[tuple[Verdict, *tuple[str, ...]]], heading: Sequence[str]) -> str:
    """Each row begins with its verdict, which `heading` leaves out."""
    head = "".join(f"<th>{escaped(cell)}</th>" for cell in ("Verdict", *heading))
    body = "".join(
        f'<tr class="{_LOOKS[verdict][1]}"><td class="verdict">{_LOOKS[verdict][0]} {verdict}</td>'
        f"{''.join(f'<td>{escaped(cell)}</td>' for cell in cells)}</tr>"
        for verdict, *cells in rows
    )
    return f'<table class="verdicts"><thead><tr>{head}</tr></thead>{body}</table>'


def judgement_table(judgements: Iterable[Judgement]) -> str:
    rows = [(one.verdict, one.name, one.text, one.rule.clause, one.rule.standing) for one in judgements]
    return verdict_table(rows, ("What", "Result", "Clause", "Standing"))


def readings_section(readings: Sequence[str]) -> str:
    items = "".join(f"<li>{escaped(reading)}</li>" for reading in readings)
    return f'<h3>Where the source is silent, we assume</h3><ul class="note">{items}</ul>' if readings else ""


def report_page(
    title: str, verdicts: Iterable[Verdict], facts: Mapping[str, str], sections: Iterable[str]
) -> str:
    """`sections` are HTML."""
    counts = Counter(verdicts)
    totals = "".join(
        f'<span class="total {_LOOKS[verdict][1]}">{_LOOKS[verdict][0]} {counts[verdict]} {verdict}</span>'
        for verdict in WORST_FIRST
        if counts[verdict]
    )
    made = {"Made": datetime.now().astimezone().isoformat(" ", "seconds"), "trainbus": version("trainbus")}
    return f"""{page_head(title)}
<h1>{escaped(title)}</h1>
<p>{totals}</p>
<div class="facts">{table((name, text) for name, text in {**facts, **made}.items() if text)}</div>
<p class="note">trainbus is a test tool and is not certified. “Not judged” is not a pass.</p>
{"".join(sections)}
</body></html>
"""
