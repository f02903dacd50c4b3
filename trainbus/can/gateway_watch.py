"""Watches a gateway's heartbeat for a live listener on its CAN side."""

import math

from trainbus.events import Notice
from trainbus.profile.model import Profile

LATE_SECONDS = 0.025
"""A heartbeat that is overdue by more than this shows that the gateway's computer has stalled."""
MARGIN_SECONDS = 0.1
"""What piled up in the gateway has arrived within this time, and sooner after a shorter stall."""


class GatewayWatch:
    """While the heartbeat is late, the gateway passes nothing on in time. That is not the train's fault."""

    def __init__(self, profile: Profile) -> None:
        self._period, self._timeout = profile.can.period, profile.can.timeout
        self._due = math.inf
        """When the next heartbeat should come. Infinite while no gateway is known."""
        self._unjudged_until = -math.inf
        self._is_lost = False

    def heartbeat(self, t: float) -> list[Notice]:
        notices = self.advance(t, may_be_lost=False)
        if self._is_lost:
            notices.append(
                Notice(t, "restored", "the gateway is back", code="gateway-back", pl="bramka znów działa")
            )
        self._due, self._is_lost = t + self._period, False
        return notices

    def telegram(self, t: float) -> list[Notice]:
        """Telegrams that come long after the last heartbeat are some other node's, and are judged again."""
        notices = self.advance(t, may_be_lost=False)
        if self._is_lost:
            self._due, self._is_lost = math.inf, False
        return notices

    def advance(self, t: float, may_be_lost: bool) -> list[Notice]:
        overdue = t - self._due
        if overdue <= LATE_SECONDS:
            return []
        notices = []
        margin = min(overdue, MARGIN_SECONDS)
        if t + margin / 2 > self._unjudged_until:
            # Once it is lost, fewer and longer notices do.
            self._unjudged_until = t + (self._timeout if self._is_lost else margin)
            start = t if self._is_lost else self._due
            message = "the gateway's heartbeat is late; this stretch is unjudged"
            pl = "sygnał życia bramki się spóźnia; ten odcinek nie jest oceniany"
            notices.append(
                Notice(start, "info", message, self._unjudged_until - start, code="heartbeat-late", pl=pl)
            )
        if may_be_lost and overdue > 2 * self._timeout and not self._is_lost:
            self._is_lost = True
            en = "the gateway has gone, so the train cannot be observed"
            pl = "bramka zniknęła, więc pociągu nie da się obserwować"
            notices.append(Notice(t, "lost", en, code="gateway-gone", pl=pl))
        return notices
