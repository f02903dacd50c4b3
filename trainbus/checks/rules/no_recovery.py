"""A locomotive must leave its safe state once valid commands come again."""

from collections.abc import Iterable

from trainbus.checks.check import Check, Context
from trainbus.checks.observed import Observed
from trainbus.checks.rules.locomotive import NEVER_ALIVE
from trainbus.events import Finding, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs


class NoRecovery(Check):
    """Reports a ZWS fault that the locomotive shows for two reaction times on a live command link."""

    code = "no-recovery"
    about = "the locomotive reports a ZWS fault on a live link"
    position = 150
    needs = Needs(buses=("command", "status"), roles=("status.zws_fault",))
    has_time_limit = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._link = context.links["command"]
        self._fault = self.roles.signal("status.zws_fault") or ""
        self._last_command: float | None = None
        self._excused_at = 0.0
        """The last time at which the link was not alive, or the fault was not shown."""
        self._reported = False

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        was_alive = observed.links["command"].statistics.recoveries > 0
        return super().skip_reason(profile, observed) or (None if was_alive else NEVER_ALIVE)

    def feed(self, telegram: Telegram) -> Iterable[Finding]:
        t, is_alive = telegram.t, self._link.state == "alive"
        if telegram.channel == "command":
            if self._last_command is None or not is_alive:
                self._excused_at = t
            self._last_command = t
        elif self._last_command is not None:
            commands_have_stopped = t > self._last_command + self.profile.zws.link.timeout
            if commands_have_stopped or not is_alive or not telegram.signals[self._fault]:
                self._excused_at, self._reported = t, False
            elif t - self._excused_at > 2 * self.profile.reactions.signal and not self._reported:
                self._reported = True
                seconds = f"{t - self._excused_at:.1f} s"
                en = f"the locomotive reports {self._fault} through {seconds} of sound commands"
                pl = f"lokomotywa zgłasza {self._fault} mimo {seconds} poprawnych poleceń"
                return [self.finding(t, en, pl, channel="status")]
        return ()
