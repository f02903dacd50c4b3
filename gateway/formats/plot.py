"""A picture of a source: the spectrogram of a waveform, above a timeline of signals."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gateway.extras import require
from trainbus.analysis.process_image import Timeline, Value, bus_signals
from trainbus.dsp.spectrogram import Spectrogram
from trainbus.errors import UsageError
from trainbus.events import CHANNELS
from trainbus.profile.model import Profile
from trainbus.profile.schema import Supply
from trainbus.profile.signal import Signal
from trainbus.profile.types import Labelled
from trainbus.text import printable

FORMATS = ("png", "svg", "pdf", "jpg")
DEFAULT_ROLES = (
    "command.drive_setpoint",
    "status.tractive_effort_actual",
    "command.brake_setpoint",
    "status.line_voltage",
    "command.forward_1",
    "fmz.door_release_left",
    "fmz.door_release_right",
    "fmz.doors_closed",
)
MAX_SIGNALS = 40
RANGE_DB = 80
_BAND_HEIGHT, _NUMBER_HEIGHT, _FLAG_HEIGHT = 2.6, 0.8, 0.38
"""The heights of the rows of a plot, in inches."""


def default_signals(profile: Profile) -> list[str]:
    """The signals that have the default roles. The vehicle's other signals take the rows that stay free."""
    by_role = [name for role in DEFAULT_ROLES if (name := profile.roles.full_name(role))]
    dynamic_bits = [f"{channel}.{profile.zws.channel(channel).dynamic_bit}" for channel in CHANNELS]
    signals = {name: signal for name, signal in bus_signals(profile).items() if name not in dynamic_bits}
    numbers = [name for name, signal in signals.items() if isinstance(signal, Signal) and signal.width > 1]
    return list(dict.fromkeys([*by_role, *numbers, *signals]))[: len(DEFAULT_ROLES)]


def format_of(path: Path) -> str:
    """The picture format that the name asks for. This also fails early if matplotlib is missing."""
    require("matplotlib.figure", "plot")
    name = path.suffix.lower().removeprefix(".").replace("jpeg", "jpg")
    if name not in FORMATS:
        raise UsageError(f"the name {path.name} says no picture format; end it in .{', .'.join(FORMATS)}")
    return name


def draw(
    path: Path,
    kind: str,
    title: str,
    timeline: Timeline,
    spectrogram: Spectrogram | None,
    rejected: Sequence[float],
) -> None:
    profile, end = timeline.image.profile, timeline.image.t
    signals = bus_signals(profile)
    bands = _bands(profile, spectrogram) if spectrogram and spectrogram.columns else []
    units = {name: _unit(signals[name]) for name in timeline.changes}
    flags = {name for name, changes in timeline.changes.items() if not units[name] and _is_flag(changes)}
    heights = [_BAND_HEIGHT] * len(bands)
    heights += [_FLAG_HEIGHT if name in flags else _NUMBER_HEIGHT for name in timeline.changes]
    heights.append(_FLAG_HEIGHT)  # The row of rejected frames.
    figure = require("matplotlib.figure", "plot").Figure(
        figsize=(13, sum(heights) + 1.2), layout="constrained"
    )
    axes = list(figure.subplots(len(heights), 1, sharex=True, height_ratios=heights, squeeze=False)[:, 0])
    figure.suptitle(printable(title), parse_math=False)
    if spectrogram:
        end = max(end, spectrogram.duration)
        for low, high, marks in bands:
            _spectrum(axes.pop(0), spectrogram, low, high, marks)
    for name, changes in timeline.changes.items():
        _signal(axes.pop(0), name, units[name], name in flags, changes, end)
    last = axes[0]
    last.plot(rejected, [0] * len(rejected), "x", color="tab:red")
    last.set(yticks=[], xlim=(0, end or 1), xlabel="seconds (hatched: unknown)")
    last.set_ylabel("rejected", rotation=0, ha="right", va="center")
    figure.savefig(path, format=kind, dpi=110)


def _unit(signal: Labelled) -> str:
    if isinstance(signal, Signal):
        return signal.unit
    return "V" if isinstance(signal, Supply) else ""


def _is_flag(changes: Sequence[tuple[float, Value]]) -> bool:
    return all(value is None or isinstance(value, bool) for _, value in changes)


def _bands(profile: Profile, spectrogram: Spectrogram) -> list[tuple[float, float, dict[str, float]]]:
    """The whole band, then that of the FMZ tones, each with the frequencies to name in it."""
    fmz, top = profile.fmz, spectrogram.top
    tones = {name: fmz.carrier + tone.frequency for name, tone in fmz.tones.items()}
    marks = {
        f"ZWS {channel} ({profile.standing(f'zws.{channel}.carrier')})": profile.zws.channel(channel).carrier
        for channel in CHANNELS
    }
    if fmz.door_loop:
        marks["door loop"] = fmz.door_loop.frequency
    if not tones:
        return [(0.0, top, marks)]
    low, high = min(tones.values()), max(tones.values())
    whole = (0.0, top, marks | {"FMZ": (low + high) / 2})
    return [whole, (low - 400, high + 400, tones)] if high < top else [whole]


def _spectrum(
    axes: Any, spectrogram: Spectrogram, low: float, high: float, marks: Mapping[str, float]
) -> None:
    decibels, (bottom, top) = spectrogram.band(low, high, rows=260)
    strongest = spectrogram.strongest
    extent = (0, spectrogram.covered, bottom / 1000, top / 1000)
    floor = max(strongest - RANGE_DB, min(float(np.median(decibels)), strongest - 20))
    axes.imshow(
        decibels,
        origin="lower",
        aspect="auto",
        extent=extent,
        cmap="magma",
        vmin=floor,
        vmax=strongest,
        interpolation="nearest",
    )
    axes.set_ylabel("kHz")
    inside = {name: frequency / 1000 for name, frequency in marks.items() if bottom < frequency < top}
    axes.secondary_yaxis("right").set_yticks(list(inside.values()), list(inside), fontsize=9)


def _signal(
    axes: Any, name: str, unit: str, flag: bool, changes: Sequence[tuple[float, Value]], end: float
) -> None:
    times = np.array([t for t, _ in changes] + [end])
    values = np.array([math.nan if value is None else float(value) for _, value in [*changes, changes[-1]]])
    # Each level is drawn to its own end, so that the last one before an unknown time is not lost.
    x, y = np.repeat(times, 2)[1:-1], np.repeat(values[:-1], 2)
    axes.plot(x, y, linewidth=1.2)
    axes.fill_between(x, y, alpha=0.25, linewidth=0)
    unknown = {"facecolor": "none", "edgecolor": "0.6", "hatch": "///", "linewidth": 0}
    axes.fill_between(x, 0, 1, where=np.isnan(y), transform=axes.get_xaxis_transform(), **unknown)
    highest = 1.0 if flag else max(float(np.nan_to_num(values).max()), 1.0)
    lowest = min(float(np.nan_to_num(values).min()), 0.0)
    span = highest - lowest
    axes.set_ylim(lowest - 0.1 * span, lowest + 1.15 * span)
    if flag:
        axes.set_yticks([])
    label = printable(f"{name} [{unit}]" if unit else name)
    axes.set_ylabel(label, rotation=0, ha="right", va="center", parse_math=False)
    axes.grid(axis="x", alpha=0.3)
