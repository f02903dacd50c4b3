from typing import TYPE_CHECKING, Annotated

from tui.flags import Duration, Force, Output, SourceName, option, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions
    from trainbus.events import Event


@source_options()
def command(
    source: SourceName,
    output: Output,
    options: "SourceOptions",
    signal: Annotated[
        list[str] | None,
        option("--signal", "-s", metavar="NAME", about="Such as drive_setpoint or fmz.lights_on."),
    ] = None,
    duration: Duration = None,
    force: Force = False,
) -> None:
    """Draw signals over time, below a waveform's spectrogram. To .png, .svg, .pdf or .jpg."""
    from pathlib import Path

    from gateway.formats import plot
    from gateway.formats.detect import refuse_absent_bus
    from gateway.formats.waveform import WaveformRecording
    from gateway.formats.writing import new_file, refuse_existing
    from gateway.runtime.source import Source
    from trainbus.analysis.process_image import Timeline, bus_signals, resolve
    from trainbus.analysis.statistics import Statistics
    from trainbus.errors import UsageError
    from trainbus.events import Rejected
    from tui.console import progress_bar
    from tui.printing import conclude, report

    kind = plot.format_of(output)
    refuse_existing(output, force, source)
    rejected: dict[float, None] = {}

    def note(event: "Event") -> None:
        statistics.feed(event)
        timeline.feed(event)
        report(opened.profile, event)
        if isinstance(event, Rejected):
            rejected[round(event.t, 2)] = None

    with (
        Source(source, options, duration, fast=source == "sim") as opened,
        progress_bar(source, lambda: opened.progress),
    ):
        refuse_absent_bus(options.bus, opened.profile)
        statistics = Statistics(opened.profile)
        known = bus_signals(opened.profile)
        names = [resolve(name, known) for text in signal or () for name in text.split(",")]
        if not names and options.bus in opened.profile.buses:
            names = [name for name in known if name.startswith(f"{options.bus}.")]
        if len(names) > plot.MAX_SIGNALS:
            raise UsageError(f"a plot has room for {plot.MAX_SIGNALS} signals, not {len(names)}")
        timeline = Timeline(opened.profile, names or plot.default_signals(opened.profile))
        spectrogram = None
        if isinstance(opened.recording, WaveformRecording):
            spectrogram = opened.recording.keep_spectrogram()
        opened.subscribe(note)
        opened.run()
    if spectrogram:
        spectrogram.close()
    title = f"{Path(source).name}{' (synthetic)' if opened.synthetic else ''}, profile {opened.profile.name}"
    with new_file(output, force) as path:
        plot.draw(path, kind, title, timeline, spectrogram, list(rejected))
    conclude(statistics, opened.synthetic)
