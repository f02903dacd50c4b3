"""Whether the cab car withdraws traction when it must: doors open, a hand brake, or a passenger alarm."""

import math
from collections.abc import Iterable, Mapping
from typing import ClassVar

from trainbus.checks.check import Check, Context
from trainbus.events import Finding, States, StateValue, Telegram
from trainbus.profile.needs import Needs
from trainbus.profile.roles import DOOR_LOOP
from trainbus.zws.safe_state import asks_for_traction

DEMAND = ("command.drive_setpoint", "command.traction_demand")
"""Either of these roles shows that a cab car asks for traction."""


class TractionBan:
    """Reports, for a check, a cab car that still asks for traction a reaction time after `since`."""

    def __init__(self, check: Check) -> None:
        self.since = math.inf
        self._check, self._profile = check, check.profile
        self._reaction = check.profile.reactions.signal
        self._reported = False

    def judge(self, command: Telegram, en: str, pl: str, cause: str = "") -> list[Finding]:
        """`en` and `pl` end the message with the reason for the ban."""
        is_overdue = command.t - self.since > self._reaction
        is_broken = is_overdue and asks_for_traction(self._profile, "command", command.signals)
        is_new, self._reported = is_broken and not self._reported, is_broken
        if not is_new:
            return []
        en, pl = f"the cab car asks for traction {en}", f"wagon sterowniczy żąda siły pociągowej, {pl}"
        return [self._check.finding(command.t, en, pl, channel="command", cause=cause)]


class TractionInterlock(Check):
    """Bans traction for as long as some states of one bus hold."""

    takes = (Telegram, States)
    channel = "command"
    has_time_limit = True
    bus: ClassVar[str]
    en: ClassVar[str]
    pl: ClassVar[str]

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._ban = TractionBan(self)

    def forbids(self, states: Mapping[str, StateValue]) -> bool:
        """Whether these states of `bus`, by role, are a reason against traction. Unknown is none."""
        raise NotImplementedError

    def feed(self, event: Telegram | States) -> Iterable[Finding]:
        if isinstance(event, Telegram):
            return self._ban.judge(event, self.en, self.pl)
        if event.bus == self.bus:
            is_forbidden = self.forbids(self.roles.read(self.bus, event.signals))
            self._ban.since = min(self._ban.since, event.t) if is_forbidden else math.inf
        return ()


class TractionWithDoorsOpen(TractionInterlock):
    """The door loop must stop traction."""

    code = "traction-doors-open"
    about = "the cab car asks for traction with the door loop open"
    position = 70
    needs = Needs(buses=("command",), roles=(DOOR_LOOP, DEMAND))
    bus = "fmz"
    en, pl = "while the door loop is open", "gdy pętla drzwi jest otwarta"

    def forbids(self, states: Mapping[str, StateValue]) -> bool:
        return states.get("doors_closed") is False


class TractionAgainstHandBrake(TractionInterlock):
    """A hand brake anywhere in the train must stop traction."""

    code = "traction-hand-brake"
    about = "the cab car asks for traction against a hand brake"
    position = 80
    needs = Needs(buses=("command",), roles=("fmz.hand_brake", DEMAND))
    bus = "fmz"
    en, pl = "while a hand brake is on", "gdy zaciągnięty jest hamulec ręczny"

    def forbids(self, states: Mapping[str, StateValue]) -> bool:
        return states.get("hand_brake") is True


class TractionInAlarm(TractionInterlock):
    """A passenger alarm must stop traction, unless the driver overrides it."""

    code = "traction-alarm"
    about = "the cab car asks for traction in a passenger alarm"
    position = 90
    needs = Needs(buses=("command",), roles=("uic541.nbu", "uic541.nbu_changeover", DEMAND))
    bus = "uic541"
    en = "during a passenger alarm that is not overridden"
    pl = "gdy trwa niezmostkowany alarm pasażera"

    def forbids(self, states: Mapping[str, StateValue]) -> bool:
        return states.get("nbu") is True and states.get("nbu_changeover") is False
