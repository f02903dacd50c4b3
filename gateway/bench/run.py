"""Runs scenarios, and keeps each verdict with its evidence."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from gateway.bench import model
from gateway.bench.engine import Engine
from gateway.bench.result import Result
from gateway.bench.rigs import LiveRig, VirtualRig
from gateway.bench.scenario import Scenario
from gateway.bench.skip_reasons import needs_isolation, skip_reason
from gateway.bench.starts import starting_steps
from gateway.bench.steps import Inject, Set, Start, Step
from gateway.bench.verdicts import NotRun, ScenarioFailed, Unjudged
from gateway.bench.waivers import require_reasons
from gateway.formats.capture_writer import CaptureWriter
from gateway.formats.writing import unwritable
from gateway.options import SourceOptions
from gateway.ports.base import Port
from gateway.ports.opening import is_hardware, is_live, open_port
from gateway.runtime import endings
from trainbus.errors import UsageError
from trainbus.events import HEARD_BY, OTHER_END, End, Event, Notice
from trainbus.sim.faults import planted
from trainbus.sim.injection import Injection
from trainbus.sim.train import Train
from trainbus.zws.safe_state import is_restrictive

RUNS = Path("trainbus-runs")
NEEDS_A_NEW_DEVICE = "it needs a device that the bench itself has just switched on"
MOST_WARNINGS = 20
ATTEMPTS = 3
"""A scenario that a short stall of this computer has spoiled is run this often at most."""


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Says which device is under test, and how it is reached."""

    source: str = "sim"
    role: End | None = None
    """The end that we play. Only the simulator lets it be left open."""
    options: SourceOptions = field(default_factory=SourceOptions)
    seed: int = 0
    operator: Callable[[str], None] | None = None
    warn: Callable[[str], None] = lambda _: None
    """Gets each warning about the connection."""
    is_isolated: bool = False
    """The user has confirmed that a real device can move nothing."""
    own_waivers: Mapping[str, str] = field(default_factory=dict)
    """Those that hold beside the profile's."""

    def __post_init__(self) -> None:
        """Refuses, before anything is opened, a device that must not or cannot be tested."""
        source = self.source
        if not (is_live(source) or self._is_model) or source.lower().startswith("pcm:"):
            raise UsageError(f"--dut takes sim, serial:, can:, audio: or python:, not {source}")
        if self.real_time and self.role is None:
            raise UsageError(f"this would send to {source}; say which end we play, with --transmit-as")
        if self.options.faults and (self.real_time or self._is_model):
            raise UsageError("--fault plants a fault in the simulator; for a device, give it to trainbus sim")
        planted(self.options.faults, profile=self.options.active_profile)  # The profile must show each one.
        for fault in planted(self.options.faults, self.role) if self.role else ():
            raise UsageError(f"{fault} is a fault of the {self.role}, and that is the end that we play")
        if not self.ends:
            raise UsageError(f"{source} is a {self.role}, so we cannot play that end too")
        require_reasons(self.waivers)

    @functools.cached_property
    def waivers(self) -> dict[str, str]:
        """The reason for each waived scenario or check."""
        return {**self.options.active_profile.waivers, **self.own_waivers}

    @property
    def may_set_spare_bits(self) -> bool:
        return self.is_isolated or not self.real_time

    @property
    def _is_model(self) -> bool:
        return self.source.startswith(model.PREFIX)

    @property
    def real_time(self) -> bool:
        return is_hardware(self.source)

    @property
    def ends(self) -> list[End]:
        """Those that can be tested here."""
        present = [model.load_model(self.source)[1]] if self._is_model else list(OTHER_END.values())
        return [end for end in present if end != self.role]

    def wrong_end(self, dut: End) -> str | None:
        return None if dut in self.ends else f"it tests a {dut}, and that is the end that we play"

    def unopened_port(self, dut: End) -> Port | None:
        """`None` for the simulator, which has no limits."""
        if self._is_model:
            return model.model_port(self.source)
        return open_port(self.source, self.options, OTHER_END[dut]) if self.real_time else None

    def open_rig(
        self, dut: End, coaches: int, preset: Mapping[str, int], pins: Mapping[str, int]
    ) -> VirtualRig:
        """Our end sends the signals of `preset` and `pins` from its first telegram on. A scenario can
        release the former, and the latter hold even in the safe state."""
        port = self.unopened_port(dut)
        train = Train(
            self.options.active_profile,
            coaches=coaches,
            faults=planted(self.options.faults, dut),
            external=dut if port else None,
            seed=self.seed,
        )
        if dut == "locomotive":
            train.set("desk.attentive", True)
        for name, value in {**preset, **pins}.items():
            train.force(OTHER_END[dut], f"{HEARD_BY[dut]}.{name}", value)
        if port is None:
            return VirtualRig(train)
        return LiveRig(train, port, pins) if self.real_time else model.ModelRig(train, self.source)


@contextlib.contextmanager
def open_engine(
    setup: Setup,
    dut: End,
    coaches: int,
    capture: Path | None = None,
    force: bool = False,
    *,
    preset: Mapping[str, int] | None = None,
    pins: Mapping[str, int] | None = None,
) -> Iterator[Engine]:
    """However the block ends, a device is left in the safe state and the capture is whole."""
    profile = setup.options.active_profile
    warnings: dict[str, None] = {}

    def keep_warning(event: Event) -> None:
        if isinstance(event, Notice) and event.kind == "warning" and len(warnings) < MOST_WARNINGS:
            warnings[event.message] = None

    engine: Engine | None = None

    def stop_sending() -> None:
        """pytest takes a second over an interrupt before it tears its fixtures down."""
        if engine:
            engine.rig.stop()

    def show_warnings() -> None:
        """Only once the device is safe: a paused terminal must not leave a scenario standing half way."""
        for message in warnings:
            setup.warn(message)

    with contextlib.ExitStack() as stack:
        if setup.real_time:
            stack.enter_context(endings.as_interrupts(first=stop_sending))
            stack.callback(show_warnings)
        files = stack.enter_context(contextlib.ExitStack())
        rig = setup.open_rig(dut, coaches, preset or {}, pins or {})
        engine = Engine(rig, profile, dut, coaches, setup.operator, setup.waivers)
        stack.callback(engine.close)
        engine.sinks.append(keep_warning)
        if capture:
            source = f"a simulated {OTHER_END[dut]} and coaches, against {setup.source}"
            started = datetime.now(UTC).isoformat(timespec="milliseconds") if setup.real_time else None
            writer = CaptureWriter(capture, profile, source, synthetic=True, started=started, force=force)
            engine.sinks.append(files.enter_context(writer).write)
        yield engine


def unrunnable(scenario: Scenario, setup: Setup) -> Result | None:
    """The result for a scenario of the other end, one that is waived, or one that the profile rules out."""
    if reason := setup.wrong_end(scenario.dut):
        return Result(scenario, reason=reason, shared_reason=True)
    if waiver := setup.waivers.get(scenario.name.lower()):
        return Result(scenario, reason=f"waived: {waiver}")
    return Result(scenario, reason=scenario.skip_reason) if scenario.skip_reason else None


def run_scenario(
    scenario: Scenario, setup: Setup, capture: Path | None = None, force: bool = False
) -> Result:
    if not_run := unrunnable(scenario, setup):
        return not_run
    for attempt in range(1, ATTEMPTS + 1):
        result = Result(scenario)
        try:
            _attempt(scenario, setup, result, capture, force)
        except Unjudged as error:
            result.reason, result.unjudged = str(error), True
            if error.worth_repeating and attempt < ATTEMPTS and not setup.operator:
                setup.warn(f"{scenario.name} is run again, since attempt {attempt} was {error}")
                _set_aside(capture, attempt)
                continue
        except NotRun as error:
            result.reason = str(error)
        break
    return result


def _attempt(scenario: Scenario, setup: Setup, result: Result, capture: Path | None, force: bool) -> None:
    refuse_impossible(scenario, setup)
    preset = {**_opening_brakes(scenario, setup), **scenario.preset}
    with open_engine(setup, scenario.dut, scenario.coaches, capture, force, preset=preset) as engine:
        result.capture = capture
        engine.sinks.append(result.events.append)
        _run(scenario, setup, engine, result)


def _set_aside(capture: Path | None, attempt: int) -> None:
    if capture:
        try:
            capture.replace(capture.with_name(capture.name.replace(".jsonl", f".attempt-{attempt}.jsonl")))
        except OSError as error:
            raise unwritable(capture, error) from None


def _opening_brakes(scenario: Scenario, setup: Setup) -> dict[str, int]:
    """The restrictive values that a scenario's first steps put on our channel, as a finding's pins do.

    They hold from the first telegram, so that a brake does not come off while the link is coming up.
    """
    profile, ours = setup.options.active_profile, HEARD_BY[scenario.dut]
    values: dict[str, int] = {}
    for step in scenario.steps if scenario.start == "off" else ():
        if not isinstance(step.action, Set):
            break
        for full_name, value in step.action.values.items():
            bus, _, name = full_name.partition(".")
            if bus == ours and isinstance(value, int) and is_restrictive(profile, ours, name, value):
                values.setdefault(name, value)
    return values


def refuse_impossible(scenario: Scenario, setup: Setup) -> None:
    """Before the port is opened, so that a device is never moved for a scenario that cannot finish."""
    if scenario.needs_a_new_device and setup.real_time:
        raise NotRun(NEEDS_A_NEW_DEVICE)
    port, profile = setup.unopened_port(scenario.dut), setup.options.active_profile
    for step in (*starting_steps(scenario.start, scenario.dut, profile, setup.real_time), *scenario.steps):
        if reason := skip_reason(step.action, port, profile, scenario.dut, bool(setup.operator)):
            raise NotRun(reason)
        if needs_isolation(step.action) and not setup.may_set_spare_bits:
            raise NotRun(
                "it sets bits of unknown meaning; if the device can move nothing, add --isolated-bench"
            )


def _run(scenario: Scenario, setup: Setup, engine: Engine, result: Result) -> None:
    state: Start | None = "off"
    try:
        if setup.operator and setup.real_time:
            setup.operator(
                f"For {scenario.name}, put the {scenario.dut} at rest, with every control at its default"
            )
        first, *others = starting_steps(scenario.start, scenario.dut, engine.profile, setup.real_time)
        if scenario.begins_in_silence:
            engine.do(Step("inject silence", Inject(Injection("silence"))))
        engine.do(first)
        engine.refuse_impossible(scenario.steps)  # By now a gateway on the way has made itself known.
        state = scenario.start
        for step in others:
            engine.do(step)
        state = None
        for step in scenario.steps:
            engine.do(step)
        engine.conclude()
        result.verdict = "passed"
    except ScenarioFailed as failure:
        if state and state != "off" and scenario.dut == "locomotive":
            state = engine.driver.stage
        stage = f"while bringing the {scenario.dut} to the state {scenario.start}" if state else ""
        result.note_failure(failure, engine, stage)
        result.failed_state = state
    finally:
        result.seconds, result.provoked = engine.image.t, list(engine.provoked)
        result.note_remarks(engine, setup.waivers)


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
