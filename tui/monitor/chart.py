"""A signal over time, in Braille dots."""

import itertools
import math
from collections.abc import Sequence

from rich.text import Text

from trainbus.profile.schema import Signal
from tui.monitor.look import ACCENT, QUIET, UNSURE, Context, Section

_DOTS = ((0x40, 0x80), (0x04, 0x20), (0x02, 0x10), (0x01, 0x08))
"""From the bottom of a cell up: the left dot and the right one."""
_AXIS = 7


def chart(context: Context, name: str, seconds: float, width: int, height: int) -> Section:
    model, signal = context.model, context.model.signals[name]
    cells = max(width - _AXIS, 1)
    spans = _spans(model.series[name].points, model.t - seconds, model.t, 2 * cells)
    highest = (
        float(signal.maximum) if isinstance(signal, Signal) else 5000.0 if name == "uic550.voltage" else 1.0
    )
    top = 4 * height - 1
    grid = [[0] * cells for _ in range(height)]
    for x, span in enumerate(spans):
        low, high = (round(min(max(value / highest, 0), 1) * top) for value in span) if span else (0, -1)
        for y in range(low, high + 1):
            grid[height - 1 - y // 4][x // 2] |= _DOTS[y % 4][x % 2]

    full = f"{getattr(signal, 'full_scale', None) or highest:g}"
    lines = []
    for row, dots in enumerate(grid):
        line = Text(f"{full if row == 0 else '0' if row == height - 1 else '':>{_AXIS - 2}} ┤", QUIET)
        for unknown, run in itertools.groupby(range(cells), lambda x: not (spans[2 * x] or spans[2 * x + 1])):
            if unknown:
                line.append("".join("?" if row == height - 1 and not x % 4 else " " for x in run), UNSURE)
            else:
                line.append("".join(chr(0x2800 + dots[x]) if dots[x] else " " for x in run), ACCENT)
        lines.append(line)
    now = context.flag(name) if highest == 1 else context.number(name)
    return Section(f"{context.label(name)} ({name.partition('.')[0]})  {now.plain}", lines)


def time_axis(seconds: float, width: int) -> Text:
    marks = (f"-{seconds:g} s", f"-{seconds / 2:g} s", "0")
    room = max(width - _AXIS - len(marks[0]) - len(marks[2]), 0)
    return Text(f"{'':{_AXIS}}{marks[0]}{marks[1]:^{room}}{marks[2]}", QUIET)


def _spans(
    points: Sequence[tuple[float, float | None]], start: float, end: float, columns: int
) -> list[tuple[float, float] | None]:
    """The lowest and highest value in each column, so that no spike is lost. `None` where it is unknown."""
    spans: list[tuple[float, float] | None] = [None] * columns
    last = columns - 1
    for t, value in reversed(points):
        first = min(math.floor((t - start) / (end - start) * columns), last)
        if value is not None:
            for x in range(max(first, 0), last + 1):
                low, high = spans[x] or (value, value)
                spans[x] = (min(low, value), max(high, value))
        if first < 0:
            break
        last = first
    return spans
