"""Finds the track magnets in a recording of an SHP antenna, whose 1 kHz they damp."""

from dataclasses import dataclass

import numpy as np

from trainbus.approval.stm.values import STM
from trainbus.dsp.blocks import TINY, Floats, Samples
from trainbus.errors import InputError

_FREQUENCY, _PERIODS = STM.number("antenna.frequency"), STM["antenna.periods"].value
_SHARE, _ENDING_SHARE = STM.number("antenna.share"), STM.number("antenna.ending_share")
_FEWEST_SAMPLES_IN_A_PERIOD = 4
_MOST_PERIODS_IN_A_BATCH, _MOST_SAMPLES_IN_A_BATCH = 1000, 1 << 19
_LEAST_PURITY = 0.8
"""The generator runs if its sine has this share of the power in most periods. Noise seldom fits as well."""
_UNDISTURBED_SHARE, _FEWEST_UNDISTURBED = 0.8, 20
"""The undisturbed voltage follows the periods above this share of it, if a batch has so many."""


@dataclass(slots=True)
class Magnet:
    """One detection. Its times count from the first sample."""

    detected: float
    began: float
    lowest: float
    """The lowest voltage, as a share of the undisturbed one."""
    ended: float | None = None
    """`None` if the recording ends over it."""


def _slopes(offsets: Floats) -> Floats:
    """For each period, in a radian. The median passes over the offset that a magnet's edge makes."""
    steps = np.pad(np.nan_to_num(np.diff(offsets)) if len(offsets) > 1 else np.zeros(1), 2, mode="edge")
    medians: Floats = np.median(np.lib.stride_tricks.sliding_window_view(steps, 4), axis=1)
    return medians[: len(offsets)] / (2 * np.pi)


class MagnetDetector:
    """Measures the amplitude of each period, and applies the annex's rule to those."""

    def __init__(self, rate: float, undisturbed: float | None = None) -> None:
        """`undisturbed` is the amplitude with no magnet near. Without it, the recording must show it."""
        if rate < _FEWEST_SAMPLES_IN_A_PERIOD * _FREQUENCY:
            raise InputError(
                f"a rate of {rate:g} Hz cannot show the periods of 1 kHz; record at 4 kHz or more"
            )
        self.undisturbed, self._is_given = undisturbed, undisturbed is not None
        self.magnets: list[Magnet] = []
        self.known_from: float | None = None
        """When the generator was first heard."""
        self._rate, self._period = rate, rate / _FREQUENCY
        self._batch = max(min(_MOST_PERIODS_IN_A_BATCH, int(_MOST_SAMPLES_IN_A_BATCH / self._period)), 1)
        self._begin(0.0)

    def _begin(self, t: float) -> None:
        self._start, self._pending, self._pending_first = t, np.empty(0, np.float32), 0
        self._next_period: float | None = None
        """The sample at which it begins."""
        self._low: list[float] = []
        """The shares of the latest periods in a row that were low enough for a magnet."""
        self._high = 0
        self._present: Magnet | None = None

    def feed(self, samples: Samples) -> None:
        self._pending = np.concatenate([self._pending, samples])
        while len(self._pending) > (self._batch + 2) * self._period:
            self._work(self._batch)

    def gap(self, until: float) -> None:
        """Says that the next samples begin at that time."""
        self.close()
        self._begin(until)

    def close(self) -> None:
        if len(self._pending) >= self._period:
            self._work(self._batch + 2)

    def _work(self, most: int) -> None:
        if self._next_period is None:
            # Periods are counted from where the sine rises through zero.
            sine, cosine, _ = self._fitted(np.array([0.0, self._period]))[0][0]
            self._next_period = float(np.nan_to_num(-np.arctan2(cosine, sine))) / (2 * np.pi) * self._period
            self._next_period += self._period * (self._next_period < -0.1 * self._period)
        bounds = self._next_period + self._period * np.arange(most + 1)
        bounds = bounds[np.round(bounds) <= self._pending_first + len(self._pending)]
        if len(bounds) > 1:
            fits, purities = self._fitted(bounds)
            self._judge(np.hypot(fits[:, 0], fits[:, 1]), purities, self._start + bounds / self._rate)
            done = round(bounds[-1]) - self._pending_first
            self._pending, self._pending_first = self._pending[done:], self._pending_first + done
            self._next_period = float(bounds[-1])

    def _fitted(self, bounds: Floats) -> tuple[Floats, Floats]:
        """For each period: the best sine, cosine and offset, and their share of its power."""
        edges = np.maximum(np.round(bounds).astype(np.int64) - self._pending_first, 0)
        samples = self._pending[edges[0] : edges[-1]].astype(np.float64)
        samples[~np.isfinite(samples)] = np.nan
        angles, firsts = np.arange(len(samples)) * (2 * np.pi / self._period), edges[:-1] - edges[0]
        shapes = np.stack([np.sin(angles), np.cos(angles), np.ones(len(samples))], axis=1)
        products = np.add.reduceat(shapes[:, :, None] * shapes[:, None, :], firsts)
        sums = np.add.reduceat(shapes * samples[:, None], firsts)
        inverses = np.linalg.pinv(products)
        fits: Floats = (inverses @ sums[:, :, None])[:, :, 0]
        of_the_mean = sums[:, 2] ** 2 / np.diff(edges)
        power = np.add.reduceat(samples**2, firsts) - of_the_mean
        shares = ((fits * sums).sum(axis=1) - of_the_mean) / (power + TINY)
        # Within one period, hum is a slope, and a slope looks partly like the sine.
        of_a_slope = (inverses @ np.add.reduceat(shapes * angles[:, None], firsts)[:, :, None])[:, :2, 0]
        fits[:, :2] -= _slopes(fits[:, 2])[:, None] * of_a_slope
        # A sine keeps its phase from period to period, and noise that happens to fit does not.
        phasors = fits[:, 0] + 1j * fits[:, 1]
        turns = np.cos(np.angle(phasors[1:] * phasors[:-1].conj()))
        return fits, shares * np.append(turns, turns[-1:] if len(turns) else 1)

    def _judge(self, amplitudes: Floats, purities: Floats, times: Floats) -> None:
        is_pure, first = purities > _LEAST_PURITY, 0
        if self.known_from is None:
            if np.count_nonzero(is_pure) < max(len(amplitudes) / 4, 1):
                return
            pure = amplitudes[is_pure]
            self.undisturbed = self.undisturbed or float(
                np.percentile(pure, 90 if len(pure) > _FEWEST_UNDISTURBED else 100)
            )
            # What is far weaker than any magnet makes it, before the first pure period, is a
            # generator that is off.
            first = int(np.argmax(is_pure & (amplitudes > 0.05 * self.undisturbed)))
            self.known_from = max(float(times[first]), 0.0)
        assert self.undisturbed is not None
        shares = amplitudes / self.undisturbed
        for share, end in zip(shares[first:].tolist(), times[first + 1 :].tolist(), strict=True):
            self._take(share, end)
        clear = amplitudes[is_pure & (shares > _UNDISTURBED_SHARE)]
        if len(clear) >= min(_FEWEST_UNDISTURBED, self._batch) and not self._is_given:
            self.undisturbed = float(np.median(clear))

    def _take(self, share: float, end: float) -> None:
        """For a period that lacks its samples, `share` is NaN, which is neither low nor high."""
        if self._present:
            self._present.lowest = min(self._present.lowest, share)
            self._high = self._high + 1 if share > _ENDING_SHARE else 0
            if self._high == _PERIODS:
                self._present.ended, self._present = end - _PERIODS / _FREQUENCY, None
            return
        self._low = [*self._low, share] if share < _SHARE else []
        if len(self._low) == _PERIODS:
            self._present = Magnet(end, end - _PERIODS / _FREQUENCY, min(self._low))
            self._low, self._high = [], 0
            self.magnets.append(self._present)
