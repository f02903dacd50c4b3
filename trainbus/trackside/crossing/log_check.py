"""Judges the log of one crossing as the panel keeps it, in flat memory.

The messages of one moment are taken together, since their order within a second says nothing. A time is only
as exact as the log's last digit, and a rule is broken only if it is broken by more than that.
"""

import dataclasses
from collections.abc import Iterator, Sequence

from trainbus.judgement import Judgement, RuleCount, amount, not_judged
from trainbus.trackside.crossing.counting import MIDDLE
from trainbus.trackside.crossing.log_faults import LoggedFaults, closes_the_road
from trainbus.trackside.crossing.log_zones import LoggedTrack
from trainbus.trackside.crossing.messages import Message
from trainbus.trackside.crossing.values import CROSSING, Design, sensors_of, track_of

_CATCHING_UP = 10.0
"""For so long after the link is back, the panel may tell of what happened while it was lost."""
_ROUNDING = 1e-6


class LogCheck:
    """Takes a log moment by moment. Without a `design`, the log shows how many barriers there are."""

    def __init__(self, design: Design | None, resolution: float) -> None:
        self._is_told_the_design, self._design = design is not None, design or Design("B22")
        self._slack = resolution + _ROUNDING
        self._lateness = CROSSING.number("times.lateness_in_a_log") + self._slack
        self._faults = LoggedFaults()
        self._tracks_off: set[int] = set()
        self._is_by_hand = self._is_cut_off = self._tells_of_lights = False
        self._barriers_seen: set[int] = set()
        self._warning_times: list[float] = []
        """The shortest and the longest."""
        self._trains_not_judged = 0
        rule = self._design.rule
        self._rules = {
            "start": RuleCount("start of the warning", rule("reaction"), "start"),
            "time": RuleCount("warning time", rule("least_warning"), "train"),
            "closing": RuleCount("delay of the barriers", rule("entry_delay"), "lowering"),
            "closed": RuleCount("barriers down for the train", CROSSING["behaviour.barriers"], "train"),
            "travel": RuleCount("travel of the barriers", rule("drive_timeout"), "movement"),
            "opening": RuleCount("reopening", rule("reopening"), "reopening"),
            "lights": RuleCount("lights until the booms are up", CROSSING["behaviour.lights_off"], "warning"),
            "rest": RuleCount("return to rest", CROSSING["behaviour.warning"], "warning"),
        }
        self.forget(-float("inf"))

    def forget(self, t: float) -> None:
        """After a gap, nothing is judged until the log shows a warning begin or end."""
        self._t, self._where = t, ""
        self._is_known, self._gap_ended = False, t
        self._tracks = {track: LoggedTrack() for track in (1, 2)}
        self._barriers: dict[int, tuple[str, float | None]] = {}
        self._lit: set[int] = set()
        self._warning_since: float | None = None
        self._lights_since: float | None = None
        self._called_at: float | None = None
        """When a train or a fault called for a warning that has not yet begun."""
        self._last_surely_called = self._last_maybe_called = -float("inf")
        self._has_ended_since = False
        """Whether the call for the present warning has ended at any time."""
        self._is_overdue = False

    def feed(self, t: float, line: int, messages: Sequence[Message]) -> None:
        self._t, self._where = t, f"line {line}"
        self._pass_time()
        by_subject: dict[str, list[Message]] = {}
        for message in messages:
            by_subject.setdefault(message.subject, []).append(message)
        self._follow_the_panel(messages)
        begun = self._faults.feed(line, messages)
        was_warning = self._since is not None
        for message in (one for one in messages if one.value is True):
            self._switch(message)
        has_come, arrivals = self._follow_the_zones(by_subject.get("zone", []))
        if has_come or any(closes_the_road(defect) for defect in begun):
            self._called_at = t if self._called_at is None else self._called_at
        if self._since is not None and self._called_at is not None:
            self._judge_the_start(has_begun=True, is_news=not was_warning)
        for message in sorted(by_subject.get("barrier", []), key=lambda one: one.value != "up"):
            self._move(message.part, str(message.value))
        for _ in range(arrivals):
            self._judge_an_arrival()
        for message in (one for one in messages if one.value is False):
            self._switch(message)

    @property
    def _is_judging(self) -> bool:
        return self._is_known and not self._is_by_hand and not self._is_cut_off

    @property
    def _since(self) -> float | None:
        """When the warning began: at the lights, if the log tells of them."""
        return self._lights_since if self._tells_of_lights else self._warning_since

    def _count(self, rule: str, breach: str | None) -> None:
        if self._is_judging:
            self._rules[rule].count(self._where, breach)

    def _pass_time(self) -> None:
        """Up to this moment, the zones were as they have been since the last."""
        if any(track.surely_calls for track in self._tracks.values()):
            self._last_surely_called = self._t
        if any(track.may_call for track in self._tracks.values()) or self._faults.is_closing_the_road:
            self._last_maybe_called = self._t
        elif self._since is not None:
            self._has_ended_since = True
        if (
            self._called_at is not None
            and self._t - self._called_at > self._design.number("reaction") + self._slack
        ):
            self._judge_the_start(has_begun=False, is_news=True)
        if self._since is not None and not self._is_overdue:
            idle = self._t - max(self._last_maybe_called, self._since)
            # Without zone messages, the log cannot show what a warning is for.
            if (
                idle > self._design.longest_reopening + self._lateness
                and self._last_maybe_called > self._since
            ):
                self._is_overdue = True
                self._count("rest", f"it still warned {amount(idle, 's')} after the last train")

    def _follow_the_panel(self, messages: Sequence[Message]) -> None:
        for subject, value, part, _ in messages:
            if subject == "link" and (self._is_cut_off or not value):
                self._is_cut_off = not value
                self.forget(self._t)
            elif subject == "local" and self._is_by_hand != value:
                self._is_by_hand, self._is_known = bool(value), False
            elif subject == "reset":
                self._tracks = {track: LoggedTrack() for track in self._tracks}
            elif subject == "track" and part in self._tracks and (part in self._tracks_off) == value:
                self._tracks_off ^= {part}
                self._tracks[part] = LoggedTrack()

    def _follow_the_zones(self, messages: Sequence[Message]) -> tuple[bool, int]:
        """Whether a train has come from outside, and how many have reached the road."""
        has_come, arrivals = False, 0
        for number, track in self._tracks.items():
            changes = {
                m.part - sensors_of(number)[0]: bool(m.value) for m in messages if track_of(m.part) == number
            }
            if changes and number not in self._tracks_off:
                has_flitted = (
                    Message("zone", True, sensors_of(number)[MIDDLE]) in messages and not changes[MIDDLE]
                )
                was_on_the_road = MIDDLE in track.occupied
                from_outside, to_the_road = track.feed(changes)
                has_come |= from_outside
                arrivals += to_the_road or (has_flitted and not was_on_the_road)
        return has_come, arrivals

    def _switch(self, message: Message) -> None:
        if message.subject not in ("warning", "lights"):
            return
        before = self._since
        if message.subject == "lights":
            self._tells_of_lights = True
            self._lit = self._lit | {message.part} if message.value else self._lit - {message.part}
            if bool(self._lit) != (self._lights_since is not None):
                self._lights_since = self._t if self._lit else None
        elif message.value != (self._warning_since is not None):
            self._warning_since = self._t if message.value else None
        if before is None and self._since is not None:
            self._has_ended_since = self._is_overdue = False
            self._is_known |= self._t > self._gap_ended + _CATCHING_UP and not self._is_by_hand
        elif before is not None and self._since is None:
            self._judge_the_end()
        if self._since is None and not message.value and not self._is_by_hand:
            self._is_known = True

    def _judge_the_start(self, has_begun: bool, is_news: bool) -> None:
        self._called_at = None
        if is_news:
            self._count(
                "start", None if has_begun else "the warning had not begun in time for a train or a fault"
            )

    def _judge_an_arrival(self) -> None:
        is_dimmed = any(defect.kind == "batteries" for defect in self._faults.present)
        if not self._is_judging or is_dimmed:
            self._trains_not_judged += 1
            return
        seconds, least = (
            0.0 if self._since is None else self._t - self._since,
            self._design.number("least_warning"),
        )
        self._warning_times = [min([seconds, *self._warning_times]), max([seconds, *self._warning_times])]
        self._count("time", f"only {amount(seconds, 's')}" if seconds < least - self._slack else None)
        sound = {n: position for n, (position, _) in self._barriers.items() if not self._faults.is_faulty(n)}
        if sound:
            still_open = [f"N{number}" for number, position in sorted(sound.items()) if position != "down"]
            self._count("closed", f"{', '.join(still_open)} not down" if still_open else None)

    def _move(self, number: int, position: str) -> None:
        self._barriers_seen.add(number)
        if number > 2 and not self._is_told_the_design:
            self._design = dataclasses.replace(self._design, variant="B24")
        is_fresh = self._since is not None and not self._has_ended_since
        before, since = self._barriers.get(number, ("up" if is_fresh else position, None))
        if position != before or number not in self._barriers:
            self._barriers[number] = position, self._t if position != before else None
        if position == before or self._faults.is_faulty(number):
            return
        if before == "up":
            self._judge_a_lowering(number, is_on_its_way=position == "between" and is_fresh)
        elif before == "down":
            self._judge_a_raising(number)
        elif since is not None:
            seconds = self._t - since
            is_slow = seconds > self._design.number("drive_timeout") + self._slack
            self._count(
                "travel",
                f"N{number} took {amount(seconds, 's')}, with no fault reported" if is_slow else None,
            )

    def _judge_a_lowering(self, number: int, is_on_its_way: bool) -> None:
        delay = self._design.closing_delay(number).value
        if self._since is None:
            self._count("closing", f"N{number} left its upright position with no warning")
            return
        seconds = self._t - self._since
        is_wrong = seconds < delay - self._slack or (is_on_its_way and seconds > delay + self._lateness)
        self._count(
            "closing",
            f"N{number} started down after {amount(seconds, 's')}, not {delay:g} s" if is_wrong else None,
        )

    def _too_soon(self, what: str, delay: float) -> str | None:
        if any(track.surely_calls for track in self._tracks.values()):
            return f"{what} while a train was approaching or on the road"
        seconds = self._t - self._last_surely_called
        return (
            f"{what} {amount(seconds, 's')} after the train, not {delay:g} s"
            if seconds < delay - self._slack
            else None
        )

    def _judge_a_raising(self, number: int) -> None:
        breach = self._too_soon(f"N{number} started up", self._design.opening_delay(number).value)
        exits = [] if number in self._design.exit_barriers else self._design.exit_barriers
        if any(self._barriers.get(n, ("up",))[0] != "up" and not self._faults.is_faulty(n) for n in exits):
            breach = breach or f"N{number} started up before the exit barriers were up"
        self._count("opening", breach)

    def _judge_the_end(self) -> None:
        if any(defect.kind == "batteries" for defect in self._faults.present):
            return
        # OCZEKIWANIE may come as soon as the zone is free, so only the lights show when the road reopens.
        delay = self._design.number("reopening") if self._tells_of_lights else 0
        self._count("opening", self._too_soon("the warning ended", delay))
        if not self._is_overdue and self._last_maybe_called > -float("inf"):
            self._count("rest", None)
        sound = {n: position for n, (position, _) in self._barriers.items() if not self._faults.is_faulty(n)}
        if sound and self._tells_of_lights:
            low = [f"N{number}" for number, position in sorted(sound.items()) if position != "up"]
            self._count("lights", f"they went out with {', '.join(low)} not up" if low else None)

    def judgements(self) -> Iterator[Judgement]:
        design, readings = self._design, CROSSING.readings
        has_barriers = bool(design.barriers if self._is_told_the_design else self._barriers_seen)
        unseen = [
            f"N{n}" for n in design.barriers if n not in self._barriers_seen and self._is_told_the_design
        ]
        for key, count in self._rules.items():
            if not has_barriers and key in ("closing", "closed", "travel", "lights"):
                continue
            judgement = count.judgement()
            if key == "time":
                judgement = self._about_the_times(
                    dataclasses.replace(judgement, rule=design.rule("least_warning"))
                )
            elif key == "closed" and unseen and count.cases:
                judgement = judgement.short_of(f"the log never tells of {', '.join(unseen)}")
            keys = {"start": ["direction"], "opening": ["reopening"], "travel": ["travel"]}.get(key, [])
            keys += ["exit-barriers"] if key == "closing" and design.exit_barriers else []
            yield judgement.remarking("", *(readings[one] for one in keys))
        if self._trains_not_judged:
            why = "they came before the log showed the state, in local control, or with low batteries"
            yield not_judged(f"trains left out: {self._trains_not_judged}", why, design.rule("least_warning"))
        yield from self._faults.judgements()

    def _about_the_times(self, judgement: Judgement) -> Judgement:
        keys = ["warning-time"] if self._is_told_the_design else ["warning-time", "variant"]
        readings = [CROSSING.readings[key] for key in keys]
        if not self._warning_times:
            return judgement.remarking("", *readings)
        shortest, longest = self._warning_times
        least = judgement.rule.value
        judgement = dataclasses.replace(judgement, value=shortest, unit="s", margin=shortest - least)
        return judgement.remarking(
            f"from {amount(shortest)} to {amount(longest, 's')} (at least {least:g} s)", *readings
        )
