"""Works out the chips by which a receiver knows that a frame may begin."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from trainbus.dsp.characters import to_bits
from trainbus.dsp.chips import chips_per_bit, to_chips
from trainbus.dsp.line_code import levels_of, stuffed
from trainbus.profile.schema import FLAG, Zws
from trainbus.zws.check import shows_alignment
from trainbus.zws.frame import FrameCodec

_MOST_IDLE_BITS = 8
"""If the check code is unsolved, a frame counts only after up to this many idle bits."""
_MOST_HIDDEN_BITS = 16
"""Behind a bare gap, so many of the first bits of a synchronous frame may look like idle."""
_FEWEST_BYTES = 2
"""A flag or a gap that is followed by fewer bytes has opened no frame."""


class Opening(NamedTuple):
    """Says how to read a frame from the place where a pattern of chips was found."""

    lead: int
    """The chips from the beginning of the pattern to the first character."""
    inversion: int
    earlier: int
    """The frame may also begin up to so many chips earlier."""
    fewest_bytes: int


def openings(zws: Zws, codecs: Sequence[FrameCodec], with_inverted: bool) -> dict[bytes, Opening]:
    """Each pattern that may open a frame. With NRZI the patterns are bits, since that is decoded first."""
    found: dict[bytes, Opening] = {}
    for codec in codecs:
        hidden = (
            _has_only_a_gap(zws, codec)
            and zws.character.framing == "synchronous"
            and shows_alignment(zws.check)
        )
        earlier = _MOST_HIDDEN_BITS * chips_per_bit(zws.modulation.coding) if hidden else 0
        for before in _before_characters(zws, codec):
            chips = before + _coded(_first_bits(zws, codec), zws)
            for inversion in (0, 1) if with_inverted else (0,):
                opening = Opening(len(before), inversion, earlier, 1 if codec.start else _FEWEST_BYTES)
                found.setdefault(bytes(chip ^ inversion for chip in chips), opening)
    return found


def _has_only_a_gap(zws: Zws, codec: FrameCodec) -> bool:
    return not codec.start and not zws.frame.preamble and zws.frame.flags == "none"


def _coded(bits: Sequence[int], zws: Zws) -> list[int]:
    return to_chips(bits, "manchester") if zws.modulation.coding == "manchester" else list(bits)


def _first_bits(zws: Zws, codec: FrameCodec) -> list[int]:
    """The bits with which the characters of every frame begin."""
    character, idle = zws.character, zws.modulation.idle
    start_stop = character.framing == "start-stop"
    if not codec.start:
        return [1 - idle] if start_stop or _has_only_a_gap(zws, codec) else []
    # The last character may hold bits of what follows the start pattern.
    whole, rest = divmod(8 * len(codec.start), character.data_bits)
    known = whole * character.length + (rest + start_stop if rest else 0)
    # A pause may follow any start-stop character, so only the first has a fixed pattern.
    bits = to_bits(codec.start, character, idle)[: min(known, character.length) if start_stop else known]
    return bits if zws.frame.flags == "none" else stuffed(bits)


def _before_characters(zws: Zws, codec: FrameCodec) -> Iterator[list[int]]:
    """What must come before the first character. There may be several forms of it."""
    frame = zws.frame
    if frame.flags != "none":
        yield _coded(FLAG, zws)
    elif codec.start and zws.check.kind not in ("unsolved", "none"):
        # The start pattern and the check code are proof enough, so a damaged preamble costs no telegram.
        yield []
    else:
        gap = frame.gap if frame.gap or frame.preamble else _idle_in_place_of_a_code(zws, codec)
        preamble = levels_of(frame.preamble)
        yield _coded([zws.modulation.idle] * gap, zws) + preamble
        if gap and zws.modulation.coding == "manchester":
            # Such a line may also stand still between frames, at either level.
            yield from ([level] * (2 * gap) + preamble for level in (0, 1))


def _idle_in_place_of_a_code(zws: Zws, codec: FrameCodec) -> int:
    """How many idle bits must precede a frame whose check code is unsolved."""
    if zws.check.kind != "unsolved" or zws.modulation.coding == "manchester":
        return 0
    idle_bits_in_cycle = (zws.link.cycle - zws.frame_time(codec.channel)) * zws.baud
    return min(max(int(idle_bits_in_cycle / 2), 0), _MOST_IDLE_BITS)
