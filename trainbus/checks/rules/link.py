"""Checks that report what the link supervisors have concluded."""

from collections.abc import Iterable

from trainbus.checks.check import Check, Context
from trainbus.events import CHANNELS, CHANNELS_IN_POLISH, Event, Finding, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs


class DeadLink(Check):
    """Reports each time that a channel which was heard times out."""

    code = "dead-link"
    about = "a channel that was heard falls silent"
    position = 30
    needs = Needs(buses=(CHANNELS,))
    takes = (object,)
    needs_clock = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._statistics = [(channel, link.statistics) for channel, link in context.links.items()]
        self._reported = dict.fromkeys(CHANNELS, 0)

    def feed(self, event: Event) -> Iterable[Finding]:
        findings = []
        for channel, statistics in self._statistics:
            if statistics.timeouts > self._reported[channel]:
                self._reported[channel] = statistics.timeouts
                timeout = f"{self.profile.zws.link.timeout:g} s"
                en = f"no valid {channel} telegram for {timeout}"
                pl = f"brak poprawnego telegramu {CHANNELS_IN_POLISH[channel]} przez {timeout}"
                standing = self.profile.standing("zws.link.timeout")
                findings.append(self.finding(event.t, en, pl, channel=channel, standing=standing))
        return findings


class HungDynamicBit(Check):
    """Reports each time that a channel's dynamic bit stops."""

    code = "hung-dynamic-bit"
    about = "telegrams come, but the dynamic bit stands still"
    position = 40
    needs = Needs(roles=(("command.dynamic_bit", "status.dynamic_bit"),))
    needs_clock = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._reported = dict.fromkeys(CHANNELS, 0)

    @classmethod
    def left_out(cls, profile: Profile) -> dict[str, str]:
        reasons = {f"the {c}": Needs(roles=(f"{c}.dynamic_bit",)).lacking(profile) for c in CHANNELS}
        return {part: reason for part, reason in reasons.items() if reason}

    def feed(self, telegram: Telegram) -> Iterable[Finding]:
        channel = telegram.channel
        hangs = self.context.links[channel].statistics.hangs
        if hangs == self._reported[channel]:
            return ()
        self._reported[channel] = hangs
        timeout = f"{self.profile.zws.link.dynamic_timeout:g} s"
        en = f"the {channel} dynamic bit has not moved for {timeout}"
        pl = f"bit dynamiczny {CHANNELS_IN_POLISH[channel]} nie zmienił się przez {timeout}"
        standing = self.profile.standing("zws.link.dynamic_timeout")
        return [self.finding(telegram.t, en, pl, channel=channel, standing=standing)]
