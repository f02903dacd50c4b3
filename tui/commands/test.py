from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tui.flags import Dut, Force, Html, Junit, TransmitAs, option, source_options

if TYPE_CHECKING:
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
    operator: Annotated[
        bool, option("--operator", about="Ask a person to work the device's own controls.")
    ] = False,
    junit: Junit = None,
    html: Html = None,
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
    """Run the acceptance suite, or your scenarios, on the simulator or a device."""
    from gateway.bench.run import Result, Setup, capture_name, new_run_folder, run_scenario
    from gateway.bench.scenario import find_scenarios
    from gateway.formats.writing import refuse_existing
    from trainbus.errors import UsageError
    from trainbus.sim.faults import FAULTS
    from trainbus.text import printable
    from tui.console import say
    from tui.verdicts import ask_operator, show_result, show_totals, warn_once, write_reports

    if list_faults:
        for name, fault in FAULTS.items():
            print(f"{name:<28}{fault.role:<12}{fault.about}{' (for the fuzzer)' if fault.hidden else ''}")
        return 0
    scenarios = find_scenarios(names or (), options.active_profile, options.coaches)
    if list_scenarios:
        for scenario in scenarios:
            print(printable(f"{scenario.name:<30} {scenario.dut:<11}{scenario.standing:<10}{scenario.about}"))
        return 0
    setup = Setup(
        source=dut,
        role=transmit_as,
        options=options,
        seed=seed,
        operator=ask_operator if operator else None,
        warn=warn_once(),
    )
    for path in filter(None, (junit, html)):
        refuse_existing(path, force, *names or ())
    folder = new_run_folder(output)
    captures = [folder / capture_name(number, scenario.name) for number, scenario in enumerate(scenarios, 1)]
    for path in captures:
        refuse_existing(path, force)
    if setup.real_time:
        say(f"TRANSMITTING as the {transmit_as} on {dut}")

    for name in (name for name in options.faults if FAULTS[name].hidden and not names):
        say(f"note: {name} needs a sequence that the suite does not try; trainbus fuzz finds it")

    results: list[Result] = []
    try:
        for scenario, capture in zip(scenarios, captures, strict=True):
            results.append(run_scenario(scenario, setup, capture, force))
            show_result(results[-1], [result.reason for result in results[:-1]])
            if not html:
                results[-1].events.clear()
    finally:
        # An interrupted run still leaves its reports, and they say what it did not get to.
        if results:
            results += [
                Result(scenario, reason="the run ended before it") for scenario in scenarios[len(results) :]
            ]
            write_reports("trainbus test", results, setup, {"Captures": str(folder)}, junit, html, force)
        elif output is None and not any(folder.iterdir()):
            folder.rmdir()
    show_totals(results, setup, folder)
    if any(result.verdict == "failed" for result in results):
        return 1
    if unjudged := [result.scenario.name for result in results if result.unjudged]:
        raise UsageError(
            f"our own side failed in {', '.join(unjudged)}, as the lines above say; run those again"
        )
    if all(result.verdict == "not run" for result in results):
        raise UsageError("no scenario could run on this connection; each line above says why")
    return 0
