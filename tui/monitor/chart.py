"""Draws a signal over time in block characters, which every terminal font has."""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

from rich.text import Text

from tui.monitor.changes import Span
from tui.monitor.drawing import ACCENT, QUIET, UNSURE
from tui.monitor.layout import Section
from tui.monitor.presenter import Presenter
from tui.monitor.scales import Scale

_RISING = " ▁▂▃▄▅▆▇█"
_HANGING = " ▔▔▀▀▀███"
"""Both give the character for each number of eighths of a cell, from 0 to 8."""
_LABEL_WIDTH = 5
_AXIS_WIDTH = _LABEL_WIDTH + 2
_PARTLY = "#35618c"
"""The colour of a height that the signal had during only part of a column's time."""

Cell: TypeAlias = tuple[str, str]
"""A character and its style."""


def chart(presenter: Presenter, name: str, seconds: float, width: int, height: int) -> Section:
    """The last `seconds` of a signal. One that can be negative takes at least two lines."""
    history, scale = presenter.history, presenter.scales[name]
    columns = max(width - _AXIS_WIDTH, 1)
    spans = history.series[name].spans(history.t - seconds, history.t, columns)
    bottom, top = _limits(scale, spans)
    rows_below = 0
    if bottom < scale.zero:
        height = max(height, 2)
        share = (scale.zero - bottom) / (top - bottom)
        rows_below = min(max(round(height * share), 1), height - 1)
    above = _rows(spans, scale.zero, top, height - rows_below, _RISING)
    below = _rows(spans, scale.zero, bottom, rows_below, _HANGING)
    _draw_baseline(above[0], spans, scale.zero, first_column=columns * (1 - history.t / seconds))

    labels = [""] * height
    labels[-1] = _axis_label(scale.scaled(bottom))
    if scale.spans_zero:
        labels[len(above) - 1] = "0"
    labels[0] = _axis_label(scale.scaled(top))
    lines = [_line(label, cells) for label, cells in zip(labels, [*reversed(above), *below], strict=True)]
    bus = presenter.translate(name.partition(".")[0])
    return Section(f"{presenter.label(name)} ({bus})  {presenter.value(name).plain}", lines)


def time_axis(seconds: float, width: int) -> Text:
    start, middle = f"-{seconds:g} s", f"-{seconds / 2:g} s"
    room = max(width - _AXIS_WIDTH - len(start) - 1, 0)
    return Text(f"{'':{_AXIS_WIDTH}}{start}{middle:^{room}}0", QUIET)


def _limits(scale: Scale, spans: Sequence[Span]) -> tuple[float, float]:
    """The raw values at the bottom and the top of the plot."""
    known = [span for span in spans if span]
    if not (scale.zooms and known):
        return scale.lowest, scale.highest
    depth = scale.zero - min(low for low, _ in known)
    height = max(max(high for _, high in known) - scale.zero, 1)
    bottom: float = scale.zero
    if depth > 0:
        bottom -= _round_up(depth * scale.step) / scale.step
    top = scale.zero + _round_up(height * scale.step) / scale.step
    return max(bottom, scale.lowest), min(top, scale.highest)


def _round_up(value: float) -> float:
    """The next number in the series 1, 2, 5, 10, 20 and so on."""
    decade: float = 10.0 ** math.floor(math.log10(value))
    return next((factor * decade for factor in (1, 2, 5) if factor * decade >= value), 10 * decade)


def _rows(spans: Sequence[Span], zero: int, limit: float, count: int, blocks: str) -> list[list[Cell]]:
    """`count` rows for the values between `zero` and `limit`, beginning with the row next to zero."""

    def eighths(value: float) -> int:
        return math.ceil(min((value - zero) / (limit - zero), 1) * 8 * count)

    def column(span: Span) -> list[Cell]:
        least, most = sorted(map(eighths, span)) if span else (0, 0)
        cells = []
        for floor in range(0, 8 * count, 8):
            always = min(max(least - floor, 0), 8)
            ever = min(max(most - floor, 0), 8)
            cells.append((blocks[ever], ACCENT if always == ever else _PARTLY))
        return cells

    if not count:
        return []
    # A signal is mostly steady, so each column that differs is worked out only once.
    columns = {span: column(span) for span in set(spans)}
    return [[columns[span][row] for span in spans] for row in range(count)]


def _draw_baseline(cells: list[Cell], spans: Sequence[Span], zero: int, first_column: float) -> None:
    """Tells zero from unknown, where both would be blank. The stream begins in `first_column`."""
    for column, span in enumerate(spans):
        if span is None:
            marked = column >= first_column and column % 4 == 0
            cells[column] = ("?" if marked else " ", UNSURE)
        elif span[1] <= zero:
            cells[column] = ("_", QUIET)


def _line(label: str, cells: Sequence[Cell]) -> Text:
    line = Text(f"{label:>{_LABEL_WIDTH}} ┤", QUIET)
    for style, run in itertools.groupby(cells, lambda cell: cell[1]):
        line.append("".join(character for character, _ in run), style)
    return line


def _axis_label(value: float) -> str:
    """`value` with as many digits as the axis has room for."""
    for divisor, prefix in ((1, ""), (1e3, "k"), (1e6, "M"), (1e9, "G")):
        for digits in range(_LABEL_WIDTH, 0, -1):
            label = f"{value / divisor:z.{digits}g}{prefix}"
            if len(label) <= _LABEL_WIDTH and "e" not in label:
                return label
    return f"{value:.0e}".replace("e+", "e").replace("e-0", "e-")[:_LABEL_WIDTH]
