"""Holds one run's JUnit report against another's, to show a device that has become slower."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree

from gateway.formats.reading import read_document
from trainbus.errors import InputError

MAX_BYTES = 32 << 20
SHARE = 0.2
"""A time has changed if it differs by this share, and also by more than the tolerance in seconds."""

_FACTS = ("Device name", "Serial number", "Firmware", "Rig", "Profile")


class Case(NamedTuple):
    """One scenario of a report."""

    verdict: str
    times: dict[str, float]
    margins: dict[str, float]
    """Both are by step."""
    unjudged: list[str]
    """Why parts of it were left out."""


class Run(NamedTuple):
    """What a JUnit report of trainbus holds."""

    facts: dict[str, str]
    cases: dict[str, Case]


class Change(NamedTuple):
    """One line of the comparison."""

    word: Literal["WORSE", "SLOWER", "GONE", "BETTER", "FASTER", "NEW", "SAME"]
    scenario: str
    text: str

    @property
    def is_bad(self) -> bool:
        return self.word in ("WORSE", "SLOWER")


def read_run(path: Path) -> Run:
    text = read_document(path, MAX_BYTES).lstrip()
    wrong = f"{path} is no JUnit report of trainbus; write one with --junit"
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(wrong)
    try:
        suite = ElementTree.fromstring(text)
        facts = _properties(suite.find("testsuite") if suite.tag == "testsuites" else suite)
        cases: dict[str, Case] = {}
        for element in suite.iter("testcase"):
            name = element.get("name", "")
            cases[name if name not in cases else f"{name} ({len(cases) + 1})"] = _case(element)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{wrong} ({error})") from None
    if "trainbus" not in facts or not cases:
        raise InputError(wrong)
    return Run(facts, cases)


def changed_facts(before: Run, after: Run) -> Iterator[str]:
    for name in _FACTS:
        if before.facts.get(name) != after.facts.get(name):
            yield f"{name}: {before.facts.get(name, 'not given')} → {after.facts.get(name, 'not given')}"


def changes(before: Run, after: Run, tolerance: float) -> Iterator[Change]:
    """A scenario that no longer runs is worse, since it no longer shows that the device passes."""
    for name in dict.fromkeys([*before.cases, *after.cases]):
        old, new = before.cases.get(name), after.cases.get(name)
        if old and new:
            if old.verdict != new.verdict:
                is_better = new.verdict == "passed"
                yield Change("BETTER" if is_better else "WORSE", name, f"{old.verdict} → {new.verdict}")
            elif not set(new.unjudged) <= set(old.unjudged):
                yield Change("WORSE", name, f"a part is no longer judged: {'; '.join(new.unjudged)}")
            else:
                yield from _changed_times(name, old, new, tolerance)
        elif old and old.verdict != "not run":
            yield Change("GONE", name, f"{old.verdict} before, and not in the later run")
        elif new and new.verdict != "not run":
            yield Change("NEW", name, f"{new.verdict}, and not in the earlier run")


def _changed_times(name: str, old: Case, new: Case, tolerance: float) -> Iterator[Change]:
    for step in dict.fromkeys([*old.times, *new.times]):
        if step not in new.times or (step not in old.times and (old.verdict != "passed" or old.unjudged)):
            continue
        # A step that passed with no time was met at once.
        before, after = old.times.get(step, 0.0), new.times[step]
        margin = f", margin {new.margins[step]:.3f} s" if step in new.margins else ""
        text = f"{before:.3f} s → {after:.3f} s{margin}: {step}"
        # A long wait may grow by only a small share, and still use up half of the margin that it had.
        room = min(SHARE * before, old.margins.get(step, math.inf) / 2)
        if abs(after - before) <= max(tolerance, room):
            yield Change("SAME", name, text)
        else:
            yield Change("SLOWER" if after > before else "FASTER", name, text)


def _case(element: ElementTree.Element) -> Case:
    properties, failure = _properties(element), element.find("failure")
    verdict = "passed" if failure is None else "failed"
    was_skipped = any(element.find(tag) is not None for tag in ("skipped", "error"))
    if was_skipped or (failure is not None and failure.get("type") == "not-run"):
        verdict = "not run"
    times, margins = (
        {
            name.removeprefix(prefix): float(value)
            for name, value in properties.items()
            if name.startswith(prefix)
        }
        for prefix in ("time: ", "margin: ")
    )
    if not all(map(math.isfinite, [*times.values(), *margins.values()])):
        raise ValueError("a time is no number")
    unjudged = properties.get("not_judged")
    return Case(verdict, times, margins, unjudged.split("; ") if unjudged else [])


def _properties(element: ElementTree.Element | None) -> dict[str, str]:
    found = [] if element is None else element.findall("properties/property")
    return {one.get("name", ""): one.get("value", "") for one in found}
