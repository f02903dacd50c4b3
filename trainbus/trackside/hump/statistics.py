"""Sums up any number of cuts in flat memory: the alarms, the effectiveness and the spread of exit speeds."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from trainbus.judgement import Judgement, at_most, holds, not_judged
from trainbus.text import counted
from trainbus.trackside.hump.cut import ALARMS, CutResult
from trainbus.trackside.hump.values import HUMP, ROUNDING

MOST_MISSES_KEPT = 1000
BIN = 0.1
"""The width of one bar of the spread, in m/s."""
WIDEST_BIN = 15
"""Larger errors are counted in this bin, or in its mirror."""
_READINGS = {
    "exit-speed": "exit-speed",
    "entry-speed": "place",
    "deceleration": "deceleration",
    "slow-brake": "reaction",
    "stopped": "stopped",
    "catch-up": "catch-up",
}
_TAKES = {
    "exit-speed": "an exit speed, a set speed and the zone's purpose",
    "slow-brake": "the command and the retarder's position",
    "slow-release": "the command and the retarder's position",
    "deceleration": "speed samples at most 0.5 s apart, with times as fine, or a column deceleration",
    "catch-up": "a column catch_up",
    "fault": "a column fault",
}


@dataclass
class Spread:
    """The errors of the exit speed of the cuts that count toward the effectiveness."""

    count: int = 0
    misses: int = 0
    total: float = 0.0
    squares: float = 0.0
    bins: Counter[int] = field(default_factory=Counter)

    def add(self, error: float, is_a_miss: bool) -> None:
        self.count, self.misses = self.count + 1, self.misses + is_a_miss
        self.total, self.squares = self.total + error, self.squares + error * error
        self.bins[min(max(round(error / BIN), -WIDEST_BIN), WIDEST_BIN)] += 1

    @property
    def percent_within(self) -> float:
        """It is rounded down, so that a miss never reads as 100 %."""
        return (self.count - self.misses) * 10_000 // self.count / 100

    @property
    def mean(self) -> float:
        return self.total / self.count

    @property
    def deviation(self) -> float:
        return float(max(self.squares / self.count - self.mean**2, 0) ** 0.5)


def _sampling(longest_gap: float) -> Judgement:
    name, rule = "time between speed samples", HUMP["zone.sampling"]
    jitter = HUMP.number("zone.sampling_jitter")
    if longest_gap > rule.value + jitter:
        return at_most(name, longest_gap, rule, "s")
    judgement = at_most(name, min(longest_gap, rule.value), rule, "s")
    if longest_gap <= rule.value + ROUNDING:
        return judgement
    return judgement.remarking(
        f"the longest is {longest_gap:.3g} s, and we assume that {jitter:g} s are the logger's jitter"
    )


class CutStatistics:
    """Takes each judged cut once."""

    def __init__(self) -> None:
        self.verdicts = Counter[str]()
        self.overall = Spread()
        self.by_purpose: dict[str, Spread] = {}
        self.by_zone: dict[str, Spread] = {}
        self.misses: list[CutResult] = []
        self.left_out = Counter[str]()
        self.without_a_purpose = 0
        self._alarms, self._tested = Counter[str](), Counter[str]()
        self._longest_gap: float | None = None

    def add(self, result: CutResult) -> None:
        cut, is_a_miss = result.cut, "exit-speed" in result.alarms
        self.verdicts[result.verdict] += 1
        self._alarms.update(result.alarms.keys())
        self._tested.update(result.tested)
        self.without_a_purpose += cut.purpose is None
        if cut.longest_gap is not None and not cut.fault:
            self._longest_gap = max(cut.longest_gap, self._longest_gap or 0.0)
        if result.left_out or cut.error is None:
            self.left_out[result.left_out] += 1
            return
        by_purpose = self.by_purpose.setdefault(cut.purpose or "unknown", Spread())
        for spread in (self.overall, by_purpose, self.by_zone.setdefault(cut.zone, Spread())):
            spread.add(cut.error, is_a_miss)
        if is_a_miss and len(self.misses) < MOST_MISSES_KEPT:
            self.misses.append(result)

    def judgements(self) -> Iterator[Judgement]:
        for name, rule in ALARMS.items():
            readings = [HUMP.readings[_READINGS[name]]] if name in _READINGS else []
            if self._tested[name]:
                text = f"raised by {self._alarms[name]} of {counted(self._tested[name], 'cut')}"
                yield holds(f"alarm {name}", not self._alarms[name], text, rule).remarking("", *readings)
            else:
                why = f"no cut shows it; it takes {_TAKES.get(name, 'the speeds within the zone')}"
                yield not_judged(f"alarm {name}", why, rule).remarking("", *readings)
        if self._longest_gap is not None:
            yield _sampling(self._longest_gap)
        yield self._effectiveness().remarking("", HUMP.readings["effectiveness"])

    def _effectiveness(self) -> Judgement:
        rule, spread = HUMP["year.effectiveness"], self.overall
        left_out = ", ".join(f"{count} that {why}" for why, count in self.left_out.most_common())
        remark = f"left out: {left_out}" if left_out else ""
        if not spread.count:
            return not_judged("effectiveness", "no cut counts toward it", rule).remarking(remark)
        text = (
            f"{spread.percent_within:g} % left within tolerance: {spread.count - spread.misses} of "
            f"{counted(spread.count, 'cut')}"
        )
        verdict = Judgement("effectiveness", "pass", text, rule, spread.percent_within, "%").remarking(remark)
        return verdict.failed() if spread.misses else verdict
