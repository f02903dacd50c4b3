"""Stage 2: from edges to bits or characters. It gives every reading that the line allows; frames decide."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from trainbus.discovery.algebra import rank
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.timing import Timing
from trainbus.dsp.blocks import Floats, Indices
from trainbus.dsp.chips import Bits, ChipClock
from trainbus.dsp.slicer import Edges
from trainbus.profile.schema import Character
from trainbus.profile.types import Coding

_MOST_ERRORS = 0.06
"""Of start-stop characters, the part that may lack its stop bit."""
_FEWEST_CHARACTERS, _SHORT = 6, 24
"""Fewer characters prove no format. In a capture no longer than the second, a few errors rule out none."""
_UNSETTLED = 4
"""Errors that a UART makes before it falls in step, when a recording begins inside a frame."""
_PARITY_RANK = 6
"""Independent ways in which characters must differ, before a bit that acts as parity is not a data bit."""
_TRIED = 1 << 15
"""Bits on which each character format is tried."""
_RESTING = 0.01
_MOST_CHIPS = 1 << 21


@dataclass(frozen=True, slots=True, eq=False)
class Stream:
    symbols: Bits
    """Bits if `synchronous`, and otherwise the values of characters."""
    times: Floats | None
    synchronous: bool = False
    coding: Coding | None = None
    """`None` for bytes that someone else's UART has received."""
    inverted: bool = False
    resting: bool = False
    """A Manchester line stands still between frames. That reads as ones, but is no bit at all."""
    character: Character | None = None
    """Of start-stop characters."""
    or_parity: bool = False
    """The last data bit could be a parity bit as well."""
    errors: float = 0.0
    """The part of the characters that has a wrong stop bit."""
    stop_time: float = 0.0
    """Bit times from the data to the next start bit, where that comes soon."""
    back_to_back: float = 0.0
    """The part that follows the one before at once. Without any, stop bits cannot be counted."""

    @property
    def convincing(self) -> bool:
        return len(self.symbols) >= _FEWEST_CHARACTERS and self.errors <= _MOST_ERRORS


def readings(edges: Edges, timing: Timing, fixed: Fixed) -> list[Stream]:
    """The start-stop readings that fit, the best first, and then the synchronous ones."""
    runs = np.round(np.diff(edges.times) / timing.chip_time)
    # Manchester has no runs of three chips, but for the line at rest.
    manchester = np.count_nonzero((runs >= 3) & (runs <= 12)) < 0.03 * len(runs)
    manchester = fixed.get("zws.modulation.coding", "manchester" if manchester else "") == "manchester"
    chips, times = _chips(edges, ChipClock(timing.chip_time, manchester))
    resting = manchester and runs[runs > 3].sum() > _RESTING * runs.sum()
    coded = [
        Stream(bits, at, True, coding, inverted, resting)
        for coding, inverted, bits, at in _decoded(chips, times, manchester)
        if fixed.allows("zws.modulation.coding", coding)
        or ("nrzi" in coding and "nrzi" in fixed.get("zws.modulation.coding", ""))
    ]
    found = []
    if fixed.allows("zws.character.framing", "start-stop"):
        tried = [(stream, *best) for stream in coded if (best := _best_length(stream.symbols, fixed))]
        tried.sort(key=lambda one: round(one[1], 2) if len(chips) > _SHORT * 12 else round(one[1]))
        found += [_characters(stream, body, fixed) for stream, _, body in tried]
    if fixed.allows("zws.character.framing", "synchronous"):
        found += [stream for stream in coded if not stream.inverted]
    return found


def _chips(edges: Edges, clock: ChipClock) -> tuple[Bits, Floats]:
    parts, count = [], 0
    for at in range(0, len(edges.times), 1024):
        until = edges.times[at + 1024] if at + 1024 < len(edges.times) else edges.until
        parts.append(clock.feed(Edges(edges.times[at : at + 1024], edges.levels[at : at + 1024], until)))
        if (count := count + len(parts[-1][0])) > _MOST_CHIPS:
            break
    chips, times = zip(*parts, strict=True)
    return np.concatenate(chips), np.concatenate(times)


def _decoded(chips: Bits, times: Floats, manchester: bool) -> Iterator[tuple[Coding, bool, Bits, Floats]]:
    if manchester:
        firsts = _first_halves(chips)
        resting = chips[firsts] == chips[firsts + 1]
        for inverted in (False, True):
            yield "manchester", inverted, chips[firsts] ^ np.uint8(inverted) | resting, times[firsts + 1]
        return
    for inverted in (False, True):
        yield "nrz", inverted, chips ^ np.uint8(inverted), times
    for inverted in (False, True):
        yield "nrzi-mark", inverted, chips[1:] ^ chips[:-1] ^ np.uint8(inverted), times[1:]


def _first_halves(chips: Bits) -> Indices:
    """A run of exactly two chips straddles two bits. Each chip is paired by the next such run, unless the
    line rests before that."""
    begins = np.flatnonzero(np.diff(chips, prepend=2))
    lengths = np.diff(begins, append=len(chips))
    doubles, rests = begins[lengths == 2] + 1, np.append(begins[lengths > 2] + 1, len(chips))
    at = np.arange(len(chips) - 1)
    if not len(doubles):
        return at[::2]
    following = doubles.searchsorted(at).clip(max=len(doubles) - 1)
    following -= (rests[rests.searchsorted(at)] < doubles[following]) & (following > 0)
    return np.flatnonzero((at - doubles[following]) % 2 == 0)


def _start_bits(bits: Bits, body: int) -> Indices:
    """Where a UART would find characters of `body` bits."""
    line, found, at = bits.tobytes(), [], 0
    while 0 < (at := line.find(b"\1\0", at) + 1) < len(line) - body - 1:
        found.append(at)
        at += body + 1
    return np.array(found, np.int64)


def _best_length(bits: Bits, fixed: Fixed) -> tuple[float, int] | None:
    """The errors, and the bits between start and stop, of the format that fits best."""
    first = max(int((bits != bits[:1]).argmax()) - 16, 0) if len(bits) else 0
    bits, errors = bits[first : first + _TRIED], {}
    ones = np.flatnonzero(np.concatenate([[1], bits, [1]]))
    for body in range(5, 10):
        starts = _start_bits(bits, body)
        if len(starts) and _parities(body, fixed):
            breaks = np.maximum(np.diff(ones) - body - 2, 0).sum() / (body + 2)
            wrong = bits[starts + body + 1] == 0
            if "none" not in _parities(body, fixed):
                odd = bits[starts[:, None] + np.arange(1, body + 1)].sum(axis=1) % 2 == 1
                wrong |= odd != (odd.mean() > 0.5)
            errors[body] = float(np.count_nonzero(wrong) + breaks) / len(starts)
    count = len(_start_bits(bits, 8)) or 1
    least = min(errors.values(), default=1.0)
    if least > (0.4 if count <= _SHORT else _MOST_ERRORS + _UNSETTLED / count):
        return None
    # Where every format has errors, one more or less among a few characters is chance.
    limit = 1.3 * least + 0.003 + (2 / count if least and count <= _SHORT else 0)
    fitting = [body for body, share in errors.items() if share <= limit]
    # A longer character fits too wherever stop bits or pauses follow, so the shortest counts; but high
    # bits that are always 1 are more likely data than a format of under 8 bits.
    body = 8 if 8 in fitting and (fitting[0] > 5 or least) else fitting[0]
    return errors[body], body


def _parities(body: int, fixed: Fixed) -> list[Literal["none", "even", "odd"]]:
    kinds: list[Literal["none", "even", "odd"]] = ["even", "odd", "none"]
    return [
        parity
        for parity in kinds
        if 5 <= (size := body - (parity != "none")) <= 8
        and fixed.allows_all("zws.character", {"parity": parity, "data_bits": size})
    ]


def _characters(stream: Stream, body: int, fixed: Fixed) -> Stream:
    assert stream.times is not None
    starts = _start_bits(stream.symbols, body)
    bits = stream.symbols[starts[:, None] + np.arange(1, body + 2)]
    values, odd = bits[:, :body] @ (1 << np.arange(body)), float((bits[:, :body].sum(axis=1) & 1).mean())
    varied = rank(np.unique(values ^ values[0]).tolist()) >= min(_PARITY_RANK, body - 1)
    shares = {"even": 1 - odd, "odd": odd, "none": 1 - _MOST_ERRORS if varied else 2}
    parity = max(_parities(body, fixed), key=shares.__getitem__)
    size, ends = body - (parity != "none"), stream.times[starts]
    stops = np.diff(ends) / np.median(stream.times[starts + body] - ends) * body - body - 1
    shortest = float(np.quantile(stops, 0.2)) if len(stops) else 1.0
    stop_bits: Literal[1, 2] = 2 if 1.75 < shortest < 2.25 else 1
    return replace(
        stream,
        symbols=(values & (1 << size) - 1).astype(np.uint8),
        times=stream.times[starts + body + 1],
        synchronous=False,
        character=Character(framing="start-stop", data_bits=size, parity=parity, stop_bits=stop_bits),
        or_parity=parity == "none" and odd in (0, 1),
        errors=float((bits[:, body] == 0).mean()),
        stop_time=round(2 * shortest) / 2,
        back_to_back=float((stops < min(shortest, 2) + 0.3).sum()) / max(len(stops), 1),
    )
