"""The status carries the line voltage twice, and the two words must agree."""

import math
from collections.abc import Iterable

from trainbus.checks.check import Check, Context
from trainbus.checks.observed import Observed
from trainbus.events import Finding, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.zws.levels import LINE_VOLTAGE, SECOND_LINE_VOLTAGE, Voltmeter, dead_band


class VoltageWordsDisagree(Check):
    """Reports two voltage words that differ by more than their noise, for longer than their filters can."""

    code = "voltages-disagree"
    about = "the two words of the line voltage differ"
    position = 158
    needs = Needs(roles=(LINE_VOLTAGE, SECOND_LINE_VOLTAGE))
    channel = "status"
    has_time_limit = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._first, self._second = (Voltmeter(self.profile, r) for r in (LINE_VOLTAGE, SECOND_LINE_VOLTAGE))
        self._noise = self._first.volts(dead_band(self.profile, LINE_VOLTAGE)) - self._first.volts(0)
        self._rounding = sum(meter.volts(1) - meter.volts(0) for meter in (self._first, self._second))
        self._differ_since = math.inf
        self._reported = False

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        """A word that is always 0 may simply not be in use."""
        reason = super().skip_reason(profile, observed)
        if not reason and not observed.second_voltage:
            return f"{profile.roles.full_name(SECOND_LINE_VOLTAGE)} was never above 0"
        return reason

    def feed(self, telegram: Telegram) -> Iterable[Finding]:
        status, observed = self.roles.read("status", telegram.signals), self.context.observed
        observed.second_voltage |= status["line_voltage_2"] > 0
        first, second = (
            self._first.volts(status["line_voltage"]),
            self._second.volts(status["line_voltage_2"]),
        )
        if abs(first - second) <= max(self._noise, self._rounding) or not observed.second_voltage:
            self._differ_since, self._reported = math.inf, False
            return ()
        self._differ_since = min(self._differ_since, telegram.t)
        if self._reported or telegram.t - self._differ_since <= self.profile.reactions.traction:
            return ()
        self._reported = True
        one = f"{self.roles.signal(LINE_VOLTAGE)} = {first:.0f} V"
        other = f"{self.roles.signal(SECOND_LINE_VOLTAGE)} = {second:.0f} V"
        en, pl = f"status: {one} and {other} disagree", f"status: {one} i {other} różnią się"
        return [self.finding(telegram.t, en, pl, channel="status")]
