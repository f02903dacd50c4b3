"""The length of a chip, from the times between edges: the longest of which they are all multiples."""

from dataclasses import dataclass

import numpy as np

from trainbus.dsp.blocks import Floats

LEAST_FIT = 0.55
_LONGEST = 12
"""Chips. A longer run may be a pause, of any length."""
_FEWEST_RUNS, _RUNS_TRIED = 8, 1500
_STEP = 1.006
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


def find_timing(times: Floats, chip_time: float | None = None) -> Timing | None:
    """`chip_time` is where it is roughly known. `None` for edges that carry no data, such as a clock's."""
    runs = np.diff(times)
    runs = runs[runs > 0]
    if len(runs) < _FEWEST_RUNS:
        return None
    if chip_time is None:
        # Runs that stand still, as in coded idle, must not crowd out the others.
        chip_time = _search(runs[np.linspace(0, len(runs) - 1, min(len(runs), _RUNS_TRIED)).astype(np.int64)])
    for longest in (3, 6, _LONGEST):
        counts = np.round(runs / chip_time)
        whole = (counts >= 1) & (counts <= longest) & (np.abs(runs / chip_time - counts) < 0.3)
        if whole.any():
            chip_time = float(runs[whole].sum() / counts[whole].sum())
    lengths = np.bincount(counts[whole].astype(np.int64), minlength=2)
    if lengths.sum() - lengths.max() < max(2, 0.005 * lengths.sum()):
        return None
    return Timing(chip_time, float(_fits(runs, np.array([chip_time]))[0]), int(whole.sum()))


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
