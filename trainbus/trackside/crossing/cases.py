"""A case for a crossing, and how it is run on each variant that it applies to."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from trainbus.judgement import Judgement, holds, not_judged
from trainbus.rulebook import Rule
from trainbus.trackside.crossing.bench import Bench, CaseFailedError, LackingError
from trainbus.trackside.crossing.values import CROSSING, VARIANTS

WITH_BARRIERS = tuple(variant for variant in VARIANTS if variant[2] != "0")
WITH_FOUR_BARRIERS = tuple(variant for variant in VARIANTS if variant[2] == "4")
WITH_TWO_TRACKS = tuple(variant for variant in VARIANTS if variant[1] == "2")

Script = Callable[[Bench], object]


class Case(NamedTuple):
    """Its script acts on a bench, and raises `CaseFailedError` if the model does not follow."""

    name: str
    about: str
    rule: Rule
    variants: Sequence[str]
    script: Script

    def run(self, make_model: Callable[[str], Any], variants: Sequence[str]) -> Judgement:
        tried = [variant for variant in variants if variant in self.variants]
        if not tried:
            return not_judged(self.name, f"it is only for {', '.join(self.variants)}", self.rule)
        lacking = None
        for variant in tried:
            try:
                self.script(Bench(make_model, variant))
            except CaseFailedError as failure:
                return self._judged(False, f"{self.about}: on {variant}, {failure}")
            except LackingError as error:
                lacking = str(error)
        return not_judged(self.name, lacking, self.rule) if lacking else self._judged(True, self.about)

    def _judged(self, has_passed: bool, text: str) -> Judgement:
        return holds(self.name, has_passed, text, self.rule).remarking("", CROSSING.readings["lateness"])


class Group:
    """Collects the cases of one kind. Each is named after its function."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.cases: list[Case] = []

    def case(self, rule: str, about: str, variants: Sequence[str] = VARIANTS) -> Callable[[Script], None]:
        def add(script: Script) -> None:
            name = f"{self._name}/{script.__name__.replace('_', '-')}"
            self.cases.append(Case(name, about, CROSSING[rule], variants, script))

        return add
