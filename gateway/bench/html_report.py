"""Results as one HTML page that needs no other file and runs no script."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources

from gateway.bench.result import Result
from gateway.bench.steps import Set, expectation_of
from gateway.bench.timeline_svg import escaped, steps_in, timeline_svg
from gateway.bench.vocabulary import is_control
from trainbus.analysis.describe import summary
from trainbus.analysis.process_image import observable_names
from trainbus.events import Observations
from trainbus.profile.model import Profile
from trainbus.text import counted

MAX_ROWS = 16
MAX_STEPS_LISTED = 300

_MARKS = {"passed": "✓", "failed": "✗", "not run": "–"}
_HATCH = (
    '<svg width="0" height="0" aria-hidden="true"><pattern id="hatch" width="6" height="6" '
    'patternUnits="userSpaceOnUse" patternTransform="rotate(45)">'
    '<path d="M1 0v6" stroke="#8888"/></pattern></svg>'
)


def table(rows: Iterable[Sequence[object]], heading: Sequence[str] = ()) -> str:
    head = (
        f"<thead><tr>{''.join(f'<th>{escaped(cell)}</th>' for cell in heading)}</tr></thead>"
        if heading
        else ""
    )
    body = "".join(f"<tr>{''.join(f'<td>{escaped(str(cell))}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table>{head}{body}</table>"


def page_head(title: str) -> str:
    """All of a page up to the beginning of its body."""
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{escaped(title)}</title><style>{style}</style></head><body>"""


def html_page(
    title: str, results: Sequence[Result], facts: Mapping[str, str], profile: Profile, more: str = ""
) -> str:
    """`more` is HTML that goes below the results."""
    counts = Counter[str](result.verdict for result in results)
    totals = "".join(
        f'<span class="total {verdict.replace(" ", "-") if counts[verdict] else ""}">'
        f"{mark} {counts[verdict]} {verdict}</span>"
        for verdict, mark in _MARKS.items()
    )
    ordered = sorted(results, key=lambda result: ("failed", "passed", "not run").index(result.verdict))
    assumed = [(f.key, f.text, f.note) for f in profile.facts.values() if f.standing == "assumed"]
    known = [(f.key, f.text, f.standing, f.source) for f in profile.facts.values() if f.standing != "assumed"]
    return f"""{page_head(title)}{_HATCH}
<h1>{escaped(title)}</h1>
<p>{totals}</p>
<div class="facts">{table(facts.items())}</div>
<p class="note">trainbus is a test tool and is not certified. An <b>assumed</b> expectation rests on
no source. A habit that differs from the profile's guess is marked, and fails nothing.
“Not run” is not a pass. In a timeline, hatching means
unknown, and the numbers along the top are the steps.</p>
<table class="signatures"><tr><td>Tested by</td><td>Date</td><td>Signature</td></tr>
<tr><td>Approved by</td><td>Date</td><td>Signature</td></tr></table>
<h2>Results</h2>
{"".join(_result(result, profile) for result in ordered if not result.shared_reason)}
{_shared(ordered)}
{more}
<h2>Profile {escaped(profile.name)}</h2>
<details open><summary>{len(assumed)} assumptions</summary>
{table(assumed, ("Key", "Value", "Note"))}</details>
<details><summary>{len(known)} values with a source</summary>
{table(known, ("Key", "Value", "Standing", "Source"))}</details>
</body></html>
"""


def _shared(results: Sequence[Result]) -> str:
    """One entry for all the scenarios that share their reason."""
    groups: dict[tuple[str, str], list[str]] = {}
    for result in (result for result in results if result.shared_reason):
        groups.setdefault((result.verdict, result.reason), []).append(result.scenario.name)
    return "".join(
        f'<div class="scenario shared {verdict.replace(" ", "-")}">'
        f'<span class="verdict">{_MARKS[verdict]} {verdict}</span><span class="title">'
        f"<b>{counted(len(names), 'scenario')}</b> {escaped(reason)}: {escaped(', '.join(names))}"
        "</span></div>\n"
        for (verdict, reason), names in groups.items()
    )


def _result(result: Result, profile: Profile) -> str:
    scenario, kind = result.scenario, result.verdict.replace(" ", "-")
    # On paper only the failures are unfolded, so the others say beside their names what a reader must know.
    notes = [] if result.verdict == "failed" else [*filter(None, [result.reason]), *result.remarks]
    on_paper = "".join(f'<i class="on-paper">{escaped(note)}</i>' for note in notes)
    parts = [
        f'<details class="scenario {kind}"{" open" if result.verdict == "failed" else ""}><summary>',
        f'<span class="verdict">{_MARKS[result.verdict]} {result.verdict}</span>',
        f'<span class="title"><b>{escaped(scenario.name)}</b> {escaped(scenario.about)}{on_paper}</span>',
        f'<span class="tag">{scenario.device}</span>',
        f'<span class="tag {scenario.standing}">{scenario.standing}</span>',
        '<span class="tag assumed">differs</span>' if result.differences else "",
        '<span class="tag assumed">in part</span>' if result.unjudged_parts else "",
        "</summary>",
        f'<p class="reason">{escaped(result.reason)}</p>' if result.reason else "",
    ]
    parts += [f'<p class="reason">{escaped(remark)}</p>' for remark in result.remarks]
    if result.events:
        parts.append(timeline_svg(profile, result.events, _signals(result, profile), result.failure_marker))
        markers = steps_in(result.events)
        rows = [(n, f"{m.t:.3f} s", m.note) for n, m in enumerate(markers, 1)][-MAX_STEPS_LISTED:]
        parts.append(f'<div class="steps">{table(rows)}</div>')
    if result.around:
        parts.append(
            f"<h3>The bus around the failure</h3><pre>{chr(10).join(map(escaped, result.around))}</pre>"
        )
    if result.provoked:
        lines = [
            escaped(f"{finding.t:8.3f}  {summary(profile, finding)}") for finding in result.provoked[:12]
        ]
        parts.append(f"<h3>Findings that the bench provoked itself</h3><pre>{chr(10).join(lines)}</pre>")
    if result.capture:
        parts.append(f'<p class="note">Capture: <code>{escaped(str(result.capture))}</code></p>')
    return "".join([*parts, "</details>\n"])


def _signals(result: Result, profile: Profile) -> list[str]:
    roles = profile.roles
    effort = roles.full_name("status.tractive_effort_demanded") or roles.full_name(
        "status.tractive_effort_actual"
    )
    names = [
        "link.command",
        "link.status",
        *filter(None, [roles.full_name("command.drive_setpoint"), effort]),
    ]
    for step in result.scenario.steps:
        if isinstance(step.action, Set):
            names += [name for name in step.action.values if not is_control(name)]
        elif expectation := expectation_of(step.action):
            names += expectation.condition.names
    seen = {name for event in result.events if isinstance(event, Observations) for name in event.values}
    order = [*observable_names(profile), *sorted(seen)]
    chosen = [name for name in dict.fromkeys(names) if name in order][:MAX_ROWS]
    return sorted(chosen, key=lambda name: (not name.startswith("link."), order.index(name)))
