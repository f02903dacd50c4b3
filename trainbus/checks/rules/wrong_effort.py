"""Whether each effort follows the drive setpoint: near to it, in its order, and with no overshoot.

A fault-free locomotive may have notches and a jerk limit, and its power limits its effort at speed. The bus
shows no speed. But a train is no faster than its effort since the last standstill can have made it, and an
effort that was just shown proves that the limit was at least so high.
"""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from trainbus.checks.check import Check, Context
from trainbus.checks.observed import Observed
from trainbus.checks.rules.no_traction import NoTraction
from trainbus.checks.watches.duty import DutyWatch
from trainbus.checks.watches.recent_peak import RecentPeak
from trainbus.checks.watches.traction_permit import TRACTION
from trainbus.events import Finding, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.levels import ACTUAL, DEMANDED, main_effort, share_per_step

DRIVE = "command.drive_setpoint"
GRADIENT = 0.25
"""A falling gradient speeds a train up like this share of its full effort at most."""
LEAST_EFFORT = 0.05
"""Even at its top speed, a locomotive has the power for this share of its full effort."""
ROUNDING = 0.01
"""An effort may step against the order of its setpoints by this share."""


class _Deviation(NamedTuple):
    """How an effort differs from what its setpoint asks for."""

    kind: Literal["high", "low", "order"]
    en: str
    pl: str


_TOO_HIGH = _Deviation("high", "is above", "jest wyższa niż")
_TOO_LOW = _Deviation("low", "stays below", "pozostaje niższa niż")
_FALLS = _Deviation("order", "falls on a rise to", "spada po wzroście do")
_RISES = _Deviation("order", "rises on a fall to", "rośnie po spadku do")


class _Follower:
    """Follows one effort word. All values are shares of the full effort."""

    def __init__(self, profile: Profile, role: str) -> None:
        self.role, self.name = role, role.removeprefix("status.")
        self.step = share_per_step(profile, role) or 0.0
        self.value = 0.0
        self.is_reported = False
        self._reactions, self._gain = profile.reactions, max(profile.tolerances.effort_noise, ROUNDING)
        self._noise = profile.tolerances.effort_noise if role == ACTUAL else 0.0
        self._error = profile.tolerances.effort_error + self._noise
        self._is_main = role == main_effort(profile)
        self._is_in_use = self._was_too_high = False
        self._ceiling = 1.0
        self._impulse = self._reactions.full_effort / LEAST_EFFORT
        """The most seconds at full effort that the train's speed can be worth."""
        self._gained_at, self._gained_to = math.inf, 0.0
        self._steady_since = math.inf
        self._not_below, self._not_above = 0.0, math.inf

    @property
    def attainable(self) -> float:
        """The effort for which even the weakest locomotive now has the power."""
        return min(self._reactions.full_effort / max(self._impulse, 1e-9), 1.0)

    def change_setpoint(self, t: float, before: float, after: float) -> None:
        """A demand that had settled must now move the way that its setpoint has, if it moves."""
        self._not_below, self._not_above = 0.0, math.inf
        if self.role == DEMANDED and self.value > 0 and t - self._steady_since >= self._reactions.signal:
            if after > before:
                self._not_below = self.value
            elif max(self.value + ROUNDING, self.attainable) >= before:
                self._not_above = self.value
        self._steady_since = math.inf

    def update(self, t: float, dt: float, value: float, highest: float, stands: bool, brakes: bool) -> None:
        """`highest` is the higher of the two efforts."""
        full = self._reactions.full_effort
        impulse = 0.0 if stands else self._impulse + max(highest, GRADIENT) * dt
        proven = 0.0 if brakes else value - self._error
        self._impulse = min(impulse, full / max(proven, LEAST_EFFORT))
        self._ceiling = min(self._ceiling - dt / self._reactions.ramp, max(self.value, value) + self._noise)
        self._steady_since = min(self._steady_since, t) if value == self.value else t
        self._is_in_use |= value > 2 * self._noise
        self.value = value

    def release(self) -> None:
        """The locomotive is not bound to its setpoint just now."""
        self._ceiling, self._gained_at, self._steady_since = self.value + self._noise, math.inf, math.inf
        self._not_below, self._not_above = 0.0, math.inf
        self._was_too_high = False

    def deviation(self, t: float, lowest: float, highest: float, due: float) -> _Deviation | None:
        """`lowest` and `highest` are the setpoints of the last reaction time. It must pull by `due`."""
        self._ceiling = max(self._ceiling, highest)
        was_too_high, self._was_too_high = self._was_too_high, self.value > self._ceiling + self._error
        if self._was_too_high:
            return _TOO_HIGH if was_too_high else None
        if self.value > self._not_above + ROUNDING:
            return _RISES
        power_limit = self.attainable if self.attainable >= 1 else self.attainable - self._error
        if self.value < min(self._not_below, power_limit) - ROUNDING and self.value > 0:
            return _FALLS
        return _TOO_LOW if self._has_stalled(t, min(lowest, self.attainable), due) else None

    def _has_stalled(self, t: float, wanted: float, due: float) -> bool:
        # No effort at all is for another check to report. A second word may simply not be in use.
        is_judged = self.value > self._noise if self._is_main else self._is_in_use
        is_low = is_judged and self.value < wanted - self._error
        if not is_low or self._gained_at > t or self.value >= self._gained_to + self._gain:
            self._gained_at, self._gained_to = t, self.value
        self._gained_to = min(self._gained_to, self.value + self._noise)
        return t - max(self._gained_at, due) > self._reactions.traction


class WrongEffort(Check):
    """Reports an effort that does not follow the drive setpoint, while nothing hinders the locomotive."""

    code = "wrong-effort"
    about = "an effort does not follow the drive setpoint"
    position = 154
    needs = TRACTION
    has_time_limit = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        profile = self.profile
        self._duty, self._step = context.watch(DutyWatch), share_per_step(profile, DRIVE) or 0.0
        self._followers = [_Follower(profile, r) for r in (DEMANDED, ACTUAL) if share_per_step(profile, r)]
        self._highest, self._negated_lowest = (RecentPeak(profile.reactions.signal) for _ in range(2))
        self._setpoint = 0.0
        self._last_status: float | None = None

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        if reason := super().lacking(profile):
            return reason
        if share_per_step(profile, DRIVE) and any(share_per_step(profile, r) for r in (DEMANDED, ACTUAL)):
            return None
        return "the profile does not give both the drive setpoint and an effort in %"

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        return cls.lacking(profile) or NoTraction.skip_reason(profile, observed)

    def feed(self, telegram: Telegram) -> Iterable[Finding]:
        if telegram.channel == "command":
            self._hear_setpoint(telegram.t, max(self._duty.command["drive_setpoint"], 0) * self._step)
            return ()
        t, status = telegram.t, self._duty.status
        dt, self._last_status = t - (t if self._last_status is None else self._last_status), t
        values = [status[follower.name] * follower.step for follower in self._followers]
        stands, brakes = bool(status.get("stop")), bool(status.get("electric_brake_on"))
        for follower, value in zip(self._followers, values, strict=True):
            follower.update(t, dt, value, max(values), stands, brakes)
        return self._judge(t)

    def _hear_setpoint(self, t: float, setpoint: float) -> None:
        if setpoint != self._setpoint:
            for follower in self._followers:
                follower.change_setpoint(t, self._setpoint, setpoint)
        self._setpoint = setpoint
        self._highest.add(t, setpoint)
        self._negated_lowest.add(t, -setpoint)

    def _judge(self, t: float) -> list[Finding]:
        findings: list[Finding] = []
        for follower in self._followers:
            if not (self._duty.is_armed and self._setpoint):
                follower.release()
                follower.is_reported = False
                continue
            lowest, highest = -self._negated_lowest.value, self._highest.value
            deviation = follower.deviation(t, lowest, highest, self._duty.converters_ready_at)
            if deviation and not any(one.is_reported for one in self._followers):
                follower.is_reported = True
                findings.append(self._finding(t, follower, deviation))
        return findings

    def _finding(self, t: float, follower: _Follower, deviation: _Deviation) -> Finding:
        effort = f"{self.roles.signal(follower.role)} = {follower.value:.0%}"
        setpoint = f"{self.roles.signal(DRIVE)} = {self._setpoint:.0%}"
        return self.finding(
            t,
            f"the locomotive's effort does not follow its setpoint: {effort} {deviation.en} {setpoint}",
            f"siła pociągowa nie nadąża za wartością zadaną: {effort} {deviation.pl} {setpoint}",
            channel="status",
        )
