"""The length of a chip, from the times between edges: the longest of which they are all multiples."""

import math
from dataclasses import dataclass

import numpy as np

from trainbus.dsp.blocks import Floats

LEAST_FIT = 0.55
_LONGEST = 12
"""Chips. A longer run may be a pause, of any length."""
_FEWEST_RUNS, _RUNS_TRIED = 5, 1500
FEW_RUNS = 20
"""Fewer than these can fit some chip time by chance."""
_STEP, _ONE_LEVEL = 1.006, 0.8
_USUAL = (
    50,
    75,
    110,
    150,
    200,
    300,
    600,
    1200,
    1800,
    2400,
    3600,
    4800,
    7200,
    9600,
    14400,
    19200,
    28800,
    38400,
)
USUAL_BAUDS = (*_USUAL, 57600, 115200, 230400, 460800, 921600)


@dataclass(frozen=True, slots=True)
class Timing:
    chip_time: float
    fit: float
    """1 if every run is a whole number of chips, and about 0 for noise."""
    runs: int

    @property
    def least_fit(self) -> float:
        """Less what chance can add. A long filter sees a few runs in the coming and going of frames."""
        return self.fit - 3 / math.sqrt(max(self.runs, 1))


def find_timing(times: Floats, chip_time: float | None = None) -> Timing | None:
    """`chip_time` is where it is roughly known. `None` for edges that carry no data, such as a clock's."""
    runs = np.maximum(np.diff(times), 1e-12)
    if len(runs) < _FEWEST_RUNS:
        return None
    if chip_time is None:
        chip_time = _search(_some(runs))
        chip_time *= 2 if _has_half_bits(runs / chip_time) else 1
    for longest in (3, 6, _LONGEST):
        counts = np.round(runs / chip_time)
        whole = (counts >= 1) & (counts <= longest) & (np.abs(runs / chip_time - counts) < 0.3)
        if whole.any():
            chip_time = float(runs[whole].sum() / counts[whole].sum())
    lengths = np.bincount(counts[whole].astype(np.int64), minlength=2)
    if lengths.sum() - lengths.max() < max(1 + (len(runs) > FEW_RUNS), 0.005 * lengths.sum()):
        return None
    # Pauses between characters, of any length, spoil only the runs of the idle level.
    both, *each = (float(_fits(own, np.array([chip_time]))[0]) for own in (runs, runs[::2], runs[1::2]))
    if len(runs) < FEW_RUNS:
        return Timing(chip_time, both, int(whole.sum())) if both > _ONE_LEVEL else None
    return Timing(chip_time, max(both, _ONE_LEVEL * max(each)), int(whole.sum()))


def _some(runs: Floats) -> Floats:
    """Neighbours stay together, so that both levels are among them."""
    firsts = np.linspace(0, len(runs) - 2, _RUNS_TRIED // 2).astype(np.int64)
    return runs if len(runs) <= _RUNS_TRIED else runs[np.concatenate([firsts, firsts + 1])]


def _has_half_bits(chips: Floats) -> bool:
    """One and a half stop bits: one level lasts only even numbers of chips, and neither lasts just one."""
    counts = np.round(chips)
    odd = [(own % 2 == 1)[own <= _LONGEST].sum() / len(own) for own in (counts[::2], counts[1::2])]
    return bool(
        len(chips) > 2 * FEW_RUNS and min(odd) < 0.02 and (counts == 1).mean() < 0.02 < (counts == 2).mean()
    )


def _search(runs: Floats) -> float:
    short, usual = np.quantile(runs, [0.05, 0.6])
    low = max(short / 2.5, usual / _LONGEST)
    tried = low * _STEP ** np.arange(int(np.log(1.3 * usual / low) / np.log(_STEP)) + 1)
    fits = _fits(runs, tried)
    # Every whole fraction of the chip fits too, and on clean edges just as well.
    longest = tried[fits >= fits.max() - 0.25 * abs(fits.max())][-1]
    return float(tried[np.where(tried > 0.85 * longest, fits, -1).argmax()])


def _fits(runs: Floats, chip_times: Floats) -> Floats:
    chips = (runs / chip_times[:, None]).astype(np.float32)
    counted = chips < _LONGEST + 0.5
    scores = np.where(chips < 0.5, -1, np.cos(2 * np.pi * chips)) * counted
    fits: Floats = scores.sum(axis=1) / np.maximum(counted.sum(axis=1), 0.7 * len(runs))
    return fits


def nominal_baud(measured: float, error: float = 0.004) -> int:
    """The usual rate, if one lies within the `error` of clocks and measurement."""
    return next((baud for baud in USUAL_BAUDS if abs(measured / baud - 1) <= error), round(measured))
