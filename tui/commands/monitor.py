from typing import TYPE_CHECKING

from tui.flags import (
    Duration,
    Force,
    Labels,
    RecordTo,
    SourceName,
    TransmitAs,
    destination_of,
    source_options,
)

if TYPE_CHECKING:
    from gateway.options import SourceOptions


@source_options()
def command(
    source: SourceName,
    options: "SourceOptions",
    transmit_as: TransmitAs = None,
    record: RecordTo = None,
    language: Labels = "en",
    force: Force = False,
    duration: Duration = None,
) -> int:
    """Watch a source, live or from a file. Press ? for the keys."""
    import sys

    from trainbus.errors import UsageError

    if not sys.stderr.isatty():
        raise UsageError("the monitor needs a terminal; without one, use trainbus decode --changes")
    destination = destination_of(record, force, [source])

    from tui.monitor.opening import open_input
    from tui.monitor.running import run_monitor

    return run_monitor(lambda: open_input(source, options, transmit_as, destination), language, duration)
