"""Whether the locomotive pulls only while valid commands permit it.

Each command either permits traction or gives a reason against it. A reaction time after the last permission,
the demanded effort must be falling, and `reactions.effort` later both efforts must be gone.
"""

import math
from collections.abc import Mapping
from typing import TypeAlias

from trainbus.checks.watches.breach import DAMAGED, UNCOMMANDED, Breach, Objection, breach
from trainbus.checks.watches.recent_peak import RecentPeak
from trainbus.events import Telegram
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.zws.levels import ACTUAL, DEMANDED, Level, main_effort, share_per_step
from trainbus.zws.link import LinkSupervisor
from trainbus.zws.plausibility import restrictive

Signals: TypeAlias = Mapping[str, int]

MAY_HEED_DAMAGE = "damaged telegrams came meanwhile, and it may be heeding those"

TRACTION = Needs(buses=("command", "status"), roles=("command.drive_setpoint", (DEMANDED, ACTUAL)))
"""What it takes to judge whether a locomotive may pull."""

_DIRECTIONS = ("command.forward_1", "command.forward_2", "command.reverse_1", "command.reverse_2")
_WORDS = {
    DEMANDED: ("asks its motors for traction", "żąda od silników siły pociągowej"),
    ACTUAL: ("keeps pulling", "nadal ciągnie"),
}
_HUNG = Objection(
    "hung-link", "although the command dynamic bit has hung", "choć bit dynamiczny poleceń się zawiesił"
)
_NOT_REARMED = Objection(
    "no-zero-after-loss",
    "after a link loss, with no drive setpoint of 0 between",
    "po utracie łączności, choć wartość zadana jazdy nie wróciła do 0",
)
_BRAKING = Objection(
    "brake", "while the brake setpoint is above 0", "gdy wartość zadana hamowania jest większa od 0"
)
_NO_DIRECTION = Objection("no-direction", "with no direction", "bez wybranego kierunku")


class _EffortWord:
    """What one of the two effort words has shown."""

    def __init__(self, profile: Profile, role: str) -> None:
        self.role, self.name = role, role.removeprefix("status.")
        self.share_per_step = share_per_step(profile, role)
        self.level = Level(profile, role, is_on=True)
        self.began = -math.inf
        self.value = self.falls_from = 0
        """Its latest value, and its highest from the last permission until the time to react was over."""
        self.is_reported = False
        self._span = profile.roles.span(role)

    def forget(self) -> None:
        """While no status came, it may have risen to anything."""
        self.level.is_on, self.began, self.falls_from = True, -math.inf, self._span


class TractionPermit:
    """Holds the efforts in each status against the commands before it."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._roles, self._reactions = profile, profile.roles, profile.reactions
        self._link = LinkSupervisor(profile, "command", tolerance=profile.reactions.jitter)
        """The command link as the locomotive must see it, whatever the error of its clock."""
        self._longest_silence = profile.zws.link.timeout * profile.safety.longest_timeout
        self._longest_hang = profile.zws.link.dynamic_timeout * profile.safety.longest_timeout
        self._words = [_EffortWord(profile, role) for role in (DEMANDED, ACTUAL) if self._roles.has(role)]
        self._main_word = (main_effort(profile) or "").removeprefix("status.")
        self._permitted_until = math.inf
        self._objection: Objection | None = None
        self._until_zero: Objection | None = None
        """What stands against traction until the drive setpoint has been 0."""
        self._asked_by_damage = self._damage_at = self._braked_at = -math.inf
        self._effort_before_loss = 0
        self._has_given_way = False
        """Since the link went quiet or hung, the locomotive has shown that it noticed."""
        self._has_dropped_its_link = False
        """Its latest status reports a lost link, and shows no effort."""
        self._near_loss_began = self._near_loss_ended = -math.inf
        """Of a gap or a hang which a patient locomotive may outlast, if no zero has come since."""
        self._drive = 0.0
        self._brake = RecentPeak(profile.reactions.signal + profile.reactions.effort)
        self._drive_step = share_per_step(profile, "command.drive_setpoint") or 0.0
        self._brake_step = share_per_step(profile, "command.brake_setpoint") or math.inf
        self._direction_bits = [name for role in _DIRECTIONS if (name := self._roles.signal(role))]
        self._knows_direction = self._roles.has("command.forward_1") and self._roles.has("command.reverse_1")
        self._has_demand = self._roles.has("command.traction_demand")
        demands = [self._roles.signal(f"command.{role}") for role in ("traction_demand", "drive_setpoint")]
        names = list(dict.fromkeys(filter(None, demands)))
        self._no_demand = Objection(
            "no-demand", f"with no {' or no '.join(names)}", f"bez {' lub '.join(names)}"
        )
        self._status_at = -math.inf

    def hear_command(self, telegram: Telegram, command: Signals) -> None:
        """`command` is by role, with its contradictions settled."""
        t, link = telegram.t, self._link
        silence = t - link.last.t if link.last else 0.0
        before, was_frozen = link.last, link.bit_is_frozen
        link.feed(telegram)
        if silence > self._longest_silence:
            self._lose_link(self._or_damage(self._long_link_timeout(silence), t - silence), t)
        elif t - link.bit_moved_at > self._longest_hang:
            too_long = self._long_dynamic_timeout(t - link.bit_moved_at)
            self._lose_link(self._or_damage(too_long, link.bit_moved_at), t)
        elif was_frozen or (before and silence > self._profile.zws.link.timeout):
            self._near_loss_ended, self._near_loss_began = t, min(self._permitted_until, t)
        if not link.bit_is_frozen and not command.get("drive_setpoint"):
            self._until_zero, self._near_loss_ended = None, -math.inf
        elif self._has_dropped_its_link and t - self._near_loss_ended <= self._reactions.signal:
            self._until_zero = self._until_zero or _NOT_REARMED
            self._permitted_until = min(self._permitted_until, self._near_loss_began)

        objection = _HUNG if link.bit_is_frozen else self._against_traction(telegram.signals, command)
        if objection and objection.reason == "contradictory-direction" and before:
            objection = self._against_confirmed_part(telegram.signals, before.signals) and objection
        self._objection = objection or self._until_zero
        self._permitted_until = min(self._permitted_until, t) if self._objection else link.stale_after
        self._drive = command["drive_setpoint"] * self._drive_step
        brake = command.get("brake_setpoint", 0)
        self._brake.add(t, brake * self._brake_step if brake > 0 else 0.0)

    def hear_damaged_command(self, t: float, sent: Signals, command: Signals) -> None:
        self._damage_at = t
        if not self._against_traction(sent, command):
            self._asked_by_damage = t

    def judge(self, t: float, status: Signals) -> Breach | None:
        was_unseen, self._status_at = t - self._status_at > self._profile.zws.link.timeout, t
        for word in self._words if was_unseen else ():
            word.forget()
        if self._link.last is None:
            return None
        effort = status[self._main_word]
        if t - self._link.bit_moved_at < 2 * self._profile.zws.link.cycle:
            self._effort_before_loss, self._has_given_way = effort, effort <= 0
        elif was_unseen or status.get("zws_fault") or effort < 0.95 * self._effort_before_loss:
            self._has_given_way = True
        self._has_dropped_its_link = bool(status.get("zws_fault")) and effort <= 0
        if status.get("electric_brake_on"):
            self._braked_at = t
        overdue = [word for word in self._words if self._is_newly_overdue(word, t, status[word.name])]
        # The actual effort is no news once the demand that causes it has been reported.
        if not overdue or (overdue[0] is not self._words[0] and self._words[0].is_reported):
            return None
        objection = self._best_objection(overdue[0], t, self._link.last)
        return breach("traction", *_WORDS[overdue[0].role], objection)

    def _is_newly_overdue(self, word: _EffortWord, t: float, value: int) -> bool:
        late_by = t - self._permitted_until - self._reactions.signal
        if t - self._braked_at <= self._reactions.signal and not self._is_traction_in_braking(word, value):
            return False
        was_on, word.value = word.level.is_on, value
        if word.level.update(value) and not was_on:
            word.began = t
        if late_by <= 0:
            word.falls_from = value if t <= self._permitted_until else max(word.falls_from, value)
        if late_by <= 0 or not word.level.is_on or self._is_dying_away(word, value, late_by):
            word.is_reported = False
            return False
        is_new, word.is_reported = not word.is_reported, True
        return is_new

    def _is_traction_in_braking(self, word: _EffortWord, value: int) -> bool:
        """The words may carry the electric brake's effort, unless they plainly follow the drive setpoint."""
        error = self._profile.tolerances.effort_error
        if word.share_per_step is None or self._drive - self._brake.value <= 2 * error:
            return False
        return abs(value * word.share_per_step - self._drive) <= error

    def _is_dying_away(self, word: _EffortWord, value: int, late_by: float) -> bool:
        share_left = 1 - late_by / self._reactions.effort
        if self._began_unasked(word) or share_left < 0:
            return False
        # A demand may come down a ramp, but it must be on its way. A measured effort may lag.
        return word.role == ACTUAL or (
            value < word.falls_from and value <= math.ceil(word.falls_from * share_left)
        )

    def _began_unasked(self, word: _EffortWord) -> bool:
        return word.began > self._permitted_until + self._reactions.signal

    def _best_objection(self, word: _EffortWord, t: float, last_command: Telegram) -> Objection:
        objection, began_unasked = self._objection, self._began_unasked(word)
        is_unexplained = objection is None or objection.reason in UNCOMMANDED
        slowness = self._reactions.effort if word.role == ACTUAL else 0.0
        if (
            began_unasked
            and is_unexplained
            and t - self._asked_by_damage <= self._reactions.signal + slowness
        ):
            return DAMAGED
        has_ramped_down = word.role == DEMANDED and word.value < word.falls_from
        if objection and objection.reason != "silence" and has_ramped_down and not began_unasked:
            seconds = f"{self._reactions.effort:g} s"
            objection = objection._replace(
                en=f"{objection.en}: its effort falls too slowly to be gone in {seconds}",
                pl=f"{objection.pl}: siła maleje za wolno, by zniknąć w ciągu {seconds}",
            )
        if objection is None or (t > self._link.stale_after and began_unasked):
            seconds = f"{t - last_command.t:.1f} s"
            en, pl = f"{seconds} after the last valid command", f"{seconds} po ostatnim poprawnym poleceniu"
            return self._or_damage(Objection("silence", en, pl), last_command.t)
        return self._or_damage(objection, self._link.bit_moved_at) if objection is _HUNG else objection

    def _lose_link(self, if_unnoticed: Objection, t: float) -> None:
        """A locomotive that pulled on as before has too long a timeout. Any other must wait for a zero."""
        was_watched = t - self._status_at <= self._profile.zws.link.timeout
        is_unnoticed = was_watched and not self._has_given_way
        self._until_zero = if_unnoticed if is_unnoticed else _NOT_REARMED

    def _or_damage(self, objection: Objection, since: float) -> Objection:
        """Damaged frames in that time are another way to explain it."""
        if self._damage_at <= since:
            return objection
        return objection._replace(
            en=f"{objection.en}; {MAY_HEED_DAMAGE}",
            pl=f"{objection.pl}; w tym czasie przychodziły uszkodzone telegramy, które być może uwzględnia",
        )

    def _long_link_timeout(self, silence: float) -> Objection:
        gap, timeout = f"{silence:.2f} s", f"{self._profile.zws.link.timeout:g} s"
        return Objection(
            "silence",
            f"through a gap of {gap}: its link timeout is too long, and should be {timeout}",
            f"mimo przerwy {gap}: jej czas nadzoru łącza jest za długi, a powinien wynosić {timeout}",
        )

    def _long_dynamic_timeout(self, hang: float) -> Objection:
        still, timeout = f"{hang:.2f} s", f"{self._profile.zws.link.dynamic_timeout:g} s"
        return Objection(
            "hung-link",
            f"although the dynamic bit stood still for {still}: its timeout for that is too long, "
            f"and should be {timeout}",
            f"choć bit dynamiczny stał przez {still}: jej czas nadzoru jest za długi, "
            f"a powinien wynosić {timeout}",
        )

    def _against_confirmed_part(self, sent: Signals, before: Signals) -> Objection | None:
        """A locomotive may believe a bit of the direction only in its second telegram, and so see no
        contradiction in the first."""
        confirmed = {**sent, **{name: sent[name] and before[name] for name in self._direction_bits}}
        valid_part = restrictive(self._profile.zws.command.plausibility, confirmed)
        return self._against_traction(confirmed, self._roles.read("command", valid_part))

    def _against_traction(self, sent: Signals, command: Signals) -> Objection | None:
        """`sent` is the telegram by signal. `command` is by role."""
        if not command.get("drive_setpoint") or (self._has_demand and not command["traction_demand"]):
            return self._no_demand
        if self._knows_direction and not (command["forward_1"] or command["reverse_1"]):
            if bits := " + ".join(dict.fromkeys(name for name in self._direction_bits if sent[name])):
                return Objection(
                    "contradictory-direction",
                    f"on the contradictory direction {bits}",
                    f"przy sprzecznym kierunku {bits}",
                )
            return _NO_DIRECTION
        return _BRAKING if command.get("brake_setpoint", 0) > 0 else None
