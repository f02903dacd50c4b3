"""Runs scenarios, and keeps each verdict with its evidence."""

import contextlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from gateway import signals
from gateway.bench.engine import Engine
from gateway.bench.obstacles import obstacle
from gateway.bench.rigs import open_rig
from gateway.bench.scenario import Scenario
from gateway.bench.starts import starting_steps
from gateway.bench.verdicts import NotRun, ScenarioFailed
from gateway.files.capture import CaptureWriter
from gateway.files.writing import unwritable
from gateway.options import SourceOptions
from gateway.sources import is_hardware, open_port
from trainbus.events import OTHER_END, Event, Finding, Role

RUNS = Path("trainbus-runs")


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The device, and how it is reached."""

    source: str = "sim"
    role: Role | None = None
    """The end that we play. Only the simulator lets it be left open."""
    options: SourceOptions = field(default_factory=SourceOptions)
    seed: int = 0
    operator: Callable[[str], None] | None = None

    @property
    def simulated(self) -> bool:
        return not is_hardware(self.source)

    def wrong_end(self, dut: Role) -> str | None:
        return f"it tests a {dut}, and that is the end that we play" if dut == self.role else None


@dataclass(slots=True)
class Result:
    scenario: Scenario
    verdict: Literal["passed", "failed", "not run"] = "not run"
    reason: str = ""
    around: list[str] = field(default_factory=list)
    finding: Finding | None = None
    provoked: list[Finding] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    seconds: float = 0.0
    capture: Path | None = None


@contextlib.contextmanager
def open_engine(
    setup: Setup, dut: Role, coaches: int, capture: Path | None = None, force: bool = False
) -> Iterator[Engine]:
    """However the block ends, a device is left in the safe state and the capture is whole."""
    profile = setup.options.active_profile
    with contextlib.ExitStack() as stack:
        if not setup.simulated:
            stack.enter_context(signals.as_interrupts())
        files = stack.enter_context(contextlib.ExitStack())
        engine = Engine(
            open_rig(setup.source, dut, setup.options, coaches, setup.seed),
            profile,
            dut,
            coaches,
            setup.operator,
        )
        stack.callback(engine.close)
        if capture:
            source = (
                "sim"
                if setup.simulated
                else f"a simulated {OTHER_END[dut]} and coaches, against {setup.source}"
            )
            started = None if setup.simulated else datetime.now(UTC).isoformat(timespec="milliseconds")
            writer = CaptureWriter(capture, profile, source, synthetic=True, started=started, force=force)
            engine.sinks.append(files.enter_context(writer).write)
        yield engine


def run_scenario(
    scenario: Scenario, setup: Setup, capture: Path | None = None, force: bool = False
) -> Result:
    result = Result(scenario, reason=scenario.obstacle or setup.wrong_end(scenario.dut) or "")
    try:
        if not result.reason:
            _refuse_impossible(scenario, setup)
            with open_engine(setup, scenario.dut, scenario.coaches, capture, force) as engine:
                result.capture = capture
                engine.sinks.append(result.events.append)
                _run(scenario, setup, engine, result)
    except NotRun as error:
        result.verdict, result.reason = "not run", str(error)
    return result


def _refuse_impossible(scenario: Scenario, setup: Setup) -> None:
    """Before the port is opened, so that a device is never moved for a scenario that cannot finish."""
    port = None if setup.simulated else open_port(setup.source, setup.options, OTHER_END[scenario.dut])
    for step in (
        *starting_steps(scenario.start, scenario.dut, setup.options.active_profile),
        *scenario.steps,
    ):
        if reason := obstacle(step.action, port, scenario.dut, setup.operator is not None):
            raise NotRun(reason)


def _run(scenario: Scenario, setup: Setup, engine: Engine, result: Result) -> None:
    stage = f"while bringing the {scenario.dut} to the state {scenario.start}: "
    try:
        if setup.operator and not setup.simulated:
            setup.operator(
                f"For {scenario.name}, put the {scenario.dut} at rest, with every control at its default"
            )
        first, *others = starting_steps(scenario.start, scenario.dut, engine.profile)
        engine.do(first)
        engine.refuse_impossible(scenario.steps)  # By now a gateway on the way has made itself known.
        for step in others:
            engine.do(step)
        stage = ""
        for step in scenario.steps:
            engine.do(step)
        engine.conclude()
        result.verdict = "passed"
    except ScenarioFailed as failure:
        result.verdict, result.around, result.finding = "failed", failure.around, failure.finding
        result.reason = failure.reason if failure.finding else stage + failure.reason
    finally:
        result.seconds, result.provoked = engine.picture.t, list(engine.provoked)


def new_run_folder(folder: Path | None, kind: str = "test", runs: Path | None = None) -> Path:
    """`folder`, or a new one under `runs` that is named for the time."""
    stamp = datetime.now().strftime(f"{kind}-%Y%m%d-%H%M%S")
    for attempt in range(1000):
        path = folder or (runs or RUNS) / (f"{stamp}-{attempt + 1}" if attempt else stamp)
        try:
            path.mkdir(parents=True, exist_ok=folder is not None)
            break
        except OSError as error:
            if folder or not path.exists():
                raise unwritable(path, error) from None
    return path


def capture_name(number: int, name: str) -> str:
    return f"{number:02d}-{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')[:60]}.jsonl.gz"
