"""Supervises one ZWS channel from the receiving end.

    state             when                                                    next
    unknown, lost,    `recovery_telegrams` valid telegrams in a row, each     alive
      hung              with the dynamic bit moved
    any but lost      no valid telegram for `timeout`                         lost
    any but hung      telegrams come, the dynamic bit is unchanged for        hung
                        `dynamic_timeout`

A rejected frame, a gap or an unchanged dynamic bit restarts the count of telegrams in a row.
Only `alive` means that the data may be acted on.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from trainbus.events import Channel, Event, Notice, Rejected, Telegram
from trainbus.profile.model import Profile

LinkState: TypeAlias = Literal["unknown", "alive", "lost", "hung"]


@dataclass(slots=True)
class LinkStatistics:
    valid: int = 0
    rejected: int = 0
    losses: int = 0
    """How often the link stopped being alive."""
    cycles: int = 0
    """Intervals measured: those between two valid telegrams with no rejected frame or timeout between."""
    cycle_sum: float = 0.0
    cycle_min: float = math.inf
    cycle_max: float = 0.0

    @property
    def cycle_mean(self) -> float | None:
        return self.cycle_sum / self.cycles if self.cycles else None

    @property
    def error_rate(self) -> float | None:
        total = self.valid + self.rejected
        return self.rejected / total if total else None


class LinkWatch:
    def __init__(self, profile: Profile, channel: Channel, start: float = 0.0) -> None:
        self.channel = channel
        self.state: LinkState = "unknown"
        self.statistics = LinkStatistics()
        self.last: Telegram | None = None
        """The last valid telegram, however old. See `current`."""
        self._link = profile.zws.link
        self._dynamic_bit = profile.zws.channel(channel).dynamic_bit
        self._heard = self._moved = start
        self._in_a_row = 0
        self._timed = True

    @property
    def current(self) -> Telegram | None:
        """The last telegram, if the link is alive."""
        return self.last if self.state == "alive" else None

    def feed(self, event: Event) -> LinkState:
        """Takes any event, and ignores all but the time of those that are not of this channel."""
        self.advance(event.t)
        if isinstance(event, Telegram):
            if event.channel == self.channel:
                self._telegram(event)
        elif isinstance(event, Rejected):
            if event.channel == self.channel and event.reason != "noise":
                self.statistics.rejected += 1
                self._in_a_row = 0
        elif isinstance(event, Notice) and event.kind == "untimed":
            self._timed = False
        return self.state

    def advance(self, t: float) -> LinkState:
        if t - self._heard > self._link.timeout and self._timed:
            self._leave("lost")
        return self.state

    def excuse_silence(self, t: float) -> None:
        """Restarts the timeout without a telegram."""
        self._heard = t

    def _telegram(self, telegram: Telegram) -> None:
        t, last, statistics = telegram.t, self.last, self.statistics
        statistics.valid += 1
        self.last = telegram
        if not self._timed:
            return
        if self._in_a_row:
            interval = t - self._heard
            statistics.cycles += 1
            statistics.cycle_sum += interval
            statistics.cycle_min = min(statistics.cycle_min, interval)
            statistics.cycle_max = max(statistics.cycle_max, interval)
        after_gap = t - self._heard > self._link.timeout
        self._heard = t
        if (
            last is None
            or after_gap
            or last.signals[self._dynamic_bit] != telegram.signals[self._dynamic_bit]
        ):
            self._moved = t
            self._in_a_row += 1
            if self._in_a_row >= self._link.recovery_telegrams:
                self.state = "alive"
        else:
            if t - self._moved >= self._link.dynamic_timeout - 1e-9:
                self._leave("hung")
            self._in_a_row = 1

    def _leave(self, state: LinkState) -> None:
        self.statistics.losses += self.state == "alive"
        self.state, self._in_a_row = state, 0
