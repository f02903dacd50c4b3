from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tui.flags import (
    DeviceName,
    Dut,
    Firmware,
    Force,
    Html,
    IsolatedBench,
    Junit,
    Operated,
    RigFile,
    Strict,
    TransmitAs,
    Waive,
    option,
    positive,
    rig_from,
    source_options,
)

if TYPE_CHECKING:
    from gateway.bench.result import Result
    from gateway.bench.scenario import Scenario
    from gateway.bench.setup import Setup
    from gateway.bench.soak import Soak
    from gateway.options import SourceOptions


@source_options(files=False)
def command(
    options: "SourceOptions",
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO...]", help="Files, folders, or names in the suite. By default the suite."
        ),
    ] = None,
    dut: Dut = "sim",
    transmit_as: TransmitAs = None,
    rig_file: RigFile = None,
    operator: Operated = False,
    strict: Strict = False,
    soak: Annotated[
        float | None,
        option(
            metavar="S",
            callback=positive,
            about="Keep one locomotive running for S seconds, and repeat scenarios.",
        ),
    ] = None,
    waive: Waive = None,
    isolated_bench: IsolatedBench = False,
    junit: Junit = None,
    html: Html = None,
    device_name: DeviceName = "",
    firmware: Firmware = "",
    output: Annotated[
        Path | None,
        option("-o", "--output", metavar="DIR", about="For the captures; by default in trainbus-runs."),
    ] = None,
    seed: Annotated[int, option(min=0, metavar="N", about="Fixes injected loss and bit errors.")] = 0,
    force: Force = False,
    list_scenarios: Annotated[bool, option("--list", about="Only list the scenarios.")] = False,
    list_faults: Annotated[
        bool, option("--list-faults", about="Only list the faults that can be planted.")
    ] = False,
) -> int:
    """Run the acceptance suite, or your scenarios, on the simulator or a device.

    The group stm holds the trials of the ETCS module. It runs only if it is named.
    """
    from gateway.bench.acceptance import find_scenarios
    from gateway.bench.model import is_an_stm
    from gateway.bench.result import Result
    from gateway.bench.run import capture_name, new_run_folder
    from gateway.bench.scenario import STM_GROUP
    from gateway.bench.setup import Setup
    from gateway.bench.soak import SAFETY_SCENARIOS, Soak
    from gateway.bench.trials import rig_of_a_model, trial_readings
    from gateway.bench.waivers import parse_waivers
    from gateway.formats.writing import refuse_existing
    from trainbus.errors import UsageError
    from trainbus.sim.faults import FAULTS, STM_FAULTS
    from trainbus.text import printable
    from tui.console import say
    from tui.operator import TerminalOperator
    from tui.reports import Reports
    from tui.verdicts import (
        ResultLines,
        exit_code,
        show_totals,
        warn_of_unknown_waivers,
        warn_once,
        with_the_rest,
    )

    if list_faults:
        for name, fault in {**FAULTS, **STM_FAULTS}.items():
            print(f"{name:<28}{fault.role:<12}{fault.about}{' (for the fuzzer)' if fault.hidden else ''}")
        return 0
    rig, dut, options = rig_from(rig_file, dut, options, operator, needs_bus=bool(soak))
    if rig is None and not soak and is_an_stm(dut):
        rig = rig_of_a_model(dut, options.active_profile)
    if not names and ((rig and not rig.has_bus) or STM_FAULTS.keys() & options.faults):
        names = [STM_GROUP]
    scenarios = find_scenarios(
        names or (SAFETY_SCENARIOS if soak else ()), options.active_profile, options.coaches
    )
    if list_scenarios:
        for scenario in scenarios:
            print(
                printable(f"{scenario.name:<30} {scenario.device:<11}{scenario.standing:<10}{scenario.about}")
            )
        return 0
    setup = Setup(
        source=dut,
        role=transmit_as,
        options=options,
        seed=seed,
        rig=rig,
        operator=TerminalOperator() if operator or (rig and rig.by_operator and not soak) else None,
        warn=warn_once(),
        is_isolated=isolated_bench,
        own_waivers=parse_waivers(waive or ()),
    )
    warn_of_unknown_waivers(setup, scenarios)
    if soak and operator:
        raise UsageError("--soak runs unattended, so it does not take --operator")
    soaking = Soak(scenarios, setup, soak) if soak else None
    reports = Reports("trainbus test", junit, html, force, device_name, firmware)
    reports.refuse_existing(*names or (), *([str(rig_file)] if rig_file else []))
    folder = new_run_folder(output)
    captured = ["soak"] if soaking else [scenario.name for scenario in scenarios]
    captures = [folder / capture_name(number, name) for number, name in enumerate(captured, 1)]
    for path in captures:
        refuse_existing(path, force)
    if setup.real_time:
        say(f"TRANSMITTING as the {transmit_as} on {setup.target}")

    for name in (
        name for name in options.faults if name in FAULTS and FAULTS[name].hidden and not names and not soak
    ):
        say(f"note: {name} needs a sequence that the suite does not try; trainbus fuzz finds it")

    results: list[Result] = []
    lines, is_interrupted = ResultLines(), False
    if soaking:
        coming = _soak_results(soaking, captures[0], force)
    else:
        coming = _suite_results(scenarios, setup, captures, force)
    try:
        for result in coming:
            if strict and _is_owed(result.scenario, setup, names or ()):
                result.make_strict()
            results.append(result)
            lines.show(result)
            if not html:
                result.events.clear()
        lines.show_the_rest()
    except KeyboardInterrupt:
        is_interrupted = True
        raise
    finally:
        # An interrupted run still leaves its reports, and they say what it did not get to.
        if soaking and not results and soaking.elapsed:
            results = soaking.results()
        if results or (is_interrupted and any(folder.iterdir())):
            finished, results = len(results), with_the_rest(results, scenarios, is_interrupted)
            if is_interrupted and finished < len(captures) and captures[finished].exists():
                results[finished].capture = captures[finished]
            reports.write(results, setup, {"Captures": str(folder)})
            if is_interrupted:
                say(f"interrupted; the captures are in {folder}")
        elif output is None and not any(folder.iterdir()):
            folder.rmdir()
    if any(result.scenario.group == STM_GROUP and result.verdict != "not run" for result in results):
        for reading in trial_readings():
            say(f"assumed: {reading}")
    show_totals(results, setup, folder)
    return exit_code(results)


def _is_owed(scenario: "Scenario", setup: "Setup", names: Sequence[str]) -> bool:
    """Whether `--strict` demands it. One for the other end is owed only if the user has asked for just it."""
    from gateway.bench.acceptance import acceptance_suite

    if scenario.name.lower() in setup.waivers:
        return False
    is_ours = any(scenario is one for one in acceptance_suite(setup.options.active_profile))
    return scenario.dut in setup.ends or not is_ours or scenario.name in map(str.lower, names)


def _suite_results(
    scenarios: Sequence["Scenario"], setup: "Setup", captures: Sequence[Path], force: bool
) -> Iterator["Result"]:
    from gateway.bench.acceptance import acceptance_suite
    from gateway.bench.blocking import Blocking
    from gateway.bench.run import run_scenario, unrunnable

    blocking, our_own = Blocking(), acceptance_suite(setup.options.active_profile)
    for scenario, capture in zip(scenarios, captures, strict=True):
        result = unrunnable(scenario, setup) or blocking.blocked(scenario)
        if result is None:
            result = run_scenario(scenario, setup, capture, force)
            # Each of a user's own scenarios, such as a saved finding, gets a verdict of its own.
            blocking.take(result, folds_repeats=any(scenario is one for one in our_own))
        yield result


def _soak_results(soak: "Soak", capture: Path, force: bool) -> Iterator["Result"]:
    from tui.console import progress_bar

    def state() -> str:
        return f"soak: {soak.elapsed:.0f} s of {soak.seconds:g} s"

    with progress_bar(state, lambda: soak.elapsed / soak.seconds, logged=True):
        soak.run(capture, force)
    yield from soak.results()
