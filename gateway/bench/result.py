"""The verdict on a scenario, with its evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from gateway.bench.engine import NOT_JUDGED, Engine
from gateway.bench.scenario import Scenario
from gateway.bench.steps import Start
from gateway.bench.stopwatch import Measurement
from gateway.bench.verdicts import ScenarioFailed
from trainbus.events import SENT_BY, Event, Finding, Marker


@dataclass(slots=True, kw_only=True)
class Remarks:
    """What a run has shown of a device that fails nothing, and that a reader should know."""

    habits: dict[str, bool] = field(default_factory=dict)
    differences: dict[str, str] = field(default_factory=dict)
    waived: dict[str, str] = field(default_factory=dict)
    """In words, the first finding of each waived check."""
    left_out: dict[str, str] = field(default_factory=dict)
    measurements: list[Measurement] = field(default_factory=list)

    @property
    def remarks(self) -> list[str]:
        differences = [f"difference: {text}" for text in self.differences.values()]
        return [*differences, *(f"waived: {text}" for text in self.waived.values()), *self.left_out.values()]

    @property
    def unjudged_parts(self) -> list[str]:
        """Why each expectation that was left out could not be observed."""
        return [reason for reason, remark in self.left_out.items() if remark.startswith(NOT_JUDGED)]

    def note_remarks(self, engine: Engine, waivers: Mapping[str, str]) -> None:
        self.habits |= engine.habits
        self.left_out |= engine.left_out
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
    is_strict_failure: bool = False
    """It was not run, or only in part, and counts as failed for that."""
    capture_sha256: str = ""
    identifiers: dict[str, int] = field(default_factory=dict)
    """The codes by which the device named itself on the bus."""
    is_error: bool = False
    """It stands for a whole run that could not be carried out."""
    failure: ScenarioFailed | None = None
    failed_state: Start | None = None
    """If it failed before its own steps began: the simplest state that the device did not come to."""
    advice: str = ""
    shared_reason: bool = False
    """It was not run for a reason that holds for many, which is shown only once."""

    def make_strict(self) -> None:
        """What our own side has spoiled stays unjudged, so that the device is not blamed for it."""
        if self.verdict == "not run" and not self.unjudged:
            self.verdict, self.is_strict_failure = "failed", True
            self.reason = f"not run, which --strict makes a failure: {self.reason}"
        elif self.verdict == "passed" and self.unjudged_parts:
            self.verdict, self.is_strict_failure = "failed", True
            self.reason = f"run only in part, which --strict makes a failure: {self.unjudged_parts[0]}"

    def note_identifiers(self, engine: Engine) -> None:
        if last := engine.image.links[SENT_BY[engine.dut]].last:
            self.identifiers = {name: value for name, value in last.signals.items() if name.endswith("_id")}

    def note_failure(self, failure: ScenarioFailed, engine: Engine, stage: str = "") -> None:
        self.verdict, self.failure, self.failure_marker = "failed", failure, engine.failure_marker
        self.around, self.finding = failure.around, failure.finding
        self.reason = failure.reason
        if stage:
            self.reason = f"{failure.reason}, {stage}" if failure.finding else f"{stage}: {failure.reason}"
