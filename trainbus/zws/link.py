"""Supervises one ZWS channel from the receiving end. Every judgement of a link is made here.

`TRANSITIONS` holds all that moves a link from state to state. Only `alive` means that its data may be
acted on.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from trainbus.events import INTERCEPTED, Channel, Event, Notice, Rejected, Telegram
from trainbus.profile.model import Profile

LinkState: TypeAlias = Literal["unknown", "alive", "lost", "hung"]

Trigger: TypeAlias = Literal["recovery", "timeout", "frozen bit", "not watched"]
"""
recovery      `recovery_telegrams` valid telegrams have come in a row, and the dynamic bit has moved, if
              there is one. It need not move in every telegram. A rejected frame, a timeout or a frozen bit
              restarts the count.
timeout       No valid telegram has come for `timeout`.
frozen bit    Telegrams come, but the dynamic bit has not moved for `dynamic_timeout`.
not watched   The timeout has passed, but for part of it this computer was not watching.
"""

TRANSITIONS: Mapping[LinkState, Mapping[Trigger, LinkState]] = {
    "unknown": {"recovery": "alive", "timeout": "lost", "frozen bit": "hung"},
    "alive": {"timeout": "lost", "frozen bit": "hung", "not watched": "unknown"},
    "lost": {"recovery": "alive", "frozen bit": "hung"},
    "hung": {"recovery": "alive", "timeout": "lost", "not watched": "unknown"},
}
"""A trigger that is not listed for a state leaves the link in that state."""


@dataclass(slots=True)
class LinkStatistics:
    """How many telegrams a channel has carried, and at which intervals."""

    valid: int = 0
    rejected: int = 0
    losses: int = 0
    """How often the link went from alive to lost or hung."""
    timeouts: int = 0
    """How often a channel that had been heard became lost, from whatever state."""
    hangs: int = 0
    """How often it became hung."""
    recoveries: int = 0
    """How often it became alive."""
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

    def add_cycle(self, interval: float) -> None:
        self.cycles += 1
        self.cycle_sum += interval
        if interval < self.cycle_min:
            self.cycle_min = interval
        if interval > self.cycle_max:
            self.cycle_max = interval


class LinkSupervisor:
    """Says whether one channel's link is alive, and for how long its last telegram is fresh."""

    def __init__(self, profile: Profile, channel: Channel, tolerance: float = 0.0) -> None:
        """`tolerance` is for judging a vehicle, whose clock may disagree with ours by so many seconds on the
        length of a gap. The link is then lost or hung only once the vehicle must think so too."""
        self.channel = channel
        self.state: LinkState = "unknown"
        self.statistics = LinkStatistics()
        self.last: Telegram | None = None
        """The last valid telegram, however old. See `current` and `fresh`."""
        self.bit_is_frozen = False
        """In the last telegram, the dynamic bit had stood still for `dynamic_timeout`."""
        self.unjudged_until = -math.inf
        """The end of the last stretch in which this computer may have delayed or missed telegrams."""
        self._link, self._tolerance = profile.zws.link, tolerance
        self._longest_silence = self._link.timeout + tolerance
        self._dynamic_bit = profile.zws.channel(channel).dynamic_bit
        self._heard = self._moved = 0.0
        self._has_moved = False
        """The dynamic bit has moved since the last gap, and since it last froze."""
        self._in_a_row = 0
        self._timed = True
        self._unwatched = 0.0
        """Seconds of the present silence in which this computer was not watching."""

    @property
    def current(self) -> Telegram | None:
        """The last telegram, if the link is alive."""
        return self.last if self.state == "alive" else None

    @property
    def stale_after(self) -> float:
        """The time after which the last telegram is too old to count. Infinite until there is one."""
        return self.last.t + self._link.timeout if self.last else math.inf

    @property
    def bit_moved_at(self) -> float:
        """When the dynamic bit last moved, or when the first telegram after the last gap came."""
        return self._moved

    def fresh(self, t: float) -> Telegram | None:
        """The last telegram, if it still shows the sender's values at `t`."""
        return None if self.state == "hung" or t > self.stale_after else self.last

    def has_timed_out(self, t: float) -> bool:
        return self._timed and t - self._heard > self._longest_silence

    def feed(self, event: Event) -> LinkState:
        """Takes any event, and ignores all but the time of those that are not of this channel."""
        if event.t - self._heard > self._longest_silence:
            self.advance(event.t)
        if isinstance(event, Telegram):
            if event.channel == self.channel:
                self._telegram(event)
        elif isinstance(event, Rejected):
            if event.channel == self.channel and event.reason != "noise":
                self.statistics.rejected += 1
                self._in_a_row = 0
        elif isinstance(event, Notice):
            self._notice(event)
        return self.state

    def advance(self, t: float) -> LinkState:
        if self.has_timed_out(t):
            self._in_a_row = 0
            self._move("timeout" if self.has_timed_out(t - self._unwatched) else "not watched")
        return self.state

    def excuse_silence(self, t: float) -> None:
        """Restarts the timeout without a telegram."""
        self._heard = t

    def _notice(self, notice: Notice) -> None:
        if notice.kind == "untimed":
            self._timed = False
        if notice.unjudged and notice.code != INTERCEPTED:
            start, end = max(notice.t, self._heard, self.unjudged_until), notice.t + notice.unjudged
            self._unwatched += max(end - start, 0.0)
            self.unjudged_until = max(self.unjudged_until, end)

    def _telegram(self, telegram: Telegram) -> None:
        t, last = telegram.t, self.last
        self.statistics.valid += 1
        self.last = telegram
        if not self._timed:
            return
        if self._in_a_row and self._heard > self.unjudged_until:
            self.statistics.add_cycle(t - self._heard)
        after_gap = t - self._heard > self._link.timeout - self._tolerance
        self._heard, self._unwatched = t, max(self.unjudged_until - t, 0.0)

        self._in_a_row += 1
        bit = self._dynamic_bit
        if bit is not None and (last is None or after_gap):
            # A bit that differs from the one before a gap does not show that the sender works now.
            self._moved, self._has_moved = t, False
        elif bit is None or (last is not None and last.signals[bit] != telegram.signals[bit]):
            self._moved, self._has_moved = t, True
        self.bit_is_frozen = t - self._moved >= self._link.dynamic_timeout + self._tolerance - 1e-9
        # A single telegram cannot show a move, so none is asked for where one telegram is to be enough.
        bit_is_alive = self._has_moved or self._link.recovery_telegrams == 1
        if self.bit_is_frozen:
            self._in_a_row, self._has_moved = 1, False
            self._move("frozen bit")
        elif self._in_a_row >= self._link.recovery_telegrams and bit_is_alive:
            self._move("recovery")

    def _move(self, trigger: Trigger) -> None:
        before = self.state
        self.state = TRANSITIONS[before].get(trigger, before)
        if before == "alive" and self.state in ("lost", "hung"):
            self.statistics.losses += 1
        if self.state != before and self.last:
            self.statistics.timeouts += self.state == "lost"
            self.statistics.hangs += self.state == "hung"
            self.statistics.recoveries += self.state == "alive"
