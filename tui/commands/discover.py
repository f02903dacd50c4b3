import typing
from typing import TYPE_CHECKING, Annotated

from tui.flags import File, Force, Output, option, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions
    from trainbus.discovery.evidence import Report


@source_options(live=False)
def command(
    source: File,
    output: Output,
    options: "SourceOptions",
    settings: Annotated[
        list[str] | None,
        option("--set", metavar="KEY=VALUE", about="Fix a value of the profile, as in zws.baud=2400."),
    ] = None,
    force: Force = False,
) -> int:
    """Learn the wire format of ZWS from a recording, and write it as a profile.

    It takes a waveform, a logic capture, a byte dump or a capture. Exit 1 means that it found nothing.
    """
    from gateway.discovery.recordings import discover
    from gateway.formats.writing import refuse_existing
    from tui.console import say

    refuse_existing(output, force, source, *(layer.file for layer in options.active_profile.layers[1:]))
    discovery = discover(source, options, settings or (), say)
    report = discovery.report
    _show(report, discovery.recording)
    if not report.values:
        say("nothing was found, so no profile was written")
        return 1
    discovery.write(output, force)
    if report.solved:
        say(f"wrote {output}; use it with --profile{' and --invert' if report.inverted else ''}")
    elif "zws.check.kind" in report.values:
        say(f"warning: wrote {output}, but no check code is confirmed")
    else:
        say(f"warning: wrote {output}, but with nothing about ZWS")
    return 0


def _show(report: "Report", recording: str) -> None:
    from trainbus.discovery.evidence import Stage
    from trainbus.discovery.profile_text import spelled
    from trainbus.text import printable

    lines = [f"Read {recording}"]
    for number, stage in enumerate(typing.get_args(Stage), 1):
        own = [
            f"  {one.confidence:<10}{one.key} = {spelled(one.key, one.value)}"
            + (one.evidence and f"  # {one.evidence}")
            for one in report.values.values()
            if one.stage == stage
        ]
        own += [f"  {text}" for where, text in report.remarks if where == stage]
        lines += ["", f"{number}. {stage.capitalize()}", *own] if own else []
    lines += ["", "Next", *(f"  {text}" for text in report.advice)] if report.advice else []
    print("\n".join(map(printable, lines)), flush=True)
