"""Judges each end's reactions by what it really got, while that is not what the other end sent."""

import math
from collections.abc import Sequence

from trainbus.checks.registry import CHECKS
from trainbus.checks.suite import Checks
from trainbus.events import (
    INTERCEPTED,
    OTHER_END,
    SENT_BY,
    End,
    Event,
    Finding,
    Marker,
    Notice,
    Rejected,
    Telegram,
)
from trainbus.profile.model import Profile
from trainbus.text import spaced_hex
from trainbus.zws.signals import signal_codec


class PairJudge:
    """The stream shows what each end sent, so whoever checks it would blame an end for what we did.

    Over each disturbance this therefore adds a notice, which leaves the reactions unjudged there. It adds the
    findings of its own checks in their place, and markers that say what really went on.
    """

    def __init__(self, profile: Profile) -> None:
        self._views = {end: Checks(profile) for end in OTHER_END}
        self._profile = profile
        self._last_noted: dict[End, str] = {}
        reactions = profile.reactions
        self._aftermath = reactions.recovery + reactions.signal + reactions.traction
        self._unjudged_until = -math.inf

    @property
    def stalled_seconds(self) -> float:
        return self._views["locomotive"].unjudged_seconds

    def disturbed(self, t: float, seconds: float | None = None) -> list[Event]:
        """Call it for as long as a disturbance lasts. By default its aftermath is covered too."""
        if seconds is None and t + self._aftermath / 2 < self._unjudged_until:
            return []
        seconds = self._aftermath if seconds is None else seconds
        self._unjudged_until = max(self._unjudged_until, t + seconds)
        en = "an end does not get just what the other sent; its reactions are judged by what it got"
        pl = "pojazd nie dostaje dokładnie tego, co nadał drugi; reakcje są oceniane według tego, co dostał"
        return [Notice(t, "info", en, seconds, code=INTERCEPTED, pl=pl)]

    def heard(self, events: Sequence[Event]) -> list[Event]:
        """Takes what the ends sent and all news of the measurement, and gives the findings to add."""
        added: list[Event] = []
        for event in events:
            is_frame = isinstance(event, Telegram | Rejected) and event.bus == "zws"
            for end in self._views:
                if not is_frame or getattr(event, "channel", None) == SENT_BY[end]:
                    added += self._findings(end, event)
        return added

    def delivered(self, frames: Sequence[Telegram | Rejected], to: End, is_faithful: bool) -> list[Event]:
        added: list[Event] = []
        for frame in frames:
            if is_faithful:
                self._last_noted.pop(to, None)
            else:
                added += self._note(frame, to)
            added += self._findings(to, frame)
        return added

    def _note(self, frame: Telegram | Rejected, to: End) -> list[Marker]:
        """One for each change in what goes on, whatever the dynamic bit does."""
        what = news = "damaged or stray bytes"
        if isinstance(frame, Telegram):
            what = spaced_hex(frame.data)
            news = signal_codec(self._profile, frame.channel).with_dynamic_bit(frame.data, False).hex()
        is_new, self._last_noted[to] = self._last_noted.get(to) != news, news
        return [Marker(frame.t, f"the {to} gets {what}")] if is_new else []

    def _findings(self, end: End, event: Event) -> list[Finding]:
        findings = self._views[end].feed(event)
        if event.t > self._unjudged_until:
            return []
        own = (SENT_BY[end], None) if end == "locomotive" else (SENT_BY[end],)
        timed = [one for one in findings if one.check in CHECKS and CHECKS[one.check].has_time_limit]
        return [one for one in timed if one.channel in own]
