"""The plot of the main breaker's arcs, and the HTML report on a file of measurements."""

from collections.abc import Sequence

from gateway.bench.chart import Chart, Series
from gateway.bench.chart_svg import chart_svg
from gateway.bench.judgement_report import judgement_table, readings_of, readings_section, report_page
from trainbus.approval.assess.main_breaker import critical_current
from trainbus.approval.assess.measurements import LIMITS, Measurements
from trainbus.judgement import Judgement, amount


def arc_chart(measured: Measurements) -> Chart | None:
    """The annex asks for this with the result. `None` if the file has no search for the critical current."""
    search, critical = sorted(measured.runs("main_breaker.search")), critical_current(measured)
    if critical is None:
        return None
    arcs = [*measured.readings("main_breaker.arcs"), *measured.readings("main_breaker.reverse_arcs")]
    first, last, limit = search[0].at / 1.3, search[-1].at * 1.3, LIMITS.number("main_breaker.arc")
    series = [
        Series("", search, "line", "trace"),
        Series("search", search, "points", "trace"),
        Series(f"breaks at {amount(critical, 'A')}", [(critical, arc) for arc in arcs], "points", "warn"),
        Series("limit", [(first, limit), (last, limit)], "dashed", "bad"),
    ]
    return Chart("Arc time", "current (A)", "ms", series, (first, last), is_log_x=True)


def html_report(file: str, measured: Measurements, judgements: Sequence[Judgement]) -> str:
    facts = {
        "File": file,
        "Vehicle": ", ".join(filter(None, [measured.word("vehicle.name"), measured.word("vehicle.kind")])),
        "Limits": LIMITS.source,
    }
    sections = [judgement_table(judgements), readings_section(readings_of(judgements))]
    if chart := arc_chart(measured):
        sections += ["<h2>The main breaker</h2>", chart_svg(chart)]
    return report_page(
        "Measured values against the national limits", (one.verdict for one in judgements), facts, sections
    )
