"""Describes a chart, whatever then draws it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

Point: TypeAlias = tuple[float, float] | None
"""`None` breaks a line."""
Colour: TypeAlias = Literal["trace", "good", "warn", "bad", "soft"]

COLOURS: dict[Colour, str] = {
    "trace": "#2f74d0",
    "good": "#2a9454",
    "warn": "#d18a00",
    "bad": "#d4372c",
    "soft": "#8792a2",
}
"""Each can be seen on a light and on a dark page."""


class Series(NamedTuple):
    """Some points that are drawn alike. `bars` are thick lines along lanes, and an `area` is filled."""

    label: str
    points: Sequence[Point]
    kind: Literal["line", "dashed", "points", "bars", "area"] = "line"
    colour: Colour = "trace"


@dataclass(frozen=True)
class Chart:
    """One pair of axes, with what is drawn between them."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    x_range: tuple[float, float] | None = None
    is_log_x: bool = False
    is_log_y: bool = False
    lanes: Sequence[str] = ()
    """If there are any, a point's y is the number of its lane, counted from the top."""
    left_for_lanes: bool = False
    """It leaves the room that the names of lanes take, so that it lines up below such a chart."""


def steps(changes: Sequence[tuple[float, float | None]], start: float, end: float) -> list[Point]:
    """The corners, from `start` to `end`, of a value that holds until its next change."""
    points: list[Point] = []
    for (t, value), until in zip(changes, [*(t for t, _ in changes[1:]), end], strict=True):
        if until > start and t < end:
            points += [None] if value is None else [(max(t, start), value), (min(until, end), value)]
    return points
