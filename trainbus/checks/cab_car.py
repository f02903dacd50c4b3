"""Whether the cab car withdraws traction when it must: doors open, a hand brake on, or no status."""

from trainbus.events import Event, Finding, States, Telegram
from trainbus.profile.model import Profile

_MESSAGES = {
    "traction-doors-open": "while the door loop is open",
    "traction-hand-brake": "while a hand brake is on",
    "traction-without-link": "while it hears no valid status",
}


class CabCarRules:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._traction = profile.zws.command.safe_state.traction
        self._since: dict[str, float] = {}
        """From when each reason against traction holds."""
        self._reported: set[str] = set()

    def feed(self, event: Event) -> list[Finding]:
        if isinstance(event, Telegram):
            if event.channel == "command":
                return self._command(event)
            self._since["traction-without-link"] = event.t + self._profile.zws.link.timeout
        elif isinstance(event, States) and event.bus == "fmz":
            for check, holds in {
                "traction-doors-open": event.signals.get(self._profile.fmz.door_loop.signal) is False,
                "traction-hand-brake": event.signals.get("hand_brake"),
            }.items():
                if holds:
                    self._since.setdefault(check, event.t)
                else:
                    self._since.pop(check, None)
        return []

    def _command(self, command: Telegram) -> list[Finding]:
        broken = []
        if any(map(command.signals.get, self._traction)):
            broken = [
                c for c, since in self._since.items() if command.t - since > self._profile.reactions.signal
            ]
        new, self._reported = [check for check in broken if check not in self._reported], set(broken)
        return [
            Finding(
                command.t, "zws", c, f"the cab car asks for traction {_MESSAGES[c]}", "assumed", "command"
            )
            for c in new
        ]
