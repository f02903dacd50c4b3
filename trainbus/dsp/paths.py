"""The Viterbi search for the best sequence of character positions, which is called a path.

The score of a position depends on those one character earlier, so the search cannot be vectorised along the
stream. It is vectorised across it instead. A long stretch is cut into lanes, which are searched side by side,
each from a guess of the scores before it. A search soon forgets how it began, but for a constant that is
added to every score. So a short run over the end of each lane gives the guess for the next. Where the guess
turns out wrong, that lane is searched again.

Scores are whole numbers. So the result is exactly that of one search from beginning to end, however the
stream was cut into blocks and lanes.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from trainbus.dsp.blocks import Indices, RollingBuffer, windows

Scores: TypeAlias = NDArray[np.int64]
_LaneScores: TypeAlias = NDArray[np.int32]
"""These count from the beginning of their lane, and so need only half the bits, and half the time."""

_BLOCKS_IN_A_LANE = 24
_BLOCKS_FOR_A_GUESS = 14
_PATH, _PAUSE = 0, 1


def _in_lanes(values: Scores, lane_length: int, origins: Scores) -> _LaneScores:
    """`values` less each lane's origin, indexed [position in the lane, lane]. Zeros fill the last lane."""
    in_lanes = np.zeros((lane_length, len(origins)), np.int32)
    whole, rest = divmod(len(values), lane_length)
    in_lanes[:, :whole] = (values[: whole * lane_length].reshape(whole, -1) - origins[:whole, None]).T
    in_lanes[:rest, -1] = values[whole * lane_length :] - origins[-1]
    return in_lanes


class Paths:
    """Holds, for each recent position, the score of the best path whose last character begins there."""

    def __init__(
        self, length: int, spacings: Indices, spacing_costs: Scores, history: int, before_stream: int
    ) -> None:
        """A character is `length` positions long, and may directly follow another at one of `spacings`.

        Those are consecutive numbers, the longest first. `before_stream` is the score of a character that
        began before the stream.
        """
        self._length, self._spacings, self._spacing_costs = length, spacings, spacing_costs
        self._reach = int(spacings[0])
        """A score depends on those of so many earlier positions."""
        self.block = int(spacings[-1])
        """Within so many positions no character can follow another, so they can be scored at once."""
        self.scores = RollingBuffer(np.int64, history, before_stream)
        self.pause_scores = RollingBuffer(np.int64, history)
        """For each position, the best score of a path that pauses after a character there or earlier. It is
        relative to the score of one long pause, and so stays the same while the pause goes on."""
        self._own_scores = RollingBuffer(np.int64, history)

    def extend(self, own: Scores, idle_at_start: Scores, idle_at_end: Scores) -> None:
        """Scores some whole blocks of new positions. Each argument has a value for each of them.

        `own` is the score of a character there. The other two are the score of one long pause up to the
        start of that character, less the cost of a pause, and up to its end.
        """
        reach, count = self._reach, len(own)
        lane_length = min(count, _BLOCKS_IN_A_LANE * self.block)
        origins, paused = idle_at_start[::lane_length], self.pause_scores.values[-1]
        given = [_in_lanes(own, lane_length, np.zeros_like(origins))]
        given += [_in_lanes(idle, lane_length, origins) for idle in (idle_at_start, idle_at_end)]
        steps = np.diff(origins).astype(np.int32)
        found = np.empty((2, reach + lane_length, len(origins)), np.int32)
        found[_PATH, :reach, 0] = self.scores.values[-reach:] - paused - origins[0]
        found[_PAUSE, :reach, 0] = self.pause_scores.values[-reach:] - paused
        if len(steps):
            found[:, :reach, 1:] = self._handed_on(self._guesses(given), steps)
        self._search(found, *given)
        # Each round puts at least the first wrong lane right.
        for _ in steps:
            right = self._handed_on(found[:, -reach:, :-1], steps)
            wrong = 1 + np.flatnonzero((found[:, :reach, 1:] != right).any(axis=(0, 1)))
            if not len(wrong):
                break
            again = np.empty((2, reach + lane_length, len(wrong)), np.int32)
            again[:, :reach] = right[:, :, wrong - 1]
            self._search(again, *(values.take(wrong, axis=1) for values in given))
            found[:, :, wrong] = again
        shifts = np.cumsum(np.append(paused, found[_PAUSE, -1, :-1]))[:, None]
        self.scores.extend(
            np.add(found[_PATH, reach:].T, shifts + origins[:, None], order="C").ravel()[:count]
        )
        self.pause_scores.extend(np.add(found[_PAUSE, reach:].T, shifts, order="C").ravel()[:count])
        self._own_scores.extend(own)

    def _guesses(self, given: list[_LaneScores]) -> _LaneScores:
        """The scores at the end of each lane but the last, if one long pause had led nearly up to there."""
        reach, run = self._reach, _BLOCKS_FOR_A_GUESS * self.block
        own, idle_at_start, idle_at_end = (np.ascontiguousarray(values[-run:, :-1]) for values in given)
        found = np.zeros((2, reach + run, own.shape[1]), np.int32)
        found[_PATH, :reach] = idle_at_start[0]
        self._search(found, own, idle_at_start, idle_at_end)
        return found[:, -reach:]

    @staticmethod
    def _handed_on(last_scores: _LaneScores, steps: _LaneScores) -> _LaneScores:
        """The last scores of some lanes as the next lanes count them, whose origins are `steps` higher."""
        first_scores: _LaneScores = last_scores - last_scores[_PAUSE, -1]
        first_scores[_PATH] -= steps
        return first_scores

    def _search(
        self, found: _LaneScores, own: _LaneScores, idle_at_start: _LaneScores, idle_at_end: _LaneScores
    ) -> None:
        """The forward pass. It fills `found`, whose first rows hold the scores before each lane."""
        reach, block, lanes = self._reach, self.block, own.shape[1]
        paths, pauses = found
        # There is one way into a character for each spacing, and one more out of a pause.
        ways_in = np.empty((len(self._spacings) + 1, block * lanes), np.int32)
        directly, after_pause = ways_in[:-1], ways_in[-1].reshape(block, lanes)
        from_each_row = windows(paths.reshape(-1), block * lanes, lanes)
        costs = self._spacing_costs[:, None].astype(np.int32)
        for first in range(0, len(own), block):
            new, here = slice(first, first + block), reach + first
            path, pause = paths[here : here + block], pauses[here - 1 : here + block]
            np.subtract(from_each_row[first : first + len(costs)], costs, out=directly)
            paused = here - self._length
            np.add(pauses[paused : paused + block], idle_at_start[new], out=after_pause)
            np.maximum.reduce(ways_in, axis=0, out=path.reshape(-1))
            path += own[new]
            np.subtract(path, idle_at_end[new], out=pause[1:])
            np.maximum.accumulate(pause, axis=0, out=pause)

    def before_pause(self, positions: Indices) -> Indices:
        """Where the last character begins on the best path that pauses after one of `positions` or earlier.

        If that is longer ago than the history, the result is the oldest position of the history.
        """
        pauses = self.pause_scores
        return pauses.first + pauses.values.searchsorted(pauses.at(positions))

    def predecessors(self, positions: Indices) -> Indices:
        """For each position, where the character before it begins on its best path.

        Only few positions are ever asked for, so this is faster than noting the winner of each in the search.
        """
        entry = self.scores.at(positions) - self._own_scores.at(positions)
        shortest_first = positions[:, None] - self._spacings[::-1]
        won = self.scores.at(shortest_first) - self._spacing_costs[::-1] == entry[:, None]
        directly = shortest_first[:, 0] - won.argmax(axis=1)
        return np.where(won.any(axis=1), directly, self.before_pause(positions - self._length))
