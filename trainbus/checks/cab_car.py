"""Whether the cab car withdraws traction when it must: doors open, a hand brake, an alarm, or no status."""

from trainbus.events import Event, Finding, States, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.link import LinkSupervisor

_MESSAGES = {
    "traction-doors-open": "while the door loop is open",
    "traction-hand-brake": "while a hand brake is on",
    "traction-alarm": "during a passenger alarm that is not overridden",
    "traction-without-link": "while it hears no valid status",
}


class CabCarRules:
    def __init__(self, profile: Profile) -> None:
        self._profile, self._status_link = profile, LinkSupervisor(profile, "status")
        self._door_loop = profile.fmz.door_loop.signal
        self._traction = profile.zws.command.safe_state.traction
        self._since: dict[str, float] = {}
        """From when each reason against traction holds."""
        self._reported: set[str] = set()

    def feed(self, event: Event) -> list[Finding]:
        if isinstance(event, Telegram):
            if event.channel == "command":
                return self._command(event)
            self._status_link.feed(event)
            self._since["traction-without-link"] = self._status_link.stale_after
        elif isinstance(event, States) and event.bus == "fmz":
            self._note("traction-doors-open", event.t, event.signals.get(self._door_loop) is False)
            self._note("traction-hand-brake", event.t, event.signals.get("hand_brake") is True)
        elif isinstance(event, States) and event.bus == "uic541":
            alarm = event.signals.get("nbu") is True and event.signals.get("nbu_changeover") is False
            self._note("traction-alarm", event.t, alarm)
        return []

    def _note(self, check: str, t: float, holds: bool) -> None:
        if holds:
            self._since.setdefault(check, t)
        else:
            self._since.pop(check, None)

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
