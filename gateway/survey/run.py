"""A survey from beginning to end: the measurements on one patient bench, and then the habits."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from gateway.bench.acceptance import acceptance_suite
from gateway.bench.run import ATTEMPTS, capture_name, run_scenario
from gateway.bench.setup import Setup, open_engine
from gateway.bench.starts import starting_steps
from gateway.bench.steps import Habit
from gateway.bench.verdicts import MeasurementLost, NotRun, ScenarioFailed, Unjudged
from gateway.survey import link, plant, traction
from gateway.survey.probe import Probe
from gateway.survey.readings import Readings
from trainbus.errors import UsageError
from trainbus.profile.load import DEFAULT, extended, parse_layer
from trainbus.profile.model import Layer, Profile

PATIENCE = 5
"""While it measures, a survey allows this multiple of each time of the profile."""

_MEASUREMENTS: Mapping[str, Callable[[Probe, Readings], None]] = {
    "the cycle": link.cycle,
    "the pantograph": plant.pantograph,
    "the main breaker": plant.main_breaker,
    "the brakes": plant.brakes,
    "the delays of traction": traction.delays,
    "the ramps": traction.launch,
    "the steady efforts": traction.steady_efforts,
    "the recovery of the link": link.recovery,
    "the link timeout": link.link_timeout,
    "the timeout of the dynamic bit": link.dynamic_timeout,
}
_STRETCHED = ("boot", "recovery", "pantograph", "voltage", "breaker", "converter", "ramp", "effort", "air")
_UNJUDGED = ("cycle-time", "no-traction", "wrong-effort", "ignored-command", "voltages-disagree")
"""The checks that would hold a vehicle to the very values that are being measured."""


def survey(setup: Setup, folder: Path, tell: Callable[[str], None], force: bool) -> Readings:
    """Raises `UsageError` if the locomotive does not power up. The captures go to `folder`."""
    if reason := setup.wrong_end("locomotive"):
        raise UsageError(f"a survey cannot run: {reason}")
    base = setup.options.active_profile
    readings = Readings(base)
    waivers = dict.fromkeys(_UNJUDGED, "it is being measured")
    patient = replace(_under(setup, _patient(base)), own_waivers=waivers)
    with open_engine(
        patient, "locomotive", setup.options.coaches, folder / capture_name(1, "survey"), force
    ) as engine:
        probe = Probe(engine)
        _power_up(probe, readings, setup.real_time)
        for name, measure in _MEASUREMENTS.items():
            tell(f"measuring {name}")
            _measure(name, measure, probe, readings)
    tell("looking at the habits")
    measured = extended(base, [parse_layer(readings.profile_text(DEFAULT, setup.source), "the survey")])
    _look_at_habits(_under(setup, measured), readings, folder, force)
    return readings


def _under(setup: Setup, profile: Profile) -> Setup:
    return replace(setup, options=replace(setup.options, profile=profile))


def _patient(base: Profile) -> Profile:
    """`base` with time and noise to spare. The checks still stop a vehicle that does what it must not."""
    reactions = {name: PATIENCE * getattr(base.reactions, name) for name in _STRETCHED}
    tolerances = {
        "effort_noise": max(base.tolerances.effort_noise, base.safety.most_noise),
        "voltage_noise": max(base.tolerances.voltage_noise, base.safety.most_noise),
        "shortest_timeout": 0.01,
    }
    return extended(
        base, [Layer("the survey", {"name": base.name, "reactions": reactions, "tolerances": tolerances})]
    )


def _power_up(probe: Probe, readings: Readings, real_time: bool) -> None:
    try:
        first, *others = starting_steps("ready", "locomotive", probe.profile, real_time)
        probe.engine.do(first)
        # A real vehicle may have been switched on long before.
        readings.time("reactions.boot", probe.now, "coming to a live link", only_longer=True)
        for step in others:
            probe.engine.do(step)
    except ScenarioFailed as failure:
        raise UsageError(f"a survey needs a locomotive that powers up: {failure.reason}") from None


def _measure(name: str, measure: Callable[[Probe, Readings], None], probe: Probe, readings: Readings) -> None:
    """A measurement during which this computer was late is made again."""
    engine = probe.engine
    for _ in range(ATTEMPTS):
        late_before, before = engine.checks.unjudged_seconds, dict(readings.by_key)
        try:
            engine.tidy()
            measure(probe, readings)
            if engine.checks.unjudged_seconds - late_before <= probe.profile.reactions.signal:
                return
        except ScenarioFailed as failure:
            readings.problems.append(f"while measuring {name}: {failure.reason}")
            return
        except Unjudged as error:
            if isinstance(error, MeasurementLost) or not error.worth_repeating:
                raise
        except NotRun as error:
            readings.unmeasured.append(f"{name}: {error}")
            return
        readings.by_key = before
    readings.unmeasured.append(f"{name}: this computer was late each time")


def _look_at_habits(setup: Setup, readings: Readings, folder: Path, force: bool) -> None:
    suite = acceptance_suite(setup.options.active_profile)
    looking = [one for one in suite if any(isinstance(step.action, Habit) for step in one.steps)]
    for number, scenario in enumerate(looking, 2):
        result = run_scenario(scenario, setup, folder / capture_name(number, scenario.name), force)
        for name, has_it in result.habits.items():
            readings.add(f"habits.{name}", f"seen in {scenario.name}", has_it)
        if result.verdict == "failed":
            readings.problems.append(f"in {scenario.name}: {result.reason}")
        elif result.verdict == "not run":
            readings.unmeasured.append(f"{scenario.name}: {result.reason}")
