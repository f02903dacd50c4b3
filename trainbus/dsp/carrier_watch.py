"""Reports on a ZWS carrier as a whole: one that yields no telegram, and one whose level is wrong."""

import math

from trainbus.analysis.statistics import CARRIER_WITHOUT_TELEGRAMS, DISCOVER
from trainbus.events import CHANNELS_IN_POLISH, Channel, Event, Finding, Notice, Quality
from trainbus.profile.model import Profile

_LINK_TIMEOUTS_BEFORE_WARNING = 2
_SILENCE_WEIGHT = 0.25
"""Silence counts down more slowly than a carrier counts up, so that a carrier in bursts is noticed too."""
_SHORTEST_CARRIER = 0.04
"""A carrier that lasts fewer seconds than this is not worth a warning, even in a short recording."""
_LEVEL_HYSTERESIS_DB = 1.0
"""A wrong level must come back this far inside the tolerance before it can be reported again."""


class CarrierWatch:
    """Decides when to report on one carrier. It outlives a gap in the samples, so no report is repeated."""

    def __init__(self, profile: Profile, channel: Channel) -> None:
        self._profile, self._channel = profile, channel
        self._warn_after = _LINK_TIMEOUTS_BEFORE_WARNING * profile.zws.link.timeout
        self._seconds_without_telegram = 0.0
        """How long there has been a carrier since the last telegram."""
        self._warned = False
        self._had_telegram = False
        self._level_is_wrong = False

    def on_interval(self, t: float, seconds: float, carrier_present: bool) -> list[Event]:
        """Takes note of the `seconds` up to `t`, and warns if a carrier has long yielded no telegram."""
        if carrier_present:
            self._seconds_without_telegram += seconds
        else:
            remaining = self._seconds_without_telegram - seconds * _SILENCE_WEIGHT
            self._seconds_without_telegram = max(0.0, remaining)
        return self._warn_once(t) if self._seconds_without_telegram > self._warn_after else []

    def on_telegram(self, t: float, quality: Quality) -> list[Event]:
        """Takes note of a valid telegram, and returns a finding if the level has just left its tolerance."""
        self._seconds_without_telegram = 0.0
        self._warned = False
        self._had_telegram = True
        if quality.unit != "V":
            return []
        line = self._profile.zws.line
        error_db = 20 * math.log10(quality.level / line.level_rms)
        if self._level_is_wrong:
            self._level_is_wrong = abs(error_db) > line.level_tolerance_db - _LEVEL_HYSTERESIS_DB
            return []
        self._level_is_wrong = abs(error_db) > line.level_tolerance_db
        return [self._level_finding(t, quality.level, error_db)] if self._level_is_wrong else []

    def close(self, t: float) -> list[Event]:
        """Warns of a carrier in a recording that had no telegram and ended before the usual warning."""
        if self._had_telegram or self._seconds_without_telegram <= _SHORTEST_CARRIER:
            return []
        return self._warn_once(t)

    def _level_finding(self, t: float, volts: float, error_db: float) -> Finding:
        line, channel = self._profile.zws.line, self._channel
        measured, error = f"{volts * 1000:.4g} mV", f"{error_db:+.1f} dB"
        nominal, tolerance = f"{line.level_rms * 1000:g} mV", f"{line.level_tolerance_db:g} dB"
        en = f"{channel} carrier at {measured} rms, {error} from {nominal} (tolerance {tolerance})"
        pl = (
            f"nośna {CHANNELS_IN_POLISH[channel]} ma wartość skuteczną {measured}, "
            f"{error} względem {nominal} (tolerancja {tolerance})"
        )
        standing = self._profile.standing("zws.line.level_rms", "zws.line.level_tolerance_db")
        return Finding(t, "zws", "zws-level", en, standing, channel, pl=pl)

    def _warn_once(self, t: float) -> list[Event]:
        if self._warned:
            return []
        self._warned = True
        frequency = f"{self._profile.zws.channel(self._channel).carrier / 1000:g} kHz"
        en = (
            f"a carrier is present at {frequency} ({self._channel}), but no valid telegram; the sender may "
            "be idle, or the profile's modulation, baud rate or frame may differ from the train's: "
            f"{DISCOVER}"
        )
        pl = (
            f"jest nośna {frequency} (kanał {CHANNELS_IN_POLISH[self._channel]}), ale brak poprawnego "
            "telegramu; nadajnik może być bezczynny albo modulacja, prędkość transmisji lub ramka w profilu "
            "są inne niż w pociągu: trainbus discover rozpoznaje format z nagrania"
        )
        return [Notice(t, "warning", en, code=CARRIER_WITHOUT_TELEGRAMS, pl=pl)]
