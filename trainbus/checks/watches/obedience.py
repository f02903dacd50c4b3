"""Follows both ZWS channels, to see whether the locomotive does only what it was validly told."""

from trainbus.checks.check import Context
from trainbus.checks.watches.breach import Breach
from trainbus.checks.watches.delivery import DeliveryWatch
from trainbus.checks.watches.switched_parts import SWITCHED, SwitchedPart
from trainbus.checks.watches.traction_permit import TRACTION, TractionPermit
from trainbus.events import Rejected, Telegram
from trainbus.zws.frame import frame_codec
from trainbus.zws.plausibility import restrictive
from trainbus.zws.signals import signal_codec


class ObedienceWatch:
    """Holds each status against the commands before it. Several checks report its breaches, by reason."""

    def __init__(self, context: Context) -> None:
        self.breaches: list[Breach] = []
        """Those that the latest event has shown."""
        self._profile = profile = context.profile
        self._roles, self._link = profile.roles, context.links["command"]
        self._delivery = context.watch(DeliveryWatch)
        self._traction = None if TRACTION.lacking(profile) else TractionPermit(profile)
        self._parts = [SwitchedPart(profile, part) for part in SWITCHED if not part.needs.lacking(profile)]

    def feed(self, event: Telegram | Rejected) -> bool:
        self.breaches = []
        if isinstance(event, Rejected):
            if event.channel == "command" and event.reason == "check":
                self._damaged_command(event)
        elif event.channel == "command":
            self._command(event)
        else:
            self._status(event)
        return bool(self.breaches)

    def _command(self, telegram: Telegram) -> None:
        valid_part = restrictive(self._profile.zws.command.plausibility, telegram.signals)
        command = self._roles.read("command", valid_part)
        if self._traction:
            self._traction.hear_command(telegram, command)
        for part in self._parts:
            part.hear_command(telegram, command, self._link.state == "alive" and self._delivery.was_heard)

    def _damaged_command(self, rejected: Rejected) -> None:
        frames = frame_codec(self._profile, "command")
        if len(rejected.raw) != frames.size:
            return
        sent = signal_codec(self._profile, "command").decode(frames.split(rejected.raw)[0])
        command = self._roles.read("command", sent)
        if self._traction:
            self._traction.hear_damaged_command(rejected.t, sent, command)
        for part in self._parts:
            part.hear_damaged_command(rejected.t, command)

    def _status(self, telegram: Telegram) -> None:
        t, status = telegram.t, self._roles.read("status", telegram.signals)
        if self._traction and (found := self._traction.judge(t, status)):
            self.breaches.append(found)
        may_be_deaf = bool(status.get("zws_fault")) and not self._delivery.is_sure
        for part in self._parts:
            if found := part.judge(t, status, may_be_deaf):
                self.breaches.append(found)
