"""Writes charts to a picture file. SVG takes no library, and the other formats take matplotlib."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gateway.bench.chart import COLOURS, Chart
from gateway.bench.chart_svg import height_of, svg_file
from gateway.extras import require
from gateway.formats.plot import format_of
from gateway.formats.writing import new_file, refuse_existing, write_text
from trainbus.text import printable

_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "area": {},
    "dashed": {"linestyle": "--"},
    "points": {"linestyle": "", "marker": "o"},
    "bars": {"linewidth": 10, "solid_capstyle": "butt"},
}


def refuse_unwritable_picture(path: Path, force: bool, *inputs: str | Path) -> None:
    """Fails early, before any work."""
    if path.suffix.lower() != ".svg":
        format_of(path)
    refuse_existing(path, force, *inputs)


def write_picture(path: Path, charts: Sequence[Chart], force: bool) -> None:
    if path.suffix.lower() == ".svg":
        write_text(path, svg_file(charts), force)
        return
    heights = [height_of(chart) / 90 for chart in charts]
    figure = require("matplotlib.figure", "plot").Figure(
        figsize=(11, sum(heights) + 0.3), layout="constrained"
    )
    for axes, chart in zip(
        figure.subplots(len(charts), squeeze=False, height_ratios=heights)[:, 0], charts, strict=True
    ):
        _draw(axes, chart)
    with new_file(path, force) as scratch:
        figure.savefig(scratch, format=format_of(path), dpi=110)


def _draw(axes: Any, chart: Chart) -> None:
    for series in (series for series in chart.series if any(series.points)):
        xs, ys = zip(*(point or (math.nan, math.nan) for point in series.points), strict=True)
        axes.plot(xs, ys, color=COLOURS[series.colour], label=series.label, **_STYLES[series.kind])
        if series.kind == "area":
            axes.fill_between(xs, ys, color=COLOURS[series.colour], alpha=0.3)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.set(xscale="log" if chart.is_log_x else "linear", yscale="log" if chart.is_log_y else "linear")
    axes.set_title(printable(chart.title), loc="left", fontsize=10, parse_math=False)
    axes.grid(alpha=0.3)
    if chart.x_range and chart.x_range[0] < chart.x_range[1]:
        axes.set_xlim(chart.x_range)
    if chart.lanes:
        axes.set_yticks(range(len(chart.lanes)), map(printable, chart.lanes), parse_math=False)
        axes.set_ylim(len(chart.lanes) - 0.5, -0.5)
    if labels := axes.get_legend_handles_labels()[1]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(labels), frameon=False, fontsize=9)
