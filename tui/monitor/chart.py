"""A signal over time, in block characters, which every terminal font has."""

import itertools
import math

from rich.text import Text

from trainbus.profile.signal import Signal
from tui.monitor.look import ACCENT, QUIET, UNSURE, Context, Section

_BLOCKS = " ▁▂▃▄▅▆▇█"
_AXIS = 7
_PARTLY = "#35618c"
"""For a height that the signal had during only part of a column's time."""


def chart(context: Context, name: str, seconds: float, width: int, height: int) -> Section:
    model, signal = context.model, context.model.signals[name]
    columns = max(width - _AXIS, 1)
    spans = model.series[name].spans(model.t - seconds, model.t, columns)
    highest = (
        float(signal.maximum) if isinstance(signal, Signal) else 5000.0 if name == "uic550.voltage" else 1.0
    )
    eighths = [span and [math.ceil(min(value / highest, 1) * 8 * height) for value in span] for span in spans]
    begins, full = columns * (1 - model.t / seconds), f"{getattr(signal, 'full_scale', None) or highest:g}"

    def cell(x: int, row: int) -> tuple[str, str]:
        span = eighths[x]
        if not span:
            return "?" if not row and x >= begins and not x % 4 else " ", UNSURE
        low, high = (max(min(level - 8 * row, 8), 0) for level in span)
        return ("_", QUIET) if not (row or high) else (_BLOCKS[high], ACCENT if low == high else _PARTLY)

    lines = []
    for row in range(height - 1, -1, -1):
        line = Text(f"{full if row == height - 1 else '' if row else '0':>{_AXIS - 2}} ┤", QUIET)
        for style, run in itertools.groupby((cell(x, row) for x in range(columns)), lambda pair: pair[1]):
            line.append("".join(character for character, _ in run), style)
        lines.append(line)
    now = context.flag(name) if highest == 1 else context.number(name)
    return Section(f"{context.label(name)} ({context(name.partition('.')[0])})  {now.plain}", lines)


def time_axis(seconds: float, width: int) -> Text:
    marks = (f"-{seconds:g} s", f"-{seconds / 2:g} s", "0")
    room = max(width - _AXIS - len(marks[0]) - len(marks[2]), 0)
    return Text(f"{'':{_AXIS}}{marks[0]}{marks[1]:^{room}}{marks[2]}", QUIET)
