"""Stage 2: finds the length of a chip, which is the longest time of which all runs are multiples.

A chip is one level on the line: a bit, or half a Manchester bit. A run is the time from one edge to the next.
"""

import math
from dataclasses import dataclass

import numpy as np

from trainbus.dsp.blocks import Floats, Indices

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
_WHOLE_WITHIN = 0.3
"""In chips: a run that is this near to a whole number of chips counts as that number."""
_LEAST_VARIETY = 0.005
"""The share of the runs that must differ from the commonest length. In a clock signal none does."""
_ONE_LEVEL_WEIGHT = 0.8
"""A fit of the runs of only one level counts this much, against a fit of all runs."""
_LEAST_FIT_OF_FEW = 0.8
_RARE = 0.02
"""A length of run that has less than this share is put down to noise."""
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

    @property
    def assured_fit(self) -> float:
        """The fit less three standard errors, so that a few runs that fit by chance do not beat many."""
        return self.fit - 3 / math.sqrt(max(self.runs, 1))


def find_timing(times: Floats, chip_time: float | None = None) -> Timing | None:
    """The timing of the edges at `times`. `None` if they carry no data, as those of a clock do not.

    Give `chip_time` if it is roughly known.
    """
    runs = np.maximum(np.diff(times), 1e-12)
    if len(runs) < _FEWEST_RUNS:
        return None
    if chip_time is None:
        chip_time = _search(_sample_of(runs))
        if _has_half_bits(runs / chip_time):
            chip_time *= 2
    chip_time, lengths = _refined(runs, chip_time)

    unlike_the_commonest = len(lengths) - np.bincount(lengths, minlength=1).max()
    fewest_unlike = 2 if len(runs) > FEW_RUNS else 1
    if unlike_the_commonest < max(fewest_unlike, _LEAST_VARIETY * len(lengths)):
        return None
    fit = _fit(runs, chip_time)
    if len(runs) < FEW_RUNS:
        return Timing(chip_time, fit, len(lengths)) if fit > _LEAST_FIT_OF_FEW else None
    # Pauses between characters, which have any length, spoil only the runs of the idle level.
    fit_of_one_level = max(_fit(runs[::2], chip_time), _fit(runs[1::2], chip_time))
    return Timing(chip_time, max(fit, _ONE_LEVEL_WEIGHT * fit_of_one_level), len(lengths))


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


def _sample_of(runs: Floats) -> Floats:
    """Runs from all over the recording. They are taken in pairs, so that both levels are among them."""
    if len(runs) <= _RUNS_SEARCHED:
        return runs
    firsts = np.linspace(0, len(runs) - 2, _RUNS_SEARCHED // 2).astype(np.int64)
    return runs.take(np.concatenate([firsts, firsts + 1]))


def _has_half_bits(chips: Floats) -> bool:
    """Whether these chips are really half bits, as the search finds them when there are 1.5 stop bits.

    Then no run lasts just one chip, and the runs of one level all last an even number.
    """
    if len(chips) <= 2 * FEW_RUNS:
        return False
    lengths = np.round(chips)
    odd_shares = [((own % 2 == 1) & (own <= LONGEST_RUN)).mean() for own in (lengths[::2], lengths[1::2])]
    return bool(min(odd_shares) < _RARE and (lengths == 1).mean() < _RARE and (lengths == 2).mean() > _RARE)


def _search(runs: Floats) -> float:
    """The longest chip time that fits `runs` nearly as well as any."""
    short_run, usual_run = np.quantile(runs, [0.05, 0.6])
    # The short runs have one or two chips, and the usual run at least one. Both bounds leave room for jitter.
    shortest = max(short_run / 2.5, usual_run / LONGEST_RUN)
    longest = 1.3 * usual_run
    steps = int(np.log(longest / shortest) / np.log(_SEARCH_STEP)) + 1
    tried = shortest * _SEARCH_STEP ** np.arange(steps)
    fits = _fits(runs, tried)
    # Every whole fraction of the chip fits too, and on clean edges just as well. So take the last high peak.
    high = fits >= fits.max() - 0.25 * abs(fits.max())
    in_last_peak = tried > 0.85 * tried[high][-1]
    return float(tried[np.where(in_last_peak, fits, -1).argmax()])


def _fit(runs: Floats, chip_time: float) -> float:
    return float(_fits(runs, np.array([chip_time]))[0])


def _fits(runs: Floats, chip_times: Floats) -> Floats:
    """The fit of each chip time. A run scores 1 at a whole number of chips, and -1 halfway between two."""
    chips = (runs / chip_times[:, None]).astype(np.float32)
    counted = chips < LONGEST_RUN + 0.5
    scores = np.where(chips < 0.5, -1, np.cos(2 * np.pi * chips)) * counted
    fits: Floats = scores.sum(axis=1) / np.maximum(counted.sum(axis=1), _LEAST_COUNTED * len(runs))
    return fits
