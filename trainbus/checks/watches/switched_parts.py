"""Whether the pantograph and the main breaker go off, and the brakes on, when the locomotive is told so."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from trainbus.checks.watches.breach import DAMAGED, UNCOMMANDED, Breach, Objection, breach
from trainbus.events import Telegram
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.zws.levels import Level


class Switched(NamedTuple):
    """A part of the locomotive that a command forbids and another may allow, all given as roles."""

    name: str
    allow: str | None
    forbid: str
    shown_by: str
    is_a_brake: bool
    en: str
    pl: str

    @property
    def needs(self) -> Needs:
        return Needs(roles=(f"command.{self.forbid}", f"status.{self.shown_by}"))

    @property
    def roles(self) -> list[str]:
        commands = [f"command.{role}" for role in (self.allow, self.forbid) if role]
        return [*commands, f"status.{self.shown_by}"]


PANTOGRAPH = Switched(
    name="pantograph",
    allow="pantograph_raise",
    forbid="pantograph_lower",
    shown_by="line_voltage",
    is_a_brake=False,
    en="has its pantograph up",
    pl="ma podniesiony pantograf",
)
MAIN_BREAKER = Switched(
    name="main breaker",
    allow="main_breaker_on",
    forbid="main_breaker_off",
    shown_by="main_breaker_off",
    is_a_brake=False,
    en="has its main breaker closed",
    pl="ma zamknięty wyłącznik główny",
)
AUXILIARY_BRAKE = Switched(
    name="auxiliary brake",
    allow="auxiliary_brake_release",
    forbid="auxiliary_brake_apply",
    shown_by="direct_brake_applied",
    is_a_brake=True,
    en="has its auxiliary brake off",
    pl="ma zluzowany hamulec dodatkowy",
)
SPRING_BRAKE = Switched(
    name="spring brake",
    allow=None,
    forbid="spring_brake",
    shown_by="spring_brake",
    is_a_brake=True,
    en="has its spring brake off",
    pl="ma zluzowany hamulec sprężynowy",
)
SWITCHED = (PANTOGRAPH, MAIN_BREAKER, AUXILIARY_BRAKE, SPRING_BRAKE)


class SwitchedPart:
    """Holds one part against its commands. It is called on while it is in the state that allows traction."""

    def __init__(self, profile: Profile, part: Switched) -> None:
        reactions, roles = profile.reactions, profile.roles
        self._part, self._reaction = part, reactions.signal
        self._allow = roles.signal(f"command.{part.allow}") if part.allow else None
        self._forbid = roles.signal(f"command.{part.forbid}")
        self._level = Level(profile, f"status.{part.shown_by}", is_on=part is PANTOGRAPH)
        self._coasting = 0.0 if part is MAIN_BREAKER else reactions.air
        """For so long after it was last asked for, air may still move it."""
        self._slowness = reactions.pantograph + reactions.voltage if part is PANTOGRAPH else self._coasting
        self._is_on, self._is_reported = True, False
        self._began = self._asked_by_damage = self._forbidden_at = self._coasts_until = -math.inf
        self._moves_until = -math.inf
        """Until then it may still be on its way, if the locomotive does not hear that it must stop."""
        self._link_timeout, self._status_at = profile.zws.link.timeout, -math.inf
        self._permitted_until = math.inf
        self._forbidding_telegrams = 0
        self._objection: Objection | None = None

    def hear_command(self, telegram: Telegram, command: Mapping[str, int], link_is_alive: bool) -> None:
        """`command` is by role, with its contradictions settled."""
        t, part = telegram.t, self._part
        if command[part.forbid] > 0:
            self._forbidden_at = t
            self._forbidding_telegrams = self._forbidding_telegrams + 1 if link_is_alive else 0
            if self._forbidding_telegrams >= 2:
                self._permitted_until = min(self._permitted_until, t)
                self._objection = self._told_off(telegram)
            return
        self._forbidding_telegrams = 0
        # With neither bit set, a brake may come off, and whatever is on may stay on or drop.
        if part.is_a_brake or self._is_on or not self._allow or command.get(part.allow or ""):
            self._permitted_until = math.inf
            if not self._is_on or t - self._forbidden_at < self._coasting:
                self._coasts_until, self._moves_until = t + self._coasting, t + self._slowness
        else:
            self._objection = Objection("told-off", f"with no {self._allow}", f"bez {self._allow}")

    def hear_damaged_command(self, t: float, command: Mapping[str, int]) -> None:
        if command.get(self._part.allow or ""):
            self._asked_by_damage = t

    def judge(self, t: float, status: Mapping[str, int], may_be_deaf: bool) -> Breach | None:
        """`may_be_deaf` says that the locomotive reports no link, and may be right about that."""
        is_shown = self._level.update(status[self._part.shown_by])
        was_on, self._is_on = self._is_on, is_shown == (self._part is PANTOGRAPH)
        was_watched, self._status_at = t - self._status_at <= self._link_timeout, t
        if self._is_on and not was_on and was_watched:
            self._began = t
        if may_be_deaf and self._is_on and t - self._permitted_until <= self._reaction:
            self._permitted_until, self._forbidding_telegrams = math.inf, 0

        if may_be_deaf and self._part is PANTOGRAPH and t <= self._moves_until:
            self._coasts_until = max(self._coasts_until, t + self._coasting)
        began_unasked = self._began > max(self._permitted_until + self._reaction, self._coasts_until)
        time_to_end = self._reaction + (0.0 if began_unasked else self._slowness)
        if not self._is_on or t <= self._permitted_until + time_to_end:
            self._is_reported = False
            return None
        if self._is_reported or self._objection is None:
            return None
        self._is_reported, objection = True, self._objection
        was_asked_by_damage = t - self._asked_by_damage <= self._reaction + self._slowness
        if began_unasked and was_asked_by_damage and objection.reason in UNCOMMANDED:
            objection = DAMAGED
        return breach(self._part.name, self._part.en, self._part.pl, objection)

    def _told_off(self, telegram: Telegram) -> Objection:
        allow, forbid = self._allow, self._forbid
        if allow and telegram.signals[allow]:
            en, pl = f"while told {allow} and {forbid}", f"przy poleceniach {allow} i {forbid}"
            return Objection("told-both", en, pl)
        return Objection("told-off", f"while told {forbid}", f"mimo polecenia {forbid}")
