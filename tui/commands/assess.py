from pathlib import Path
from typing import Annotated

import typer

from tui.flags import Excel, Force, Html, Picture, TableOrJson, option


def command(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="The measured values, as TOML or a spreadsheet's CSV."),
    ] = None,
    template: Annotated[
        bool,
        option(
            "--template", about="Write FILE for you to fill in, as .toml or .csv. Without FILE, print it."
        ),
    ] = False,
    excel: Excel = False,
    style: TableOrJson = "table",
    html: Html = None,
    plot: Picture = None,
    force: Force = False,
) -> int:
    """Judge measured noise, contact strips, the main breaker and SHP against their limits.

    The plot is that of the main breaker's arc time against its current.
    """
    from gateway.approval.assessment_report import arc_chart, html_report
    from gateway.approval.measurement_file import read_measurements
    from gateway.approval.template import csv_template, toml_template
    from gateway.bench.chart_file import refuse_unwritable_picture, write_picture
    from gateway.formats.writing import refuse_existing, write_text
    from trainbus.approval.assess.assessment import assess
    from trainbus.errors import UsageError
    from tui.judgements import conclude

    if template:
        is_csv = excel or (file is not None and file.suffix.lower() == ".csv")
        text = csv_template(";" if excel else ",") if is_csv else toml_template()
        if file is None:
            print(text, end="")
        else:
            write_text(file, text, force, "utf-8-sig" if is_csv else "utf-8")
        return 0
    if file is None:
        raise typer.BadParameter("name a FILE; --template writes one to fill in")
    measured, logs = read_measurements(file)
    judgements, chart = assess(measured), arc_chart(measured)
    if html:
        refuse_existing(html, force, file, *logs)
    if plot:
        if chart is None:
            raise UsageError(f"there is nothing to plot, since {file} has no main_breaker.search")
        refuse_unwritable_picture(plot, force, file, *logs)
        write_picture(plot, [chart], force)
    if html:
        write_text(html, html_report(str(file), measured, judgements), force)
    return conclude(judgements, style)
