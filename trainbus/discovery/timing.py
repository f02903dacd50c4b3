"""Stage 2: finds the length of a chip, which is the longest time of which all runs are multiples.

A chip is one level on the line: a bit, or half a Manchester bit. A run is the time from one edge to the next.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trainbus.discovery.evidence import Fixed
from trainbus.dsp.blocks import Flags, Floats, Indices

LEAST_FIT = 0.55
"""Edges that fit their best chip time worse than this are taken for noise."""
FEW_RUNS = 20
"""Fewer runs than these can fit some chip time by chance."""
LONGEST_RUN = 12
"""In chips: the length of the longest character. A longer run may be a pause, which can have any length."""
USUAL_BAUDS = (
    *(50, 75, 110, 150, 200, 300, 600, 1200, 1800, 2400, 3600, 4800, 7200, 9600),
    *(14400, 19200, 28800, 38400, 57600, 115200, 230400, 460800, 921600),
)

_FEWEST_RUNS = 5
_RUNS_SEARCHED = 1500
"""The search for a chip time looks at no more runs than these, to stay quick."""
_SEARCH_STEP = 1.006
"""From one chip time tried to the next. Over the longest run, one step adds up to under 0.1 chip."""
_RUNS_FOR_BIAS = 20_000
_LARGEST_BIAS = 0.2
"""In chips. Unequal tones, or a threshold that is not in the middle, lengthen one level by up to so much."""
_AS_HIGH = 0.25
_WHOLE_WITHIN = 0.3
"""In chips: a run that is this near to a whole number of chips counts as that number."""
_LEAST_VARIETY = 0.005
"""The share of the runs that must differ from the commonest length. In a clock signal none does."""
_ONE_LEVEL_WEIGHT = 0.8
"""A fit of the runs of only one level counts this much, against a fit of all runs."""
_LEAST_FIT_OF_FEW = 0.8
_RARE = 0.02
"""A length of run that has less than this share is put down to noise."""
_HALF_BIT_ERROR = 0.1
"""Chips that are half of a fixed bit time, to within this share, are those of Manchester."""
_LEAST_COUNTED = 0.7
"""A chip time that takes more than the rest of the runs for pauses loses fit in proportion."""


@dataclass(frozen=True, slots=True)
class Timing:
    """The chip time of a line, and how well its edges bear it out."""

    chip_time: float
    fit: float
    """1 if every run is a whole number of chips, and about 0 for noise."""
    runs: int
    """How many runs are a whole number of chips."""
    carries_data: bool = True
    """False if one level always lasts equally long, as in the bursts of a clock signal."""
    has_single_chips: bool = True
    """False if hardly any run lasts just one chip. The true chip may then be longer."""

    @property
    def assured_fit(self) -> float:
        """The fit less three standard errors, so that a few runs that fit by chance do not beat many."""
        return self.fit - 3 / math.sqrt(max(self.runs, 1))


def find_timing(times: Floats, chip_time: float | None = None, counted: Flags | None = None) -> Timing | None:
    """The timing of the edges at `times`. `None` if they carry no data, as those of a clock do not.

    Give `chip_time` if it is roughly known. `counted` leaves out the runs in which the carrier was off.
    """
    runs = np.maximum(np.diff(times), 1e-12)
    signs = np.resize([1.0, -1.0], len(runs))
    if counted is not None:
        runs, signs = runs[counted], signs[counted]
    if len(runs) < _FEWEST_RUNS:
        return None
    if chip_time is None:
        chip_time = _search(runs, signs)
        if _has_half_bits(runs / chip_time, signs):
            chip_time *= 2
    runs = runs - signs * _bias(runs, signs, chip_time) * chip_time
    chip_time, lengths = _refined(runs, chip_time)

    unlike_the_commonest = len(lengths) - np.bincount(lengths, minlength=1).max()
    fewest_unlike = 2 if len(runs) > FEW_RUNS else 1
    if unlike_the_commonest < max(fewest_unlike, _LEAST_VARIETY * len(lengths)):
        return None
    fit = _fit(runs, chip_time)
    if len(runs) < FEW_RUNS:
        return Timing(chip_time, fit, len(lengths)) if fit > _LEAST_FIT_OF_FEW else None
    # Pauses between characters, which have any length, spoil only the runs of the idle level.
    of_each_level = [runs[signs == sign] for sign in (1, -1)]
    fit_of_one_level = max(_fit(own, chip_time) for own in of_each_level)
    carries_data = all(_varies(own / chip_time) for own in of_each_level)
    return Timing(
        chip_time,
        max(fit, _ONE_LEVEL_WEIGHT * fit_of_one_level),
        len(lengths),
        carries_data,
        bool((lengths == 1).mean() > 2 * _RARE),
    )


def fixed_chip_time(fixed: Fixed, measured: Timing | None) -> float:
    """The chip time that goes with the fixed baud rate: a bit time, or half of one for Manchester."""
    bit_time = 1 / float(fixed["zws.baud"])
    if "zws.modulation.coding" in fixed:
        manchester = fixed["zws.modulation.coding"] == "manchester"
    else:
        manchester = measured is not None and abs(2 * measured.chip_time / bit_time - 1) < _HALF_BIT_ERROR
    return bit_time / 2 if manchester else bit_time


def nominal_baud(measured: float, error: float = 0.004) -> int:
    """The usual rate that lies within the `error` of clocks and measurement, or else the measured one."""
    return next((baud for baud in USUAL_BAUDS if abs(measured / baud - 1) <= error), round(measured))


def _refined(runs: Floats, chip_time: float) -> tuple[float, Indices]:
    """A more exact chip time, and the length in chips of each run that is a whole number of them.

    Short runs go first, because a rough chip time would miscount the long ones.
    """
    for longest in (3, 6, LONGEST_RUN):
        chips = runs / chip_time
        lengths = np.round(chips)
        whole = (lengths >= 1) & (lengths <= longest) & (np.abs(chips - lengths) < _WHOLE_WITHIN)
        if whole.any():
            chip_time = float(runs[whole].sum() / lengths[whole].sum())
    return chip_time, lengths[whole].astype(np.int64)


def _varies(chips: Floats) -> bool:
    """Whether the runs of one level differ in length.

    Those of a clock's pulses do not, whatever its pauses do.
    """
    lengths = np.round(chips[chips < LONGEST_RUN + 0.5]).astype(np.int64)
    return bool(len(lengths) - np.bincount(lengths, minlength=1).max() > _LEAST_VARIETY * len(lengths))


def _has_half_bits(chips: Floats, signs: Floats) -> bool:
    """Whether these chips are really half bits, as the search finds them when there are 1.5 stop bits.

    Then no run lasts just one chip, and the runs of one level all last an even number.
    """
    if len(chips) <= 2 * FEW_RUNS:
        return False
    lengths = np.round(chips)
    is_odd = (lengths % 2 == 1) & (lengths <= LONGEST_RUN)
    fewest_odd = min(np.count_nonzero(is_odd & (signs == sign)) for sign in (1, -1)) / (len(chips) / 2)
    return bool(fewest_odd < _RARE and (lengths == 1).mean() < _RARE and (lengths == 2).mean() > _RARE)


def _search(runs: Floats, signs: Floats) -> float:
    """The longest chip time that fits `runs` nearly as well as any."""
    if len(runs) > _RUNS_SEARCHED:
        # Runs from all over the recording are taken in pairs, so that both levels are among them.
        firsts = np.linspace(0, len(runs) - 2, _RUNS_SEARCHED // 2).astype(np.int64)
        chosen = np.concatenate([firsts, firsts + 1])
        runs, signs = runs[chosen], signs[chosen]
    short_run, usual_run = np.quantile(runs, [0.05, 0.6])
    # The short runs have one or two chips, and the usual run at least one. Both bounds leave room for jitter.
    shortest = max(short_run / 2.5, usual_run / LONGEST_RUN)
    longest = 1.3 * usual_run
    steps = int(np.log(longest / shortest) / np.log(_SEARCH_STEP)) + 1
    tried = shortest * _SEARCH_STEP ** np.arange(steps)
    sums, glitches, totals = _phasors(runs, signs, tried)
    beyond_any_bias = np.maximum(np.abs(np.angle(sums)) - 2 * np.pi * _largest_bias(len(runs)), 0)
    fits = (np.abs(sums) * np.cos(beyond_any_bias) - glitches) / totals
    # Every whole fraction of the chip fits too, and on clean edges just as well. So take the last high peak.
    high = fits >= fits.max() - _AS_HIGH * abs(fits.max())
    in_last_peak = tried > 0.85 * tried[high][-1]
    return float(tried[np.where(in_last_peak, fits, -1).argmax()])


def _largest_bias(count: int) -> float:
    """Few runs fit nearly any chip time if they may be biased too."""
    return _LARGEST_BIAS if count > 5 * FEW_RUNS else 0.0


def _bias(runs: Floats, signs: Floats, chip_time: float) -> float:
    """In chips: by how much the runs of one level are too long, and those of the other too short."""
    sums, _, _ = _phasors(runs[:_RUNS_FOR_BIAS], signs[:_RUNS_FOR_BIAS], np.array([chip_time]))
    largest = _largest_bias(len(runs))
    return float(np.clip(np.angle(sums[0]) / (2 * np.pi), -largest, largest))


def _fit(runs: Floats, chip_time: float) -> float:
    """A run scores 1 at a whole number of chips, and -1 halfway between two or if it is a glitch."""
    sums, glitches, totals = _phasors(runs, np.ones(len(runs)), np.array([chip_time]))
    return float((sums[0].real - glitches[0]) / totals[0])


def _phasors(
    runs: Floats, signs: Floats, chip_times: Floats
) -> tuple[NDArray[np.complex128], Floats, Floats]:
    """For each chip time: the sum of the runs' phasors, how many runs are glitches, and how many count.

    A phasor turns once for each chip of its run, and the other way round for the other level. So a bias
    turns them all alike.
    """
    chips = (runs / chip_times[:, None]).astype(np.float32)
    counted, is_glitch = chips < LONGEST_RUN + 0.5, chips < 0.5
    angles = np.float32(2 * np.pi) * chips
    weights = counted & ~is_glitch
    sums = (np.cos(angles) * weights).sum(axis=1) + 1j * ((np.sin(angles) * weights) @ signs)
    totals = np.maximum(counted.sum(axis=1), max(_LEAST_COUNTED * len(runs), 1))
    return sums, is_glitch.sum(axis=1).astype(np.float64), totals
