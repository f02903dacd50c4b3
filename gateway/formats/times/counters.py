"""Follows stamps that are plain numbers, but do not count on for ever."""

from gateway.formats.times.stamps import DAY, Stamp
from trainbus.text import Wording

_WRAPS_IN_TICKS = {1 << 16: 10.0, 1 << 24: 10.0, 1 << 31: 600.0, 1 << 32: 600.0}
"""For each size of counter, the longest pause in seconds across its end. After a longer one, the logger has
more likely been restarted."""
_MINUTE, _PAUSE_ACROSS_A_MINUTE = 60.0, 10.0
"""Some CAN adapters count the milliseconds of a minute."""
_NEAR_A_MINUTE = 2


class Counter:
    """Notices a counter that wraps, and a number such as 094159.875 that is hours, minutes and seconds."""

    def __init__(self) -> None:
        self.doubts: list[Wording] = []
        self._last: float | None = None
        self._largest = self._wrapped = 0.0
        self._may_be_a_time_of_day, self._is_a_time_of_day = True, False

    def seconds(self, stamp: Stamp, unit: float) -> float:
        """`unit` is in seconds."""
        value = stamp.value * unit
        last, self._last = self._last, value
        if self._may_be_a_time_of_day:
            self._watch_the_minutes(last, value)
        if self._is_a_time_of_day:
            if last is not None and value < last - 120_000:
                self._wrapped += DAY
            return self._wrapped + value // 10_000 * 3600 + value // 100 % 100 * 60 + value % 100
        if last is not None and value < last - 1:
            self._wrapped += self._period(last, value, stamp.last_digit * unit)
        self._largest = max(self._largest, value)
        return self._wrapped + value

    def _watch_the_minutes(self, last: float | None, value: float) -> None:
        if self._is_a_time_of_day:
            return
        self._may_be_a_time_of_day = 100 <= value < 240_000 and value % 100 < 60 and value // 100 % 100 < 60
        if last is None or not self._may_be_a_time_of_day:
            return
        is_the_next_minute = value // 100 - last // 100 in (1, 41, -2359)
        if is_the_next_minute and last % 100 > 60 - _NEAR_A_MINUTE and value % 100 < _NEAR_A_MINUTE:
            self._is_a_time_of_day = True
            self._wrapped += last - (last // 10_000 * 3600 + last // 100 % 100 * 60 + last % 100)
            en = "the stamps go from 59 to the next hundred; read them as hours, minutes and seconds"
            pl = "znaczniki czasu przechodzą z 59 do następnej setki; to godziny, minuty i sekundy"
            self.doubts.append(Wording(en, pl))

    def _period(self, last: float, value: float, tick: float) -> float:
        """The shortest after which a counter could have begun again, or 0 if it has not wrapped."""
        periods = {_MINUTE: _PAUSE_ACROSS_A_MINUTE} | {
            size * tick: pause for size, pause in _WRAPS_IN_TICKS.items()
        }
        for period, longest_pause in sorted(periods.items()):
            if self._largest < period and 0 <= value + period - last <= min(longest_pause, period / 4):
                if not self._wrapped:
                    en, pl = (
                        f"the stamps begin again after {period:.6g} s",
                        f"znaczniki czasu zaczynają od nowa po {period:.6g} s",
                    )
                    self.doubts.append(Wording(f"{en}; counted on", f"{pl}; czas liczy się dalej"))
                return period
        return 0.0
