"""Spells one reading as the values of a profile. Two readings can then be compared key by key.

Keys are given without `zws.` and without a channel, as in `frame.bit_order` or `start`.
"""

import math
from typing import Any

import numpy as np
from msgspec.structs import asdict

from trainbus.discovery.codes import used_keys
from trainbus.discovery.confirm import Solution, bit_keys, natural_msb_first
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.line import Line
from trainbus.discovery.marks import Marks, marks_around
from trainbus.discovery.placement import Placement
from trainbus.discovery.stream import Stream
from trainbus.profile.schema import Character, Zws
from trainbus.profile.types import byte_values
from trainbus.text import spaced_hex
from trainbus.zws.frame import MIRRORED

_SURE_PREAMBLE = 6
"""A preamble of so many levels marks a frame by itself. A shorter one needs a gap before it."""
_SYNCHRONOUS_GAP = 24
"""A longer gap would make a frame no surer, and would only be missed more often."""


def format_values(
    placement: Placement, solution: Solution | None, line: Line, zws: Zws, fixed: Fixed
) -> dict[str, Any]:
    """All that `placement` and its check code say about the format of its channel."""
    if "zws.frame.bit_order" in fixed:
        msb_first = fixed["zws.frame.bit_order"] == "msb-first"
    else:
        msb_first = solution.msb_first if solution else natural_msb_first(placement.order, zws)
    values: dict[str, Any] = {}
    if placement.character:
        values |= level_values(placement.stack.stream, line, placement.upside_down, placement.idle)
        values |= character_values(placement.character, placement.stack.stream)
    values |= _frame_values(placement, msb_first)
    values |= _mark_values(placement)
    return values | _check_values(placement, solution)


def level_values(stream: Stream, line: Line, upside_down: bool, idle: int) -> dict[str, Any]:
    """NRZI has only changes of level. Its inversion is the other kind of NRZI, which the line code tells."""
    is_nrzi = stream.coding == "nrzi-mark"
    values: dict[str, Any] = {"modulation.coding": "nrzi-space" if is_nrzi and upside_down else stream.coding}
    if line.carrier and line.carrier.kind != "psk" and not is_nrzi:
        values["modulation.one"] = "low" if upside_down else "high"
    return values | {"modulation.idle": idle}


def character_values(character: Character, stream: Stream) -> dict[str, Any]:
    values = {f"character.{name}": value for name, value in asdict(character).items()}
    values["character.check_bits"] = list(character.check_bits)
    if character.framing == "synchronous" or not stream.shows_stop_bits:
        del values["character.stop_bits"]
    return values


def _frame_values(placement: Placement, msb_first: bool) -> dict[str, Any]:
    mirror = MIRRORED if msb_first else None

    def sequence(text: str) -> str:
        """A sequence was read in the order of the words' bits, and is spelt in that of the frame's."""
        if msb_first == placement.order.mirrored:
            return text
        return spaced_hex(byte_values(text).translate(MIRRORED)[:64])

    return {
        "start": spaced_hex(placement.start.translate(mirror)),
        "data_bytes": placement.position.words,
        "frame.header": [sequence(one.text) for one in placement.header],
        "frame.trailer": [sequence(one.text) for one in placement.trailer],
        "frame.filler": spaced_hex(placement.filler.translate(mirror)),
        "frame.end": spaced_hex(placement.end.translate(mirror)),
        "frame.word_order": "last-to-first" if placement.order.backwards else "first-to-last",
        **{f"frame.{name}": value for name, value in bit_keys(placement.order, msb_first).items()},
    }


def _mark_values(placement: Placement) -> dict[str, Any]:
    stream, character = placement.stack.stream, placement.character
    marks = _marks(placement)
    gap = 0
    if not placement.start and stream.flags == "none" and len(marks.preamble) < _SURE_PREAMBLE:
        # Within a frame, the line is idle for less than one start-stop character.
        enough = character.length if character and character.framing == "start-stop" else _SYNCHRONOUS_GAP
        gap = max(min(marks.gap - 1, enough), 1)
    values: dict[str, Any] = {"frame.gap": gap}
    if character:
        values |= {
            "frame.preamble": marks.preamble,
            "frame.postamble": marks.postamble,
            "frame.flags": stream.flags,
        }
    return values


def _marks(placement: Placement) -> Marks:
    stack, character = placement.stack, placement.character
    stream = stack.stream
    if character is None or stack.begins is None or stream.first_chips is None:
        return Marks()
    is_of_bytes = not stream.synchronous and character.is_a_byte
    symbols = stack.begins + (placement.start_column // 8 if is_of_bytes else placement.start_column)
    firsts = stream.first_chips.take(symbols[stack.seems_undamaged], mode="clip")
    chips = math.ceil(8 * placement.size / character.data_bits) * character.length * stream.chips_per_bit
    spaces = np.diff(firsts) - chips
    if is_of_bytes:
        # The characters before a frame may be those of a frame of another kind.
        before = stream.first_chips.take(symbols[stack.seems_undamaged] - 1, mode="clip")
        spaces = firsts - before - character.length * stream.chips_per_bit
    return marks_around(stream, firsts, spaces, chips, placement.idle, placement.inverted)


def _check_values(placement: Placement, solution: Solution | None) -> dict[str, Any]:
    if solution is None:
        width = 8 * placement.spans[0].code_size
        return {"check.kind": "unsolved", "check.width": width, "check.block": placement.shape.block}
    if solution.check.kind == "none":
        return {"check.kind": "none", "check.block": 0}
    keys = used_keys(solution.check) | {"padding": solution.check.padding}
    return {f"check.{name}": value for name, value in asdict(solution.check).items() if name in keys}
