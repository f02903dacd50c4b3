"""Neither end may keep traction once it hears nothing from the other, or only a sender that has hung."""

from collections.abc import Iterable

from trainbus.checks.check import Context
from trainbus.checks.rules.cab_car import TractionBan
from trainbus.checks.rules.locomotive import Disobedience
from trainbus.events import Finding, Telegram
from trainbus.zws.link import LinkSupervisor


class TractionWithoutLink(Disobedience):
    """Judges the locomotive as the other checks of its obedience do, and the cab car like an interlock."""

    code = "traction-without-link"
    about = "either end keeps traction with no live link"
    position = 100
    cause = "no link"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._cab_car = TractionBan(self)
        self._status_link = LinkSupervisor(self.profile, "status", doubt=self.profile.reactions.jitter)
        """As the cab car must see it, whatever the error of its clock."""
        self._hung_since: float | None = None

    def feed(self, telegram: Telegram) -> Iterable[Finding]:
        if telegram.channel == "status":
            self._hear_status(telegram)
            return super().feed(telegram)
        if self._hung_since is None:
            en, pl = "while it hears no valid status", "gdy nie odbiera poprawnych meldunków"
        else:
            en, pl = "although the status dynamic bit has hung", "choć bit dynamiczny meldunków się zawiesił"
        return self._cab_car.judge(telegram, en, pl)

    def _hear_status(self, status: Telegram) -> None:
        link = self._status_link
        link.feed(status)
        if not link.bit_is_frozen:
            self._hung_since = None
        elif self._hung_since is None:
            self._hung_since = status.t
        self._cab_car.since = link.stale_after if self._hung_since is None else self._hung_since
