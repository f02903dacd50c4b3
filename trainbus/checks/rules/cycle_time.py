"""Whether each ZWS channel keeps its cycle."""

import itertools
import math
from collections import deque
from collections.abc import Iterable

from trainbus.checks.check import COARSE_TIMES, HABIT, Check, Context
from trainbus.checks.observed import Observed
from trainbus.events import CHANNELS, CHANNELS_IN_POLISH, Channel, Finding, Notice, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.link import LinkSupervisor

CYCLES_AVERAGED = 8
"""An adapter or a busy computer shifts single telegrams, but not the mean of this many intervals."""
SKIPPING_CYCLES = 1.25
"""An unjudged stretch longer than this many cycles may have cost a telegram, not only delayed one."""


class _Cycle:
    """Measures the mean cycle of one channel, over telegrams between which none was lost."""

    def __init__(self, link: LinkSupervisor) -> None:
        self.times: deque[float | None] = deque(maxlen=CYCLES_AVERAGED + 1)
        """Of the latest telegrams. `None` stands for one that was read in an unjudged stretch."""
        self.uncounted_until = -math.inf
        self.quiet_for = 0
        """For so many more telegrams, a mean out of tolerance is part of the last finding."""
        self._link, self._timeouts = link, 0

    def mean(self, t: float) -> float | None:
        """With the telegram at `t`. Only the first and the last of the times must be trustworthy."""
        if self._timeouts != self._link.statistics.timeouts:
            self._timeouts = self._link.statistics.timeouts
            self.times.clear()
        if t <= self.uncounted_until:
            self.times.clear()
            return None
        self.times.append(t if t > self._link.unjudged_until else None)
        first, last = self.times[0], self.times[-1]
        if len(self.times) <= CYCLES_AVERAGED or first is None or last is None:
            return None
        return (last - first) / CYCLES_AVERAGED

    def is_steady(self, mean: float) -> bool:
        """Whether every interval is near the mean, so that no telegram was left out or sent twice."""
        pairs = itertools.pairwise(self.times)
        return all(abs(b - a - mean) < mean / 2 for a, b in pairs if a is not None and b is not None)


class CycleTime(Check):
    """Reports a channel whose mean cycle is out of tolerance, once for each time that it goes out."""

    code = "cycle-time"
    about = "the mean of eight cycles is out of tolerance"
    position = 20
    takes = (Telegram, Rejected, Notice)
    needs_clock = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._cycles = {channel: _Cycle(context.links[channel]) for channel in CHANNELS}
        self._link = self.profile.zws.link

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        if observed.has_coarse_times:
            return COARSE_TIMES
        return None if observed.cycle else "nine timed telegrams never came in a row"

    def feed(self, event: Telegram | Rejected | Notice) -> Iterable[Finding]:
        if isinstance(event, Telegram):
            return self._telegram(event)
        for channel, cycle in self._cycles.items():
            if isinstance(event, Rejected):
                # The gap that a damaged frame leaves is no fault of the cycle.
                if event.bus == "zws" and event.channel in (None, channel):
                    cycle.times.clear()
            elif event.unjudged > SKIPPING_CYCLES * self._link.cycle:
                cycle.times.clear()
                cycle.uncounted_until = max(cycle.uncounted_until, event.t + event.unjudged)
        return ()

    def _is_harmless(self, channel: Channel, cycle: float) -> bool:
        """Each frame fits the cycle, and the link outlasts two lost telegrams."""
        return 0.95 * self.profile.zws.frame_time(channel) <= cycle <= self._link.timeout / 3

    def _telegram(self, telegram: Telegram) -> list[Finding]:
        cycle, link, channel = self._cycles[telegram.channel], self._link, telegram.channel
        mean = cycle.mean(telegram.t)
        if mean is None or self.context.observed.has_coarse_times:
            return []
        self.context.observed.cycle = True
        cycle.quiet_for = max(cycle.quiet_for - 1, 0)
        if abs(mean - link.cycle) <= link.cycle * link.cycle_tolerance:
            return []
        is_new, cycle.quiet_for = not cycle.quiet_for, CYCLES_AVERAGED
        if not is_new:
            return []
        measured, expected = f"{mean * 1000:.0f} ms", f"{link.cycle * 1000:g} ms ±{link.cycle_tolerance:.0%}"
        return [
            self.finding(
                telegram.t,
                f"the {channel} cycle averages {measured}, expected {expected}",
                f"cykl {CHANNELS_IN_POLISH[channel]} wynosi średnio {measured}, a powinien {expected}",
                channel=channel,
                standing=self.profile.standing("zws.link.cycle"),
                cause=HABIT if cycle.is_steady(mean) and self._is_harmless(channel, mean) else "",
            )
        ]
