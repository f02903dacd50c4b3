from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tui.flags import choice, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions


@source_options(live=False)
def command(
    good: Annotated[str, typer.Argument(metavar="GOOD", help="A recording of the pairing that works.")],
    bad: Annotated[str, typer.Argument(metavar="BAD", help="One of the pairing that does not.")],
    options: "SourceOptions",
    style: Annotated[Literal["table", "json"], choice("--format", about="For people or programs.")] = "table",
) -> int:
    """Say how two recordings differ. Exit 1 if they do."""
    import json
    from dataclasses import replace

    from gateway.ports.opening import open_at_full_speed
    from trainbus.analysis.comparison import Summary, differences
    from trainbus.analysis.statistics import Statistics
    from trainbus.errors import InputError
    from trainbus.text import counted, printable
    from tui.console import progress_bar, say

    summaries, heard = [], False
    for path in (good, bad):
        with (
            open_at_full_speed(path, options) as recording,
            progress_bar(path, lambda: recording.progress),
        ):
            options = replace(options, profile=recording.profile)  # Both are read by the same names.
            summary, statistics = Summary(recording.profile), Statistics(recording.profile)
            for event in recording.events():
                summary.feed(event)
                statistics.feed(event)
        say(f"{path}: {statistics}{' (synthetic)' if recording.synthetic else ''}")
        summaries.append(summary)
        heard |= bool(statistics.valid or statistics.states)
    if not heard:
        raise InputError(
            "neither recording has a valid telegram or a known state, so there is nothing to compare"
        )

    found = differences(*summaries)
    if style == "json":
        print(
            json.dumps(
                [
                    {"section": d.section, "subject": d.subject, "good": d.first, "bad": d.second}
                    for d in found
                ]
            )
        )
    for section in dict.fromkeys(difference.section for difference in found if style == "table"):
        print(f"{section.upper():<44}{'GOOD':<21} BAD")
        for difference in (difference for difference in found if difference.section == section):
            print(printable(f"  {difference.subject:<41} {difference.first:<21} {difference.second}"))
    say(counted(len(found), "difference"))
    return int(bool(found))
