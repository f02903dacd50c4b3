"""Estimates the speed of a train from the bus, which shows only its effort and perhaps a standstill."""

from trainbus.events import Telegram
from trainbus.profile.model import Profile
from trainbus.zws.levels import ACTUAL, DEMANDED, dead_band, share_per_step

BRAKE_STRENGTH = 0.4
"""The full brake slows a train at least as much as this share of the full effort speeds it up."""


class Odometer:
    """Adds up what has sped the train up and slowed it down since it last stood."""

    def __init__(self, profile: Profile) -> None:
        self.impulse = 0.0
        """The speed, as the seconds at full effort that it takes. Backwards is below 0."""
        self.has_stood = False
        """The locomotive has shown a standstill at some time."""
        self._roles, self._longest_step = profile.roles, profile.zws.link.timeout
        effort = ACTUAL if profile.roles.has(ACTUAL) else DEMANDED
        self._effort, self._noise = effort.removeprefix("status."), dead_band(profile, effort)
        self._effort_step = share_per_step(profile, effort) or 1 / max(profile.roles.span(effort), 1)
        self._direction, self._braking, self._t = 1, 0.0, 0.0

    @property
    def seconds_to_stop(self) -> float:
        return abs(self.impulse) / BRAKE_STRENGTH + 1.0

    def feed(self, telegram: Telegram) -> None:
        values = self._roles.read(telegram.channel, telegram.signals)
        if telegram.channel == "command":
            self._direction = values.get("forward_1", 0) - values.get("reverse_1", 0) or self._direction
            brake = values.get("brake_setpoint", 0)
            self._braking = brake / self._roles.span("command.brake_setpoint") if brake > 0 else 0.0
            return
        dt, self._t = min(telegram.t - self._t, self._longest_step), telegram.t
        effort = values.get(self._effort, 0)
        if values.get("stop"):
            self.impulse, self.has_stood = 0.0, True
        elif effort > self._noise and not values.get("electric_brake_on"):
            self.impulse += self._direction * effort * self._effort_step * dt
        elif self._braking:
            slower = max(abs(self.impulse) - BRAKE_STRENGTH * self._braking * dt, 0.0)
            self.impulse = slower if self.impulse > 0 else -slower
