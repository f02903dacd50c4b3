"""A locomotive must leave its safe state once valid commands come again, and keep its link under them."""

import math
from collections.abc import Iterable

from trainbus.checks.check import Check, Context
from trainbus.checks.observed import Observed
from trainbus.checks.rules.locomotive import NEVER_ALIVE
from trainbus.checks.watches.duty import DutyWatch
from trainbus.events import Finding, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs


class NoRecovery(Check):
    """Reports a ZWS fault that the locomotive shows although its commands surely arrive."""

    code = "no-recovery"
    about = "the locomotive reports a ZWS fault on a live link"
    position = 150
    needs = Needs(buses=("command", "status"), roles=("status.zws_fault",))
    channel = "status"
    has_time_limit = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._duty = context.watch(DutyWatch)
        self._had_link = self._reported = False
        self._shown_since = math.inf

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        was_alive = observed.links["command"].statistics.recoveries > 0
        return super().skip_reason(profile, observed) or (None if was_alive else NEVER_ALIVE)

    def feed(self, status: Telegram) -> Iterable[Finding]:
        t, duty = status.t, self._duty
        is_excused = not duty.delivery.is_sure or t - duty.offended_at <= self.profile.reactions.signal
        if not duty.status["zws_fault"]:
            self._had_link, self._reported, self._shown_since = not is_excused, False, math.inf
            return ()
        self._shown_since = min(self._shown_since, t)
        had_link, self._had_link = self._had_link, False
        if is_excused or self._reported:
            return ()
        self._reported, fault = True, self.roles.signal("status.zws_fault")
        if had_link:
            en = f"the locomotive reports {fault} under valid commands: it has dropped its link"
            pl = f"lokomotywa zgłasza {fault} mimo poprawnych poleceń: utraciła łączność"
            return [self.finding(t, en, pl, channel="status")]
        seconds = f"{min(t - self._shown_since, self.profile.reactions.recovery):.1f} s"
        en = f"the locomotive reports {fault} through {seconds} of sound commands"
        pl = f"lokomotywa zgłasza {fault} mimo {seconds} poprawnych poleceń"
        return [self.finding(t, en, pl, channel="status")]
