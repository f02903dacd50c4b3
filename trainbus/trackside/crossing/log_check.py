"""Judges the log of one crossing as the panel keeps it, in flat memory.

The messages of one moment are taken together, since their order within a second says nothing. A time is only
as exact as the log's last digit, and a rule is broken only if it is broken by more than that.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from trainbus.judgement import Judgement, amount
from trainbus.trackside.crossing.counting import MIDDLE
from trainbus.trackside.crossing.log_faults import LoggedFaults, closes_the_road
from trainbus.trackside.crossing.log_rules import LogRules
from trainbus.trackside.crossing.log_zones import LoggedTrack
from trainbus.trackside.crossing.messages import Message
from trainbus.trackside.crossing.values import CROSSING, Design, sensors_of, track_of

_CATCHING_UP = 10.0
"""For so long after the link is back, the panel may tell of what happened while it was lost."""
_LIGHTS_TRAIL = 1.0
"""The message of the lights may come so long after OSTRZEGANIE, though both happened at once."""
_ROUNDING = 1e-6
_NEVER = -float("inf")


class _Boom(NamedTuple):
    """Where a barrier is, where it was before, and since when."""

    position: str
    before: str
    since: float


class LogCheck:
    """Takes a log moment by moment."""

    def __init__(self, design: Design | None, resolution: float) -> None:
        self._rules, self._faults = LogRules(design, resolution), LoggedFaults()
        self._slack = resolution + self._design.number("log_latency") + _ROUNDING
        self._lateness = CROSSING.number("times.lateness_in_a_log") + self._slack
        self._tracks_off: set[int] = set()
        self._heads: set[int] = set()
        """Those of the road lights that the log has told of."""
        self._is_by_hand = self._is_cut_off = False
        self.forget(_NEVER)

    def forget(self, t: float) -> None:
        """After a gap, nothing is judged until the log shows a warning begin or end."""
        self._t, self._where = t, ""
        self._is_known, self._gap_ended = False, t
        self._tracks = {track: LoggedTrack() for track in (1, 2)}
        self._booms: dict[int, _Boom] = {}
        self._lit: dict[int, float] = {}
        """Since when each head is lit."""
        self._warning_since: float | None = None
        self._lights_since: float | None = None
        self._called_at: float | None = None
        """When a train or a fault called for a warning that has not yet begun."""
        self._last_surely_called = self._last_maybe_called = _NEVER
        self._has_ended_since = False
        """Whether the call for the present warning has ended at any time."""
        self._is_overdue = self._must_be_held = False

    def feed(self, t: float, line: int, messages: Sequence[Message]) -> None:
        self._t, self._where = t, f"line {line}"
        self._pass_time()
        closing = [defect for defect in self._faults.feed(line, messages) if closes_the_road(defect)]
        self._must_be_held = bool(closing) or (self._must_be_held and self._faults.is_closing_the_road)
        self._follow_the_panel(messages)
        has_come, arrivals = self._follow_the_zones([one for one in messages if one.subject == "zone"])
        barriers = [one for one in messages if one.subject == "barrier"]
        switching = [one for one in messages if one.subject in ("warning", "lights")]
        on, off = ([one for one in switching if one.value is value] for value in (True, False))
        if self._since is not None and {one.subject for one in on} & {one.subject for one in off}:
            # One warning has ended, and the next has begun.
            self._move_all(barriers)
            self._switch_all(off)
            barriers, off = [], []
        was_warning = self._is_warning
        self._switch_all(on)
        if (has_come or closing) and self._called_at is None:
            self._called_at = t
        self._judge_the_start(was_warning)
        self._move_all(barriers)
        for _ in range(arrivals):
            self._judge_an_arrival()
        self._switch_all(off)

    def judgements(self, has_unread_messages: bool = False) -> Iterator[Judgement]:
        yield from self._rules.judgements()
        lacking = "some messages were not understood" if has_unread_messages else None
        lacking = lacking or ("the link was lost for a time" if self._faults.has_lost_the_link else None)
        yield from self._faults.judgements(
            lacking if self._rules.has_judged_anything else "the log shows no warning"
        )

    @property
    def _design(self) -> Design:
        return self._rules.design

    @property
    def _is_judging(self) -> bool:
        return self._is_known and not self._is_by_hand and not self._is_cut_off

    @property
    def _tells_of_lights(self) -> bool:
        return bool(self._heads)

    @property
    def _is_warning(self) -> bool:
        return self._warning_since is not None or self._lights_since is not None

    @property
    def _since(self) -> float | None:
        """When the warning began: at the lights, if the log tells of them."""
        return self._lights_since if self._tells_of_lights else self._warning_since

    def _count(self, rule: str, breach: str | None, could_pass: bool = True) -> None:
        """Some things a log can show to be wrong, though not to be right."""
        if self._is_judging and (breach or could_pass):
            self._rules.counts[rule].count(self._where, breach)

    def _pass_time(self) -> None:
        """Up to this moment, the zones were as they have been since the last."""
        if any(track.surely_calls for track in self._tracks.values()):
            self._last_surely_called = self._t
        if any(track.may_call for track in self._tracks.values()) or self._faults.is_closing_the_road:
            self._last_maybe_called = self._t
        elif self._since is not None:
            self._has_ended_since = True
        # Without zone messages, the log cannot show what a warning is for.
        if self._since is not None and self._last_maybe_called > self._since and not self._is_overdue:
            idle = self._t - self._last_maybe_called
            if idle > self._design.longest_reopening + self._lateness:
                self._is_overdue = True
                self._count("rest", f"it still warned {amount(idle, 's')} after the last train")

    def _follow_the_panel(self, messages: Sequence[Message]) -> None:
        for subject, value, part, _ in messages:
            if subject == "link" and (self._is_cut_off or not value):
                self._is_cut_off = not value
                self.forget(self._t)
            elif subject == "local" and self._is_by_hand != value:
                self._is_by_hand, self._is_known, self._must_be_held = bool(value), False, False
                self._called_at, self._gap_ended = None, self._t
            elif subject == "reset":
                self._tracks, self._must_be_held = {track: LoggedTrack() for track in self._tracks}, False
            elif subject == "track" and part in self._tracks and (part in self._tracks_off) == value:
                self._tracks_off ^= {part}
                self._tracks[part], self._must_be_held = LoggedTrack(), False

    def _follow_the_zones(self, messages: Sequence[Message]) -> tuple[bool, int]:
        """Whether a train has come from outside, and how many have reached the road."""
        has_come, arrivals = False, 0
        for number, track in self._tracks.items():
            sensors = sensors_of(number)
            changes = {
                one.part - sensors[0]: bool(one.value) for one in messages if track_of(one.part) == number
            }
            arrives = Message("zone", True, sensors[MIDDLE]) in messages and MIDDLE not in track.occupied
            if number in self._tracks_off:
                self._rules.trains_left_out += arrives
            elif changes:
                has_come |= track.feed(changes)
                arrivals += arrives
        return has_come, arrivals

    def _switch_all(self, messages: Sequence[Message]) -> None:
        for message in messages:
            self._switch(message)

    def _switch(self, message: Message) -> None:
        if message.subject == "lights" and not message.value and self._faults.has_low_batteries:
            return  # The lights go off to spare them, and the warning goes on.
        before, was_warning = self._since, self._is_warning
        if message.subject == "lights":
            self._heads.add(message.part)
            if message.value:
                self._lit.setdefault(message.part, self._t)
            elif self._lit.pop(message.part, None) is not None and self._lit:
                self._judge_going_dark(f"S{message.part} went out", is_the_last=False)
            if bool(self._lit) != (self._lights_since is not None):
                self._lights_since = self._t if self._lit else None
        elif message.value != (self._warning_since is not None):
            self._warning_since = self._t if message.value else None
        if before is None and self._since is not None:
            self._has_ended_since = self._is_overdue = False
        elif before is not None and self._since is None:
            self._judge_going_dark("the warning ended", is_the_last=True)
        if self._is_warning and not was_warning:
            self._is_known |= self._t > self._gap_ended + _CATCHING_UP and not self._is_by_hand
        if self._since is None and not message.value and not self._is_known and not self._is_by_hand:
            # What the zones showed until now was of a train that came before the log began.
            self._is_known, self._called_at = True, None
            self._tracks = {
                number: track.with_no_train_approaching() for number, track in self._tracks.items()
            }

    def _judge_the_start(self, was_warning: bool) -> None:
        """Before the state is known, only the beginning of a warning shows that there was none."""
        if self._called_at is None:
            return
        seconds, limit = self._t - self._called_at, self._design.number("reaction")
        is_late = seconds > limit + self._slack
        if self._is_warning or (is_late and self._is_known):
            self._called_at = None
            outcome = "began" if self._is_warning else "had not begun"
            text = (
                f"the warning {outcome} {amount(seconds, 's')} after a train or a fault, not within "
                f"{limit:g} s"
            )
            if not was_warning:
                self._count("start", text if is_late else None)

    def _sound_booms(self) -> dict[int, str]:
        return {n: boom.position for n, boom in sorted(self._booms.items()) if not self._faults.is_faulty(n)}

    def _judge_an_arrival(self) -> None:
        if not self._is_judging or self._faults.has_low_batteries:
            self._rules.trains_left_out += 1
            return
        heads = set() if self._faults.has_a_road_lamp_out else self._heads
        starts = [self._since, *(self._lit.get(head) for head in heads)]
        seconds = min(0.0 if start is None else self._t - start for start in starts)
        self._rules.note_a_warning_time(seconds)
        is_short = seconds < self._design.number("least_warning") - self._slack
        self._count("time", f"only {amount(seconds, 's')}" if is_short else None)
        booms = self._sound_booms()
        still_open = [f"N{number}" for number, position in booms.items() if position != "down"]
        self._count(
            "closed",
            f"{', '.join(still_open)} not down" if still_open else None,
            bool(booms) and not self._faults.has_a_faulty_barrier,
        )

    def _move_all(self, messages: Sequence[Message]) -> None:
        """The exit barriers come first, since the entry barriers wait for them."""
        for message in sorted(messages, key=lambda one: one.part not in self._design.exit_barriers):
            self._move(message.part, str(message.value))

    def _move(self, number: int, position: str) -> None:
        self._rules.note_a_barrier(number)
        is_fresh = self._since is not None and not self._has_ended_since
        last = self._booms.setdefault(number, _Boom("up" if is_fresh else position, "", self._t))
        if position == last.position:
            return
        self._booms[number] = _Boom(position, last.position, self._t)
        if self._faults.is_faulty(number):
            return
        if last.position == "up":
            self._judge_a_lowering(number, is_its_start=position == "between", is_fresh=is_fresh)
        elif last.position == "down":
            self._judge_a_raising(number, is_its_start=position == "between")
        elif last.before not in ("", position):
            seconds = self._t - last.since
            is_slow = seconds > self._design.number("drive_timeout") + self._slack
            self._count(
                "travel",
                f"N{number} took {amount(seconds, 's')}, with no fault reported" if is_slow else None,
            )

    def _judge_a_lowering(self, number: int, is_its_start: bool, is_fresh: bool) -> None:
        if self._since is None:
            self._count("closing", f"N{number} left its upright position with no warning")
            return
        seconds, delay = self._t - self._since, self._design.closing_delay(number).value
        announced = self._since if self._warning_since is None else self._warning_since
        if 0 < self._since - announced <= _LIGHTS_TRAIL + self._slack:
            seconds = self._t - announced
        is_late = is_its_start and is_fresh and seconds > delay + self._lateness
        text = (
            f"N{number} {'started' if is_its_start else 'was'} down after {amount(seconds, 's')}, and "
            f"must start after {delay:g} s"
        )
        self._count("closing", text if is_late or seconds < delay - self._slack else None, is_its_start)

    def _too_soon(self, what: str, delay: float) -> str | None:
        if self._last_surely_called == self._t and any(track.surely_calls for track in self._tracks.values()):
            return f"{what} while a train was approaching or on the road"
        if self._must_be_held:
            return f"{what} while a fault had to keep the road closed"
        seconds = self._t - self._last_surely_called
        return (
            f"{what} {amount(seconds, 's')} after the train, not {delay:g} s"
            if seconds < delay - self._slack
            else None
        )

    def _judge_a_raising(self, number: int, is_its_start: bool) -> None:
        what = f"N{number} {'started' if is_its_start else 'was'} up"
        breach = self._too_soon(what, self._design.opening_delay(number).value)
        exits = () if number in self._design.exit_barriers else self._design.exit_barriers
        if any(position != "up" for other, position in self._sound_booms().items() if other in exits):
            breach = breach or f"{what} before the exit barriers were up"
        self._count("opening", breach, is_its_start and self._last_surely_called > _NEVER)

    def _judge_going_dark(self, what: str, is_the_last: bool) -> None:
        """OCZEKIWANIE may come as soon as the zone is free, so only the lights show when the road reopens."""
        if self._faults.has_low_batteries or (self._faults.has_a_road_lamp_out and not is_the_last):
            return
        has_seen_a_train, booms = is_the_last and self._last_surely_called > _NEVER, self._sound_booms()
        delay = self._design.number("reopening") if self._tells_of_lights else 0
        breach = self._too_soon(what, delay)
        self._count("opening", breach, has_seen_a_train and self._tells_of_lights and not booms)
        self._count("rest", None, has_seen_a_train and not self._is_overdue)
        if booms and self._tells_of_lights:
            low = [f"N{number}" for number, position in booms.items() if position != "up"]
            self._count("lights", f"{what} with {', '.join(low)} not up" if low else None, is_the_last)
