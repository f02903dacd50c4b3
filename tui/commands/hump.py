from pathlib import Path
from typing import Annotated, Literal

import typer

from tui.flags import Columns, Force, Html, Picture, TableOrJson, choice, option, positive

command = typer.Typer(
    help="Simulate a hump yard's retarders, and judge their logs.\n\nIt is not for service."
)
Purpose = Literal["spacing", "target"]


def _finite(value: float) -> float:
    if value != value:
        raise typer.BadParameter("nan is not a number")
    return value


@command.command()
def sim(
    output: Annotated[
        Path | None, option("-o", "--output", metavar="FILE", about="In place of printing.")
    ] = None,
    cuts: Annotated[int, option(min=1, max=1_000_000, metavar="N", about="How many cuts roll.")] = 40,
    seed: Annotated[int, option(metavar="N", about="Of the random cuts.")] = 1,
    purpose: Annotated[
        Purpose | None, choice(about="Of the only zone. By default there is one of each.")
    ] = None,
    mode: Annotated[Literal["A", "PA", "R"], choice(about="Automatic, semi-automatic or manual.")] = "A",
    set_speed: Annotated[
        float | None,
        option(callback=positive, metavar="M/S", about="By default 5 for spacing, and 1.5 for a target."),
    ] = None,
    reaction: Annotated[
        float, option(max=3, callback=positive, metavar="S", about="The retarder's reaction time.")
    ] = 0.3,
    slope: Annotated[
        float,
        option(
            min=-5,
            max=20,
            callback=_finite,
            metavar="PER_MILLE",
            about="The gradient less the rolling resistance.",
        ),
    ] = 0,
    rough: Annotated[
        bool, option("--rough", about="Draw cuts and retarders up to the limits of the guidelines.")
    ] = False,
    fault: Annotated[
        str | None,
        option(metavar="ALARM", about="Have every tenth cut raise this alarm, such as exit-speed."),
    ] = None,
    force: Force = False,
) -> None:
    """Roll random cuts through the simulated controller and retarder, and log them as CSV."""
    import sys

    from gateway.formats.writing import new_file
    from gateway.trackside.hump_log import write_log
    from trainbus.trackside.hump.simulation import Humping, Simulation

    simulation = Simulation(Humping(cuts, seed, purpose, mode, set_speed, reaction, slope, rough, fault))
    if output is None:
        write_log(sys.stdout, simulation.rows())
        return
    with new_file(output, force) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        write_log(file, simulation.rows())


@command.command()
def check(
    logs: Annotated[
        list[str], typer.Argument(metavar="LOG", help="CSV with a row for each sample or each cut, or -.")
    ],
    faults: Annotated[
        str | None, option(metavar="FILE", about="The period's list of faults, as CSV.")
    ] = None,
    tracks: Annotated[
        int | None, option(min=1, max=32, metavar="N", about="The yard's classification tracks.")
    ] = None,
    days: Annotated[
        float, option(min=1, max=36_500, callback=positive, metavar="N", about="The length of the period.")
    ] = 365,
    purpose: Annotated[Purpose | None, choice(about="Of a zone for which the log does not say.")] = None,
    set_speed: Annotated[
        float | None,
        option(max=10, callback=positive, metavar="M/S", about="Of a cut for which the log does not say."),
    ] = None,
    column: Columns = None,
    alarms_only: Annotated[bool, option("--alarms-only", about="Leave out the cuts that pass.")] = False,
    html: Html = None,
    plot: Picture = None,
    force: Force = False,
    style: TableOrJson = "table",
) -> int:
    """Judge each cut of a log, and with a list of faults make the yearly assessment.

    The plot is that of the spread of exit speeds.
    """
    from gateway.bench.chart_file import refuse_unwritable_picture, write_picture
    from gateway.formats.headings import parse_mapping
    from gateway.formats.writing import refuse_existing, write_text
    from gateway.trackside import fault_list, hump_log
    from gateway.trackside.hump_report import html_report, spread_charts
    from trainbus.trackside.hump.statistics import CutStatistics
    from trainbus.trackside.hump.year import judge_faults
    from tui.console import say
    from tui.trackside import CutLines

    inputs = [*logs, *([faults] if faults else [])]
    if html:
        refuse_existing(html, force, *inputs)
    if plot:
        refuse_unwritable_picture(plot, force, *inputs)
    of_the_log = [one.name for one in hump_log.COLUMNS]
    own = [one for one in fault_list.COLUMNS if one.name not in of_the_log]
    mapping = parse_mapping(column or (), [*hump_log.COLUMNS, *own])
    for_logs = {name: heading for name, heading in mapping.items() if name in of_the_log}
    for_faults = {name: heading for name, heading in mapping.items() if name not in of_the_log}
    listed = fault_list.read_faults(faults, for_faults, days) if faults else None
    statistics, lines = CutStatistics(), CutLines(style, alarms_only)
    for result in hump_log.judged_cuts(logs, for_logs, purpose, set_speed):
        statistics.add(result)
        lines.show(result)
    if statistics.without_a_purpose:
        say(
            "warning: the log does not say whether a zone is for spacing or a target, so both limits "
            "are tried; see --purpose"
        )
    judgements = [*statistics.judgements(), *judge_faults(listed, tracks, days)]
    if html:
        facts = {
            "Logs": ", ".join(map(hump_log.name_for_a_report, logs)),
            "Faults": faults or "",
            "Tracks": str(tracks or ""),
        }
        facts["Period"] = f"{days:g} days" if faults else ""
        write_text(html, html_report(facts, judgements, statistics, listed or ()), force)
    if plot and (charts := spread_charts(statistics)):
        write_picture(plot, charts, force)
    elif plot:
        say("warning: there is nothing to plot, since no cut counts toward the effectiveness")
    return lines.conclude(judgements, statistics)
