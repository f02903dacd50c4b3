"""Stage 3, continued: finds the rule of a byte outside the data, such as a counter or an address."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from trainbus.dsp.blocks import Flags
from trainbus.dsp.chips import Bits
from trainbus.profile.types import byte_values
from trainbus.text import spaced_hex

_FOLLOWING_SHARE = 0.75
"""A rule must give the next value in this share of the frames. Lost and damaged frames break it."""
_MOST_LISTED = 64
"""The most values that a profile can list for one byte."""
_DAMAGE = 0.05


class Sequence(NamedTuple):
    """The values that one byte takes from frame to frame."""

    text: str
    """As `zws.frame.header` spells it."""
    is_regular: bool
    """Whether each value follows from the one before."""
    is_whole: bool
    """Whether the recording goes all the way round."""

    @property
    def counts(self) -> bool:
        """Whether it is regular, and takes more values than a word with a dynamic bit does."""
        return self.is_regular and len(byte_values(self.text)) > 2


def sequence_of(values: Bits, adjacent: Flags) -> Sequence:
    """`adjacent` says for each value but the first whether its frame directly follows the one before."""
    before, after = values[:-1][adjacent], values[1:][adjacent]
    pairs = Counter(zip(before.tolist(), after.tolist(), strict=True))
    following: dict[int, int] = {}
    for (value, next_value), _ in pairs.most_common():
        following.setdefault(value, next_value)
    if cycle := _cycle(following, int(np.bincount(values, minlength=1).argmax())):
        obeying = sum(pairs[value, following[value]] for value in cycle)
        # A value that mostly stays as it is would pass for a cycle of one.
        needed = _FOLLOWING_SHARE if len(cycle) > 1 else 1 - 2 * _DAMAGE
        if obeying >= needed * len(before) and (text := _spelled(cycle)):
            return Sequence(text, is_regular=True, is_whole=True)
    for step, text in ((1, "00-FF"), (255, "FF-00")):
        if len(before) and ((after - before) == step).mean() >= _FOLLOWING_SHARE:
            counts = np.bincount(values, minlength=256)
            return Sequence(text, is_regular=True, is_whole=bool(counts[:8].any() and counts[-8:].any()))
    commonest = [value for value, _ in Counter(values.tolist()).most_common(_MOST_LISTED)]
    return Sequence(spaced_hex(bytes(commonest)), is_regular=False, is_whole=False)


def _cycle(following: dict[int, int], first: int) -> list[int]:
    """The values from `first` on until it comes again, beginning with the lowest. Empty if it never does."""
    cycle = [first]
    while len(cycle) <= 256 and cycle[-1] in following:
        if following[cycle[-1]] == first:
            lowest = cycle.index(min(cycle))
            return cycle[lowest:] + cycle[:lowest]
        cycle.append(following[cycle[-1]])
    return []


def _spelled(cycle: list[int]) -> str:
    """Empty if a profile cannot say it."""
    low, high = min(cycle), max(cycle)
    if len(cycle) > 2 and cycle == list(range(low, high + 1)):
        return f"{low:02X}-{high:02X}"
    if len(cycle) > 2 and cycle[1:] == list(range(high, low, -1)):
        return f"{high:02X}-{low:02X}"
    return spaced_hex(bytes(cycle)) if len(cycle) <= _MOST_LISTED else ""
