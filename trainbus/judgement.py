"""The verdict on one measured value or one rule, with its limit, its margin and what it rests on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from trainbus.rulebook import Rule
from trainbus.text import counted

Verdict: TypeAlias = Literal["pass", "conditional", "borderline", "fail", "not judged"]

WORST_FIRST: tuple[Verdict, ...] = ("fail", "borderline", "not judged", "conditional", "pass")
_ROUNDING = 1e-9
"""A value that misses its limit by no more than this is equal to it."""


@dataclass(frozen=True, slots=True)
class Judgement:
    """Says whether one thing meets its rule."""

    name: str
    verdict: Verdict
    text: str
    rule: Rule
    value: float | None = None
    unit: str = ""
    margin: float | None = None
    """How far the value is from its limit, in `unit`. It is below 0 if the limit is missed."""
    readings: tuple[str, ...] = ()
    """How we read the gaps of the source that this verdict depends on."""

    def remarking(self, remark: str = "", *readings: str) -> "Judgement":
        text = f"{self.text}; {remark}" if remark else self.text
        return replace(self, text=text, readings=(*self.readings, *readings))

    def failed(self) -> "Judgement":
        return replace(self, verdict="fail")

    def short_of(self, lacking: str | None) -> "Judgement":
        """With something `lacking`, a failure still stands, but a pass does not."""
        if not lacking or self.verdict == "fail":
            return self
        return replace(self, verdict="not judged", text=f"{self.text}; but {lacking}")


def amount(value: float, unit: str = "") -> str:
    digits = f"{round(value, 2) + 0.0:.12g}" if abs(value) >= 10 else f"{value + 0.0:.4g}"
    return f"{digits} {unit}".rstrip()


def not_judged(name: str, why: str, rule: Rule) -> Judgement:
    return Judgement(name, "not judged", why, rule)


def holds(name: str, is_met: bool, text: str, rule: Rule) -> Judgement:
    return Judgement(name, "pass" if is_met else "fail", text, rule)


def at_most(name: str, value: float, rule: Rule, unit: str) -> Judgement:
    return _by_margin(name, value, rule.value - value, f"at most {amount(rule.value, unit)}", rule, unit)


def at_least(name: str, value: float, rule: Rule, unit: str) -> Judgement:
    return _by_margin(name, value, value - rule.value, f"at least {amount(rule.value, unit)}", rule, unit)


def between(name: str, value: float, rule: Rule, unit: str) -> Judgement:
    """The value of `rule` is the lowest and the highest that it allows."""
    low, high = rule.value
    limit = f"{amount(low)} to {amount(high, unit)}"
    return _by_margin(name, value, min(value - low, high - value), limit, rule, unit)


def _by_margin(name: str, value: float, margin: float, limit: str, rule: Rule, unit: str) -> Judgement:
    margin = 0.0 if abs(margin) <= _ROUNDING else margin
    text = f"{amount(value, unit)} ({limit}, margin {amount(margin, unit)})"
    return Judgement(name, "pass" if margin >= 0 else "fail", text, rule, value, unit, margin)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=WORST_FIRST.index, default="not judged")


def is_satisfactory(verdicts: Iterable[Verdict]) -> bool:
    """Whether something has passed, and nothing has failed or is borderline."""
    found = set(verdicts)
    return found.isdisjoint(("fail", "borderline")) and not found.isdisjoint(("pass", "conditional"))


class RuleCount:
    """Counts how often a log puts one rule to the test, and keeps the first few breaches."""

    MOST_KEPT = 5

    def __init__(self, name: str, rule: Rule, noun: str) -> None:
        """`noun` is what is counted."""
        self._name, self._rule, self._noun = name, rule, noun
        self.cases = self.breaches = 0
        self._first: list[str] = []

    def count(self, where: str, breach: str | None) -> None:
        self.cases += 1
        if breach:
            self.breaches += 1
            if len(self._first) < self.MOST_KEPT:
                self._first.append(f"{where}: {breach}")

    def judgement(self, why_untested: str = "") -> Judgement:
        if not self.cases:
            return not_judged(self._name, why_untested or f"the log has no {self._noun} to judge", self._rule)
        cases = counted(self.cases, self._noun)
        text = f"{self.breaches} of {cases}; {'; '.join(self._first)}" if self.breaches else cases
        return holds(self._name, not self.breaches, text, self._rule)
