"""Measures the level, carrier error, baud rate and signal-to-noise ratio of an FSK telegram.

A few sums are taken for each character as it is demodulated. Those of a telegram are combined at its end.
"""

import cmath
import functools
import math
import operator
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from trainbus.dsp.blocks import Flags, Floats, Indices
from trainbus.dsp.fsk import FskDetector
from trainbus.events import Quality

MAX_SNR = 1e6
"""The signal-to-noise ratio is capped at 60 dB, so that a line without noise gives a finite number."""
_SPACING_TOLERANCE = 0.05
"""Characters follow each other without a pause if their spacing is within this fraction of nominal."""
_MAX_BAUD_ERROR = 0.1
"""A baud rate that is estimated from edges alone is kept within this fraction of the nominal one."""

CharacterSums: TypeAlias = tuple[float, float, float, complex, float, float]
"""What is measured of one character. This is a plain tuple, because a named one would be slower.

1. Its position in the baseband.
2. Its mean power.
3. The mean of its squared power.
4. A phasor whose angle is the carrier error, in radians a bit.
5. The numerator of the least-squares slope of its edges' lateness, in bits, over their bit number.
6. The denominator of that slope.
"""


def measure(detector: FskDetector, positions: Indices, bits: Flags) -> tuple[list[CharacterSums], Floats]:
    """Returns the sums of each character, and also their mean powers as an array.

    `positions` and `bits` have a row for each character, and a column for each of its bits.
    """
    starts = positions[:, 0]
    power, squared_power = detector.moments(starts, int(positions[0, -1] - positions[0, 0]))
    carrier_error = detector.carrier_error(positions, bits)

    levels = bits.view(np.int8)
    direction = levels[:, 1:] - levels[:, :-1]  # 1 at a rising edge, -1 at a falling one, else 0
    is_edge = direction != 0
    bit_number = np.arange(direction.shape[1])
    mean_number = (bit_number * is_edge).sum(axis=1) / np.maximum(is_edge.sum(axis=1), 1)
    centred_number = (bit_number - mean_number[:, None]) * is_edge
    # An edge is late by -value / slope samples. Each is weighted by its slope, which saves the division.
    value, slope = detector.crossing(positions[:, :-1])
    numerator = (-centred_number * direction * value).sum(axis=1)
    denominator = (np.square(centred_number) * direction * slope * detector.width).sum(axis=1)

    columns = starts, power, squared_power, carrier_error, numerator, denominator
    return list(zip(*(column.tolist() for column in columns), strict=True)), power


def rounded_quality(
    power: float, unit: Literal["V", "FS"], offset_hz: float, baud: float, snr: float
) -> Quality:
    """A `Quality` with no more digits than the measurement supports. `power` and `snr` are linear."""
    return Quality(
        level=float(f"{math.sqrt(power):.4g}"),
        unit=unit,
        offset_hz=round(offset_hz, 1) + 0.0,  # Adding zero turns -0.0 into 0.0.
        baud=round(baud, 1),
        snr_db=round(10 * math.log10(snr), 1),
    )


class QualityMeter:
    """Combines the sums of a telegram's characters into its `Quality`."""

    def __init__(self, baud: float, period: float, noise_bandwidth: float, unit: Literal["V", "FS"]) -> None:
        """`period` is the nominal length of a character, in baseband samples."""
        self._baud, self._period, self._noise_bandwidth, self._unit = baud, period, noise_bandwidth, unit

    def quality_of(self, characters: Sequence[CharacterSums], tuned_hz: float) -> Quality:
        """`tuned_hz` is the part of the carrier error that was taken out before the characters were read."""
        positions, powers, squares, carrier_errors, numerators, denominators = zip(*characters, strict=True)
        # This is the M2M4 estimator. The signal's envelope is constant and that of noise is not, so the
        # second and the fourth moment together tell their powers apart.
        m2, m4 = sum(powers) / len(powers), sum(squares) / len(squares)
        signal = math.sqrt(max(2 * m2 * m2 - m4, m2 * m2 / MAX_SNR))
        noise = max((m2 - signal) * self._baud / self._noise_bandwidth, signal / MAX_SNR)

        relative_bit_time = self._relative_spacing(positions)
        if relative_bit_time is None:
            lateness_per_bit = sum(numerators) / (sum(denominators) or 1)
            relative_bit_time = 1 + min(max(lateness_per_bit, -_MAX_BAUD_ERROR), _MAX_BAUD_ERROR)
        offset_hz = tuned_hz + cmath.phase(sum(carrier_errors)) / (2 * math.pi) * self._baud
        return rounded_quality(signal, self._unit, offset_hz, self._baud / relative_bit_time, signal / noise)

    def _relative_spacing(self, positions: Sequence[float]) -> float | None:
        """The spacing of the characters divided by the nominal one. `None` if pauses lie between them."""
        steps = list(map(operator.sub, positions[1:], positions))
        shortest, longest = (1 - _SPACING_TOLERANCE) * self._period, (1 + _SPACING_TOLERANCE) * self._period
        if not steps or min(steps) <= shortest or max(steps) >= longest:
            return None
        spacing: float = sum(map(operator.mul, steps, _slope_weights(len(positions))))
        return spacing / self._period


@functools.cache
def _slope_weights(count: int) -> list[float]:
    """The weight of each step in the slope of a least-squares line through `count` evenly spaced points."""
    return [6 * step * (count - step) / (count**3 - count) for step in range(1, count)]
