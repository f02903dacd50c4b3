"""Keeps the checks from blaming a vehicle for what a recording lacks."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from gateway.formats.waveforms.waveform import Block
from trainbus.events import CHANNELS, Event, Notice, Rejected
from trainbus.profile.model import Profile

_SHORTEST_HOLE = 0.005
"""Missing values that last fewer seconds are passed on, and the receiver takes them for clipping."""


def without_holes(blocks: Iterable[Block], rate: float | None) -> Iterator[Block]:
    """Makes a gap of each long run of missing values in one channel."""
    ends_in_a_hole = False
    for block in blocks:
        if block.times is not None or not rate or not (ends_in_a_hole or np.isnan(block.samples.min())):
            yield block
            continue
        runs = np.flatnonzero(np.diff(np.isnan(block.samples[:, 0]), prepend=False, append=False)).reshape(
            -1, 2
        )
        holes = runs[
            (runs[:, 1] - runs[:, 0] >= _SHORTEST_HOLE * rate) | (ends_in_a_hole & (runs[:, 0] == 0))
        ]
        bounds = [0, *holes.ravel().tolist(), len(block.samples)]
        for first, end in zip(bounds[::2], bounds[1::2], strict=True):
            if first < end:
                clipped = None if block.clipped is None else block.clipped[first:end]
                follows_a_gap = bool(first) or ends_in_a_hole or block.follows_a_gap
                yield Block(
                    block.samples[first:end], block.start + first / rate, None, follows_a_gap, clipped
                )
        ends_in_a_hole = bounds[-2] == bounds[-1]


class Gaps:
    """Holds the stretches without samples, as the reader comes to them."""

    def __init__(self, profile: Profile) -> None:
        self._frame_time = max(profile.zws.link.cycle, *map(profile.zws.frame_time, CHANNELS))
        self._coming: deque[tuple[float, float]] = deque()
        self._cut_until = -1.0

    def add(self, start: float, end: float) -> None:
        self._coming.append((start, end))

    def around(self, events: Iterable[Event]) -> Iterator[Event]:
        """Leaves each gap unjudged, and drops the parts of frames that it has cut."""
        t = 0.0
        for event in events:
            while self._coming and self._coming[0][0] < event.t:
                start, end = self._coming.popleft()
                t, self._cut_until = max(t, start), end + 2 * self._frame_time
                en, pl = "the recording lacks its samples here", "w tym miejscu nagraniu brakuje próbek"
                yield Notice(t, "info", en, max(self._cut_until - t, 0.0), code="samples-missing", pl=pl)
            ends_at_a_gap = bool(self._coming) and event.t > self._coming[0][0] - self._frame_time / 4
            if not (isinstance(event, Rejected) and (ends_at_a_gap or event.t < self._cut_until)):
                t = event.t
                yield event
