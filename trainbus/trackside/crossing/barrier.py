"""One half-barrier: its drive and its boom."""

from trainbus.trackside.crossing.values import CROSSING

UPRIGHT = 90.0
_LAMPS_BELOW = CROSSING.number("boom.lamps_below")
_ROUNDING = 1e-6


class Barrier:
    """Moves at a steady rate toward where it was sent. Its angle is in degrees from level."""

    def __init__(self, lowering: float, raising: float) -> None:
        self._rates = {True: -UPRIGHT / lowering, False: UPRIGHT / raising}
        self.angle = UPRIGHT
        self.is_sent_down = False
        self.sent_at = 0.0
        self.is_stuck = False

    @property
    def has_arrived(self) -> bool:
        return self.angle == (0 if self.is_sent_down else UPRIGHT)

    @property
    def _rate(self) -> float:
        return 0.0 if self.is_stuck or self.has_arrived else self._rates[self.is_sent_down]

    @property
    def position(self) -> str:
        return "between" if self._rate else {0.0: "down", UPRIGHT: "up"}.get(self.angle, "between")

    @property
    def has_its_lamps_on(self) -> bool:
        return self.angle < _LAMPS_BELOW or (self.angle == _LAMPS_BELOW and self._rate < 0)

    @property
    def seconds_to_a_change(self) -> float:
        """Until its position or its lamps change."""
        times = [(mark - self.angle) / self._rate for mark in (0, _LAMPS_BELOW, UPRIGHT) if self._rate]
        return min((seconds for seconds in times if seconds > 0), default=float("inf"))

    def send(self, t: float, down: bool) -> None:
        if down != self.is_sent_down:
            self.is_sent_down, self.sent_at = down, t

    def move_for(self, seconds: float) -> None:
        angle = min(max(self.angle + self._rate * seconds, 0.0), UPRIGHT)
        self.angle = next(
            (mark for mark in (0.0, _LAMPS_BELOW, UPRIGHT) if abs(angle - mark) < _ROUNDING), angle
        )
