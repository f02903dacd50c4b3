from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tui.flags import Duration, Excel, Force, option, source_options

if TYPE_CHECKING:
    from gateway.formats.format import Format
    from gateway.formats.recording import Recording
    from gateway.options import SourceOptions


def _show_help(context: typer.Context, wanted: bool) -> None:
    """Adds the formats to the help only when it is shown, since loading them would slow `trainbus --help`."""
    if not wanted or context.resilient_parsing:
        return
    from gateway.formats.registry import writable

    suffixes: dict[str, list[str]] = {}
    for found in writable():
        if found.suffixes:
            suffixes.setdefault(found.about or found.name, []).extend(found.suffixes)
    rows = [f"{' '.join(group):<26} {about}" for about, group in suffixes.items()]
    # The backspace keeps the rows from being wrapped into one paragraph.
    context.command.help = "\n".join([context.command.help or "", "", "\b", *rows])
    context.command.params.sort(key=lambda parameter: parameter.name == "show_help")
    print(context.get_help())
    raise typer.Exit


@source_options()
def command(
    source: Annotated[str, typer.Argument(metavar="IN", help="A recording in any format, -, or sim.")],
    output: Annotated[Path, typer.Argument(metavar="OUT", help="Its ending says the format.")],
    options: "SourceOptions",
    to: Annotated[
        str | None,
        option(metavar="FORMAT", about="If OUT's ending does not say it; table is CSV of signals."),
    ] = None,
    excel: Excel = False,
    rate: Annotated[
        int | None, option(min=1, metavar="HZ", about="Of a waveform that is written; 384000 by default.")
    ] = None,
    noise: Annotated[float | None, option(metavar="DB", about="Add white noise, at this Eb/N0.")] = None,
    attenuation: Annotated[float, option(metavar="DB", about="Weaken every signal by this much.")] = 0.0,
    frequency_error: Annotated[float, option(metavar="HZ", about="Shift both ZWS carriers.")] = 0.0,
    clock_error: Annotated[float, option(metavar="PERCENT", about="Send ZWS bits this much too fast.")] = 0.0,
    seed: Annotated[int, option(min=0, metavar="N", about="Fixes the noise.")] = 0,
    duration: Duration = None,
    force: Force = False,
    show_help: Annotated[
        bool, option("-h", "--help", callback=_show_help, is_eager=True, about="Show this message and exit.")
    ] = False,
) -> None:
    """Write a recording in another format, or as a waveform."""
    from gateway.formats.export import exporter
    from gateway.formats.registry import writable
    from gateway.formats.writer import DEFAULT_RATE, ExportOptions
    from gateway.formats.writing import refuse_existing
    from gateway.ports.opening import open_at_full_speed
    from gateway.runtime.source import until
    from trainbus.analysis.statistics import Statistics
    from trainbus.errors import UsageError
    from trainbus.events import Notice
    from tui.console import progress_bar, say
    from tui.printing import conclude, report

    impairments = {
        "ebn0_db": noise,
        "attenuation_db": attenuation,
        "frequency_error_hz": frequency_error,
        "clock_error": clock_error / 100,
    }
    target = _target(output, to, excel)
    if target.holds != "samples" and (rate or noise is not None or any(impairments.values())):
        suffixes = [suffix for found in writable() if found.holds == "samples" for suffix in found.suffixes]
        raise UsageError(
            f"--rate, --noise, --attenuation and the errors only apply to a {' or '.join(suffixes)} file"
        )
    refuse_existing(output, force, source)
    with open_at_full_speed(source, options, duration) as recording:
        statistics = Statistics(recording.profile)
        if not rate and options.sample_rate and _holds_events_or_bytes(recording):
            rate = round(options.sample_rate)  # The input has no use for it.
        settings = ExportOptions(
            bus=options.bus,
            rate=rate or DEFAULT_RATE,
            impairments={**impairments, "seed": seed},
            fd=options.fd,
            excel=excel,
            force=force,
        )
        with (
            exporter(output, target, recording, settings, say) as write,
            progress_bar(source, lambda: recording.progress),
        ):
            for event in until(recording.events(), duration):
                statistics.feed(event)
                if isinstance(event, Notice):
                    report(recording.profile, event)
                if options.bus in (None, getattr(event, "bus", options.bus)):
                    write(event)
    conclude(statistics, recording.synthetic)


def _target(output: Path, named: str | None, excel: bool) -> "Format":
    """The format to write: the one that `--to` names, a table for `--excel`, or that of the file's ending."""
    from gateway.formats.registry import output_format, output_format_of
    from trainbus.errors import UsageError

    if not named:
        return output_format("table") if excel else output_format_of(output)
    target = output_format(named)
    if excel and target.name != "table":
        raise UsageError("--excel only applies to a table")
    return target


def _holds_events_or_bytes(recording: "Recording") -> bool:
    from gateway.formats.registry import FORMATS

    return recording.format == "sim" or FORMATS[recording.format].holds in ("events", "bytes")
