import numpy as np
import pytest
from scipy import fft

from trainbus.dsp.paths import Paths
from trainbus.dsp.spectrum import fast_length

LENGTH, SPACINGS, COSTS = 10, [11, 10, 9], [3, 0, 3]
HISTORY, BEFORE_STREAM, PAUSE_COST = 40, -50, 7


def searched_one_by_one(own, idle):
    """The recursion as a textbook has it."""
    paths, pauses = {}, {}
    for position, score in enumerate(own):
        directly = [paths.get(position - s, BEFORE_STREAM) - c for s, c in zip(SPACINGS, COSTS, strict=True)]
        after_pause = pauses.get(position - LENGTH, 0) + idle[position] - PAUSE_COST
        paths[position] = max(*directly, after_pause) + score
        pauses[position] = max(pauses.get(position - 1, 0), paths[position] - idle[position + LENGTH])
    return list(paths.values())


@pytest.mark.parametrize("blocks_fed", [1, 30, 600])
@pytest.mark.parametrize("kind", ["noise", "two-equal-alignments"])
def test_lanes_give_the_scores_of_one_long_search(kind, blocks_fed):
    rng, count = np.random.default_rng(1), 600 * 9
    own = rng.integers(-30, 30, count)
    if kind == "two-equal-alignments":
        # Neither ever gains on the other, so the search never forgets how it began, and every guess is wrong.
        own = np.where(np.arange(count) % 5 == 0, 100, -1000)
        own[5] += 11
    idle = np.cumsum(rng.integers(-20, 2, count + LENGTH))
    paths, scores = Paths(LENGTH, np.array(SPACINGS), np.array(COSTS), HISTORY, BEFORE_STREAM), []
    for first in range(0, count, 9 * blocks_fed):
        new = slice(first, first + 9 * blocks_fed)
        paths.extend(own[new], idle[new] - PAUSE_COST, idle[LENGTH:][new])
        scores += paths.scores.span(new.start, new.stop).tolist()
    assert scores == searched_one_by_one(own.tolist(), idle.tolist())


def test_fast_lengths_are_those_of_scipy():
    for least in (*range(1, 300), 15_361, 1_234_567):
        assert fast_length(least) == fft.next_fast_len(least, real=True)
