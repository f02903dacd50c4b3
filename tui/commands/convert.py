from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tui.flags import Duration, Excel, Force, option, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions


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
) -> None:
    """Write a recording in another format, or as a waveform.

    \b
    .jsonl .jsonl.gz           a capture
    .wav .flac                 the whole line on cores 10/11
    .log .asc .blf .trc .csv   a CAN log: candump, Vector, PEAK or python-can
    .pcapng .vcd .parquet      for Wireshark, PulseView or GTKWave, and DuckDB
    .bin .hex                  the bytes of one serial line
    """
    from gateway.formats.export import DEFAULT_RATE, ExportOptions, exporter, format_for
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
    kind = format_for(output, to or ("table" if excel else None))
    if excel and kind != "table":
        raise UsageError("--excel only applies to a table")
    if kind not in ("wav", "flac") and (rate or noise is not None or any(impairments.values())):
        raise UsageError("--rate, --noise, --attenuation and the errors only apply to a .wav or .flac file")
    refuse_existing(output, force, source)
    with open_at_full_speed(source, options, duration) as recording:
        statistics = Statistics(recording.profile)
        if not rate and options.sample_rate and recording.format in ("capture", "sim", "raw", "hex"):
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
            exporter(output, kind, recording, settings, say) as write,
            progress_bar(source, lambda: recording.progress),
        ):
            for event in until(recording.events(), duration):
                statistics.feed(event)
                if isinstance(event, Notice):
                    report(recording.profile, event)
                if options.bus in (None, getattr(event, "bus", options.bus)):
                    write(event)
    conclude(statistics, recording.synthetic)
