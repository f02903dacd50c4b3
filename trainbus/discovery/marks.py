"""Stage 3, last part: reads the preamble, the postamble and the gap around the characters of a frame."""

from typing import NamedTuple

import numpy as np

from trainbus.discovery.stream import Stream
from trainbus.dsp.blocks import Indices
from trainbus.dsp.chips import Bits

_LONGEST_MARK = 128
"""The most levels that a profile can hold."""
_CONSTANT_SHARE = 0.7
"""A chip belongs to a mark if it has one level in this share of the frames."""
_SHORTEST_SPACES = 0.1
"""The space between frames is that which all but this share of them have, since damage shortens some."""


class Marks(NamedTuple):
    """What lies between the frames of a line, as `zws.frame` spells it."""

    preamble: str = ""
    postamble: str = ""
    gap: int = 0
    """The idle bits that nearly every frame has before it."""


def marks_around(
    stream: Stream, firsts: Indices, spaces: Indices, length: int, idle: int, inverted: bool
) -> Marks:
    """Reads the marks of frames of `length` chips, which begin at the chips `firsts`.

    `spaces` are the free chips before each frame. With `inverted`, the chips are turned over.
    """
    if stream.chips is None or len(firsts) < 2:
        return Marks()
    space = max(int(np.quantile(spaces, _SHORTEST_SPACES)), 0)
    reach = min(space, 2 * _LONGEST_MARK)
    before = _constant_levels(stream.chips, firsts, -1 - np.arange(reach), inverted)[::-1]
    idle_chips = [idle, 1 - idle][: stream.chips_per_bit]
    behind = _constant_levels(stream.chips, firsts, length + np.arange(reach), inverted)
    postamble = _until_idle(behind, idle_chips, stream.resting) if _has_room_for_both(stream) else []
    preamble = _from_idle_on(
        before[max(len(before) + len(postamble) - space, 0) :], idle_chips, stream.resting
    )
    gap = (space - len(preamble) - len(postamble)) // stream.chips_per_bit
    return Marks(_text(preamble[-_LONGEST_MARK:]), _text(postamble[:_LONGEST_MARK]), gap)


def _has_room_for_both(stream: Stream) -> bool:
    """Constant bits behind a frame of bytes are its `end`. Other characters need a postamble for them."""
    return stream.character is not None and not stream.character.is_a_byte


def _constant_levels(chips: Bits, firsts: Indices, offsets: Indices, inverted: bool) -> list[int]:
    """The levels at `offsets` from each frame, up to the first that varies or has no carrier."""
    rows = chips.take(firsts[:, None] + offsets, mode="clip")
    levels = []
    for ones, zeros in zip((rows == 1).mean(axis=0), (rows == 0).mean(axis=0), strict=True):
        if max(ones, zeros) < _CONSTANT_SHARE:
            break
        levels.append(int(ones > zeros) ^ inverted)
    return levels


def _from_idle_on(levels: list[int], idle: list[int], resting: bool) -> list[int]:
    """`levels` without the idle with which they begin. They may begin in the middle of an idle bit."""
    if resting:
        first = next((index for index, level in enumerate(levels) if level != levels[0]), len(levels))
        # The rest has taken in any first half of a bit that has its level.
        return levels[first - (len(levels) - first) % 2 :] if first < len(levels) else []
    shortest = levels
    for skipped in range(len(idle)):
        if levels[:skipped] == idle[len(idle) - skipped :]:
            rest = levels[skipped:]
            while rest[: len(idle)] == idle:
                rest = rest[len(idle) :]
            shortest = min(shortest, rest, key=len)
    return shortest


def _until_idle(levels: list[int], idle: list[int], resting: bool) -> list[int]:
    """The levels before the longest stretch of idle. None, if there is no such stretch."""
    bits = [levels[first : first + len(idle)] for first in range(0, len(levels), len(idle))]
    is_idle = "".join("1" if bit == idle or (resting and bit[0] == bit[-1]) else "0" for bit in bits)
    longest = max(is_idle.split("0"), key=len)
    return levels[: is_idle.index(longest) * len(idle)] if len(longest) > 2 else []


def _text(levels: list[int]) -> str:
    return "".join(map(str, levels))
