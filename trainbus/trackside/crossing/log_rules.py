"""The rules for a panel's log, how often a log has put each to the test, and their verdicts."""

import dataclasses
from collections.abc import Iterator

from trainbus.judgement import Judgement, RuleCount, amount, not_judged
from trainbus.trackside.crossing.values import CROSSING, Design

_OF_BARRIERS = ("closing", "closed", "travel", "lights")
_READINGS = {
    "start": "direction",
    "time": "warning-time",
    "closing": "lateness-in-a-log",
    "travel": "travel",
    "opening": "reopening",
    "rest": "lateness-in-a-log",
}


class LogRules:
    """Without a `design`, the log shows how many barriers there are."""

    def __init__(self, design: Design | None, resolution: float) -> None:
        self._is_told_the_design, self.design = design is not None, design or Design("B22")
        self._resolution = resolution
        self._barriers_seen: set[int] = set()
        self._warning_times: list[float] = []
        """The shortest and the longest."""
        self.trains_left_out = 0
        rule = self.design.rule
        self.counts = {
            "start": RuleCount("start of the warning", rule("reaction"), "start"),
            "time": RuleCount("warning time", rule("least_warning"), "train"),
            "closing": RuleCount("delay of the barriers", rule("entry_delay"), "lowering"),
            "closed": RuleCount("barriers down for the train", CROSSING["behaviour.barriers"], "train"),
            "travel": RuleCount("travel of the barriers", rule("drive_timeout"), "movement"),
            "opening": RuleCount("reopening", rule("reopening"), "reopening"),
            "lights": RuleCount("lights until the booms are up", CROSSING["behaviour.lights_off"], "warning"),
            "rest": RuleCount("return to rest", CROSSING["behaviour.warning"], "warning"),
        }

    @property
    def has_judged_anything(self) -> bool:
        return any(count.cases for count in self.counts.values())

    def note_a_barrier(self, number: int) -> None:
        self._barriers_seen.add(number)
        if number > 2 and not self._is_told_the_design:
            self.design = dataclasses.replace(self.design, variant="B24")

    def note_a_warning_time(self, seconds: float) -> None:
        self._warning_times = [min([seconds, *self._warning_times]), max([seconds, *self._warning_times])]

    def judgements(self) -> Iterator[Judgement]:
        has_barriers = bool(self.design.barriers if self._is_told_the_design else self._barriers_seen)
        for key in self.counts:
            if has_barriers or key not in _OF_BARRIERS:
                yield self._judgement(key)
        if not has_barriers and not self._is_told_the_design:
            why = "the log tells of none, so it is taken for category C; see --variant"
            yield not_judged("barriers", why, CROSSING["behaviour.barriers"])
        if self.trains_left_out:
            why = (
                "they came before the log showed the state, in local control, with low batteries, or on "
                "a track that was off"
            )
            yield not_judged(
                f"trains left out: {self.trains_left_out}", why, self.design.rule("least_warning")
            )

    def _judgement(self, key: str) -> Judgement:
        judgement = self.counts[key].judgement()
        readings = [_READINGS[key]] if key in _READINGS else []
        if key == "closing" and self.design.exit_barriers:
            readings.append("exit-barriers")
        if key == "time":
            readings += [] if self._is_told_the_design else ["variant"]
            judgement = self._with_the_times(
                dataclasses.replace(judgement, rule=self.design.rule("least_warning"))
            )
        unseen = [f"N{number}" for number in self.design.barriers if number not in self._barriers_seen]
        if key in _OF_BARRIERS and unseen and self._is_told_the_design and self.counts[key].cases:
            judgement = judgement.short_of(f"the log never tells of {', '.join(unseen)}")
        return judgement.remarking("", *(CROSSING.readings[name] for name in readings))

    def _with_the_times(self, judgement: Judgement) -> Judgement:
        if not self._warning_times:
            return judgement
        (shortest, longest), least = self._warning_times, judgement.rule.value
        judgement = dataclasses.replace(judgement, value=shortest, unit="s", margin=shortest - least)
        limit = f"at least {least:g} s, with times that are good to {self._resolution:g} s"
        return judgement.remarking(f"from {amount(shortest)} to {amount(longest, 's')} ({limit})")
