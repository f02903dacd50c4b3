"""The verdict on a scenario, with its evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from gateway.bench.engine import Engine
from gateway.bench.scenario import Scenario
from gateway.bench.steps import Start
from gateway.bench.verdicts import ScenarioFailed
from trainbus.events import Event, Finding, Marker


@dataclass(slots=True, kw_only=True)
class Remarks:
    """What a run has shown of a device that fails nothing, and that a reader should know."""

    habits: dict[str, bool] = field(default_factory=dict)
    differences: dict[str, str] = field(default_factory=dict)
    waived: dict[str, str] = field(default_factory=dict)
    """In words, the first finding of each waived check."""

    @property
    def remarks(self) -> list[str]:
        differences = [f"difference: {text}" for text in self.differences.values()]
        return [*differences, *(f"waived: {text}" for text in self.waived.values())]

    def note_remarks(self, engine: Engine, waivers: Mapping[str, str]) -> None:
        self.habits |= engine.habits
        self.differences |= engine.differences
        for check, finding in engine.waived.items():
            self.waived.setdefault(check, f"{check}: {finding.message} ({waivers[check]})")


@dataclass(slots=True)
class Result(Remarks):
    """The verdict on one scenario, with its evidence."""

    scenario: Scenario
    verdict: Literal["passed", "failed", "not run"] = "not run"
    reason: str = ""
    around: list[str] = field(default_factory=list)
    finding: Finding | None = None
    failure_marker: Marker | None = None
    """Among `events`, the one that marks where it failed."""
    provoked: list[Finding] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    seconds: float = 0.0
    capture: Path | None = None
    unjudged: bool = False
    """It was not run because our own side failed."""
    failure: ScenarioFailed | None = None
    failed_state: Start | None = None
    """If it failed before its own steps began: the simplest state that the device did not come to."""
    shared_reason: bool = False
    """It was not run for a reason that holds for many, which is shown only once."""

    def note_failure(self, failure: ScenarioFailed, engine: Engine, stage: str = "") -> None:
        self.verdict, self.failure, self.failure_marker = "failed", failure, engine.failure_marker
        self.around, self.finding = failure.around, failure.finding
        self.reason = failure.reason
        if stage:
            self.reason = f"{failure.reason}, {stage}" if failure.finding else f"{stage}: {failure.reason}"
