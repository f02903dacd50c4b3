"""Follows both ZWS channels, to see whether the locomotive does only what it was validly told.

Each command either permits an effect or gives a reason against it. An effect that the status shows
later than the allowed reaction after its last permission is a breach, named for that reason. Doubt
favours the locomotive: a gap counts as a link loss only if it is longer than the timeout by `jitter`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from trainbus.checks.check import Context
from trainbus.events import Rejected, Telegram
from trainbus.profile.needs import Needs
from trainbus.zws.frame import frame_codec
from trainbus.zws.link import LinkSupervisor
from trainbus.zws.plausibility import restrictive
from trainbus.zws.signals import signal_codec

Signals: TypeAlias = Mapping[str, int]
Reason: TypeAlias = Literal[
    "silence",
    "hung-link",
    "no-zero-after-loss",
    "damage",
    "contradictory-direction",
    "brake",
    "told-both",
    "no-demand",
    "no-direction",
    "told-off",
]

UNCOMMANDED: tuple[Reason, ...] = ("no-demand", "no-direction", "told-off")

TRACTION = Needs(
    buses=("command", "status"),
    roles=("command.drive_setpoint", ("status.tractive_effort_demanded", "status.tractive_effort_actual")),
)
"""What it takes to judge whether a locomotive may pull."""

_DIRECTIONS = ("command.forward_1", "command.forward_2", "command.reverse_1", "command.reverse_2")


class Objection(NamedTuple):
    """Why an effect is not permitted, and the end of the message that says so."""

    reason: Reason
    en: str
    pl: str


class Breach(NamedTuple):
    """The locomotive shows an effect against an objection."""

    part: str
    """`traction`, or the name of a switched part."""
    reason: Reason
    en: str
    pl: str


class Switched(NamedTuple):
    """A part of the locomotive that one command switches on and another one off, all given as roles."""

    name: str
    allow: str
    forbid: str
    shown_by: str
    shown_when_set: bool
    """Whether the permissive state is the one in which `shown_by` is not 0."""
    en: str
    pl: str

    @property
    def needs(self) -> Needs:
        return Needs(roles=(f"command.{self.forbid}", f"status.{self.shown_by}"))


SWITCHED = (
    Switched(
        name="pantograph",
        allow="pantograph_raise",
        forbid="pantograph_lower",
        shown_by="line_voltage",
        shown_when_set=True,
        en="has its pantograph up",
        pl="ma podniesiony pantograf",
    ),
    Switched(
        name="main breaker",
        allow="main_breaker_on",
        forbid="main_breaker_off",
        shown_by="main_breaker_off",
        shown_when_set=False,
        en="has its main breaker closed",
        pl="ma zamknięty wyłącznik główny",
    ),
    Switched(
        name="auxiliary brake",
        allow="auxiliary_brake_release",
        forbid="auxiliary_brake_apply",
        shown_by="direct_brake_applied",
        shown_when_set=False,
        en="has its auxiliary brake off",
        pl="ma zluzowany hamulec dodatkowy",
    ),
)

_HUNG = Objection(
    "hung-link", "although the command dynamic bit has hung", "choć bit dynamiczny poleceń się zawiesił"
)
_NOT_REARMED = Objection(
    "no-zero-after-loss",
    "after a link loss, with no drive setpoint of 0 between",
    "po utracie łączności, choć wartość zadana jazdy nie wróciła do 0",
)
_DAMAGED = Objection(
    "damage", "on a telegram with a wrong check code", "po telegramie z błędnym kodem kontrolnym"
)
_BRAKING = Objection(
    "brake", "while the brake setpoint is above 0", "gdy wartość zadana hamowania jest większa od 0"
)
_NO_DIRECTION = Objection("no-direction", "with no direction", "bez wybranego kierunku")


@dataclass(slots=True)
class _Effect:
    """Something that the status can show, and until when the commands have permitted it."""

    en: str
    pl: str
    shown: Callable[[Signals], bool]
    switched: Switched | None = None
    """`None` for traction."""
    slow: float = 0.0
    """Extra time for the effect to end."""
    permitted_until: float = math.inf
    objection: Objection | None = None
    asked_by_damage: float = -math.inf
    forbidding_telegrams: int = 0
    on: bool = True
    began: float = -math.inf
    reported: bool = False


class ObedienceWatch:
    """Holds each status against the commands before it. Several checks report its breaches, by reason."""

    def __init__(self, context: Context) -> None:
        self.breaches: list[Breach] = []
        """Those that the latest event has shown."""
        self._profile = profile = context.profile
        self._roles, self._link = profile.roles, context.links["command"]
        self._own_view = LinkSupervisor(profile, "command", tolerance=profile.reactions.jitter)
        """The command link as the locomotive must see it, whatever the error of its clock."""
        self._armed = True
        self._demanded = _Effect(
            "asks its motors for traction",
            "żąda od silników siły pociągowej",
            _pulls("tractive_effort_demanded"),
        )
        self._actual = _Effect(
            "keeps pulling", "nadal ciągnie", _pulls("tractive_effort_actual"), slow=profile.reactions.effort
        )
        self._traction = [] if TRACTION.lacking(profile) else [self._demanded, self._actual]
        self._switched = [
            _Effect(part.en, part.pl, _is_permissive(part), part, self._extra_time(part))
            for part in SWITCHED
            if not part.needs.lacking(profile)
        ]
        self._effects = [*self._traction, *self._switched]
        self._direction_bits = [name for role in _DIRECTIONS if (name := self._roles.signal(role))]
        self._knows_direction = self._roles.has("command.forward_1") and self._roles.has("command.reverse_1")
        self._has_demand = self._roles.has("command.traction_demand")
        demands = [self._roles.signal(f"command.{role}") for role in ("traction_demand", "drive_setpoint")]
        names = list(dict.fromkeys(filter(None, demands)))
        self._no_demand = Objection(
            "no-demand", f"with no {' or no '.join(names)}", f"bez {' lub '.join(names)}"
        )

    def feed(self, event: Telegram | Rejected) -> bool:
        self.breaches = []
        if isinstance(event, Rejected):
            if event.channel == "command" and event.reason == "check":
                self._damaged_command(event)
        elif event.channel == "command":
            self._command(event)
        elif self._own_view.last:
            status = self._roles.read("status", event.signals)
            for effect in self._effects:
                self._judge(effect, event.t, status, self._own_view.last)
        return bool(self.breaches)

    def _extra_time(self, part: Switched) -> float:
        return self._profile.reactions.pantograph if part.allow == "pantograph_raise" else 0.0

    def _command(self, telegram: Telegram) -> None:
        t, own_view = telegram.t, self._own_view
        after_timeout = own_view.last is not None and own_view.has_timed_out(t)
        own_view.feed(telegram)
        valid_part = restrictive(self._profile.zws.command.plausibility, telegram.signals)
        command = self._roles.read("command", valid_part)
        if own_view.bit_is_frozen or after_timeout:
            self._armed = False
        if not own_view.bit_is_frozen and not command.get("drive_setpoint"):
            self._armed = True

        objection = _HUNG if own_view.bit_is_frozen else self._against_traction(telegram.signals, command)
        if objection is None and not self._armed:
            objection = _NOT_REARMED
        for effect in self._traction:
            effect.permitted_until = min(effect.permitted_until, t) if objection else own_view.stale_after
            effect.objection = objection
        for effect in self._switched:
            self._permit_switched(effect, telegram, command)

    def _permit_switched(self, effect: _Effect, telegram: Telegram, command: Signals) -> None:
        part = effect.switched
        assert part is not None
        if not command[part.forbid]:
            # With neither bit set, a locomotive may hold its state or drop it: both are allowed.
            effect.forbidding_telegrams, effect.permitted_until = 0, math.inf
            return
        effect.forbidding_telegrams = effect.forbidding_telegrams + 1 if self._link.state == "alive" else 0
        if effect.forbidding_telegrams >= 2:
            effect.permitted_until = min(effect.permitted_until, telegram.t)
            allow, forbid = (
                self._roles.signal(f"command.{part.allow}"),
                self._roles.signal(f"command.{part.forbid}"),
            )
            if allow and telegram.signals[allow]:
                effect.objection = Objection(
                    "told-both",
                    f"while told {allow} and {forbid}",
                    f"przy poleceniach {allow} i {forbid}",
                )
            else:
                effect.objection = Objection("told-off", f"while told {forbid}", f"mimo polecenia {forbid}")

    def _against_traction(self, sent: Signals, command: Signals) -> Objection | None:
        """`sent` is the telegram by signal. `command` is by role, with its contradictions settled."""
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

    def _damaged_command(self, rejected: Rejected) -> None:
        frames = frame_codec(self._profile, "command")
        if len(rejected.raw) != frames.size:
            return
        sent = signal_codec(self._profile, "command").decode(frames.split(rejected.raw)[0])
        command = self._roles.read("command", sent)
        asked = [
            effect for effect in self._switched if effect.switched and command.get(effect.switched.allow)
        ]
        if not self._against_traction(sent, command):
            asked += self._traction
        for effect in asked:
            effect.asked_by_damage = rejected.t

    def _judge(self, effect: _Effect, t: float, status: Signals, last_command: Telegram) -> None:
        reaction = self._profile.reactions.signal
        was_on, effect.on = effect.on, effect.shown(status)
        if effect.on and not was_on:
            effect.began = t
        began_unasked = effect.began > effect.permitted_until + reaction
        time_to_end = reaction if began_unasked else reaction + effect.slow
        if not effect.on or t <= effect.permitted_until + time_to_end:
            effect.reported = False
            return
        if effect.reported:
            return
        effect.reported = True
        if effect is self._actual and self._demanded.reported:
            return  # The demand that causes it has been reported.

        objection = effect.objection
        is_unexplained = objection is None or objection.reason in UNCOMMANDED
        commands_have_stopped = t > self._own_view.stale_after
        if began_unasked and is_unexplained and t - effect.asked_by_damage <= reaction + effect.slow:
            objection = _DAMAGED
        elif objection is None or (commands_have_stopped and began_unasked and not effect.switched):
            seconds = f"{t - last_command.t:.1f} s"
            objection = Objection(
                "silence",
                f"{seconds} after the last valid command",
                f"{seconds} po ostatnim poprawnym poleceniu",
            )
        en, pl = f"the locomotive {effect.en} {objection.en}", f"lokomotywa {effect.pl} {objection.pl}"
        part = effect.switched.name if effect.switched else "traction"
        self.breaches.append(Breach(part, objection.reason, en, pl))


def _pulls(role: str) -> Callable[[Signals], bool]:
    """An effort below 0, or one shown while the electric brake is on, is braking."""
    return lambda status: status.get(role, 0) > 0 and not status.get("electric_brake_on")


def _is_permissive(part: Switched) -> Callable[[Signals], bool]:
    return lambda status: (status[part.shown_by] > 0) == part.shown_when_set
