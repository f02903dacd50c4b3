"""Joins the lines that exceed their limit into episodes, and applies the 200 ms rule to those.

A frame smears a burst by up to its own length, so the rule cannot be applied exactly. An episode is allowed
if it is clearly shorter, fails if it is clearly longer, and is borderline in between.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal["transient", "borderline", "fail"]

KINDS: tuple[Kind, ...] = ("transient", "borderline", "fail")
MOST_KEPT = 200
"""So many of the worst episodes are kept for each mask. The others are only counted."""
_NEAR_BINS = 3
"""A line that sweeps may jump a narrow band between two frames. This close, it is still the same line."""
_LONGEST_PAUSE_IN_A_SERIES, _WIDEST_WOBBLE = 6, 5
"""The first is in hops, and the second in multiples of `_NEAR_BINS`."""


class Line(NamedTuple):
    """The strongest line of one band in one frame."""

    t: float
    """The middle of the frame."""
    band: int
    frequency: float
    level: float
    limit: float
    doubt: float = 0.0
    """By so much, noise may have changed the level."""

    @property
    def ratio(self) -> float:
        return self.level / self.limit


class Episode(NamedTuple):
    """A time for which a line was over its limit."""

    kind: Kind
    start: float
    seconds: float
    worst: Line

    @property
    def severity(self) -> tuple[int, float]:
        return KINDS.index(self.kind), self.worst.ratio


@dataclass(slots=True)
class _Run:
    """Counts the frames in a row in which something holds, and remembers the longest such run."""

    length: int = 0
    longest: int = 0
    longest_ended: float = 0.0

    def step(self, holds: bool, t: float) -> None:
        self.length = self.length + 1 if holds else 0
        if self.length > self.longest:
            self.longest, self.longest_ended = self.length, t


class _Open:
    """An episode that has not ended. It outlasts a dip below the limit that may be only noise."""

    def __init__(self, first: Line) -> None:
        self.began, self.worst = first.t, first
        self.lines = [first]
        """Those of the latest frame."""
        self.frames = self.frames_over = self.span = 0
        """`span` counts the frames from the first to the last that was over the limit."""
        self.over, self.clearly_over = _Run(), _Run()

    def step(self, lines: list[Line]) -> None:
        self.lines, strongest = lines, max(lines, key=lambda line: line.ratio)
        self.frames += 1
        if strongest.ratio > 1:
            self.frames_over, self.span = self.frames_over + 1, self.frames
        if strongest.ratio > self.worst.ratio:
            self.worst = strongest
        self.over.step(strongest.ratio > 1, strongest.t)
        self.clearly_over.step(any(line.level - line.doubt > line.limit for line in lines), strongest.t)


class Episodes:
    """Takes the lines of frame after frame, and keeps the worst episodes of one mask."""

    def __init__(self, longest_transient: int, longest_borderline: int) -> None:
        """Both are numbers of frames."""
        self._longest_transient, self._longest_borderline = longest_transient, longest_borderline
        self.counts: Counter[Kind] = Counter()
        self._kept: list[Episode] = []
        self._open: list[_Open] = []
        """The oldest comes first."""
        self._hop = self._near_hz = 0.0
        self._series: list[Episode] = []
        """The latest transients, each with those that came just before it."""

    def feed(self, lines: Sequence[Line], hop: float, bin_hz: float) -> None:
        """`lines` are those of one frame that are over their limit, or under it by less than their doubt."""
        if self._open and lines[0].t - self._open[0].lines[0].t > 1.5 * hop:
            self.end()
        self._hop = hop
        going_on: dict[_Open, list[Line]] = {}
        self._near_hz = near = _NEAR_BINS * bin_hz
        for line in lines:
            episode = next((one for one in self._open if _continues(line, one.lines, near)), None)
            if episode or line.ratio > 1:
                going_on.setdefault(episode or _Open(line), []).append(line)
        for episode in self._open:
            if episode not in going_on:
                self._keep(episode)
        for episode, its_lines in going_on.items():
            episode.step(its_lines)
        self._open = sorted(going_on, key=lambda episode: episode.began)

    def end(self) -> None:
        for episode in self._open:
            self._keep(episode)
        self._open = []

    @property
    def worst_first(self) -> list[Episode]:
        return sorted(self._kept, key=lambda episode: episode.severity, reverse=True)[:MOST_KEPT]

    def _keep(self, episode: _Open) -> None:
        is_mostly_over = 2 * episode.frames_over > episode.span
        if is_mostly_over:
            frames, first = episode.span, episode.began
        else:
            frames = episode.over.longest
            first = episode.over.longest_ended - (frames - 1) * self._hop
        kind: Kind = "transient" if frames <= self._longest_transient else "borderline"
        # Noise may lift a lawful line over its limit for a while. That is no proof against the vehicle.
        if (frames if is_mostly_over else episode.clearly_over.longest) > self._longest_borderline:
            kind = "fail"
        ended = Episode(kind, first - self._hop / 2, frames * self._hop, episode.worst)
        ended = self._in_its_series(ended) if kind == "transient" else ended
        self.counts[ended.kind] += 1
        self._kept.append(ended)
        if len(self._kept) > 2 * MOST_KEPT:
            self._kept = self.worst_first

    def _in_its_series(self, transient: Episode) -> Episode:
        """A line that wobbles reads low while it moves.

        So a long series with hardly a pause is borderline.
        """
        since = transient.start - _LONGEST_PAUSE_IN_A_SERIES * self._hop
        self._series = [one for one in self._series if one.start + one.seconds >= since]
        series = transient
        for earlier in self._series:
            if abs(earlier.worst.frequency - transient.worst.frequency) <= _WIDEST_WOBBLE * self._near_hz:
                self._series.remove(earlier)
                worst = max(earlier.worst, transient.worst, key=lambda line: line.ratio)
                series = Episode(
                    "borderline", earlier.start, transient.start + transient.seconds - earlier.start, worst
                )
                break
        if series.seconds > self._longest_borderline * self._hop:
            return series
        self._series.append(series)
        return transient


def _continues(line: Line, before: list[Line], near_hz: float) -> bool:
    return any(
        abs(line.band - one.band) <= 1 or abs(line.frequency - one.frequency) <= near_hz for one in before
    )
