"""Counts what a source has shown, and says what to try if that is nothing useful."""

from collections import Counter

from trainbus.analysis.describe import subject
from trainbus.events import Bytes, Event, IbisTelegram, Notice, Rejected, States, Telegram
from trainbus.profile.model import Profile
from trainbus.text import counted

DISCOVER = "trainbus discover learns the format from a recording"

CARRIER_WITHOUT_TELEGRAMS = "carrier-without-telegrams"
"""The code of a notice that a receiver has found a carrier, but no valid frame on it."""
NO_TELEGRAMS = "no-telegrams"
"""The code of a notice that says why a source cannot have telegrams, so that no further advice is due."""


class Statistics:
    """Counts the telegrams, rejected frames and states of a source."""

    def __init__(self, profile: Profile) -> None:
        self._check_is_unsolved = not profile.zws.is_solved
        self.valid: Counter[str] = Counter()
        """Telegrams by channel, or `ibis`."""
        self.rejected: Counter[str] = Counter()
        """By reason."""
        self.rejected_bytes = self.plain_bytes = 0
        self.states: Counter[str] = Counter()
        """Events with at least one known signal, by bus."""
        self.duration = 0.0
        self._sent = self._unverified = 0
        self._carrier = self._explained = False

    def feed(self, event: Event) -> None:
        self.duration = max(self.duration, event.t)
        if isinstance(event, Telegram | IbisTelegram):
            self.valid[event.channel if isinstance(event, Telegram) else subject(event)] += 1
            self._sent += event.sent
        elif isinstance(event, Rejected):
            self.rejected[event.reason] += 1
            self.rejected_bytes += len(event.raw)
            self._unverified += self._check_is_unsolved and event.bus == "zws" and event.reason == "check"
        elif isinstance(event, Notice):
            self._carrier |= event.code == CARRIER_WITHOUT_TELEGRAMS
            self._explained |= event.code == NO_TELEGRAMS
        elif isinstance(event, States) and any(value is not None for value in event.signals.values()):
            self.states[event.bus] += 1
        elif isinstance(event, Bytes):
            self.plain_bytes += len(event.data)

    def __str__(self) -> str:
        parts = [counted(count, f"{name} telegram") for name, count in sorted(self.valid.items())]
        parts += [counted(count, f"{bus} state") for bus, count in self.states.items()]
        parts += [counted(self.plain_bytes, "byte")] if self.plain_bytes else []
        parts = [*(parts or ["no telegrams"]), f"{self.rejected.total()} rejected"]
        return f"{', '.join(parts)}, in {self.duration:.1f} s"

    def advice(self) -> str | None:
        if self.valid.total() > self._sent or self.plain_bytes:
            return None
        if self.rejected["transport"]:
            return "CAN frames come, but make no whole telegram; check their counter and length"
        if self._unverified:
            return "no frame can be verified; give trainbus discover a recording in which more changes"
        if self.rejected:
            seen = (
                "frames start as expected, but none passes its check code"
                if self.rejected["check"]
                else (f"{counted(self.rejected_bytes, 'byte')} came, but no frame")
            )
            return f"{seen}; check --bus and --baud. ZWS framing is only assumed: {DISCOVER}"
        if self._carrier:
            return f"there is a carrier, but no valid telegram; {DISCOVER}"
        if self._explained or (self.states and not self._sent):
            return None
        return (
            "nothing was heard; check the source, the wiring and that the train is switched on, "
            "or try trainbus discover on a recording"
        )
