"""Neither end may keep traction once it hears nothing from the other, or only a sender that has hung."""

from collections.abc import Iterable

from trainbus.checks.check import Context
from trainbus.checks.rules.cab_car import TractionBan
from trainbus.checks.rules.locomotive import Disobedience
from trainbus.events import Finding, Telegram


class TractionWithoutLink(Disobedience):
    """Reports a locomotive that pulls without commands, and a cab car that demands it without a status."""

    code = "traction-without-link"
    about = "either end keeps traction with no live link"
    position = 100
    reasons = ("silence", "hung-link")
    fed_by_watch = None

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._cab_car = TractionBan(self)
        self._status_link, self._timeout = context.links["status"], self.profile.zws.link.timeout
        self._hung_since: float | None = None

    def feed(self, telegram: Telegram) -> Iterable[Finding]:
        if telegram.channel == "status":
            self._hear_status(telegram)
            return super().feed(telegram) if self._watch.breaches else ()
        if self._hung_since is None:
            en, pl = "while it hears no valid status", "gdy nie odbiera poprawnych meldunków"
            return self._cab_car.judge(telegram, en, pl, "cab-car silence")
        en, pl = "although the status dynamic bit has hung", "choć bit dynamiczny meldunków się zawiesił"
        return self._cab_car.judge(telegram, en, pl, "cab-car hung-link")

    def _hear_status(self, status: Telegram) -> None:
        if not self._status_link.bit_is_frozen:
            self._hung_since = None
        elif self._hung_since is None:
            # The cab car's clock may differ from ours on how long the bit has stood still.
            self._hung_since = status.t + self.profile.reactions.jitter
        self._cab_car.since = status.t + self._timeout if self._hung_since is None else self._hung_since
