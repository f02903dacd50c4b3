"""The HTML report on a recording of interference."""

import itertools
import math

from gateway.approval.interference import (
    BAND_HEADING,
    Measured,
    band_rows,
    counts_text,
    line_text,
    worst_text,
)
from gateway.approval.train_activity import TrainActivity
from gateway.bench.chart import Chart, Colour, Point, Series, steps
from gateway.bench.chart_svg import chart_svg
from gateway.bench.html_report import table
from gateway.bench.judgement_report import readings_section, report_page, verdict_table
from gateway.bench.timeline_svg import escaped
from trainbus.approval.interference.episodes import KINDS, Kind
from trainbus.approval.interference.limits import FIELD_UNIT
from trainbus.approval.interference.result import EquipmentResult

_COLOURS: dict[Kind, Colour] = {"transient": "soft", "borderline": "warn", "fail": "bad"}
_DECIBELS_BELOW_THE_MASK = 50
_WIDE_HOLE = 100_000
"""Where a mask has a hole of more hertz than this, each side gets a chart of its own."""


def html_report(measured: Measured) -> str:
    rows = [
        (
            result.verdict,
            result.mask.equipment,
            "; ".join(filter(None, [worst_text(result), *(hidden.text for hidden in result.hidden)])),
            result.mask.rule.clause,
        )
        for result in measured.results
    ]
    sections = [
        verdict_table(rows, ("Equipment", "Worst line", "Limits")),
        readings_section(measured.readings()),
    ]
    sections += ["<h2>Episodes over time</h2>", chart_svg(_episodes_chart(measured))]
    if measured.activity:
        sections += map(chart_svg, _activity_charts(measured.activity, measured.seconds))
    sections += [_equipment_section(result, measured) for result in measured.results if result.peak_spectrum]
    verdicts = [result.verdict for result in measured.results]
    return report_page("Interference: a pre-compliance result", verdicts, measured.facts(), sections)


def _episodes_chart(measured: Measured) -> Chart:
    series = []
    for kind in KINDS:
        bars: list[Point] = []
        for lane, result in enumerate(measured.results):
            for episode in (episode for episode in result.episodes if episode.kind == kind):
                bars += [(episode.start, lane), (episode.start + episode.seconds, lane), None]
        series.append(Series(kind, bars, "bars", _COLOURS[kind]))
    lanes = [
        result.mask.equipment + (" (not judged)" if result.verdict == "not judged" else "")
        for result in measured.results
    ]
    return Chart("", "time (s)", "", series, x_range=(0, measured.seconds), lanes=lanes)


def _activity_charts(activity: TrainActivity, seconds: float) -> list[Chart]:
    """One for each unit. A switch is only in the tables."""
    colours: dict[str, Colour] = {"setpoint": "soft", "effort": "trace", "brake": "warn"}
    by_unit: dict[str, list[Series]] = {}
    for word in (word for word in colours if word in activity.changes):
        series = Series(word, steps(activity.changes[word], 0, seconds), "line", colours[word])
        by_unit.setdefault(activity.units[word], []).append(series)
    return [
        Chart("What the train was doing", "time (s)", unit, series, x_range=(0, seconds), left_for_lanes=True)
        for unit, series in by_unit.items()
    ]


def _equipment_section(result: EquipmentResult, measured: Measured) -> str:
    mask = result.mask
    parts = [
        f"<h2>{escaped(mask.equipment)}: {result.verdict}</h2>",
        *map(chart_svg, _spectrum_charts(result)),
    ]
    if result.episodes:
        heading = ["Kind", "From", "For", "Worst line", *(["The train"] if measured.activity else [])]
        rows = [
            [
                e.kind,
                f"{e.start:.2f} s",
                f"{e.seconds:.2f} s",
                line_text(mask, e.worst),
                measured.train_during(e),
            ]
            for e in result.episodes
        ]
        listed = f"; the {len(rows)} worst are shown" if sum(result.counts.values()) > len(rows) else ""
        parts.append(f"<h3>Episodes: {counts_text(result)}{listed}</h3>")
        parts.append(table((row[: len(heading)] for row in rows), heading))
    parts.append(f"<details><summary>Each band</summary>{table(band_rows(result), BAND_HEADING)}</details>")
    return "".join(parts)


def _spectrum_charts(result: EquipmentResult) -> list[Chart]:
    mask, is_in_db = result.mask, result.mask.unit == FIELD_UNIT
    lowest = mask.in_unit(float(mask.limits.min()) * 10 ** (-_DECIBELS_BELOW_THE_MASK / 20))
    holes = [(a.high + b.low) / 2 for a, b in itertools.pairwise(mask.bands) if b.low - a.high > _WIDE_HOLE]
    charts = []
    for low, high in itertools.pairwise([0, *holes, math.inf]):
        bands = [band for band in mask.bands if low < band.low < high]
        first, last = bands[0].low, bands[-1].high
        per_unit, unit = (1000, "kHz") if last > 5000 else (1, "Hz")
        peaks: list[Point] = []
        spectrum = [
            (frequency, peak) for frequency, peak in result.peak_spectrum if first <= frequency <= last
        ]
        step = min((b[0] - a[0] for a, b in itertools.pairwise(spectrum)), default=0)
        for (before, _), (frequency, peak) in zip(spectrum[:1] + spectrum, spectrum, strict=False):
            peaks += [None] if frequency - before > 10 * step else []
            peaks.append((frequency / per_unit, max(mask.in_unit(peak), lowest)))
        outline = [None if y is None else (x / per_unit, y) for x, y in mask.outline() if first <= x <= last]
        lines = (
            record.greatest for record in result.bands if record.greatest and not record.too_noisy.seconds
        )
        over = [line for line in lines if line.ratio > 1 and low < line.frequency < high]
        marks = [(line.frequency / per_unit, mask.in_unit(line.level)) for line in over]
        series = [
            Series("peak of each bin", peaks, "line", "trace"),
            Series("limit", outline, "line", "bad"),
            Series("line over its limit", marks, "points", "bad"),
        ]
        if peaks:
            x_range = first / per_unit, last / per_unit
            charts.append(Chart("", f"frequency ({unit})", mask.unit, series, x_range, is_log_y=not is_in_db))
    return charts
