import sys
from typing import TYPE_CHECKING, Annotated, Literal

from tui.flags import Duration, Excel, Fast, SourceName, choice, option, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions


@source_options()
def command(
    source: SourceName,
    options: "SourceOptions",
    style: Annotated[
        Literal["table", "jsonl", "csv"], choice("--format", about="For people or programs.")
    ] = "table",
    changes: Annotated[bool, option("--changes", about="Leave out telegrams that say nothing new.")] = False,
    excel: Excel = False,
    duration: Duration = None,
    fast: Fast = False,
) -> None:
    """Print the telegrams, tones and line states of a source."""
    from gateway.runtime.source import Source
    from tui.console import progress_bar
    from tui.printing import Printer, conclude

    with (
        Source(source, options, duration, fast) as opened,
        progress_bar(source, lambda: opened.progress, shown=not sys.stdout.isatty()),
    ):
        printer = Printer(
            opened.profile,
            "csv" if excel else style,
            options.bus,
            changes=changes,
            live=opened.live,
            excel=excel,
        )
        opened.subscribe(printer)
        opened.run()
    conclude(printer.statistics, opened.synthetic)
