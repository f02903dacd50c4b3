"""Checks of levels that only a receiver can measure, and of the measurement itself."""

from collections.abc import Iterable

from trainbus.checks.check import Check
from trainbus.checks.observed import Observed
from trainbus.events import Finding, Notice
from trainbus.profile.model import Profile


class LineLevel(Check):
    """Its findings come from `trainbus.lines.cable`, which has the voltages."""

    code = "line-level"
    about = "a core's voltage is neither off nor in its window"
    position = 180
    takes = ()

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        return None if profile.cables else "the profile has no cable"

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        return cls.lacking(profile) or (None if observed.core_volts else "no core was measured in volts")


class ZwsLevel(Check):
    """Its findings come from the receiver, which has the waveform."""

    code = "zws-level"
    about = "a carrier is far from its specified level"
    position = 200
    takes = ()

    @classmethod
    def skip_reason(cls, profile: Profile, observed: Observed) -> str | None:
        return None if observed.carrier_volts else "no carrier was measured in volts"


class Incomplete(Check):
    """A port was lost, or data were dropped. An absence of other findings then proves nothing."""

    code = "incomplete"
    about = "the measurement itself lost data"
    position = 1000
    takes = (Notice,)

    def feed(self, notice: Notice) -> Iterable[Finding]:
        if notice.kind in ("lost", "dropped"):
            yield incomplete(notice.t, notice.message, notice.pl)


def incomplete(t: float, en: str, pl: str) -> Finding:
    return Finding(t, "measurement", Incomplete.code, en, "measured", pl=pl)
