from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tui.flags import (
    SOURCES,
    Duration,
    Force,
    Labels,
    RecordTo,
    TransmitAs,
    destination_of,
    option,
    rig_from,
    source_options,
)

if TYPE_CHECKING:
    from gateway.options import SourceOptions


@source_options()
def command(
    options: "SourceOptions",
    source: Annotated[str | None, typer.Argument(metavar="SOURCE", help=SOURCES)] = None,
    rig_file: Annotated[
        Path | None,
        option("--rig", metavar="FILE", about="A file that describes a bench, in place of SOURCE."),
    ] = None,
    transmit_as: TransmitAs = None,
    record: RecordTo = None,
    language: Labels = "en",
    force: Force = False,
    duration: Duration = None,
) -> int:
    """Watch a source, live or from a file. Press ? for the keys."""
    import sys

    from trainbus.errors import UsageError

    if (source is None) == (rig_file is None):
        raise UsageError("the monitor takes either a SOURCE or --rig FILE; see trainbus monitor --help")
    rig, name, options = rig_from(rig_file, source or "sim", options)
    if not sys.stderr.isatty():
        raise UsageError("the monitor needs a terminal; without one, use trainbus decode --changes")
    destination = destination_of(record, force, [source or str(rig_file)])

    from tui.monitor.opening import open_input, open_rig
    from tui.monitor.running import run_monitor

    if rig:
        return run_monitor(lambda: open_rig(rig, options, transmit_as, destination), language, duration)
    return run_monitor(lambda: open_input(name, options, transmit_as, destination), language, duration)
