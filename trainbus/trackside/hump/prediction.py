"""Foresees the speed at which a cut will roll on if the retarder is released now.

The retarder brakes in proportion to the axles that are in it. So the speed is a straight line over the
axle-seconds of braking, and that line is fitted to the meter's samples. Each axle is followed from the
detector by the speed.
"""

import math
from dataclasses import dataclass, field

from trainbus.trackside.hump.values import Command
from trainbus.trackside.hump.zone import CYCLE, Zone

_MEMORY = 3.0
"""The weight of a sample falls by e in so many seconds, so that the fit follows a gradient."""
_USUAL_AXLES = 4
_FIRST_GUESS = 2.2
"""In m/s² for a whole cut. It errs on the strong side, since a cut that is too fast can be braked again."""
_WEIGHT_OF_THE_GUESS = 0.02
_SURE_OF_THE_EFFECT = 3.0
_LEAST_EFFECT = 0.03
"""In m/s² for each axle."""


@dataclass
class Prediction:
    """Follows one cut. Without a detector of axles, the whole cut counts as being in the retarder."""

    zone: Zone
    commands: list[tuple[float, Command]]
    """The zone's own list, of when each command takes effect."""
    axles_of_the_cut: int | None = None
    _way: float = 0.0
    _axles: list[float] = field(default_factory=list)
    """The cut's way when each axle passed the detector."""
    _braking: float = 0.0
    _sums: list[float] = field(default_factory=lambda: [0.0] * 5)
    """Of the weights, and of the weighted braking, speed, braking² and braking × speed."""
    _effect_now: float = 0.0
    _t: float | None = None
    speed: float = 0.0
    effect: float | None = None
    """The deceleration for each axle in the closed retarder."""
    has_no_effect: bool = False

    def feed(self, t: float, speed: float, new_axles: int) -> None:
        seconds, self._t = 0.0 if self._t is None else t - self._t, t
        self._braking += seconds * self._axles_braked(t - seconds / 2, self._way + self.speed * seconds / 2)
        self._way += self.speed * seconds
        self._axles += [self._way - speed * seconds / 2] * new_axles
        kept, braking = math.exp(-seconds / _MEMORY), self._braking
        terms = (1.0, braking, speed, braking * braking, braking * speed)
        self._sums = [kept * old + term for old, term in zip(self._sums, terms, strict=True)]
        self._fit()

    def _fit(self) -> None:
        weight, braking, speed, squares, products = self._sums
        spread, together = squares - braking * braking / weight, products - braking * speed / weight
        axles = (self.axles_of_the_cut or max(len(self._axles), _USUAL_AXLES)) if self._axles else 1
        guess = _FIRST_GUESS / axles if self.effect is None else self.effect
        trust = _WEIGHT_OF_THE_GUESS * axles**2
        effect = max((trust * guess - together) / (trust + spread), 0.0)
        if spread > _SURE_OF_THE_EFFECT * trust:
            self.effect = effect
        self.has_no_effect |= spread > 100 * trust and effect < _LEAST_EFFECT / axles
        self._effect_now = effect
        self.speed = (speed + effect * braking) / weight - effect * self._braking

    def _axles_braked(self, t: float, way: float) -> int:
        if next((command for since, command in reversed(self.commands) if since <= t), "release") != "brake":
            return 0
        if not self._axles:
            return 1
        return sum(0 <= way - at - self.zone.detector_ahead < self.zone.length for at in self._axles)

    def speed_if_released(self, t: float) -> float:
        speed, way = self.speed, self._way
        steps = max(round(self.zone.release_time / CYCLE), 1)
        seconds = self.zone.release_time / steps
        for step in range(steps):
            speed -= (
                self._effect_now
                * seconds
                * self._axles_braked(t + (step + 0.5) * seconds, way + speed * seconds / 2)
            )
            way += speed * seconds
        return speed

    def loss_in_a_cycle(self) -> float:
        return self._effect_now * CYCLE * (1 if not self._axles else min(len(self._axles), 2))
