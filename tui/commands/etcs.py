from pathlib import Path
from typing import Annotated, Literal

import typer

from tui.flags import Force, Picture, TableOrJson, choice, option, positive

command = typer.Typer(
    help="Decode, encode and check the telegrams of ETCS balises.\n\nIt is not for service."
)
HexOrFile = Annotated[
    list[str],
    typer.Argument(metavar="HEX_OR_FILE", help="Telegrams in hex, shaped or not; a file of them; or -."),
]
SiteFile = Annotated[Path | None, option("--site", metavar="FILE", about="The crossing's site file.")]


@command.command()
def decode(source: HexOrFile, style: TableOrJson = "table") -> int:
    """Print the header and the packets of each telegram."""
    from gateway.trackside.telegram_file import read_telegrams
    from trainbus.trackside.balise.as_json import FORMAT, plain_values
    from trainbus.trackside.balise.given import Damaged
    from tui.judgements import show_json
    from tui.trackside import show_telegram

    telegrams = read_telegrams(source)
    if style == "json":
        show_json({"format": FORMAT, "telegrams": [plain_values(one) for one in telegrams]})
    else:
        for given in telegrams:
            show_telegram(given)
    return int(any(isinstance(one, Damaged) or one.telegram.problems for one in telegrams))


@command.command()
def encode(
    source: Annotated[
        list[str], typer.Argument(metavar="FILE", help="JSON as decode prints it; telegrams in hex; or -.")
    ],
    shaped: Annotated[bool, option("--shaped", about="Shape it for the air gap.")] = False,
    size: Annotated[
        Literal["short", "long"] | None, choice(about="By default the file's, or else short if it fits.")
    ] = None,
    sb: Annotated[
        int | None, option(min=0, max=4095, metavar="N", about="The scrambling bits to shape with.")
    ] = None,
    esb: Annotated[int | None, option(min=0, max=1023, metavar="N", about="The extra shaping bits.")] = None,
) -> None:
    """Print each telegram in hex."""
    from gateway.trackside.telegram_file import read_wanted
    from trainbus.errors import InputError, SignalError
    from trainbus.text import printable
    from trainbus.trackside.balise import telegram
    from trainbus.trackside.balise.coding import SIZES
    from trainbus.trackside.balise.given import Given, hex_of
    from trainbus.trackside.balise.rules import judge_telegram
    from trainbus.trackside.balise.shaping import shape
    from tui.console import say

    if (sb is None) != (esb is None) or (sb is not None and not shaped):
        raise typer.BadParameter("--sb and --esb go together, and with --shaped")
    chosen = None if sb is None or esb is None else (sb, esb)
    lines = []
    for number, wanted in enumerate(read_wanted(source), 1):
        try:
            user_bits, taken = telegram.encode(wanted.telegram, SIZES[size] if size else wanted.size)
            result = shape(user_bits, taken, chosen or wanted.shaping) if shaped else None
            if result and chosen not in (None, (result.sb, result.esb)):
                raise SignalError(
                    f"sb {sb} and esb {esb} do not meet the conditions; {result.sb} and {result.esb} do"
                )
        except SignalError as error:
            raise InputError(printable(f"telegram {number}: {error}")) from None
        lines.append(hex_of(result.telegram, taken.bits) if result else hex_of(user_bits, taken.user_bits))
        for one in judge_telegram(
            Given(f"telegram {number}", user_bits, taken, telegram.decode(user_bits, taken))
        ):
            if one.verdict == "fail":
                say(f"warning: {one.name}: {one.text}")
    print("\n".join(lines))


@command.command()
def check(
    source: HexOrFile,
    site: SiteFile = None,
    signal: Annotated[
        Literal["white", "orange", "dark"] | None,
        choice(about="What the driver's signal shows while they are sent."),
    ] = None,
    style: TableOrJson = "table",
) -> int:
    """Judge each telegram and each group, and with a site file their distances."""
    from gateway.trackside.site_file import read_site
    from gateway.trackside.telegram_file import read_telegrams
    from trainbus.trackside.balise.message import messages_of
    from trainbus.trackside.balise.rules import judge_message, judge_telegram
    from trainbus.trackside.balise.site_rules import judge_at_site
    from tui.judgements import conclude

    telegrams, plan = read_telegrams(source), read_site(site) if site else None
    judgements = [one for given in telegrams for one in judge_telegram(given)]
    for message in messages_of(telegrams):
        judgements += [*judge_message(message), *judge_at_site(message, plan, signal)]
    return conclude(judgements, style)


@command.command()
def approach(
    source: HexOrFile,
    site: SiteFile = None,
    speed: Annotated[
        float | None,
        option(
            max=600, callback=positive, metavar="KM/H", about="The line speed. By default the site's, or 160."
        ),
    ] = None,
    reverse: Annotated[
        bool, option("--reverse", about="Without a site, pass a group in its reverse direction.")
    ] = False,
    stop_at: Annotated[
        list[float] | None, option(metavar="M", about="Where the train stands, from the first group.")
    ] = None,
    train_length: Annotated[
        float,
        option(
            max=4095,
            callback=positive,
            metavar="M",
            about="For a restriction that holds until the tail has left.",
        ),
    ] = 100,
    plot: Picture = None,
    force: Force = False,
    style: TableOrJson = "table",
) -> int:
    """Show the permitted speed of a train that reads the telegrams."""
    from gateway.bench.chart_file import refuse_unwritable_picture, write_picture
    from gateway.trackside.charts import approach_chart
    from gateway.trackside.site_file import read_site
    from gateway.trackside.telegram_file import read_telegrams
    from trainbus.trackside.balise.approach import Train, approaches
    from trainbus.trackside.crossing.values import CROSSING
    from tui.trackside import show_approaches

    if plot:
        refuse_unwritable_picture(plot, force, *source)
    plan = read_site(site) if site else None
    line_speed = speed or (plan.line_speed if plan else CROSSING.number("siting.line_speed"))
    runs = approaches(read_telegrams(source), Train(line_speed, train_length, stop_at), plan, reverse)
    profiles = {title: run.profile() for title, run in runs.items()}
    if plot:
        write_picture(
            plot, [approach_chart(title, run, profiles[title]) for title, run in runs.items()], force
        )
    show_approaches(runs, profiles, style)
    return int(any(run.findings for run in runs.values()))
