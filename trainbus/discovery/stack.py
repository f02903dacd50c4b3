"""What stage 3 works on: the frames of a stream, laid over each other."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trainbus.discovery.stream import Stream
from trainbus.dsp.blocks import Flags, Floats, Indices
from trainbus.dsp.chips import Bits

FEWEST_FRAMES, MOST_FRAMES = 4, 2000

_DAMAGE, _MOST_DAMAGE = 0.06, 0.25
"""A column counts as constant if it differs in no more than the first share of the frames. On a rough line
the share rises with the damage in the quietest columns, up to the second."""
_DAMAGE_SPREAD = 4
"""Damage may hit some columns so many times as often as the quietest ones."""
_MOST_HITS, _IN_A_ROW, _FRAMES_TO_SEE_HITS = 0.15, 0.2, 100
"""Damage may hit one column in the first share of the frames, if less than the second share of those hits
follow another. That takes so many frames to see."""
_TOGGLING_SHARE = 0.8
"""A dynamic bit has changed in at least this share of the pairs of frames that lie one step of it apart."""
_SLOWEST_TOGGLE = 4
"""In cycles: the longest step that is counted so. A slower dynamic bit is known by its steady pace."""
_PACE_TOLERANCE, _FEWEST_TOGGLES, _LONGEST_STEP = 0.35, 6, 24
"""The share by which the steps of a steady pace may vary, how many it takes, and their limit in frames."""
_MOST_TOGGLING = 40
_FEWEST_DIFFERENT = 16
_MOSTLY_CYCLIC = 0.7
_CYCLES_AVERAGED = 16
"""Time stamps may be coarse, so the cycle is measured over spans of this many frames."""
_CYCLE_OUTLIER = 0.03
"""A span that differs from the median by more than this share is left out of the mean."""


class Cycle(NamedTuple):
    """The measured time from one frame to the next, in seconds."""

    length: float
    spread: float
    """95 % of the cycles differ from `length` by no more than this."""
    shortest: float
    longest: float
    """Nearly all times from one frame to the next lie between these."""


class Turn(NamedTuple):
    """Says which part of a cycle a stack holds, where both channels take turns in one stream."""

    division: tuple[int, int]
    """Where the first frame of the cycle begins, and its length. The two channels must agree on this."""
    second: bool


@dataclass(frozen=True, eq=False)
class Stack:
    """Holds one row for each frame, cut so that each column is the same bit of every frame."""

    stream: Stream
    bits: Bits
    """[frame, bit], in the order of the wire. A character gives its eight data bits."""
    cycle_numbers: Indices
    """For each frame. A number is missing where a frame was lost."""
    times: Floats | None
    """When each frame ends."""
    idle: int = 1
    """The bit between frames."""
    after_pause: bool | None = None
    """Whether a pause shows that frames begin where the rows do. `None` if no pause shows anywhere."""
    turn: Turn | None = None
    """`None` if the stream is taken to carry one channel."""
    begins: Indices | None = None
    """For each frame, the index of its first symbol in the stream."""
    bytes_left_out: float = 0.0
    """So many bytes' worth of characters before the rows might have belonged to the frame."""
    is_whole_cycle: bool = False
    """The frames of a synchronous stream follow each other at once, so no part of a row is idle."""
    has_short_idle: bool = False
    """Some other run of constant bits is much longer than the one that is taken for the idle."""

    @property
    def shows_idle(self) -> bool:
        """A line that rests between synchronous frames, or has no time between them, shows no idle bit."""
        character = self.stream.character
        is_start_stop = character is not None and character.framing == "start-stop"
        return is_start_stop or not (self.stream.resting or self.is_whole_cycle)

    @functools.cached_property
    def usual(self) -> Bits:
        """The commoner value of each column."""
        return np.asarray(self.bits.mean(axis=0) > 0.5, np.uint8)

    @functools.cached_property
    def constant(self) -> Flags:
        """For each column, whether only damage changes it."""
        differs = self.bits != self.usual
        shares = differs.mean(axis=0)
        limit = min(_DAMAGE + _DAMAGE_SPREAD * float(np.quantile(shares, 0.25)), _MOST_DAMAGE)
        # Unlike damage, a signal keeps its rarer value for several frames.
        lasts = (differs[2:] & (differs[1:-1] | differs[:-2])).sum(axis=0) > differs.sum(axis=0) / 2
        # Interference that keeps step with the cycle hits one column often, but not in frames in a row.
        comes_singly = (differs[1:] & differs[:-1]).sum(axis=0) < _IN_A_ROW * differs.sum(axis=0)
        is_only_hit = (shares <= _MOST_HITS) & comes_singly & (len(differs) >= _FRAMES_TO_SEE_HITS)
        constant: Flags = (shares <= _DAMAGE) | ((shares <= limit) & ~lasts) | is_only_hit
        return constant

    @functools.cached_property
    def seems_undamaged(self) -> Flags:
        """For each frame, whether its constant columns have their usual value, or one that lasts."""
        differs = np.pad((self.bits != self.usual)[:, self.constant], ((2, 2), (0, 0)))
        in_a_neighbour = differs[:-4] | differs[1:-3] | differs[3:-1] | differs[4:]
        undamaged: Flags = ~(differs[2:-2] & ~in_a_neighbour).any(axis=1)
        return undamaged

    @functools.cached_property
    def could_prove_a_code(self) -> bool:
        """With fewer different frames, only the profile's own length and plain bytes are worth trying."""
        return len(set(map(bytes, self.bits[self.seems_undamaged]))) >= _FEWEST_DIFFERENT

    @functools.cached_property
    def adjacent(self) -> Flags:
        """For each frame but the first, whether it directly follows the one before."""
        adjacent: Flags = np.diff(self.cycle_numbers) == 1
        return adjacent

    @functools.cached_property
    def toggling(self) -> dict[int, int]:
        """The columns that could be the dynamic bit, each with the cycles for which it keeps its value."""
        bits, numbers = self.bits[self.seems_undamaged], self.cycle_numbers[self.seems_undamaged]
        found: dict[int, int] = {}
        for cycles in range(1, _SLOWEST_TOGGLE + 1):
            later = numbers.searchsorted(numbers + cycles).clip(max=len(numbers) - 1)
            has_later = numbers[later] == numbers + cycles
            if has_later.sum() >= FEWEST_FRAMES - 1:
                changed_share = (bits[has_later] != bits[later[has_later]]).mean(axis=0)
                found = (
                    dict.fromkeys(np.flatnonzero(changed_share > _TOGGLING_SHARE).tolist(), cycles) | found
                )
        clocks = [np.flatnonzero(self.seems_undamaged).astype(np.float64)]
        if self.times is not None:
            clocks.append(self.times[self.seems_undamaged])
        changed = bits[1:] != bits[:-1]
        steps = np.round(len(bits) / (changed.sum(axis=0) + 1)).astype(np.int64)
        for column in np.flatnonzero(~self.constant & (steps <= _LONGEST_STEP)).tolist():
            changes = np.flatnonzero(changed[:, column]) + 1
            if column not in found and any(_has_a_steady_pace(clock, changes) for clock in clocks):
                found[column] = int(steps[column])
        return dict(sorted(found.items(), key=lambda item: item[1])[:_MOST_TOGGLING])

    @functools.cached_property
    def cycle(self) -> Cycle | None:
        """`None` if the times of the frames do not show it."""
        times, numbers = self.times, self.cycle_numbers
        if times is None or not self.adjacent.any():
            return None
        span = min(_CYCLES_AVERAGED, len(times) // 2)
        lengths = (times[span:] - times[:-span]) / (numbers[span:] - numbers[:-span])
        median = float(np.median(lengths))
        near = lengths[np.abs(lengths - median) <= _CYCLE_OUTLIER * median]
        length = float(near.mean()) if len(near) else median
        if not length > 0:
            return None
        steps = np.diff(times)
        # A lost frame leaves a whole number of cycles. A sender that waits for a change does not.
        counts = np.maximum(np.round(steps / length), 1)
        is_mostly_cyclic = (counts == 1).mean() > _MOSTLY_CYCLIC
        deviations = np.abs(steps - (counts if is_mostly_cyclic else 1) * length)
        shortest, longest = np.quantile(steps, [0.02, 0.98]).tolist()
        return Cycle(length, float(np.quantile(deviations, 0.95)), shortest, longest)


def cycle_numbers(ends: Floats | Indices, period: float | None = None) -> Indices:
    """Counts the cycles up to each frame, given where the frames end.

    By default `period` is their usual distance.
    """
    steps = np.diff(ends, prepend=ends[:1])
    period = period or (float(np.median(steps)) if len(steps) else 0.0) or 1.0
    return np.cumsum(np.maximum(np.round(steps / period), 1)).astype(np.int64)


def _has_a_steady_pace(clock: Floats, changes: Indices) -> bool:
    """Whether the frames `changes` come at equal steps of `clock`, for nearly all of the recording."""
    if len(changes) < _FEWEST_TOGGLES:
        return False
    steps = np.diff(clock[changes])
    in_order = np.sort(steps)
    usual = (in_order[len(steps) // 2] + in_order[(len(steps) - 1) // 2]) / 2  # np.median is far slower.
    # Where the frames of one step were lost, three steps look like one.
    is_single, is_triple = (np.abs(steps - count * usual) <= _PACE_TOLERANCE * usual for count in (1, 3))
    steady = steps[is_single | (is_triple & (np.count_nonzero(is_single) > _TOGGLING_SHARE * len(steps)))]
    return bool(steady.sum() + 2 * usual > _TOGGLING_SHARE * (clock[-1] - clock[0]) > 0)
