"""A locomotive that has no reason to refuse must begin to pull when it is asked, and go on pulling."""

import math
from collections.abc import Iterable

from trainbus.checks.check import Check, Context
from trainbus.checks.observed import Observed
from trainbus.checks.rules.locomotive import NEVER_ALIVE
from trainbus.checks.watches.duty import DutyWatch
from trainbus.checks.watches.traction_permit import TRACTION
from trainbus.events import Finding, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.levels import ACTUAL, main_effort

NEVER_OWED = "the locomotive was never asked for traction with nothing against it"


class NoTraction(Check):
    """Reports a locomotive that owes traction and shows none, unless its status soon gives a reason."""

    code = "no-traction"
    about = "the locomotive does not pull although nothing stands against it"
    position = 152
    needs = TRACTION
    has_time_limit = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._duty, self._reactions = context.watch(DutyWatch), self.profile.reactions
        tolerances, is_measured = self.profile.tolerances, main_effort(self.profile) == ACTUAL
        self._least_share = tolerances.effort_error + (2 * tolerances.effort_noise if is_measured else 0.0)
        """A setpoint below the first notch, or an effort within the noise, may show as none."""
        self._least_setpoint = self._least_share * self.roles.span("command.drive_setpoint")
        self._time_to_show = self._least_share * self._reactions.ramp if is_measured else 0.0
        self._asked_since = math.inf
        self._has_pulled = self._reported = False
        self._suspected: Finding | None = None

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        if reason := super().skip_reason(profile, observed):
            return reason
        if not observed.links["command"].statistics.recoveries:
            return NEVER_ALIVE
        return None if observed.traction_was_owed else NEVER_OWED

    def feed(self, telegram: Telegram) -> Iterable[Finding]:
        t, duty = telegram.t, self._duty
        if duty.is_armed and duty.command["drive_setpoint"] > self._least_setpoint:
            self._asked_since = min(self._asked_since, t)
            self.context.observed.traction_was_owed = True
        else:
            self._asked_since, self._has_pulled, self._reported = math.inf, False, False
        if telegram.channel == "command":
            return ()
        if self._suspected:
            return self._verdict(t, self._suspected)
        if duty.is_pulling:
            self._has_pulled, self._reported = t - self._asked_since > self._reactions.signal, False
        elif not self._reported and (self._has_pulled or t > self._due):
            self._suspected, self._reported = self._finding(t), True
        return ()

    @property
    def _due(self) -> float:
        begins = max(self._asked_since + self._reactions.traction, self._duty.converters_ready_at)
        return begins + self._time_to_show

    def _verdict(self, t: float, suspected: Finding) -> list[Finding]:
        """The bit that explains a cut may come a little later than the cut."""
        if self._duty.is_hindered_by_status:
            self._suspected = None
        elif t - suspected.t >= self._reactions.signal:
            self._suspected = None
            return [self.finding(t, suspected.message, suspected.pl, channel="status")]
        return []

    def _finding(self, t: float) -> Finding:
        setpoint = f"{self.roles.signal('command.drive_setpoint')} = {self._duty.command['drive_setpoint']}"
        if self._has_pulled:
            en, pl = "stops pulling", "przestaje ciągnąć"
        else:
            en, pl = "does not pull", "nie ciągnie"
        return self.finding(
            t,
            f"the locomotive {en} at {setpoint}, with nothing on the bus against it",
            f"lokomotywa {pl} przy {setpoint}, choć nic na magistrali tego nie zabrania",
        )
