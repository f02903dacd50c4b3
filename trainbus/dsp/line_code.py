"""What a frame looks like on the line: its characters, the marks around them, and the line code over both."""

from collections.abc import Sequence

from trainbus.dsp.characters import to_bits
from trainbus.dsp.chips import to_chips
from trainbus.profile.schema import FLAG, Zws

MOST_ONES = 5
"""With bit stuffing, a 0 follows so many ones, so that no data can look like a flag."""


def stuffed(bits: Sequence[int]) -> list[int]:
    result = []
    ones = 0
    for bit in bits:
        result.append(bit)
        ones = ones + 1 if bit else 0
        if ones == MOST_ONES:
            result.append(0)
            ones = 0
    return result


def idle_bits(zws: Zws) -> list[int]:
    """The bits that are repeated between frames."""
    return list(FLAG) if zws.frame.flags == "idle" else [zws.modulation.idle]


def levels_of(mark: str) -> list[int]:
    """A preamble or a postamble as numbers."""
    return [int(level) for level in mark]


def frame_chips(raw: bytes, zws: Zws, level: int = 0) -> list[int]:
    """The chips of the frame with the wire bytes `raw`. NRZI goes on from `level`.

    `zws` is the link as the frame's channel has it. Where flags are the idle, they open the frame.
    """
    frame, coding = zws.frame, zws.modulation.coding
    bits = to_bits(raw, zws.character, zws.modulation.idle)
    if frame.flags != "none":
        opening = FLAG if frame.flags == "around" else ()
        return to_chips([*opening, *stuffed(bits), *FLAG], coding, level)
    before, behind = levels_of(frame.preamble), levels_of(frame.postamble)
    if coding == "manchester":
        return before + to_chips(bits, coding) + behind
    return to_chips(before + bits + behind, coding, level)
