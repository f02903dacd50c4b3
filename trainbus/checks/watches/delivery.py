"""Says whether a fault-free locomotive must have a live link, and so can be held to its commands.

Doubt favours the locomotive. It may give up its link after the shortest timeout that the profile tolerates,
and it may miss the telegram behind a frame that was cut.
"""

import math

from trainbus.checks.check import Context
from trainbus.events import Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec

_SLACK_CYCLES = 1.2
"""A gap of so many cycles is never a reason for doubt, however short the profile's timeouts are."""


def tolerated_gap(profile: Profile, timeout: float) -> float:
    """The longest time that a vehicle must wait where the profile gives it `timeout`."""
    return max(timeout * profile.tolerances.shortest_timeout, _SLACK_CYCLES * profile.zws.link.cycle) - 1e-6


class DeliveryWatch:
    """Follows the commands as a receiver gets them that is as wary as the profile allows."""

    def __init__(self, context: Context) -> None:
        profile = context.profile
        self.is_sure = False
        """The locomotive must be taking its commands."""
        self.was_heard = False
        """The last valid command cannot have been swallowed by a damaged frame before it."""
        self._links, self._frames = context.links, frame_codec(profile, "command")
        self._gap = tolerated_gap(profile, profile.zws.link.timeout)
        self._still_bit = tolerated_gap(profile, profile.zws.link.dynamic_timeout)
        self._one_cycle = 1.5 * profile.zws.link.cycle
        self._status_timeout = profile.zws.link.timeout
        self._recovery = profile.reactions.recovery + profile.reactions.signal
        self._dynamic_bit = profile.zws.command.dynamic_bit
        self._fault = profile.roles.signal("status.zws_fault")
        # These times are those of the source. A stall of this computer can starve a locomotive too.
        self._heard_at = self._moved_at = self._status_at = -math.inf
        self._unbroken_since = math.inf
        self._last_bit: int | None = None
        self._moves_in_a_row = 0
        self._next_may_be_missed = self._fault_was_shown = False

    def feed(self, event: Telegram | Rejected) -> bool:
        if isinstance(event, Rejected):
            if event.bus == "zws" and event.channel != "status":
                self._rejected(event)
            return False
        last = self._links[event.channel].last
        t = last.t if last else event.t
        if t - self._heard_at > self._gap or t - self._moved_at > self._still_bit:
            self._doubt(t)
        if event.channel == "command":
            self._command(t, event)
        else:
            self._status(t, event)
        return False

    def _doubt(self, t: float) -> None:
        self.is_sure, self._fault_was_shown, self._unbroken_since = False, False, t

    def _rejected(self, rejected: Rejected) -> None:
        start = self._frames.start
        is_whole_frame = len(rejected.raw) == self._frames.size and rejected.raw.find(start, 1) < 0
        is_stray = rejected.reason == "noise" and start not in rejected.raw
        self._next_may_be_missed |= not (is_whole_frame or is_stray)

    def _command(self, t: float, command: Telegram) -> None:
        self.was_heard, self._next_may_be_missed = not self._next_may_be_missed, False
        if not self.was_heard:
            return
        if t - self._heard_at > self._one_cycle:
            self._unbroken_since = t  # A lost telegram restarts the count of a link that is coming back.
        self._heard_at = t
        bit = command.signals[self._dynamic_bit] if self._dynamic_bit else not self._last_bit
        if bit != self._last_bit:
            self._moved_at, self._last_bit, self._moves_in_a_row = t, bit, self._moves_in_a_row + 1
            return
        if self._fault_was_shown and self._moves_in_a_row > 1:
            self._unbroken_since = t  # So does a slip of a dynamic bit that otherwise moves every time.
        self._moves_in_a_row = 0

    def _status(self, t: float, status: Telegram) -> None:
        if t - self._status_at > self._status_timeout:
            self._doubt(t)  # The locomotive may only just have started.
        self._status_at = t
        if self.is_sure:
            return
        shows_fault = bool(self._fault and status.signals[self._fault])
        has_recovered = self._fault_was_shown and not shows_fault
        self._fault_was_shown |= shows_fault
        self.is_sure = has_recovered or t - self._unbroken_since > self._recovery
