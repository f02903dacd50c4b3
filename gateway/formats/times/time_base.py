"""Turns the seconds of a log into `t`, which starts at 0 and never steps, and says what cannot be judged."""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol, Self, TypeVar

from gateway.formats.recording import MAX_SECONDS
from gateway.formats.times.clock import Clock
from gateway.formats.times.stamps import DAY, HOUR
from trainbus.events import CLOCK_STEPPED, TIMES_TOO_COARSE, TIMES_TOO_COARSE_FOR_CYCLE, Notice, NoticeKind
from trainbus.profile.model import Profile
from trainbus.text import Wording

STEPS_NAMED = 5
"""So many steps of the clock get a warning each. Any more are only counted."""
INTERVALS_KEPT = 48

_FIRST_DATE = 1e9
"""Seconds above this count from 1970."""
_LONGEST_GAP = 30 * DAY
"""No logger waits so long. Its clock has been set, as when it first gets the time from a network."""
_LONGEST_REST = 60.0
"""A step back is one of whole hours if no more than this is left over."""
_DISORDER, _DISORDER_OF_STREAMS = 0.05, 2.0
"""A stamp that lies so many seconds before the latest of its own stream, or of another, is merely late."""
_STAMPS_TO_UNDO = 4
"""A clock that returns within so many stamps to where it was had only some wrong ones."""
_BUNCHED_SHARE, _FEWEST_BUNCHED = 0.25, 3
_SHORTEST_CYCLE = 0.1
"""As a share of the profile's cycle. Two telegrams of one channel cannot follow each other so soon."""
_CYCLES_AVERAGED = 8
_UNJUDGED_CYCLES = 1.5
"""Even a short guess spoils the mean of the cycles around it."""


class _HasStamp(Protocol):
    """A line of a log, or a frame."""

    @property
    def stamp(self) -> float | None: ...

    def _replace(self, *, stamp: float) -> Self: ...


Stamped = TypeVar("Stamped", bound=_HasStamp)


def usual_interval(intervals: Sequence[float]) -> float:
    """The interval that would come next, if the latest ones repeat a pattern."""

    def mismatch(lag: int) -> float:
        pairs = list(zip(intervals[lag:], intervals, strict=False))[-INTERVALS_KEPT // 3 :]
        return round(sum(abs(later - earlier) for later, earlier in pairs) / len(pairs), 5)

    lag = min(range(1, 2 * len(intervals) // 3 + 1), key=mismatch, default=1)
    return intervals[-lag] if intervals else 0.0


def elapsed_across(jump: float, intervals: Sequence[float], shows_the_time_of_day: bool) -> float | None:
    """The seconds that passed while the stamps moved by `jump`. `None` if the clock was not set.

    A jump forward is a pause in the log, unless it is absurdly long, or is just the change to summer time.
    """
    rest = jump % HOUR
    if jump < 0:
        return rest if jump < -_LONGEST_REST and rest <= _LONGEST_REST else usual_interval(intervals)
    if jump > _LONGEST_GAP:
        return usual_interval(intervals)
    longest = max(intervals, default=math.inf)
    is_whole_hours = HOUR <= jump < 3 * HOUR and rest <= 2 * longest <= 2 * _LONGEST_REST
    return rest if shows_the_time_of_day and is_whole_hours else None


def step_wording(step: float) -> Wording:
    size = abs(step)
    unit, name = next((pair for pair in ((DAY, "d"), (HOUR, "h")) if size > 0.99 * pair[0]), (1.0, "s"))
    amount = f"{size / unit:.5g} {name}"
    en, pl = ("back", "cofa się") if step < 0 else ("forward", "przeskakuje naprzód")
    return Wording(
        f"the clock steps {en} by {amount}; went on from there, and left the step unjudged",
        f"zegar {pl} o {amount}; czas liczy się dalej, a sam skok nie jest oceniany",
    )


def resolution_of(cycles: Sequence[float], last_digit: float, usual_cycle: float) -> float:
    """How far apart two stamps must be to differ, given the times between telegrams of one kind.

    Telegrams that share a stamp show that the log was stamped in batches, whatever digits it prints.
    """
    apart = [cycle for cycle in cycles if cycle > _SHORTEST_CYCLE * usual_cycle]
    if len(cycles) - len(apart) < max(_FEWEST_BUNCHED, _BUNCHED_SHARE * len(cycles)):
        return last_digit
    return max(last_digit, statistics.median_low(apart) if apart else 1.0)


class TimeBase:
    """Follows the stamps of one log. What it finds amiss waits in `notices`, for the reader to pass on."""

    def __init__(self, name: str, profile: Profile) -> None:
        self.t = 0.0
        self.steps = 0
        self.resolution = 0.0
        self.shows_the_time_of_day = False
        self.notices: list[Notice] = []
        self._name, self._link = name, profile.zws.link
        self._origin: float | None = None
        self._intervals: deque[float] = deque(maxlen=INTERVALS_KEPT)
        self._latest: dict[str, float] = {}
        self._last_step, self._stamps_to_undo = 0.0, 0
        self._guessed_ahead = 0.0
        self._doubts = 0

    @property
    def has_begun(self) -> bool:
        """Whether there has been a stamp."""
        return self._origin is not None

    def set_resolution(self, resolution: float, cycles_seen: int) -> None:
        """Tells the checks of ZWS what stamps of this resolution cannot support."""
        self.resolution, link = float(f"{resolution:.3g}"), self._link
        en = f"{self._name} has its times in steps of {resolution:.3g} s, which is too coarse"
        pl = f"{self._name} podaje czas co {resolution:.3g} s, czyli zbyt zgrubnie"
        if resolution > link.cycle:
            en, pl = f"{en} to judge any timing", f"{pl}, aby oceniać zależności czasowe"
            self.notices.append(Notice(0.0, "untimed", en, code=TIMES_TOO_COARSE, pl=pl))
        elif (
            cycles_seen >= _CYCLES_AVERAGED
            and resolution / _CYCLES_AVERAGED > link.cycle * link.cycle_tolerance / 2
        ):
            en, pl = f"{en} to judge the cycle", f"{pl}, aby oceniać cykl"
            self.notices.append(Notice(0.0, "info", en, code=TIMES_TOO_COARSE_FOR_CYCLE, pl=pl))

    def without_strays(self, items: Iterable[Stamped]) -> Iterator[Stamped]:
        """Gives a single stamp that lies far ahead of both its neighbours a time between theirs."""
        last: float | None = None
        held: Stamped | None = None
        for item in items:
            if held is not None and held.stamp is not None and last is not None:
                if item.stamp is not None and last <= item.stamp < held.stamp - _DISORDER_OF_STREAMS:
                    self._warn_of_a_stray(held.stamp - item.stamp)
                    held = held._replace(stamp=(last + item.stamp) / 2)
                yield held
                last, held = held.stamp, None
            if item.stamp is not None and last is not None and item.stamp > last + _DISORDER_OF_STREAMS:
                held = item
            else:
                yield item
                last = last if item.stamp is None else item.stamp
        if held is not None:
            yield held

    def _warn_of_a_stray(self, seconds: float) -> None:
        self.steps += 1
        en = f"{self._name}: a single stamp lies {seconds:.5g} s ahead of the next; moved it back"
        pl = f"{self._name}: jeden znacznik czasu wyprzedza następny o {seconds:.5g} s; cofnięto go"
        kind: NoticeKind = "warning" if self.steps <= STEPS_NAMED else "info"
        self.notices.append(
            Notice(self.t, kind, en, _UNJUDGED_CYCLES * self._link.cycle, code=CLOCK_STEPPED, pl=pl)
        )

    def follow(self, seconds: float, stream: str = "") -> float:
        """The `t` of the next stamp. `stream` names its bus or direction, which may lag behind the others."""
        if not math.isfinite(seconds):
            return self.t
        if self._origin is None:
            self._origin = seconds - self.t - self._guessed_ahead
            if not self._guessed_ahead:
                return self.t
        t = round(seconds - self._origin, 6)
        jump = t - self.t
        if not 0 <= jump < HOUR or self._stamps_to_undo:
            elapsed = self._elapsed(t, seconds, stream)
            if elapsed is not None:
                self._step(jump - elapsed, elapsed)
                t, jump = round(self.t + elapsed, 6), elapsed
        self._latest[stream] = t
        if self.resolution > self._link.cycle and jump > 2 * self.resolution + self._link.timeout:
            en = f"{self._name} has no line for {jump:.3g} s, which may be a dead link"
            pl = f"{self._name} nie ma żadnego wiersza przez {jump:.3g} s, co może oznaczać utratę łączności"
            self.notices.append(Notice(self.t, "warning", en, code="long-pause", pl=pl))
        if jump >= 0:
            self._intervals.append(jump)
            self.t = min(t, MAX_SECONDS)
        return self.t

    def guess(self) -> float:
        """The `t` of a telegram that lacks its stamp. The time up to it is unjudged."""
        intervals = list(self._intervals)
        interval = min(usual_interval(intervals), self._link.cycle) if intervals else self._link.cycle
        if self._origin is None:
            interval, self._guessed_ahead = self._guessed_ahead, interval
        # The stretch ends just behind the guess, so that no cycle is measured from it.
        self.leave_unjudged(self.t, self.t + interval + 1e-3)
        self.t = round(self.t + interval, 6)
        self._intervals.append(interval)
        return self.t

    def leave_unjudged(self, start: float, end: float) -> None:
        en, pl = "the log lacks a line or its time here", "w tym miejscu brakuje wiersza lub jego czasu"
        if end > start:
            self.notices.append(Notice(start, "info", en, end - start, code="time-unknown", pl=pl))

    def take_notices(self, clock: Clock | None = None) -> list[Notice]:
        """Those that have come up since the last call, with what the `clock` of the stamps has assumed."""
        notices, self.notices = self.notices, []
        while clock and clock.doubts:
            en, pl = (f"{self._name}: {words}" for words in clock.doubts.pop(0))
            self._doubts += 1
            if self._doubts <= STEPS_NAMED:
                notices.append(
                    Notice(notices[-1].t if notices else self.t, "warning", en, code="time-assumed", pl=pl)
                )
        return notices

    def counts(self) -> dict[str, object]:
        """What `info` shows of the times."""
        if self._origin is None:
            return {}
        return ({"time_step": self.resolution} if self.resolution else {}) | {"clock_steps": self.steps}

    def close(self) -> None:
        if self.steps > STEPS_NAMED:
            en = f"{self._name}: the clock steps {self.steps} times in all; are the lines out of order?"
            pl = f"{self._name}: liczba skoków zegara to {self.steps}; czy wiersze są nieuporządkowane?"
            self.notices.append(Notice(self.t, "warning", en, code=CLOCK_STEPPED, pl=pl))

    def _elapsed(self, t: float, seconds: float, stream: str) -> float | None:
        jump, intervals = t - self.t, list(self._intervals)
        may_undo, self._stamps_to_undo = self._stamps_to_undo > 0, max(self._stamps_to_undo - 1, 0)
        if jump < 0:
            is_late = t >= self._latest.get(stream, -math.inf) - _DISORDER and jump >= -_DISORDER_OF_STREAMS
            if is_late:
                return None
        elif may_undo and self._last_step < 0 and abs(jump + self._last_step) < -self._last_step / 10:
            return max(jump + self._last_step, 0.0)
        return elapsed_across(jump, intervals, self.shows_the_time_of_day or seconds > _FIRST_DATE)

    def _step(self, step: float, elapsed: float) -> None:
        assert self._origin is not None
        self._origin += step
        self._last_step, self._stamps_to_undo = step, _STAMPS_TO_UNDO
        self.steps += 1
        en, pl = (f"{self._name}: {words}" for words in step_wording(step))
        unjudged = max(elapsed, _UNJUDGED_CYCLES * self._link.cycle)
        kind: NoticeKind = "warning" if self.steps <= STEPS_NAMED else "info"
        self.notices.append(Notice(self.t, kind, en, unjudged, code=CLOCK_STEPPED, pl=pl))
