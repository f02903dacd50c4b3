"""Turns rejected bytes into findings, but not the part of a frame at either end of a recording."""

from trainbus.events import Event, Finding, IbisTelegram, Rejected, Telegram
from trainbus.profile.model import Profile


class DamageRules:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._held: dict[tuple[str, str], Rejected] = {}
        """For each stream, a fragment that may yet turn out to lie at an end."""
        self._begun: set[tuple[str, str]] = set()

    def feed(self, event: Event) -> list[Finding]:
        if isinstance(event, Telegram | IbisTelegram):
            stream = (event.bus, event.port)
            held = self._held.pop(stream, None)
            if stream not in self._begun:
                self._begun.add(stream)
                return []
            return [self._finding(held, event.t)] if held else []
        if not isinstance(event, Rejected):
            return []
        stream = (event.bus, event.port)
        held = self._held.pop(stream, None)
        fragment = event.reason in ("cut", "noise", "transport") and (
            event.bus != "zws" or len(event.raw) < self._profile.zws.frame_bytes
        )
        if fragment and not held:
            self._held[stream] = event
            return []
        self._begun.add(stream)
        return [self._finding(rejected, event.t) for rejected in (held, event) if rejected]

    def _finding(self, rejected: Rejected, t: float) -> Finding:
        keys = ("ibis.checksum_start",) if rejected.bus == "ibis" else ("zws.check", "zws.frame")
        message = f"{rejected.channel or rejected.bus}: {rejected.error}"
        return Finding(
            t, rejected.bus, "check-error", message, self._profile.standing(*keys), rejected.channel
        )
