"""Keeps one locomotive running under traffic and damage, and repeats the safety scenarios as it goes."""

import itertools
import random
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from gateway.bench.engine import Engine
from gateway.bench.goals import lacking_for
from gateway.bench.language import Language
from gateway.bench.result import Result
from gateway.bench.run import NEEDS_A_NEW_DEVICE, refuse_impossible, unrunnable
from gateway.bench.scenario import Scenario
from gateway.bench.setup import Setup, open_engine
from gateway.bench.starts import starting_steps
from gateway.bench.steps import Reach, Step, Wait
from gateway.bench.stopwatch import closest
from gateway.bench.traffic import Traffic
from gateway.bench.verdicts import MeasurementLost, NotRun, ScenarioFailed, Unjudged
from trainbus.errors import UsageError
from trainbus.events import Event, Tick
from trainbus.text import counted

SAFETY_SCENARIOS = (
    *("link-timeout", "hung-cab-car", "brake-beats-traction", "wrong-check-code", "link-timeout-length"),
    *("no-direction", "restart-needs-zero", "one-direction-bit", "forward-with-reverse"),
    *("breaker-on-with-off", "raise-with-lower", "apply-with-release", "brakes-hold-without-link"),
    *("dynamic-timeout-length", "reverse"),
)
CLOSING_SCENARIOS = 3
"""So many of the first scenarios run once more when the time is over, on the device at its oldest."""
MOST_UNJUDGED = 10
"""The soak ends once this computer has spoiled so many stretches in a row."""
EVENTS_KEPT = 1000
"""For the timeline of a failure. The capture has them all."""


class Soak:
    """A soak alternates stretches of traffic with its scenarios, and ends at the first failure."""

    def __init__(self, scenarios: Sequence[Scenario], setup: Setup, seconds: float) -> None:
        profile = setup.options.active_profile
        if reason := setup.wrong_end("locomotive"):
            raise UsageError(f"--soak cannot run: {reason}")
        if reason := lacking_for("driving", "locomotive", profile):
            raise UsageError(f"--soak cannot run: {reason}")
        self.seconds = seconds
        about = f"One device runs for {seconds:g} s under traffic and damage."
        self._whole = Result(Scenario("soak", about, "locomotive", "assumed", "off", 0, (), "soak"))
        self._setup, self._listed = setup, [_before_it_runs(scenario, setup) for scenario in scenarios]
        self._runnable = [result for result in self._listed if not result.reason]
        self._turns = itertools.cycle(self._runnable)
        self._passes = Counter[str]()
        self._traffic = Traffic(setup, random.Random(setup.seed), seconds)
        self._language = Language(profile, "locomotive", setup.options.coaches, by_role=True)
        self._recent: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self._engine: Engine | None = None
        self._unjudged_in_a_row = 0

    @property
    def elapsed(self) -> float:
        engine = self._engine
        return self._whole.seconds + (engine.image.t if engine else 0.0)

    def run(self, capture: Path, force: bool) -> None:
        """Only an absence of this computer makes it open the port anew, with a further capture."""
        whole = self._whole
        whole.reason = "the run ended before the time was over"
        for number in itertools.count(1):
            whole.capture = capture if number == 1 else capture.with_name(f"part-{number}-{capture.name}")
            with open_engine(
                self._setup, "locomotive", self._setup.options.coaches, whole.capture, force
            ) as engine:
                engine.sinks.append(self._keep)
                self._engine = engine
                try:
                    self._run_on(engine)
                    return
                except ScenarioFailed:
                    return
                except Unjudged as error:
                    if isinstance(error, MeasurementLost) or not self._may_go_on(error):
                        whole.reason, whole.unjudged = str(error), True
                        return
                finally:
                    self._engine, whole.seconds = None, self.elapsed
                    whole.note_identifiers(engine)
                    whole.note_remarks(engine, self._setup.waivers)

    def results(self) -> list[Result]:
        """One for each scenario, and then one for the soak as a whole."""
        results = []
        for result in self._listed:
            passes = self._passes[result.scenario.name]
            if passes:
                about = f"{result.scenario.about} Passed {counted(passes, 'time')}."
                result.scenario = replace(result.scenario, about=about)
            if passes and result.verdict != "failed":
                result.verdict, result.reason = "passed", ""
            result.reason = result.reason or ("" if passes else "the soak ended before it")
            results.append(result)
        return [*results, self._whole]

    def _run_on(self, engine: Engine) -> None:
        self._attempt(
            engine, self._whole, starting_steps("off", "locomotive", engine.profile, engine.rig.real_time)
        )
        while self.elapsed < self.seconds:
            lines = self._traffic.next_stretch(engine, self.seconds - self.elapsed)
            self._attempt(engine, self._whole, filter(None, map(self._language.step, lines)))
            if self._runnable and self.elapsed < self.seconds:
                self._run_scenario(engine, next(self._turns))
        for result in self._runnable[:CLOSING_SCENARIOS]:
            self._run_scenario(engine, result)
        self._attempt(
            engine, self._whole, [Step("wait for the last reaction", Wait(engine.profile.reactions.signal))]
        )
        self._whole.verdict, self._whole.reason = "passed", ""

    def _run_scenario(self, engine: Engine, result: Result) -> None:
        scenario = result.scenario
        reach = Step(f"for {scenario.name}, reach {scenario.start}", Reach(scenario.start))
        self._passes[scenario.name] += self._attempt(engine, result, [reach, *scenario.steps])

    def _attempt(self, engine: Engine, result: Result, steps: Iterable[Step]) -> bool:
        """Whether the steps ran to their end. A failure is noted in `result`, and raised."""
        try:
            engine.tidy()
            engine.expectations.measurements = []
            for step in steps:
                engine.do(step)
            if result is not self._whole:
                result.measurements = closest([*result.measurements, *engine.expectations.measurements])
        except ScenarioFailed as failure:
            result.note_failure(failure, engine)
            result.reason = f"after {self.elapsed:.0f} s of the soak: {result.reason}"
            result.capture, result.events = self._whole.capture, list(self._recent)
            if result is not self._whole:
                self._whole.reason = f"it ended at the failure of {result.scenario.name}"
            raise
        except Unjudged as error:
            if not (error.worth_repeating and self._may_go_on(error)):
                raise
            return False
        except NotRun as error:
            if result is self._whole:
                raise UsageError(f"--soak cannot run: {error}") from None
            result.reason = str(error)
            return False
        self._unjudged_in_a_row = 0
        return True

    def _may_go_on(self, error: Unjudged) -> bool:
        self._unjudged_in_a_row += 1
        self._setup.warn(f"a stretch of the soak was {error}")
        return self._unjudged_in_a_row < MOST_UNJUDGED

    def _keep(self, event: Event) -> None:
        if not isinstance(event, Tick):
            self._recent.append(event)


def _before_it_runs(scenario: Scenario, setup: Setup) -> Result:
    """A result that has a reason only if the scenario cannot run here."""
    if scenario.device != "locomotive":
        return Result(
            scenario,
            reason=f"it tests a {scenario.device}, and a soak tests a locomotive",
            shared_reason=True,
        )
    if scenario.needs_a_new_device:
        return Result(scenario, reason=NEEDS_A_NEW_DEVICE)
    try:
        refuse_impossible(scenario, setup)
    except NotRun as error:
        return Result(scenario, reason=str(error))
    return unrunnable(scenario, setup) or Result(scenario)
