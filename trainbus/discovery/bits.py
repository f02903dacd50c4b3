"""Stage 2, continued: turns edges into bits. It gives every reading that the line allows.

The later stages decide among the readings, by the frames that each of them holds.
"""

from collections.abc import Iterator

import numpy as np

from trainbus.discovery.characters import best_fit, read_characters
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.stream import Stream
from trainbus.discovery.timing import LONGEST_RUN, Timing
from trainbus.dsp.blocks import Floats, Indices
from trainbus.dsp.chips import Bits, ChipClock
from trainbus.dsp.slicer import Edges
from trainbus.profile.types import Coding

_MOST_CHIPS = 1 << 21
_EDGES_AT_A_TIME = 1024
_MANCHESTER_LONG_RUNS = 0.03
"""Manchester has no runs of three chips or more, except in pauses. Noise may make this share of them."""
_RESTING_SHARE = 0.01
"""A Manchester line that stands still for more than this share of the time rests between its frames."""
_FEW_CHIPS = 288
"""Up to this many chips, some 24 characters, small differences in the share of errors mean nothing."""


def readings(edges: Edges, timing: Timing, fixed: Fixed) -> list[Stream]:
    """The start-stop readings that fit, the best first, and then the synchronous ones."""
    bit_streams = _bit_streams(edges, timing, fixed)
    found = []
    if fixed.allows("zws.character.framing", "start-stop"):
        found += _start_stop_readings(bit_streams, fixed)
    if fixed.allows("zws.character.framing", "synchronous"):
        # Without start bits nothing shows the polarity yet, so `layouts` tries both on the one reading.
        found += [stream for stream in bit_streams if not stream.inverted]
    return found


def _bit_streams(edges: Edges, timing: Timing, fixed: Fixed) -> list[Stream]:
    """The bits under each line code and polarity that is possible."""
    runs = np.round(np.diff(edges.times) / timing.chip_time)
    if "zws.modulation.coding" in fixed:
        manchester = fixed["zws.modulation.coding"] == "manchester"
    else:
        long_runs = np.count_nonzero((runs >= 3) & (runs <= LONGEST_RUN))
        manchester = long_runs < _MANCHESTER_LONG_RUNS * len(runs)
    chips, times = _chips(edges, ChipClock(timing.chip_time, manchester))
    if manchester:
        resting = runs[runs > 3].sum() > _RESTING_SHARE * runs.sum()
        return list(_manchester_streams(chips, times, resting))
    return [stream for stream in _nrz_and_nrzi_streams(chips, times) if _is_allowed(stream.coding, fixed)]


def _is_allowed(coding: Coding | None, fixed: Fixed) -> bool:
    """`nrzi-space` is read as `nrzi-mark` upside down, so fixing either allows that reading."""
    if coding == "nrzi-mark" and fixed.get("zws.modulation.coding") == "nrzi-space":
        return True
    return fixed.allows("zws.modulation.coding", coding)


def _start_stop_readings(bit_streams: list[Stream], fixed: Fixed) -> list[Stream]:
    """The characters of each stream that has start and stop bits. Those with the fewest errors come first."""
    fitting = [(stream, fit) for stream in bit_streams if (fit := best_fit(stream.symbols, fixed))]
    # Rounding lets readings that are about as good keep their order, in which the plainest is first.
    digits = 2 if any(_chip_count(stream) > _FEW_CHIPS for stream in bit_streams) else 0
    fitting.sort(key=lambda pair: round(pair[1].errors, digits))
    return [read_characters(stream, fit.inner_bits, fixed) for stream, fit in fitting]


def _chip_count(stream: Stream) -> int:
    return len(stream.symbols) * (2 if stream.coding == "manchester" else 1)


def _chips(edges: Edges, clock: ChipClock) -> tuple[Bits, Floats]:
    """The level of each chip, and its time."""
    chips, times = [], []
    count = 0
    for first in range(0, len(edges.times), _EDGES_AT_A_TIME):
        last = first + _EDGES_AT_A_TIME
        until = edges.times[last] if last < len(edges.times) else edges.until
        new_chips, new_times = clock.feed(Edges(edges.times[first:last], edges.levels[first:last], until))
        chips.append(new_chips)
        times.append(new_times)
        count += len(new_chips)
        if count > _MOST_CHIPS:
            break
    return np.concatenate(chips), np.concatenate(times)


def _nrz_and_nrzi_streams(chips: Bits, times: Floats) -> Iterator[Stream]:
    for inverted in (False, True):
        yield Stream(chips ^ np.uint8(inverted), times, synchronous=True, coding="nrz", inverted=inverted)
    changes = chips[1:] ^ chips[:-1]
    for inverted in (False, True):
        bits = changes ^ np.uint8(inverted)
        yield Stream(bits, times[1:], synchronous=True, coding="nrzi-mark", inverted=inverted)


def _manchester_streams(chips: Bits, times: Floats, resting: bool) -> Iterator[Stream]:
    """Two equal chips are no Manchester bit but the line at rest, which is read as 1 in either polarity."""
    firsts = _first_halves(chips)
    at_rest = chips[firsts] == chips[firsts + 1]
    for inverted in (False, True):
        bits = (chips[firsts] ^ np.uint8(inverted)) | at_rest
        yield Stream(
            bits, times[firsts + 1], synchronous=True, coding="manchester", inverted=inverted, resting=resting
        )


def _first_halves(chips: Bits) -> Indices:
    """The chips with which Manchester bits begin.

    A run of exactly two chips straddles two bits, so a bit begins at its second chip. Each chip takes its
    pairing from the next such run. If the line rests before that run, it takes it from the previous one.
    """
    run_begins = np.flatnonzero(np.diff(chips, prepend=2))
    run_lengths = np.diff(run_begins, append=len(chips))
    bit_begins = run_begins[run_lengths == 2] + 1
    rests = np.append(run_begins[run_lengths > 2] + 1, len(chips))
    positions = np.arange(len(chips) - 1)
    if not len(bit_begins):
        return positions[::2]
    following = bit_begins.searchsorted(positions).clip(max=len(bit_begins) - 1)
    rest_comes_first = rests[rests.searchsorted(positions)] < bit_begins[following]
    reference = np.where(rest_comes_first & (following > 0), following - 1, following)
    return np.flatnonzero((positions - bit_begins[reference]) % 2 == 0)
