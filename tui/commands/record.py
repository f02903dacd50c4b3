from typing import TYPE_CHECKING

from tui.flags import Duration, Fast, Force, Output, RotateSize, RotateTime, SourceName, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions


@source_options()
def command(
    source: SourceName,
    output: Output,
    options: "SourceOptions",
    duration: Duration = None,
    fast: Fast = False,
    rotate_size: RotateSize = None,
    rotate_time: RotateTime = None,
    force: Force = False,
) -> None:
    """Keep a source as a capture, rejected bytes included.

    A name that ends in .gz is compressed. Ctrl-C ends the recording.
    """
    from gateway.runtime.recorder import Destination
    from gateway.runtime.source import Source
    from trainbus.analysis.statistics import Statistics
    from tui.console import progress_bar, say
    from tui.printing import conclude, report

    destination = Destination(output, force, rotate_size, rotate_time)
    destination.check(source)
    with (
        Source(source, options, duration, fast) as opened,
        progress_bar(source, lambda: opened.progress),
    ):
        statistics = Statistics(opened.profile)
        opened.record(destination)
        opened.subscribe(statistics.feed)
        opened.subscribe(lambda event: report(opened.profile, event))
        opened.run(lambda: say(f"recording {source} to {output}"))
    conclude(statistics, opened.synthetic)
