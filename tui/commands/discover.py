"""`trainbus discover`: learns a wire format from a recording, prints the evidence and writes a profile."""

import typing
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tui.flags import File, Force, Output, option, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions
    from trainbus.discovery.evidence import Report, Value


@source_options(live=False)
def command(
    source: File,
    output: Output,
    options: "SourceOptions",
    settings: Annotated[
        list[str] | None,
        option("--set", metavar="KEY=VALUE", about="Fix a value of the profile, as in zws.baud=2400."),
    ] = None,
    markers: Annotated[
        Path | None,
        option(metavar="FILE", about="What the driver did, and when: the file that trainbus guide wrote."),
    ] = None,
    force: Force = False,
) -> int:
    """Learn the wire format of ZWS from a recording, and write it as a profile.

    It takes a waveform, a logic capture, a byte dump or a capture. Exit 1 means that it found nothing.
    """
    from gateway.discovery.run import discover
    from gateway.formats.marker_file import read_markers
    from gateway.formats.profile_file import profile_files
    from gateway.formats.writing import refuse_existing
    from trainbus.text import printable
    from tui.console import say

    refuse_existing(output, force, source, *profile_files(options.active_profile), *filter(None, [markers]))
    discovery = discover(source, options, settings or (), say, read_markers(markers) if markers else ())
    report = discovery.report
    print("\n".join(map(printable, _report_lines(report, discovery.recording))), flush=True)
    if not report.values:
        say("nothing was found, so no profile was written")
        return 1
    discovery.write(output, force)
    if report.solved:
        say(f"wrote {output}; use it with --profile{' and --invert' if report.inverted else ''}")
        if report.guessed:
            say(
                f"warning: it decodes, but cannot transmit until these are fixed: {', '.join(report.guessed)}"
            )
    elif "zws.check.kind" in report.values:
        say(f"warning: wrote {output}, but no check code is confirmed")
    else:
        say(f"warning: wrote {output}, but with nothing about ZWS")
    return 0


def _report_lines(report: "Report", recording: str) -> Iterator[str]:
    """A section for each stage that has something to say, and then the advice."""
    from trainbus.discovery.evidence import Stage

    yield f"Read {recording}"
    for number, stage in enumerate(typing.get_args(Stage), 1):
        values = [_value_line(value) for value in report.values.values() if value.stage == stage]
        remarks = [text for remark_stage, text in report.remarks if remark_stage == stage]
        yield from _section(f"{number}. {stage.capitalize()}", [*values, *remarks])
    yield from _section("Next", report.advice)


def _section(heading: str, lines: list[str]) -> list[str]:
    if not lines:
        return []
    return ["", heading, *(f"  {line}" for line in lines)]


def _value_line(value: "Value") -> str:
    from trainbus.discovery.profile_text import spelled

    line = f"{value.confidence:<10}{value.key} = {spelled(value.key, value.value)}"
    return f"{line}  # {value.evidence}" if value.evidence else line
