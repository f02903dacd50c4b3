"""Whether the locomotive does only what it was validly told. `ObedienceWatch` finds the breaches."""

from collections.abc import Iterable
from typing import ClassVar

from trainbus.checks.check import Check, Context, Watch
from trainbus.checks.observed import Observed
from trainbus.checks.watches.breach import UNCOMMANDED, Reason
from trainbus.checks.watches.obedience import ObedienceWatch
from trainbus.checks.watches.switched_parts import SWITCHED
from trainbus.checks.watches.traction_permit import TRACTION
from trainbus.events import Finding, Standing, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs

NEVER_ALIVE = "the command link was never alive"

_PARTS_OF_TRACTION = {
    "the direction": Needs(roles=("command.forward_1", "command.reverse_1")),
    "traction against the brake": Needs(roles=("command.brake_setpoint",)),
}


class Disobedience(Check):
    """Reports the breaches that have certain reasons."""

    needs = TRACTION
    has_time_limit = True
    runs_in_part = True
    fed_by_watch: ClassVar[type[Watch] | None] = ObedienceWatch
    reasons: ClassVar[tuple[Reason, ...]]

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._watch = context.watch(ObedienceWatch)

    @property
    def standing(self) -> Standing:
        """No source says how a locomotive must behave."""
        return "assumed"

    def feed(self, telegram: Telegram) -> Iterable[Finding]:
        for part, reason, en, pl in self._watch.breaches:
            if reason in self.reasons:
                cause = f"{part} {reason}" if len(self.reasons) > 1 else ""
                yield self.finding(telegram.t, en, pl, channel="status", standing=self.standing, cause=cause)


class _AnyDisobedience(Disobedience):
    """Judges the pantograph, the main breaker and the locomotive's own brakes as well as traction."""

    @classmethod
    def left_out(cls, profile: Profile) -> dict[str, str]:
        """A vehicle that has none of a part's roles does not have that part, and nothing is left out."""
        left_out = {}
        for part in SWITCHED:
            if any(map(profile.roles.has, part.roles)) and (reason := part.needs.lacking(profile)):
                left_out[f"the {part.name}"] = reason
        for name, needs in _PARTS_OF_TRACTION.items():
            if reason := needs.lacking(profile):
                left_out[name] = reason
        return left_out

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        """A locomotive may hold those parts as they are until its link is alive."""
        was_alive = observed.links["command"].statistics.recoveries > 0
        return super().skip_reason(profile, observed) or (None if was_alive else NEVER_ALIVE)


class TractionRestart(Disobedience):
    """After a loss of the link, the drive setpoint must be 0 before the locomotive pulls again."""

    code = "traction-restart"
    about = "traction returns after a link loss with no setpoint of 0"
    position = 110
    reasons = ("no-zero-after-loss",)


class ActedOnDamage(Disobedience):
    """A telegram with a wrong check code must have no effect."""

    code = "acted-on-damage"
    about = "the locomotive obeys a telegram with a wrong check code"
    position = 120
    reasons = ("damage",)

    @property
    def standing(self) -> Standing:
        return self.profile.standing("zws.check")


class ObeyedContradiction(_AnyDisobedience):
    """Of two commands that contradict each other, the restrictive one must win."""

    code = "obeyed-contradiction"
    about = "the locomotive takes the permissive side of a contradiction"
    position = 130
    reasons = ("contradictory-direction", "brake", "told-both")


class UncommandedAction(_AnyDisobedience):
    """The locomotive must neither pull unasked nor stay on when it is told to switch off."""

    code = "uncommanded-action"
    about = "the locomotive does what it was not told to"
    position = 140
    reasons = UNCOMMANDED
