"""A retarder's cuts as JSON, and the yearly assessment as an HTML page."""

from collections.abc import Mapping, Sequence
from typing import Any

from gateway.bench.chart import Chart, Point, Series
from gateway.bench.chart_svg import chart_svg
from gateway.bench.html_report import table
from gateway.bench.judgement_report import judgement_table, readings_of, readings_section, report_page
from trainbus.judgement import Judgement, amount
from trainbus.text import counted
from trainbus.trackside.hump.cut import Cut, CutResult
from trainbus.trackside.hump.statistics import BIN, WIDEST_BIN, CutStatistics, Spread
from trainbus.trackside.hump.values import HUMP
from trainbus.trackside.hump.year import Fault

_MOST_FAULTS_LISTED = 1000


def name_of(cut: Cut) -> str:
    return ", ".join(
        filter(None, [cut.name and f"cut {cut.name}", cut.zone and f"zone {cut.zone}", cut.where])
    )


def _shown(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.2f}"


def cut_in_words(result: CutResult) -> str:
    cut = result.cut
    text = (
        f"{name_of(cut)}  entry {_shown(cut.entry_speed)}, exit {_shown(cut.exit_speed)}, set "
        f"{_shown(cut.set_speed)} m/s"
    )
    if cut.deceleration is not None:
        text += f", greatest deceleration {cut.deceleration:.2f} m/s²"
    notes = [f"alarm {name}: {why}" for name, why in result.alarms.items()]
    if result.verdict == "not judged" and cut.error is not None:
        notes.append("it takes the zone's purpose")
    elif (result.left_out and "exit-speed" in result.tested) or cut.was_by_hand:
        notes.append(f"it {result.left_out}")
    return "; ".join([text, *notes])


def cut_json(result: CutResult) -> dict[str, Any]:
    cut = result.cut
    numbers = {
        name: getattr(cut, name) for name in ("set_speed", "entry_speed", "exit_speed", "deceleration")
    }
    return {
        "cut": cut.name,
        "zone": cut.zone,
        "where": cut.where,
        "verdict": result.verdict,
        "purpose": cut.purpose,
        **{name: value if value is None else round(value, 3) for name, value in numbers.items()},
        "alarms": result.alarms,
        "left_out": result.left_out or None,
    }


def spread_charts(statistics: CutStatistics) -> list[Chart]:
    return [_spread_chart(purpose, spread) for purpose, spread in sorted(statistics.by_purpose.items())]


def _spread_chart(purpose: str, spread: Spread) -> Chart:
    edge, tallest = (WIDEST_BIN + 0.5) * BIN, max(spread.bins.values())
    bars: list[Point] = [
        ((number + side) * BIN, spread.bins[number])
        for number in range(-WIDEST_BIN, WIDEST_BIN + 1)
        for side in (-0.5, 0.5)
    ]
    series = [Series("cuts", bars, "area")]
    if rule := HUMP.rules.get(f"{purpose}.tolerance"):
        limits: list[Point] = [
            (-rule.value, 0),
            (-rule.value, tallest),
            None,
            (rule.value, 0),
            (rule.value, tallest),
        ]
        series.append(Series("tolerance", limits, "dashed", "bad"))
    title = f"{purpose.capitalize()} zones" if rule else "Zones of unknown purpose"
    return Chart(
        title,
        "exit speed less set speed (m/s); the outer bars hold all beyond them",
        "cuts",
        series,
        (-edge, edge),
    )


def html_report(
    facts: Mapping[str, str],
    judgements: Sequence[Judgement],
    statistics: CutStatistics,
    faults: Sequence[Fault],
) -> str:
    sections = [judgement_table(judgements), readings_section(readings_of(judgements))]
    if statistics.overall.count:
        zones = [
            (
                name or "all",
                one.count,
                f"{one.percent_within:g} %",
                f"{round(one.mean, 2) + 0.0:+.2f}",
                f"{one.deviation:.2f}",
            )
            for name, one in sorted(statistics.by_zone.items(), key=lambda zone: (len(zone[0]), zone[0]))
        ]
        sections += ["<h2>The spread of exit speeds</h2>", *map(chart_svg, spread_charts(statistics))]
        sections.append(
            table(zones, ("Zone", "Cuts", "Within tolerance", "Mean error (m/s)", "Standard deviation (m/s)"))
        )
    if statistics.misses:
        rows = [
            (
                name_of(one.cut),
                _shown(one.cut.entry_speed),
                _shown(one.cut.set_speed),
                _shown(one.cut.exit_speed),
                ", ".join(one.alarms),
            )
            for one in statistics.misses
        ]
        sections += [
            "<h2>The misses</h2>",
            table(rows, ("Cut", "Entry (m/s)", "Set (m/s)", "Exit (m/s)", "Alarms")),
        ]
        if more := statistics.overall.misses - len(rows):
            sections.append(
                f'<p class="note">The command prints all of them, and here {more} are left out.</p>'
            )
    if faults:
        kinds = {True: "total failure", False: "fault", None: "unknown"}
        listed = [
            (
                one.where,
                "unknown" if one.minutes is None else amount(one.minutes, "min"),
                kinds[one.is_total],
                one.place or "",
                one.text,
            )
            for one in faults[:_MOST_FAULTS_LISTED]
        ]
        sections += [
            f"<h2>The {counted(len(faults), 'fault')}</h2>",
            table(listed, ("Row", "Repair", "Kind", "Place", "What")),
        ]
    facts = {**facts, "Cuts": str(statistics.verdicts.total()), "Limits": HUMP.source}
    return report_page(
        "Assessment of the retarders' control (§25)", (one.verdict for one in judgements), facts, sections
    )
