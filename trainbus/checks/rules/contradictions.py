"""Contradictions inside one telegram, by the profile's rules of plausibility."""

from collections.abc import Iterable
from typing import ClassVar

from trainbus.checks.check import Check, Context
from trainbus.events import CHANNELS, Channel, Finding, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.zws.plausibility import Contradiction, contradictions


class ContradictionWatch:
    """Finds the contradictions that a telegram has and the one before it did not."""

    def __init__(self, context: Context) -> None:
        self.new: list[Contradiction] = []
        self._rules = {channel: context.profile.zws.channel(channel).plausibility for channel in CHANNELS}
        self._before: dict[Channel, list[Contradiction]] = {channel: [] for channel in CHANNELS}

    def feed(self, event: Telegram | Rejected) -> bool:
        if isinstance(event, Rejected):
            return False
        found = contradictions(self._rules[event.channel], event.signals)
        before, self._before[event.channel] = self._before[event.channel], found
        self.new = [one for one in found if one not in before] if found else []
        return bool(self.new)


class _ContradictionCheck(Check):
    """Reports the contradictions of some kinds."""

    fed_by_watch = ContradictionWatch
    kinds: ClassVar[tuple[str, ...]]
    en: ClassVar[str]
    pl: ClassVar[str]

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._watch = context.watch(ContradictionWatch)

    @classmethod
    def needs_under(cls, profile: Profile) -> Needs:
        """It needs to hear one of the channels that have such a rule."""
        rules = {channel: profile.zws.channel(channel).plausibility for channel in CHANNELS}
        channels = tuple(c for c in CHANNELS if any(getattr(rules[c], kind) for kind in cls.kinds))
        return Needs(buses=(channels,)) if channels else Needs()

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        if cls.needs_under(profile).buses:
            return None
        return f"the profile's plausibility lists no {' and no '.join(cls.kinds)} pairs"

    def feed(self, telegram: Telegram) -> Iterable[Finding]:
        findings, channel = [], telegram.channel
        for kind, first, second in self._watch.new:
            if kind in self.kinds:
                en, pl = (
                    f"{channel}: {first} and {second} {self.en}",
                    f"{channel}: {first} i {second} {self.pl}",
                )
                standing = self.profile.standing(f"zws.{channel}.plausibility.{kind}")
                findings.append(self.finding(telegram.t, en, pl, channel=channel, standing=standing))
        return findings


class CopiesDisagree(_ContradictionCheck):
    """Two flags that are copies of each other differ."""

    code = "copies-disagree"
    about = "the two copies of a direction differ"
    position = 50
    kinds = ("copies",)
    en, pl = "disagree", "różnią się"


class OpposedCommands(_ContradictionCheck):
    """Two flags that exclude each other are both set."""

    code = "opposed-commands"
    about = "opposed flags are set together"
    position = 60
    kinds = ("exclusive", "opposed")
    en, pl = "are both set", "są ustawione jednocześnie"
