from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tui.flags import (
    DeviceName,
    Duration,
    Firmware,
    Force,
    Html,
    IsolatedBench,
    Junit,
    Labels,
    Operated,
    Strict,
    Waive,
    destination_of,
    option,
    rig_from,
    source_options,
)

if TYPE_CHECKING:
    from gateway.bench.scenario import Scenario
    from gateway.bench.setup import Setup
    from gateway.intercept.pair import Pair
    from gateway.options import SourceOptions
    from gateway.runtime.recorder import Destination
    from tui.reports import Reports

_SOURCES = "serial:PORT, can:INTERFACE:CHANNEL or audio:DEVICE."


@source_options(files=False)
def command(
    options: "SourceOptions",
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO...]", help="Files, or names such as pair. With none, it only passes on."
        ),
    ] = None,
    cab_car: Annotated[str | None, option(metavar="SOURCE", about=_SOURCES)] = None,
    locomotive: Annotated[str | None, option(metavar="SOURCE", about=_SOURCES)] = None,
    rig_file: Annotated[
        Path | None, option("--rig", metavar="FILE", about="The rig of one end, in place of its SOURCE.")
    ] = None,
    isolated_bench: IsolatedBench = False,
    record: Annotated[
        Path | None, option(metavar="FILE", about="The capture; by default in trainbus-runs.")
    ] = None,
    monitor: Annotated[
        bool, option("--monitor", about="Show the monitor, whose keys disturb the bus.")
    ] = False,
    language: Labels = "en",
    duration: Duration = None,
    operator: Operated = False,
    strict: Strict = False,
    waive: Waive = None,
    junit: Junit = None,
    html: Html = None,
    device_name: DeviceName = "",
    firmware: Firmware = "",
    seed: Annotated[int, option(min=0, metavar="N", about="Fixes injected loss and bit errors.")] = 0,
    force: Force = False,
    list_scenarios: Annotated[bool, option("--list", about="Only list the scenarios for a pair.")] = False,
) -> int:
    """Stand between two real vehicles, and disturb the bus."""
    import sys

    from gateway.bench.acceptance import find_scenarios
    from gateway.bench.run import new_run_folder
    from gateway.bench.setup import Setup
    from gateway.bench.waivers import parse_waivers
    from gateway.intercept.pair import Pair
    from gateway.runtime.recorder import Destination
    from trainbus.errors import UsageError
    from trainbus.events import OTHER_END
    from trainbus.text import printable
    from tui.console import say
    from tui.operator import TerminalOperator, confirm_isolation
    from tui.reports import Reports

    rig, _, options = rig_from(rig_file, "sim", options, operator)
    profile = options.active_profile
    wanted = names or (["pair"] if list_scenarios else [])
    scenarios = find_scenarios(wanted, profile, for_a_pair=True) if wanted else []
    if list_scenarios:
        for scenario in scenarios:
            print(printable(f"{scenario.name:<30} {scenario.about}"))
        return 0
    if scenarios and (monitor or duration):
        raise UsageError(
            "scenarios end by themselves and print their verdicts; leave out --monitor and --duration"
        )
    if not scenarios and (junit or html or strict or operator):
        raise UsageError(
            "--junit, --html, --strict and --operator are for scenarios; name some, such as pair"
        )
    if options.faults:
        raise UsageError("--fault plants a fault in the simulator, and nothing is simulated here")
    if monitor and not sys.stderr.isatty():
        raise UsageError("the monitor needs a terminal; without one, leave out --monitor")

    pair = Pair(
        {"cab-car": cab_car, "locomotive": locomotive}, options, rig, seed, takes_over=bool(scenarios)
    )
    setup = Setup(
        source=pair.names["locomotive"],
        role=OTHER_END[rig.device.role] if rig else "cab-car",
        options=options,
        rig=rig,
        seed=seed,
        operator=TerminalOperator() if operator or (rig and rig.by_operator) else None,
        own_waivers=parse_waivers(waive or ()),
    )
    inputs = [*(names or ()), *([str(rig_file)] if rig_file else [])]
    reports = Reports("trainbus intercept", junit, html, force, device_name, firmware)
    reports.refuse_existing(*inputs)
    destination = destination_of(record, force, inputs)
    if not isolated_bench:
        confirm_isolation("intercepting", "the cab car's commands, changed or not,", pair.names["locomotive"])
    folder = None if destination else new_run_folder(None, "intercept")
    destination = destination or Destination((folder or Path()) / "capture.jsonl.gz")
    try:
        if scenarios:
            return _run_scenarios(pair, scenarios, setup, destination, reports, strict)
        if monitor:
            from tui.monitor.opening import open_pair
            from tui.monitor.running import run_monitor

            code = run_monitor(lambda: open_pair(pair, destination), language, duration)
            say(printable(f"the capture is {destination.path}; trainbus check gives the verdict on it"))
            return code
        return _pass_on(pair, setup, destination, duration)
    finally:
        if folder and not any(folder.iterdir()):
            folder.rmdir()


def _pass_on(pair: "Pair", setup: "Setup", destination: "Destination", duration: float | None) -> int:
    from gateway.runtime.recording import record_session
    from trainbus.analysis.statistics import Statistics
    from trainbus.checks.check import HABIT
    from trainbus.checks.suite import Checks
    from trainbus.errors import UsageError
    from trainbus.events import CHANNELS, Event, Notice
    from tui.console import say
    from tui.printing import report

    profile, session = pair.profile, pair.session
    checks, statistics, found, is_announced = Checks(profile), Statistics(profile), set[str](), False

    def judge(event: Event) -> None:
        nonlocal is_announced
        if not is_announced and event.t >= pair.quiet_until:
            is_announced = True
            say(f"intercept ready: TRANSMITTING {pair.description}")
        statistics.feed(event)
        if isinstance(event, Notice):
            report(profile, event)
        for finding in checks.feed(event):
            if finding.check != "incomplete":
                report(profile, finding)
            if finding.cause != HABIT and finding.check not in setup.waivers:
                found.add(finding.check)

    session.lead_in = pair.quiet_until
    session.subscribe(judge, "the checks")
    record_session(session, pair.description, destination)
    try:
        session.run(duration)
    finally:
        if session.has_started:
            say(f"{statistics}; the capture is {destination.path}")
    if found - {"incomplete"} and all(channel in checks.observed.buses for channel in CHANNELS):
        return 1
    for channel in (channel for channel in CHANNELS if channel not in checks.observed.buses):
        raise UsageError(f"no valid {channel} telegram came; check that connection, and the profile")
    if found:
        raise UsageError(
            "a connection lost data, as the lines above say, so the run shows nothing for certain"
        )
    return 0


def _run_scenarios(
    pair: "Pair",
    scenarios: Sequence["Scenario"],
    setup: "Setup",
    destination: "Destination",
    reports: "Reports",
    strict: bool,
) -> int:
    from gateway.bench.pair import open_pair_engine
    from gateway.bench.result import Result
    from tui.console import say
    from tui.verdicts import ResultLines, exit_code, show_totals, with_the_rest

    results, lines, capture = list[Result](), ResultLines(with_times=True), destination.path
    is_interrupted = False
    try:
        with open_pair_engine(pair, capture, destination.force, setup.operator, setup.waivers, say) as engine:
            say(f"intercept ready: TRANSMITTING {pair.description}")
            for scenario in scenarios:
                result = engine.run(scenario)
                result.capture = capture if result.events else None
                if strict and scenario.name.lower() not in setup.waivers:
                    result.make_strict()
                results.append(result)
                lines.show(result)
            lines.show_the_rest()
    except KeyboardInterrupt:
        is_interrupted = capture.exists()
        raise
    finally:
        if results or is_interrupted:
            results = with_the_rest(results, scenarios, is_interrupted)
            facts = {"Device": f"the pair, {pair.description}", "We played": "neither end"}
            reports.write(results, setup, facts | {"Captures": str(capture)}, coverage="")
        if is_interrupted:
            say(f"interrupted; the capture is {capture}")
    show_totals(results, setup, capture)
    return exit_code(results)
