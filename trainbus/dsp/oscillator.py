"""The sine source of the synthesizer, whose amplitude and frequency can be planned ahead in time."""

import bisect
import math

import numpy as np

from trainbus.dsp.blocks import Floats, Samples


class Curve:
    """Holds a piecewise linear function of time. It is planned ahead, and sampled later in time order."""

    def __init__(self, slope: float = 0.0, value: float = 0.0) -> None:
        """It has `value` at time 0, and goes on with `slope`."""
        self._starts, self._values, self._slopes = [0.0], [value], [slope]

    def at(self, t: float) -> float:
        piece = bisect.bisect_right(self._starts, t) - 1
        return self._values[piece] + self._slopes[piece] * (t - self._starts[piece])

    def set_slope(self, t: float, slope: float) -> None:
        """Goes on with `slope` from `t`. Whatever was planned after `t` is dropped."""
        self._begin_piece(t, self.at(t), slope)

    def ramp(self, t: float, target: float, seconds_per_unit: float) -> None:
        """Moves towards `target` from `t`, and stays there. Whatever was planned after `t` is dropped."""
        distance = target - self.at(t)
        self.set_slope(t, math.copysign(1 / seconds_per_unit, distance))
        self._begin_piece(t + abs(distance) * seconds_per_unit, target, 0.0)

    def sample(self, times: Floats) -> Floats | float:
        """The values at `times`, or one number if they are all the same. What lies before is forgotten."""
        past = bisect.bisect_right(self._starts, times[0]) - 1
        del self._starts[:past], self._values[:past], self._slopes[:past]
        pieces = bisect.bisect_right(self._starts, times[-1])
        if pieces == 1 and not self._slopes[0]:
            return self._values[0]
        samples_per_piece = np.diff(np.searchsorted(times, [*self._starts[:pieces], math.inf]))
        starts = np.repeat(self._starts[:pieces], samples_per_piece)
        values = np.repeat(self._values[:pieces], samples_per_piece)
        slopes = np.repeat(self._slopes[:pieces], samples_per_piece)
        sampled: Floats = values + slopes * (times - starts)
        return sampled

    def _begin_piece(self, t: float, value: float, slope: float) -> None:
        kept = bisect.bisect_right(self._starts, t)
        self._starts[kept:] = [t]
        self._values[kept:] = [value]
        self._slopes[kept:] = [slope]


class Oscillator:
    """Makes a sine that can be faded in and out, and keyed in frequency, amplitude or phase."""

    def __init__(
        self, frequency: float, amplitude: float, phase: float = 0.0, deviation: float = 0.0
    ) -> None:
        """`phase` is in cycles. At first it is silent, and tuned `deviation` hertz off `frequency`."""
        self._frequency, self._phase = frequency, phase
        self.amplitude = amplitude
        self.gate = Curve()
        """This goes from 0 for silence to 1 for the full amplitude."""
        self.extra_phase = Curve(slope=deviation)
        """The cycles gained on `frequency`. Its slope is the deviation, so FSK keeps the phase continuous."""
        self.keying: Curve | None = None
        """A factor on the sine. On-off keying moves it between 0 and 1, phase keying between -1 and 1."""

    def sample(self, times: Floats) -> Samples | float:
        """The samples at `times`, or the number 0 if it is silent throughout."""
        gate, extra_phase = self.gate.sample(times), self.extra_phase.sample(times)
        if isinstance(gate, float) and not gate:
            return 0.0
        cycles = times * self._frequency + (extra_phase + self._phase)
        # Whole cycles are dropped first, so that single precision is enough for the sine.
        wave = np.sin(((cycles - np.floor(cycles)) * (2 * np.pi)).astype(np.float32))
        if self.keying:
            wave *= np.asarray(self.keying.sample(times), np.float32)
        # The smoothstep polynomial rounds the corners of the gate's ramps, which would otherwise click.
        envelope = self.amplitude * gate * gate * (3 - 2 * gate)
        scaled: Samples = wave * np.asarray(envelope, np.float32)
        return scaled
