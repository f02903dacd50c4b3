"""Stage 2, continued: turns chips into bits. It gives every reading that the line allows.

The later stages decide among the readings, by the frames that each of them holds.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trainbus.discovery.characters import best_fit, read_characters
from trainbus.discovery.chips import NO_CARRIER, Chips, looks_like_manchester, runs_of
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.stream import Stream
from trainbus.dsp.blocks import Flags, Indices
from trainbus.dsp.chips import Bits
from trainbus.profile.types import Coding

_RESTING_SHARE = 0.01
"""A Manchester line that stands still for more than this share of the time rests between its frames."""
_LONGEST_VIOLATION = 5
"""In chips: a longer run of a Manchester line is a rest."""
_VIOLATION_BITS = 4
"""Faulty Manchester bits that lie no further apart than this belong to one violation."""
_SHORTEST_BREAK = 11
"""In bits: a start-stop character of one byte has no longer row of zeros, even with parity."""
_FEWEST_BREAKS = 3
_BREAK_ERROR = 0.02
"""A break counts as this share of a wrong character, so that no reading wins by taking idle for breaks."""
_FEW_CHIPS = 288
"""Up to this many chips, some 24 characters, small differences in the share of errors mean nothing."""


def readings(chips: Chips, fixed: Fixed) -> list[Stream]:
    """The start-stop readings that fit, the best first, and then the synchronous ones."""
    bit_streams = _bit_streams(chips, fixed) if len(chips.levels) > 2 else []
    found = []
    if fixed.allows("zws.character.framing", "start-stop"):
        found += _start_stop_readings(bit_streams, fixed)
    # Without start bits nothing shows the polarity yet, so `layouts` tries both on the one reading.
    return found + [stream for stream in bit_streams if not stream.inverted]


def _bit_streams(chips: Chips, fixed: Fixed) -> list[Stream]:
    """The bits under each line code and polarity that is possible."""
    begins, lengths = runs_of(chips.levels)
    lengths = lengths[chips.levels[begins] != NO_CARRIER]
    if "zws.modulation.coding" in fixed:
        manchester = fixed["zws.modulation.coding"] == "manchester"
    else:
        manchester = looks_like_manchester(lengths)
    if manchester:
        resting = lengths[lengths > _LONGEST_VIOLATION].sum() > _RESTING_SHARE * lengths.sum()
        return list(_manchester_streams(chips, bool(resting)))
    return [stream for stream in _nrz_and_nrzi_streams(chips) if _is_allowed(stream.coding, fixed)]


def _is_allowed(coding: Coding | None, fixed: Fixed) -> bool:
    """`nrzi-space` is read as `nrzi-mark` upside down, so fixing either allows that reading."""
    if coding == "nrzi-mark" and fixed.get("zws.modulation.coding") == "nrzi-space":
        return True
    return fixed.allows("zws.modulation.coding", coding)


def _start_stop_readings(bit_streams: list[Stream], fixed: Fixed) -> list[Stream]:
    """The characters of each stream that has start and stop bits. Those with the fewest errors come first."""
    fitting = []
    for stream in bit_streams:
        stream, breaks = _with_marks_as_idle(stream)
        if fit := best_fit(stream.symbols, fixed):
            characters = read_characters(stream, fit.inner_bits, fixed)
            fitting.append((characters, fit.errors + _BREAK_ERROR * breaks / len(characters.symbols)))
    # Rounding lets readings that are about as good keep their order, in which the plainest is first.
    digits = (
        2 if any(len(stream.symbols) * stream.chips_per_bit > _FEW_CHIPS for stream in bit_streams) else 0
    )
    fitting.sort(key=lambda pair: round(pair[1], digits))
    return [characters for characters, _ in fitting]


def _with_marks_as_idle(stream: Stream) -> tuple[Stream, float]:
    """A long pulse or a code violation is no character, and must not put a UART out of step.

    Gives the stream without them, and for how many characters the long pulses lasted.
    """
    bits = stream.symbols.copy()
    if stream.chips is not None and stream.first_chips is not None:
        bits[stream.chips[stream.first_chips] == NO_CARRIER] = 1
    if stream.legal is not None:
        faulty = np.flatnonzero(~stream.legal)
        for step in range(1, _VIOLATION_BITS):
            bits[faulty[:-1][(step < np.diff(faulty)) & (np.diff(faulty) <= _VIOLATION_BITS)] + step] = 1
    begins, lengths = runs_of(bits)
    is_break = (bits[begins] == 0) & (lengths >= _SHORTEST_BREAK)
    if is_break.sum() < _FEWEST_BREAKS:
        return replace(stream, symbols=bits), 0.0
    return replace(stream, symbols=bits | is_break.repeat(lengths)), lengths[is_break].sum() / _SHORTEST_BREAK


def _with_idle_in_gaps(bits: Bits, off: Flags) -> Bits:
    """Where the carrier is off, the line is taken to have the bit that mostly lies next to such a gap."""
    beside_gaps = (
        bits[~off & (np.roll(off, 1) | np.roll(off, 2))].tolist() + bits[~off & np.roll(off, -1)].tolist()
    )
    idle = 2 * sum(beside_gaps) >= len(beside_gaps)
    return np.where(off, np.uint8(idle), bits)


def _nrz_and_nrzi_streams(chips: Chips) -> Iterator[Stream]:
    levels, off = chips.levels, chips.levels == NO_CARRIER
    changes = np.append(np.uint8(0), levels[1:] ^ levels[:-1])
    codings: list[tuple[Coding, Bits, Flags]] = [
        ("nrz", levels, off),
        ("nrzi-mark", changes, off | np.roll(off, 1)),
    ]
    for coding, read, unknown in codings:
        for inverted in (False, True):
            bits = _with_idle_in_gaps(read, unknown) ^ np.uint8(inverted)
            yield Stream(
                bits,
                chips.ends,
                synchronous=True,
                coding=coding,
                inverted=inverted,
                chips=np.where(unknown, np.uint8(NO_CARRIER), bits),
                first_chips=np.arange(len(bits)),
            )


def _manchester_streams(chips: Chips, resting: bool) -> Iterator[Stream]:
    """Two equal chips are no Manchester bit but a violation or the line at rest, and are read as 1."""
    levels = chips.levels
    firsts = _first_halves(levels)
    off = (levels[firsts] == NO_CARRIER) | (levels[firsts + 1] == NO_CARRIER)
    legal = (levels[firsts] != levels[firsts + 1]) | off
    for inverted in (False, True):
        bits = _with_idle_in_gaps(levels[firsts], off) ^ np.uint8(inverted)
        yield Stream(
            bits | ~legal,
            chips.ends[firsts + 1],
            synchronous=True,
            coding="manchester",
            inverted=inverted,
            resting=resting,
            chips=np.where(levels == NO_CARRIER, levels, levels ^ np.uint8(inverted)),
            first_chips=firsts,
            legal=legal,
        )


def _first_halves(chips: Bits) -> Indices:
    """The chips with which Manchester bits begin.

    A run of exactly two chips straddles two bits, so a bit begins at its second chip. Each chip takes its
    pairing from the next such run. If the line rests before that run, it takes it from the previous one.
    A rest may be of any length, but a code violation keeps the pairing. So it is the lesser obstacle.
    """
    run_begins, run_lengths = runs_of(chips)
    is_off = chips[run_begins] == NO_CARRIER
    beside_a_gap = is_off | np.roll(is_off, 1) | np.roll(is_off, -1)
    bit_begins = run_begins[(run_lengths == 2) & ~beside_a_gap] + 1
    positions = np.arange(len(chips) - 1)
    if not len(bit_begins):
        return positions[::2]
    following = bit_begins.searchsorted(positions).clip(max=len(bit_begins) - 1)
    previous = (following - 1).clip(min=0)

    def runs_between(chosen: Flags, firsts: Indices, lasts: Indices) -> Flags:
        places = run_begins[chosen] + 1
        return places.searchsorted(firsts) < places.searchsorted(lasts)

    is_rest = (run_lengths > _LONGEST_VIOLATION) | is_off
    rest_ahead = runs_between(is_rest, positions, bit_begins[following])
    violation_ahead = runs_between(run_lengths > 2, positions, bit_begins[following])
    rest_behind = runs_between(is_rest, bit_begins[previous], positions)
    reference = np.where(rest_ahead | (violation_ahead & ~rest_behind), previous, following)
    return np.flatnonzero((positions - bit_begins[reference]) % 2 == 0)
