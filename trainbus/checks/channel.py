"""Rules for one ZWS channel by itself: its link, its cycle, and contradictions inside a telegram."""

import math
from collections import deque

from trainbus.events import Channel, Event, Finding, Notice, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.link import LinkSupervisor
from trainbus.zws.plausibility import Contradiction, contradictions

CYCLES_AVERAGED = 8
"""An adapter or a busy computer shifts single telegrams, but not the mean of this many intervals."""
SKIPPING_CYCLES = 1.25
"""An unjudged stretch longer than this many cycles may have cost a telegram, not only delayed one."""


class ChannelRules:
    def __init__(self, profile: Profile, channel: Channel) -> None:
        self.link = LinkSupervisor(profile, channel)
        self.cycle_measured = False
        self._profile, self._channel = profile, channel
        self._rules = profile.zws.channel(channel).plausibility
        self._times: deque[float | None] = deque(maxlen=CYCLES_AVERAGED + 1)
        """Of the latest telegrams. `None` stands for one that was read in an unjudged stretch."""
        self._uncounted_until = -math.inf
        self._off_cycle = 0
        """Counts down from the last mean that was out of tolerance."""
        self._contradictions: list[Contradiction] = []
        self._timed = True

    def feed(self, event: Event) -> list[Finding]:
        link, findings = self.link, []
        before = link.state
        if link.advance(event.t) == "lost" and before != "lost" and link.last:
            self._times.clear()
            message = f"no valid {self._channel} telegram for {self._profile.zws.link.timeout:g} s"
            findings.append(self._finding(event.t, "dead-link", message, "zws.link.timeout"))
        if isinstance(event, Telegram):
            if event.channel == self._channel:
                findings += self._telegram(event)
        elif isinstance(event, Rejected):
            link.feed(event)
            # The gap that a damaged frame leaves is no fault of the cycle.
            if event.bus == "zws" and event.channel in (None, self._channel):
                self._times.clear()
        elif isinstance(event, Notice):
            link.feed(event)
            self._timed &= event.kind != "untimed"
            if event.unjudged > SKIPPING_CYCLES * self._profile.zws.link.cycle:
                self._times.clear()
                self._uncounted_until = max(self._uncounted_until, event.t + event.unjudged)
        return findings

    def _telegram(self, telegram: Telegram) -> list[Finding]:
        t, link, findings = telegram.t, self._profile.zws.link, []
        before = self.link.state
        after = self.link.feed(telegram)
        if after == "hung" and before != "hung":
            message = f"the {self._channel} dynamic bit has not moved for {link.dynamic_timeout:g} s"
            findings.append(self._finding(t, "hung-dynamic-bit", message, "zws.link.dynamic_timeout"))

        if (mean := self._mean_cycle(t)) is not None:
            self.cycle_measured = True
            self._off_cycle = max(self._off_cycle - 1, 0)
            if abs(mean - link.cycle) > link.cycle * link.cycle_tolerance:
                if not self._off_cycle:
                    expected = f"{link.cycle * 1000:g} ms ±{link.cycle_tolerance:.0%}"
                    message = f"the {self._channel} cycle averages {mean * 1000:.0f} ms, expected {expected}"
                    findings.append(self._finding(t, "cycle-time", message, "zws.link.cycle"))
                self._off_cycle = CYCLES_AVERAGED

        found = contradictions(self._rules, telegram.signals)
        for kind, first, second in (c for c in found if c not in self._contradictions):
            check, problem = (
                ("copies-disagree", "disagree") if kind == "copies" else ("opposed-commands", "are both set")
            )
            key = f"zws.{self._channel}.plausibility.{kind}"
            findings.append(self._finding(t, check, f"{self._channel}: {first} and {second} {problem}", key))
        self._contradictions = found
        return findings

    def _mean_cycle(self, t: float) -> float | None:
        """With the telegram at `t`. Only the first and the last of the times must be trustworthy."""
        if t <= self._uncounted_until or not self._timed:
            self._times.clear()
            return None
        self._times.append(t if t > self.link.unjudged_until else None)
        first, last = self._times[0], self._times[-1]
        if len(self._times) <= CYCLES_AVERAGED or first is None or last is None:
            return None
        return (last - first) / CYCLES_AVERAGED

    def _finding(self, t: float, check: str, message: str, key: str) -> Finding:
        return Finding(t, "zws", check, message, self._profile.standing(key), self._channel)
