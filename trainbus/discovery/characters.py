"""Stage 2, continued: finds the format of start-stop characters in a stream of bits, and reads them.

The inner bits of a character are those between its start bit and its stop bit: the data and any parity bit.
"""

from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from trainbus.discovery.algebra import rank
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.stream import Stream
from trainbus.dsp.blocks import Floats, Indices
from trainbus.dsp.chips import Bits
from trainbus.profile.schema import Character

Parity: TypeAlias = Literal["none", "even", "odd"]

_PARITIES: tuple[Parity, ...] = ("even", "odd", "none")
_DATA_BITS = range(5, 9)
_INNER_BITS = range(5, 10)
_BITS_TRIED = 1 << 15
"""Each format is tried on this many bits, from just before the line first moves."""
_LEAD_IN = 16
_FEW_CHARACTERS = 24
_MOST_ERRORS_OF_FEW = 0.4
"""Among a few characters, even this share of errors does not rule a format out."""
_MOST_ERRORS_WHEN_ROUGH = 0.15
"""A format with up to this share of errors does not convince, but is still searched for frames."""
_ERRORS_UNTIL_IN_STEP = 4
"""A UART makes about so many errors before it falls in step, when a recording begins inside a frame."""
_AS_GOOD_FACTOR, _AS_GOOD_MARGIN = 1.3, 0.003
"""A format is as good as the best if its share of errors is within this factor, plus this margin."""
_PARITY_RANK = 6
"""Characters must differ in so many independent ways, before a bit that acts as parity is taken for it."""
_STOP_TIME_ERROR = 0.3
"""In bit times: a character that begins no later than this behind the stop bits follows at once."""


class Fit(NamedTuple):
    """A length of character, and the share of the characters that are wrong under it."""

    inner_bits: int
    errors: float


def best_fit(bits: Bits, fixed: Fixed) -> Fit | None:
    """The length of character that fits `bits` best. `None` if they are no start-stop characters."""
    if not len(bits):
        return None
    first_change = int((bits != bits[0]).argmax())
    bits = bits[max(first_change - _LEAD_IN, 0) :][:_BITS_TRIED]
    shares = {length: _share_of_errors(bits, length, fixed) for length in _INNER_BITS}
    errors = {length: share for length, share in shares.items() if share is not None}
    least = min(errors.values(), default=1.0)
    count = len(_start_bits(bits, 8)) or 1
    few = count <= _FEW_CHARACTERS
    tolerated = _MOST_ERRORS_OF_FEW if few else _MOST_ERRORS_WHEN_ROUGH + _ERRORS_UNTIL_IN_STEP / count
    if least > tolerated:
        return None

    limit = _AS_GOOD_FACTOR * least + _AS_GOOD_MARGIN
    if few and least > 0:
        # Where every format has errors, two more or less among a few characters are chance.
        limit += 2 / count
    fitting = [length for length, share in errors.items() if share <= limit]
    # A longer character fits too wherever stop bits or pauses follow, so the shortest counts. But high bits
    # that are always 1 are more likely data than a format of under 8 bits, unless 5 bits fit without error.
    plainly_five_bits = fitting[0] == 5 and least == 0
    length = 8 if 8 in fitting and not plainly_five_bits else fitting[0]
    return Fit(length, errors[length])


def read_characters(stream: Stream, inner_bits: int, fixed: Fixed) -> Stream:
    """The characters in a stream of bits, with their parity and their stop bits worked out."""
    assert stream.times is not None
    assert stream.first_chips is not None
    starts = _start_bits(stream.symbols, inner_bits)
    stops = starts + inner_bits + 1
    inner = _inner(stream.symbols, starts, inner_bits)
    values = inner @ (1 << np.arange(inner_bits))
    odd_share = float((inner.sum(axis=1) % 2).mean())
    parity = _likeliest_parity(values, odd_share, inner_bits, fixed)
    data_bits = _data_bits(inner_bits, parity)

    gaps = _gaps(stream.times, starts, inner_bits)
    # The short gaps are the stop bits alone. The longer ones hold a pause too.
    stop_time = float(np.quantile(gaps, 0.2)) if len(gaps) else 1.0
    stop_bits: Literal[1, 2] = 2 if 1.75 < stop_time < 2.25 else 1
    without_pause = gaps < min(stop_time, 2) + _STOP_TIME_ERROR
    return replace(
        stream,
        symbols=(values % (1 << data_bits)).astype(np.uint8),
        times=stream.times[stops],
        first_chips=stream.first_chips[starts],
        legal=None,
        synchronous=False,
        character=Character(framing="start-stop", data_bits=data_bits, parity=parity, stop_bits=stop_bits),
        last_bit_may_be_parity=parity == "none" and odd_share in (0, 1),
        errors=float((stream.symbols[stops] == 0).mean()),
        stop_time=round(2 * stop_time) / 2,
        back_to_back=float(without_pause.sum()) / max(len(gaps), 1),
    )


def _start_bits(bits: Bits, inner_bits: int) -> Indices:
    """Where a UART would find start bits: at the first falling edge behind each stop bit."""
    line = bits.tobytes()
    end = len(line) - inner_bits - 1
    starts = []
    start = line.find(b"\1\0") + 1
    while 0 < start < end:
        starts.append(start)
        start = line.find(b"\1\0", start + inner_bits + 1) + 1
    return np.array(starts, np.int64)


def _inner(bits: Bits, starts: Indices, inner_bits: int) -> Bits:
    """The inner bits of each character, as [character, bit]."""
    inner: Bits = bits[starts[:, None] + np.arange(1, inner_bits + 1)]
    return inner


def _share_of_errors(bits: Bits, inner_bits: int, fixed: Fixed) -> float | None:
    """Wrong stop bits, wrong parity and breaks, for each character. `None` if this length is ruled out."""
    starts = _start_bits(bits, inner_bits)
    parities = _allowed_parities(inner_bits, fixed)
    if not len(starts) or not parities:
        return None
    wrong = bits[starts + inner_bits + 1] == 0
    if "none" not in parities:
        odd = _inner(bits, starts, inner_bits).sum(axis=1) % 2 == 1
        mostly_odd = odd.mean() > 0.5
        wrong |= odd != mostly_odd
    # A line that stays at 0 for longer than a character counts as one error for each character's time.
    length = inner_bits + 2
    from_one_to_one = np.diff(np.flatnonzero(np.concatenate([[1], bits, [1]])))
    breaks = np.maximum(from_one_to_one - length, 0).sum() / length
    return float(np.count_nonzero(wrong) + breaks) / len(starts)


def _data_bits(inner_bits: int, parity: Parity) -> int:
    return inner_bits if parity == "none" else inner_bits - 1


def _allowed_parities(inner_bits: int, fixed: Fixed) -> list[Parity]:
    allowed = []
    for parity in _PARITIES:
        data_bits = _data_bits(inner_bits, parity)
        if data_bits in _DATA_BITS and fixed.allows_all(
            "zws.character", {"parity": parity, "data_bits": data_bits}
        ):
            allowed.append(parity)
    return allowed


def _likeliest_parity(values: Indices, odd_share: float, inner_bits: int, fixed: Fixed) -> Parity:
    """Even or odd if nearly all characters have it, and they vary enough for that to be no accident."""
    allowed = _allowed_parities(inner_bits, fixed)
    varied = rank(np.unique(values ^ values[0]).tolist()) >= min(_PARITY_RANK, inner_bits - 1)
    if "none" in allowed and not varied:
        return "none"
    scores = {"even": 1 - odd_share, "odd": odd_share, "none": 1 - _MOST_ERRORS_WHEN_ROUGH}
    return max(allowed, key=lambda parity: scores[parity])


def _gaps(times: Floats, starts: Indices, inner_bits: int) -> Floats:
    """The bit times from the last inner bit of each character to the next start bit."""
    inner_time = np.median(times[starts + inner_bits] - times[starts])
    gaps: Floats = np.diff(times[starts]) / inner_time * inner_bits - inner_bits - 1
    return gaps
