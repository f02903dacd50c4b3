"""How a telegram looked on the wire, from sums that are taken for each character."""

import cmath
import functools
import math
import operator
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from trainbus.dsp.blocks import Flags, Indices
from trainbus.dsp.fsk import FskDetector
from trainbus.events import Quality

_BEST_SNR = 1e6


Measured: TypeAlias = tuple[float, float, float, complex, float, float]
"""Of one character: its position, mean power and mean squared power; the phasor of its carrier error; and
the two sums for a line through how late each edge is, in bits, over its bit number."""


def measure(detector: FskDetector, positions: Indices, bits: Flags) -> list[Measured]:
    """`positions` and `bits` have a row for each character."""
    power, squared = detector.moments(positions[:, 0], int(positions[0, -1] - positions[0, 0]))
    edges = np.diff(bits.astype(np.int8), axis=1)
    value, slope = detector.crossing(positions[:, :-1])
    number, is_edge = np.arange(edges.shape[1]), edges != 0
    middle = (number * is_edge).sum(axis=1) / np.maximum(is_edge.sum(axis=1), 1)
    lever = (number - middle[:, None]) * is_edge
    drift, stretch, spread = (
        detector.drift(positions, bits),
        -lever * edges * value,
        np.square(lever) * edges * slope * detector.width,
    )
    columns = positions[:, 0], power, squared, drift, stretch.sum(axis=1), spread.sum(axis=1)
    return list(zip(*(column.tolist() for column in columns), strict=True))


class QualityMeter:
    def __init__(self, baud: float, period: float, noise_bandwidth: float, unit: Literal["V", "FS"]) -> None:
        """`period` is the nominal distance between characters, in positions."""
        self._baud, self._period, self._noise_bandwidth, self._unit = baud, period, noise_bandwidth, unit

    def of(self, characters: Sequence[Measured]) -> Quality:
        positions, power, squared, drift, stretch, spread = zip(*characters, strict=True)
        mean, mean_square = sum(power) / len(power), sum(squared) / len(power)
        # The signal's envelope is constant and that of noise is not, which tells their powers apart.
        signal = math.sqrt(max(2 * mean * mean - mean_square, mean * mean / _BEST_SNR))
        noise = max((mean - signal) * self._baud / self._noise_bandwidth, signal / _BEST_SNR)
        slowness = self._spacing(positions) or 1 + min(max(sum(stretch) / (sum(spread) or 1), -0.1), 0.1)
        return Quality(
            level=float(f"{math.sqrt(signal):.4g}"),
            unit=self._unit,
            offset_hz=round(cmath.phase(sum(drift)) / (2 * math.pi) * self._baud, 1) + 0.0,
            baud=round(self._baud / slowness, 1),
            snr_db=round(10 * math.log10(signal / noise), 1),
        )

    def _spacing(self, positions: Sequence[float]) -> float | None:
        """The distance between characters over the nominal one. `None` if there are pauses between them."""
        steps = list(map(operator.sub, positions[1:], positions))
        if not steps or not 0.95 * self._period < min(steps) <= max(steps) < 1.05 * self._period:
            return None
        slope: float = sum(map(operator.mul, steps, _slope_weights(len(positions))))
        return slope / self._period


@functools.cache
def _slope_weights(count: int) -> list[float]:
    """The weight of each step in the least-squares line through `count` evenly numbered points."""
    return [6 * at * (count - at) / (count**3 - count) for at in range(1, count)]
