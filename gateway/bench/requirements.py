"""Which scenarios cover each clause and each signal of the requirements, and what this run made of them."""

import tomllib
from collections.abc import Iterator, Sequence
from importlib import resources
from typing import Literal, NamedTuple, TypeAlias

from gateway.bench.acceptance import acceptance_suite
from gateway.bench.result import Result
from gateway.bench.scenario import Scenario
from gateway.bench.skip_reasons import values_set
from gateway.bench.steps import Also, Given, Inject, expectation_of
from trainbus.analysis.process_image import bus_signals
from trainbus.events import HEARD_BY
from trainbus.profile.model import Profile
from trainbus.zws.spare_bits import spare_signals

State: TypeAlias = Literal["passed", "partly run", "failed", "not run", "not covered"]

_SECTION_OF_BUS = {"uic550": "2", "uic558": "3", "uic541": "4", "fmz": "6.1", "command": "7", "status": "7"}


class Row(NamedTuple):
    """One clause or one signal."""

    section: str
    about: str
    verdicts: dict[str, str]
    """For each scenario that covers it, the verdict of this run."""
    gap: str = ""
    """Why no scenario does."""

    @property
    def state(self) -> State:
        found = set(self.verdicts.values())
        if not found:
            return "not covered"
        if "failed" in found:
            return "failed"
        if found == {"not run"}:
            return "not run"
        return "passed" if found == {"passed"} else "partly run"


def clause_rows(results: Sequence[Result], profile: Profile) -> list[Row]:
    """A scenario of the user's own covers no clause, even under the name of one of ours."""
    suite = {scenario.name: scenario for scenario in acceptance_suite(profile)}
    ours = [
        one
        for one in results
        if one.scenario.name in suite and one.scenario.steps is suite[one.scenario.name].steps
    ]
    verdicts = {result.scenario.name: _verdict(result) for result in ours}
    text = resources.files(__package__).joinpath("requirements.toml").read_text("utf-8")
    return [
        Row(
            clause["section"],
            clause["about"],
            {name: verdicts.get(name, "not run") for name in clause.get("scenarios", ())},
            clause.get("gap", ""),
        )
        for clause in tomllib.loads(text)["clause"]
    ]


def signal_rows(results: Sequence[Result], profile: Profile) -> list[Row]:
    """A scenario covers a signal if one of its own steps expects a value of it, or sends one."""
    verdicts: dict[str, dict[str, str]] = {name: {} for name in bus_signals(profile)}
    listed = [(scenario, "not run") for scenario in acceptance_suite(profile)]
    for scenario, verdict in [*listed, *((result.scenario, _verdict(result)) for result in results)]:
        for name in _names_in(scenario, profile):
            verdicts.get(name, {})[scenario.name] = verdict
    return [
        Row(
            _SECTION_OF_BUS.get(name.partition(".")[0], ""),
            name,
            covering,
            "No scenario expects it or sends it.",
        )
        for name, covering in verdicts.items()
    ]


def _verdict(result: Result) -> str:
    if result.unjudged_parts and (result.verdict == "passed" or result.is_strict_failure):
        return "partly run"
    return "not run" if result.is_strict_failure else result.verdict


def _names_in(scenario: Scenario, profile: Profile) -> Iterator[str]:
    ours = HEARD_BY[scenario.dut]
    for step in scenario.steps:
        yield from values_set(step.action)
        expectation = None if isinstance(step.action, Also | Given) else expectation_of(step.action)
        if isinstance(step.action, Inject) and step.action.injection.kind == "spare-bits":
            yield from (f"{ours}.{name}" for name in spare_signals(profile, ours))
        for name in expectation.condition.names if expectation else ():
            if name.startswith(f"{ours}."):
                continue  # That shows only what our own simulation does.
            yield name
            # A link is alive only while its dynamic bit moves.
            if name.startswith("link."):
                yield profile.roles.full_name(f"{name.removeprefix('link.')}.dynamic_bit") or name
