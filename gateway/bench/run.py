"""Runs scenarios, and keeps each verdict with its evidence."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

from gateway.bench.engine import Engine
from gateway.bench.result import Result
from gateway.bench.scenario import Scenario
from gateway.bench.setup import Setup, open_engine
from gateway.bench.skip_reasons import needs_isolation, skip_reason, unobservable, values_set
from gateway.bench.starts import starting_steps
from gateway.bench.steps import Action, Also, Inject, Reach, Set, Start, Step, Wait, expectation_of
from gateway.bench.trials import fitted_steps, set_rolling
from gateway.bench.verdicts import NotRun, ScenarioFailed, Unjudged
from gateway.formats.writing import unwritable
from gateway.rig.io_port import ModuleLost
from gateway.rig.model import SPEED
from trainbus.events import HEARD_BY
from trainbus.sim.injection import Injection
from trainbus.zws.safe_state import is_restrictive

RUNS = Path("trainbus-runs")
NEEDS_A_NEW_DEVICE = "it needs a device that the bench itself has just switched on"
ATTEMPTS = 3
"""A scenario that a short stall of this computer has spoiled is run this often at most."""


def unrunnable(scenario: Scenario, setup: Setup) -> Result | None:
    """The result for a scenario of the other end, one that is waived, or one that the profile rules out."""
    if scenario.is_pair:
        return Result(scenario, reason="it tests a pair, so it is for trainbus intercept", shared_reason=True)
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
        except ModuleLost as error:
            _note_lost_module(result, error, setup)
        break
    return result


def _note_lost_module(result: Result, error: ModuleLost, setup: Setup) -> None:
    """Whatever the scenario had come to, the device may not have got what it was given."""
    setup.warn(str(error))
    result.shared_reason = result.capture is None
    result.verdict, result.reason, result.unjudged = "not run", f"unjudged: {error}", True
    result.failure = result.finding = result.failed_state = None


def _attempt(scenario: Scenario, setup: Setup, result: Result, capture: Path | None, force: bool) -> None:
    refuse_impossible(scenario, setup)
    preset = {**_withheld(scenario, setup), **_opening_brakes(scenario, setup), **scenario.preset}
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


def _withheld(scenario: Scenario, setup: Setup) -> dict[str, int]:
    """The commands that a desk at rest would give, and that would power a real locomotive down.

    The scenario before may have left it ready. To lower and raise its pantograph again would only take time.
    """
    if not (setup.real_time and scenario.dut == "locomotive" and scenario.start != "off"):
        return {}
    return setup.options.active_profile.roles.write("command", {"pantograph_lower": 0, "main_breaker_off": 0})


def _take_over(engine: Engine, withheld: Iterable[str]) -> None:
    """Puts our desk where the locomotive already is, and lets it command again."""
    values: dict[str, bool | None] = {f"command.{name}": None for name in withheld}
    if values and engine.image.of_role("status.main_breaker_off") is False:
        values = {"desk.pantograph": True, "desk.main_breaker": True, **values}
    if values:
        engine.do(Step("take over the pantograph and the main breaker", Set(values)))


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
    for reason in skip_reasons_of(scenario, setup):
        raise NotRun(reason)


def skip_reasons_of(scenario: Scenario, setup: Setup) -> Iterator[str]:
    """Each thing that the connection or the rig lacks for a scenario, in words. It opens nothing."""
    if scenario.needs_a_new_device and setup.real_time:
        yield NEEDS_A_NEW_DEVICE
    port, profile, rig = setup.unopened_port(scenario.dut), setup.options.active_profile, setup.rig
    for step in _all_steps(scenario, setup):
        # Each control of a step is asked for by itself, so that all that is lacking gets named.
        parts: list[Action] = [Set({name: value}) for name, value in values_set(step.action).items()]
        for action in parts or [step.action]:
            if reason := skip_reason(action, port, profile, scenario.dut, bool(setup.operator)):
                yield reason
        if (reason := needs_isolation(step.action)) and not setup.may_set_spare_bits:
            yield reason
    if scenario.needs_speed and rig and SPEED not in (*rig.outputs, *rig.unused):
        yield f'the cab car must know its speed; bind {SPEED}, or write "unused" if it takes it from the bus'


def unjudged_parts_of(scenario: Scenario, setup: Setup) -> list[str]:
    """Why each of its `also` steps would be left out."""
    port, profile = setup.unopened_port(scenario.dut), setup.options.active_profile
    names = [
        step.action.expectation.names
        for step in fitted_steps(scenario, setup)
        if isinstance(step.action, Also)
    ]
    return list(
        dict.fromkeys(filter(None, (unobservable(n, port, profile, bool(setup.operator)) for n in names)))
    )


def _all_steps(scenario: Scenario, setup: Setup) -> list[Step]:
    return [*_starting_steps(scenario, setup), *fitted_steps(scenario, setup)]


def _starting_steps(scenario: Scenario, setup: Setup) -> list[Step]:
    if not setup.has_bus:
        return [Step("wait for the first values", Wait(setup.options.active_profile.reactions.signal))]
    return starting_steps(scenario.start, scenario.dut, setup.options.active_profile, setup.real_time)


def _brief_the_operator(scenario: Scenario, setup: Setup) -> None:
    """On a rig, only for a scenario in which a person has something to do."""
    if not (setup.operator and setup.real_time):
        return
    request = f"For {scenario.name}, put the {scenario.dut} at rest, with every control at its default"
    if setup.rig:
        actions, theirs = [step.action for step in _all_steps(scenario, setup)], setup.rig.by_operator
        expectations = filter(None, map(expectation_of, actions))
        watched = sorted(theirs.intersection(name for one in expectations for name in one.names))
        if not watched and theirs.isdisjoint(name for action in actions for name in values_set(action)):
            return
        request += f", and get ready to watch {', '.join(watched)}" if watched else ""
    setup.operator.carry_out(request)


def _run(scenario: Scenario, setup: Setup, engine: Engine, result: Result) -> None:
    state: Start | None = "off"
    try:
        _brief_the_operator(scenario, setup)
        first, *others = _starting_steps(scenario, setup)
        if not setup.has_bus and scenario.start == "driving":
            engine.rig.act(set_rolling)
        if scenario.begins_in_silence:
            engine.do(Step("inject silence", Inject(Injection("silence"))))
        engine.do(first)
        engine.refuse_impossible(scenario.steps)  # By now a gateway on the way has made itself known.
        state = scenario.start
        for step in others:
            if isinstance(step.action, Reach):
                _take_over(engine, _withheld(scenario, setup))
            engine.do(step)
        state, engine.expectations.measurements = None, []
        for step in fitted_steps(scenario, setup):
            engine.do(step)
        engine.conclude()
        result.verdict = "passed"
    except ScenarioFailed as failure:
        if state and state != "off" and scenario.dut == "locomotive":
            state = engine.driver.stage
        stage = f"while bringing the {scenario.dut} to the state {scenario.start}" if state else ""
        result.note_failure(failure, engine, stage)
        if state and failure.missed and not failure.cause:
            result.advice = "if the vehicle is only slow, lengthen that time under [reactions] in a profile"
            result.advice += ", as trainbus survey does" if scenario.dut == "locomotive" else ""
        result.failed_state = state
    finally:
        result.seconds, result.provoked = engine.image.t, list(engine.provoked)
        result.note_remarks(engine, setup.waivers)
        result.note_identifiers(engine)
        result.measurements = [] if state else engine.expectations.measurements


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
