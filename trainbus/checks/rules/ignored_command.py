"""Whether the locomotive closes its main breaker, keeps it closed, and releases its brakes when told to.

Whether a pantograph rises cannot be judged from the bus alone, since the overhead line may be dead.
"""

import math
from collections.abc import Iterable

from trainbus.checks.check import Check, Context
from trainbus.checks.observed import Observed
from trainbus.checks.rules.locomotive import NEVER_ALIVE
from trainbus.checks.watches.duty import TRIPS, ZEROS_TO_ARM, DutyWatch
from trainbus.checks.watches.switched_parts import AUXILIARY_BRAKE, MAIN_BREAKER, SPRING_BRAKE, Switched
from trainbus.events import Finding, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.zws.levels import LINE_VOLTAGE, dead_band

_PARTS = (MAIN_BREAKER, AUXILIARY_BRAKE, SPRING_BRAKE)
_IN_POLISH = {AUXILIARY_BRAKE: "hamulca dodatkowego", SPRING_BRAKE: "hamulca sprężynowego"}


def _can_judge(profile: Profile, part: Switched) -> bool:
    return not part.needs.lacking(profile)


class _Order:
    """A fresh command for one part, and the time by which the status must show that it was obeyed."""

    def __init__(self, part: Switched, seconds: float) -> None:
        self.part, self.seconds = part, seconds
        self.due = math.inf
        self._telegrams_against = 0

    def hear(self, t: float, is_given: bool, is_possible: bool) -> None:
        is_fresh = is_given and self._telegrams_against >= ZEROS_TO_ARM
        self._telegrams_against = self._telegrams_against + 1 if is_possible and not is_given else 0
        if not (is_given and is_possible):
            self.due = math.inf
        elif is_fresh:
            self.due = t + self.seconds


class IgnoredCommand(Check):
    """Reports a part that does not follow a fresh command, although nothing on the bus stands against it."""

    code = "ignored-command"
    about = "the locomotive does not close or keep its breaker, or keeps a brake on"
    position = 156
    needs = Needs(buses=("command", "status"))
    has_time_limit = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        profile, reactions = self.profile, self.profile.reactions
        self._duty = context.watch(DutyWatch)
        self._orders = [
            _Order(part, reactions.signal + (reactions.air if part.is_a_brake else reactions.breaker))
            for part in _PARTS
            if _can_judge(profile, part)
        ]
        self._no_voltage = dead_band(profile, LINE_VOLTAGE)
        self._pantograph_is_settled = False
        """The line voltage is not merely left over from before the pantograph was last lowered."""
        self._raised_since = self._told_on_since = math.inf
        self._breaker_must_stay = False
        self._opened_at = math.inf

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        if any(_can_judge(profile, part) for part in _PARTS):
            return None
        return "the profile has no main breaker or brake that is both commanded and reported"

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        was_alive = observed.links["command"].statistics.recoveries > 0
        return super().skip_reason(profile, observed) or (None if was_alive else NEVER_ALIVE)

    def feed(self, telegram: Telegram) -> Iterable[Finding]:
        if telegram.channel == "command":
            self._hear_command(telegram.t)
            return ()
        return self._hear_status(telegram.t)

    def _hear_command(self, t: float) -> None:
        duty, command = self._duty, self._duty.command
        is_taken = duty.delivery.is_sure and not duty.may_be_offended
        if is_taken and command.get("pantograph_raise", True) and not command.get("pantograph_lower"):
            self._raised_since = min(self._raised_since, t)
        else:
            self._raised_since, self._pantograph_is_settled = math.inf, False
        for order in self._orders:
            part = order.part
            is_given = bool(command.get(part.allow or "", True)) and not command[part.forbid]
            order.hear(t, is_given, is_taken and (part.is_a_brake or self._may_close()))
            if part is MAIN_BREAKER:
                self._told_on_since = min(self._told_on_since, t) if is_given and is_taken else math.inf

    def _may_close(self) -> bool:
        status = self._duty.status
        is_tripped = any(map(status.get, TRIPS)) or status.get("zws_fault")
        return self._pantograph_is_settled and self._duty.has_usable_voltage and not is_tripped

    def _hear_status(self, t: float) -> list[Finding]:
        status, reactions, findings = self._duty.status, self.profile.reactions, []
        if self._raised_since < t:
            is_down = status.get("line_voltage", 0) <= self._no_voltage
            self._pantograph_is_settled |= is_down or t - self._raised_since > reactions.pantograph
        for order in self._orders:
            has_obeyed = not status[order.part.shown_by]
            if order.part is MAIN_BREAKER:
                findings += self._watch_breaker(t, has_obeyed)
            if t > order.due and not has_obeyed:
                findings.append(self._ignored(t, order))
            if has_obeyed or t > order.due:
                order.due = math.inf
        return findings

    def _watch_breaker(self, t: float, is_closed: bool) -> list[Finding]:
        """A dead line is a reason to open, but the voltage word may take a while to show it."""
        reactions = self.profile.reactions
        if not self._may_close() or t - self._told_on_since <= reactions.signal:
            self._breaker_must_stay = False
        elif is_closed:
            self._breaker_must_stay = True
        if is_closed or not self._breaker_must_stay:
            self._opened_at = math.inf
            return []
        self._opened_at = min(self._opened_at, t)
        if t - self._opened_at <= reactions.signal + reactions.traction:
            return []
        self._breaker_must_stay = False
        en = "the locomotive opens its main breaker, with nothing on the bus to cause that"
        pl = "lokomotywa otwiera wyłącznik główny, choć nic na magistrali tego nie powoduje"
        return [self.finding(t, en, pl, channel="status", cause="main breaker opens")]

    def _ignored(self, t: float, order: _Order) -> Finding:
        seconds = f"{order.seconds:g} s"
        if order.part.is_a_brake:
            en, pl = f"release its {order.part.name}", f"luzuje {_IN_POLISH[order.part]}"
        else:
            en, pl = "close its main breaker", "zamyka wyłącznika głównego"
        return self.finding(
            t,
            f"the locomotive does not {en} within {seconds} of a fresh command",
            f"lokomotywa nie {pl} w ciągu {seconds} od nowego polecenia",
            channel="status",
            cause=order.part.name,
        )
