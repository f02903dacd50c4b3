"""Turns rejected bytes into findings, but not the part of a frame at either end of a recording."""

from collections.abc import Iterable, Mapping

from trainbus.checks.check import Check, Context
from trainbus.checks.observed import Observed
from trainbus.events import Finding, IbisTelegram, Reason, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.text import spaced_hex

_IN_POLISH: Mapping[Reason, str] = {
    "check": "błędny kod kontrolny",
    "cut": "urwana ramka",
    "noise": "bajty spoza ramek",
    "character": "błąd parzystości lub bitu stopu",
    "transport": "ramki CAN nie tworzą całego telegramu",
}


class CheckError(Check):
    """Reports every rejected frame. A fragment counts once something has come both before and after it."""

    code = "check-error"
    about = "a damaged frame, or bytes outside any frame"
    position = 10
    takes = (Telegram, IbisTelegram, Rejected)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._held: dict[tuple[str, str], Rejected] = {}
        """For each stream, a fragment that may yet turn out to lie at an end."""
        self._begun: set[tuple[str, str]] = set()

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        heard = observed.damaged_frames or not observed.buses.isdisjoint(("command", "status", "ibis"))
        return None if heard else "no telegram was heard"

    def feed(self, event: Telegram | IbisTelegram | Rejected) -> Iterable[Finding]:
        stream = (event.bus, event.port)
        if not isinstance(event, Rejected):
            held = self._held.pop(stream, None)
            had_begun = stream in self._begun
            self._begun.add(stream)
            return [self._finding(held, event.t)] if held and had_begun else []
        if self.context.is_our_own_damage(event):
            return []
        held = self._held.pop(stream, None)
        if self._is_fragment(event) and not held:
            self._held[stream] = event
            return []
        self._begun.add(stream)
        return [self._finding(rejected, event.t) for rejected in (held, event) if rejected]

    def _is_fragment(self, rejected: Rejected) -> bool:
        is_short = rejected.bus != "zws" or len(rejected.raw) < self.profile.zws.longest_frame
        return is_short and rejected.reason in ("cut", "noise", "transport")

    def _finding(self, rejected: Rejected, t: float) -> Finding:
        keys = ("ibis.checksum_start",) if rejected.bus == "ibis" else ("zws.check", "zws.frame")
        subject = rejected.channel or rejected.bus
        shown = f": {spaced_hex(rejected.raw[:32])}" if rejected.raw else ""
        return self.finding(
            t,
            f"{subject}: {rejected.error}",
            f"{subject}: {_IN_POLISH[rejected.reason]}{shown}",
            bus=rejected.bus,
            channel=rejected.channel,
            standing=self.profile.standing(*keys),
        )
