"""The sections of the HTML report that make it a record which a person can sign."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from gateway.bench.html_report import table
from gateway.bench.requirements import Row, clause_rows, signal_rows
from gateway.bench.result import Result
from gateway.bench.timeline_svg import escaped
from gateway.rig.model import Rig
from trainbus.profile.model import Profile

THIN_MARGIN = 0.1
"""A margin below this share of the time allowed is marked."""
MOST_NAMED = 6
"""A row of the matrix names so many scenarios, and counts the others."""

_ORDER = ("failed", "partly run", "passed", "not run")
_MARKS = {"passed": "✓", "partly run": "◐", "failed": "✗", "not run": "–", "not covered": "○"}


def hash_captures(results: Sequence[Result]) -> None:
    """Call it once the captures are closed. Several results may share one."""
    hashes: dict[Path, str] = {}
    for result in results:
        if result.capture and result.capture not in hashes and result.capture.is_file():
            with result.capture.open("rb") as file:
                hashes[result.capture] = hashlib.file_digest(file, "sha256").hexdigest()
        result.capture_sha256 = hashes.get(result.capture, "") if result.capture else ""


def reaction_times(results: Sequence[Result]) -> str:
    rows = []
    for result in results:
        for one in result.measurements:
            is_thin = one.margin < THIN_MARGIN * (one.latest - one.earliest)
            kind = "failed" if one.margin < -1e-6 else "thin" if is_thin else ""
            cells = (
                result.scenario.name,
                one.condition,
                f"{one.seconds:.3f}" if one.has_come else "not in time",
                one.limit,
                f"{one.margin:.3f}" if one.has_come else "",
            )
            rows.append(f'<tr class="{kind}">{"".join(f"<td>{escaped(cell)}</td>" for cell in cells)}</tr>')
    if not rows:
        return ""
    heading = "".join(
        f"<th>{word}</th>" for word in ("Scenario", "Until", "Time, s", "Limit, s", "Margin, s")
    )
    return (
        '<h2>Reaction times</h2><p class="note">A time runs until the bench saw the reaction, so it includes '
        "the frames on their way. Of a step that ran several times, the one with the least margin is shown. "
        f"A margin of under {THIN_MARGIN:.0%} is bold.</p>"
        f'<table class="times"><thead><tr>{heading}</tr></thead>{"".join(rows)}</table>'
    )


def requirements_matrix(results: Sequence[Result], profile: Profile) -> str:
    return (
        '<h2>Requirements</h2><p class="note">The sections are those of the interface requirements of Koleje '
        "Mazowieckie (annex 3c, MWZ3-205-146-2013). A signal is covered by each scenario whose own steps "
        "expect it or send it.</p>"
        + _matrix("clauses", clause_rows(results, profile))
        + _matrix("signals", signal_rows(results, profile))
    )


def rig_section(rig: Rig | None) -> str:
    if rig is None:
        return ""
    return f"<h2>Rig {escaped(rig.name)}</h2>{table(rig.parts_in_words(), ('Part', 'Name', 'Bound to'))}"


def capture_hashes(results: Sequence[Result]) -> str:
    rows = {one.capture.name: one.capture_sha256 for one in results if one.capture and one.capture_sha256}
    return (
        f'<h2>Captures</h2><div class="hashes">{table(rows.items(), ("File", "SHA-256"))}</div>'
        if rows
        else ""
    )


def _matrix(what: str, rows: Sequence[Row]) -> str:
    counts = Counter[str](row.state for row in rows)
    totals = ", ".join(f"{counts[state]} {state}" for state in _MARKS if counts[state])
    body = "".join(
        f'<tr class="{row.state.replace(" ", "-")}"><td>{escaped(row.section)}</td>'
        f'<td>{escaped(row.about)}</td><td class="verdict">{_MARKS[row.state]} {row.state}</td>'
        f"<td>{escaped(_covering(row))}</td></tr>"
        for row in rows
    )
    heading = (
        f"<thead><tr><th>§</th><th>{what[:-1].title()}</th><th>This run</th><th>Scenarios</th></tr></thead>"
    )
    return f'<h3>{len(rows)} {what}: {totals}</h3><table class="matrix">{heading}{body}</table>'


def _covering(row: Row) -> str:
    ordered = sorted(row.verdicts.items(), key=lambda item: _ORDER.index(item[1]))
    named = [f"{_MARKS[verdict]} {name}" for name, verdict in ordered[:MOST_NAMED]]
    more = [f"and {len(ordered) - MOST_NAMED} more"] if len(ordered) > MOST_NAMED else []
    return ", ".join([*named, *more]) or row.gap
