"""Draws a chart as SVG, with no library."""

import itertools
import math
from collections.abc import Iterator, Sequence

from gateway.bench.chart import COLOURS, Chart, Series
from gateway.bench.timeline_svg import escaped

_WIDTH, _RIGHT, _TOP, _PLOT_HEIGHT, _LANE, _BELOW = 1000, 975, 34, 230, 24, 44
_LEFT, _LEFT_OF_LANES = 75, 190
_CHARACTER = 6.8
"""The width of one character of a label."""
_MOST_TICKS = 10
_STROKES = {
    "line": 'stroke-width="1.5"',
    "area": 'stroke-width="1.5"',
    "dashed": 'stroke-width="1.5" stroke-dasharray="6 4"',
    "bars": 'stroke-width="14"',
}


class _Axis:
    """Maps values to pixels."""

    def __init__(
        self, low: float, high: float, first_pixel: float, last_pixel: float, is_log: bool = False
    ) -> None:
        self._is_log, self._first, self._last = is_log, first_pixel, last_pixel
        self.low, self.high = (low, high) if low < high else (low, 2 * abs(low) + 1)

    def __call__(self, value: float) -> float:
        low, high, value = (
            math.log(v) if self._is_log else v for v in (self.low, self.high, max(value, self.low))
        )
        return round(self._first + (self._last - self._first) * min((value - low) / (high - low), 1), 1)

    def ticks(self, most: int) -> list[float]:
        if self._is_log:
            powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            ticks = [
                m * 10.0**e
                for e in powers[:: 1 + len(powers) // 12]
                for m in ((1, 2, 5) if len(powers) < 5 else (1,))
            ]
            return [tick for tick in ticks if self.low <= tick <= self.high]
        power = 10.0 ** math.floor(math.log10((self.high - self.low) / most))
        step = next(m * power for m in (1, 2, 5, 10, 20) if (self.high - self.low) / (m * power) <= most)
        return [
            n * step
            for n in range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        ]


def _range_of(values: Sequence[float], is_log: bool) -> tuple[float, float]:
    """With some room beyond the values, though not below 0."""
    values = [value for value in values if value > 0 or not is_log]
    low, high = min(values, default=1.0), max(values, default=1.0)
    if is_log:
        return low / 1.3, high * 1.3
    room = (high - low or abs(high) or 1) * 0.06
    return (max(low - room, 0) if low >= 0 else low - room), high + room


def height_of(chart: Chart) -> int:
    return _TOP + (_LANE * len(chart.lanes) if chart.lanes else _PLOT_HEIGHT) + _BELOW


def chart_svg(chart: Chart) -> str:
    """For the inside of an HTML page."""
    label = escaped(chart.title or f"{chart.y_label} over {chart.x_label}")
    box = f"0 0 {_WIDTH} {height_of(chart)}"
    return f'<svg viewBox="{box}" role="img" aria-label="{label}">{_drawing(chart)}</svg>'


def svg_file(charts: Sequence[Chart]) -> str:
    """The charts below each other, as a whole file."""
    *tops, height = itertools.accumulate(map(height_of, charts), initial=0)
    groups = (
        f'<g transform="translate(0 {top})">{_drawing(chart)}</g>'
        for chart, top in zip(charts, tops, strict=True)
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" font-family="monospace" '
        f'font-size="11"><rect width="100%" height="100%" fill="white"/>{"".join(groups)}</svg>\n'
    )


def _drawing(chart: Chart) -> str:
    left, bottom = _LEFT_OF_LANES if chart.lanes or chart.left_for_lanes else _LEFT, height_of(chart) - _BELOW
    points = [point for series in chart.series for point in series.points if point]
    x = _Axis(
        *(chart.x_range or _range_of([p[0] for p in points], chart.is_log_x)), left, _RIGHT, chart.is_log_x
    )
    if chart.lanes:
        y = _Axis(-0.5, len(chart.lanes) - 0.5, _TOP, bottom)
        rows = [(float(lane), name) for lane, name in enumerate(chart.lanes)]
    else:
        y = _Axis(*_range_of([p[1] for p in points], chart.is_log_y), bottom, _TOP, chart.is_log_y)
        rows = [(tick, f"{tick:g}") for tick in y.ticks(_MOST_TICKS - 3)]
    columns = x.ticks(_MOST_TICKS)
    grid = "".join(
        [*(f"M{x(t)} {_TOP}V{bottom}" for t in columns), *(f"M{left} {y(t)}H{_RIGHT}" for t, _ in rows)]
    )
    parts = [f'<path d="{grid}M{left} {_TOP}V{bottom}H{_RIGHT}" fill="none" stroke="#8792a2" opacity=".3"/>']
    parts += [_text(x(tick), bottom + 15, f"{tick:.9g}", "middle") for tick in columns]
    parts += [_text(left - 6, y(tick) + 4, name, "end") for tick, name in rows]
    parts.append(_text((left + _RIGHT) / 2, bottom + 32, chart.x_label, "middle"))
    parts.append(_text(left, _TOP - 10, ", in ".join(filter(None, [chart.title, chart.y_label])), "start"))
    shown = [series for series in chart.series if any(series.points)]
    return "".join([*parts, *(_series(series, x, y, bottom) for series in shown), *_legend(shown)])


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escaped(text)}</text>'


def _legend(shown: Sequence[Series]) -> Iterator[str]:
    right = float(_RIGHT)
    for series in (series for series in reversed(shown) if series.label):
        yield _text(right, _TOP - 10, series.label, "end")
        right -= _CHARACTER * len(series.label) + 14
        height, radius = 2 if series.kind in ("line", "dashed") else 9, 5 if series.kind == "points" else 0
        box = f'x="{right:g}" y="{_TOP - 14 - height / 2}" width="9" height="{height}" rx="{radius}"'
        yield f'<rect {box} fill="{COLOURS[series.colour]}"/>'
        right -= 14


def _series(series: Series, x: _Axis, y: _Axis, bottom: int) -> str:
    colour = COLOURS[series.colour]
    pixels = [point and (x(point[0]), y(point[1])) for point in series.points]
    if series.kind == "points":
        dots = dict.fromkeys(filter(None, pixels))
        return "".join(f'<circle cx="{dot[0]}" cy="{dot[1]}" r="3.5" fill="{colour}"/>' for dot in dots)
    runs = [list(filter(None, run)) for is_drawn, run in itertools.groupby(pixels, key=bool) if is_drawn]
    if series.kind == "bars":  # The shortest bar must still be seen.
        runs = [[run[0], (max(run[-1][0], run[0][0] + 2), run[-1][1])] for run in runs]
    if series.kind == "area":
        runs = [[(run[0][0], bottom), *run, (run[-1][0], bottom)] for run in runs]
    path = "".join("M" + "L".join(f"{across:g} {down:g}" for across, down in _thinned(run)) for run in runs)
    fill = f'fill="{colour}" fill-opacity=".3"' if series.kind == "area" else 'fill="none"'
    return f'<path d="{path}" {fill} stroke="{colour}" {_STROKES[series.kind]}/>'


def _thinned(run: Sequence[tuple[float, float]]) -> Iterator[tuple[float, float]]:
    """Of many points in one column of pixels, only the first, the lowest, the highest and the last show."""
    for _, in_a_column in itertools.groupby(run, key=lambda pixel: round(pixel[0])):
        pixels = list(in_a_column)
        by_height = sorted(pixels, key=lambda pixel: pixel[1])
        yield from pixels if len(pixels) <= 4 else (pixels[0], by_height[0], by_height[-1], pixels[-1])
