from pathlib import Path
from typing import Annotated

import typer

from tui.flags import Columns, Force, Picture, TableOrJson, option

command = typer.Typer(help="Simulate, test and check the level crossing RASP-4F.\n\nIt is not for service.")
Fault = Annotated[
    str | None,
    option("--fault", metavar="NAME", about="Plant a mistake in our model; test --list-faults names them."),
]
VARIANTS = "B12, B14, B22, B24, C10 or C20"


@command.command()
def sim(
    site: Annotated[
        Path | None,
        typer.Argument(metavar="SITE", help="A site file with its trains. By default, one train at a B24."),
    ] = None,
    variant: Annotated[
        str | None, option(metavar="NAME", about=f"{VARIANTS}, in place of the site's.")
    ] = None,
    fault: Fault = None,
    output: Annotated[
        Path | None, option("-o", "--output", metavar="FILE", about="Write the panel's log as CSV.")
    ] = None,
    plot: Picture = None,
    force: Force = False,
    style: TableOrJson = "table",
) -> int:
    """Run trains over a site, and print the timeline with the packet 88 for each driver's signal."""
    from gateway.bench.chart_file import refuse_unwritable_picture, write_picture
    from gateway.formats.writing import refuse_existing, write_text
    from gateway.trackside.charts import timeline_chart
    from gateway.trackside.panel_log import log_text
    from gateway.trackside.site_file import read_site
    from trainbus.errors import InputError, SignalError
    from trainbus.trackside.crossing.planted import model_with
    from trainbus.trackside.crossing.simulation import EXAMPLE_SITE, simulate
    from trainbus.trackside.crossing.values import design_of
    from tui.trackside import show_simulation, timeline_rows

    inputs = [site] if site else []
    if plot:
        refuse_unwritable_picture(plot, force, *inputs)
    if output:
        refuse_existing(output, force, *inputs)
    plan = read_site(site) if site else EXAMPLE_SITE
    try:
        simulation = simulate(plan, design_of(plan, variant), model_with(fault))
        rows = timeline_rows(simulation)
    except SignalError as error:
        raise InputError(f"{site}: {error}") from None
    if plot:
        write_picture(plot, [timeline_chart(simulation)], force)
    if output:
        write_text(output, log_text(simulation.messages), force, "utf-8-sig")
    show_simulation(simulation, rows, style)
    return int(any(one.verdict == "fail" for one in simulation.judgements))


@command.command()
def test(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="CASE", help="Cases, or the groups traffic, sequence, fault and command."),
    ] = None,
    dut: Annotated[
        str | None, option("--dut", "--model", metavar="python:FILE:CLASS", about="Your own model.")
    ] = None,
    variant: Annotated[
        list[str] | None, option(metavar="NAME", about=f"{VARIANTS}. By default, all.")
    ] = None,
    fault: Fault = None,
    only_list: Annotated[bool, option("--list", about="List the cases.")] = False,
    list_faults: Annotated[
        bool, option("--list-faults", about="List the mistakes that can be planted.")
    ] = False,
    style: TableOrJson = "table",
) -> int:
    """Run the manual's 48 traffic cases, the sequences, the faults and the commands on a model."""
    from gateway.trackside.crossing_model import load_crossing, run_on_a_model, variants_of
    from trainbus.trackside.crossing.planted import PLANTED, model_with
    from trainbus.trackside.crossing.suite import cases_named
    from tui.judgements import conclude, show_rows

    cases = cases_named(names or ())
    if only_list or list_faults:
        faults = [(name, model.__doc__ or "") for name, model in PLANTED.items()]
        show_rows(faults if list_faults else [(case.name, case.about) for case in cases])
        return 0
    if dut and fault:
        raise typer.BadParameter("--fault is for our own model, so leave out --dut")
    model = load_crossing(dut) if dut else model_with(fault)
    variants = variants_of(model, variant or ())
    return conclude(
        (run_on_a_model(case, model, variants) if dut else case.run(model, variants) for case in cases), style
    )


@command.command()
def check(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE", help="A site file in TOML, logs of the panel, or both.")
    ],
    site: Annotated[
        Path | None, option("--site", metavar="FILE", about="A site file with any ending.")
    ] = None,
    variant: Annotated[
        str | None, option(metavar="NAME", about=f"{VARIANTS}, in place of the site's.")
    ] = None,
    crossing: Annotated[
        str | None, option(metavar="NAME", about="Judge only this crossing of a log.")
    ] = None,
    column: Columns = None,
    style: TableOrJson = "table",
) -> int:
    """Judge a site's distances and warning times, and a log of the panel's messages."""
    from dataclasses import replace

    from gateway.formats.headings import parse_mapping
    from gateway.trackside.panel_log import COLUMNS, judge_log
    from gateway.trackside.site_file import is_a_site_file, read_site
    from trainbus.errors import InputError
    from trainbus.trackside.crossing.siting import judge_site
    from trainbus.trackside.crossing.values import design_of
    from tui.console import say
    from tui.judgements import conclude, exit_code

    sites = [*([site] if site else []), *(Path(name) for name in files if is_a_site_file(name))]
    logs = [name for name in files if Path(name) not in sites]
    if len(sites) > 1:
        raise typer.BadParameter(f"give one site file, not {len(sites)}")
    plan = read_site(sites[0]) if sites else None
    design = design_of(plan, variant)
    if plan and design is None:
        raise InputError(f"{sites[0]}: variant: is missing; choose from {VARIANTS}")
    judgements = list(judge_site(plan, design)) if plan and design else []
    has_a_log_without_a_verdict = False
    for log in logs:
        found = judge_log(
            log, design, crossing, parse_mapping(column or (), COLUMNS), lambda text: say(f"warning: {text}")
        )
        if design and len(found) > 1:
            raise InputError(
                f"{log} is of {len(found)} crossings; say with --crossing which one the variant is that of"
            )
        for name, results in found.items():
            has_a_log_without_a_verdict |= exit_code(one.verdict for one in results) != 0
            prefix = "".join(f"{part}: " for part in (log if len(logs) > 1 else "", name) if part)
            judgements += [replace(one, name=prefix + one.name) for one in results]
    return conclude(judgements, style) or int(has_a_log_without_a_verdict)
