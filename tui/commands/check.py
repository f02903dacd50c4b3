from typing import TYPE_CHECKING, Annotated, Literal

from tui.flags import Duration, Fast, SourceName, choice, option, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions
    from trainbus.events import Event

_OBSERVABLE = ("command", "status", "clock", "fmz", "door-loop", "uic558", "uic541", "uic550", "ibis")


@source_options()
def command(
    source: SourceName,
    options: "SourceOptions",
    require: Annotated[
        list[str] | None,
        option(metavar="WHAT", about=f"Fail unless the source shows this: {', '.join(_OBSERVABLE)}."),
    ] = None,
    style: Annotated[
        Literal["table", "jsonl"], choice("--format", about="For people or programs.")
    ] = "table",
    duration: Duration = None,
    fast: Fast = False,
) -> int:
    """Apply the always-on checks to a source. Exit 1 if one finds something, or nothing could be checked."""
    import dataclasses
    import json

    from gateway.runtime.source import Source
    from trainbus.analysis.describe import summary
    from trainbus.analysis.statistics import Statistics
    from trainbus.checks.suite import CHECKS, Checks
    from trainbus.errors import UsageError, suggest
    from trainbus.events import CHANNELS, Finding, Notice
    from trainbus.text import counted, printable
    from tui.console import progress_bar, say
    from tui.printing import conclude, report

    for what in set(require or ()) - set(_OBSERVABLE):
        raise UsageError(f"--require does not know {what!r}; {suggest(what, _OBSERVABLE)}")
    statistics, found = Statistics(), 0

    def show(finding: Finding) -> None:
        nonlocal found
        found += 1
        row = json.dumps({**dataclasses.asdict(finding), "t": round(finding.t, 6)})
        print(
            row if style == "jsonl" else printable(f"{finding.t:10.3f}  {summary(profile, finding)}"),
            flush=True,
        )

    def judge(event: "Event") -> None:
        statistics.feed(event)
        if isinstance(event, Notice):
            report(profile, event)
        for finding in checks.feed(event):
            if options.bus in (None, finding.bus) or finding.check == "incomplete":
                show(finding)

    with (
        Source(source, options, duration, fast) as opened,
        progress_bar(source, lambda: opened.progress),
    ):
        profile = opened.profile
        checks = Checks(profile)
        opened.subscribe(judge)
        opened.run()
    for what in (what for what in require or () if what not in checks.seen):
        show(
            Finding(
                statistics.duration,
                "measurement",
                "incomplete",
                f"the source never showed {what}",
                "measured",
            )
        )
    if not found and (reason := checks.nothing_to_judge(options.bus)):
        show(Finding(statistics.duration, "measurement", "incomplete", reason, "measured"))

    conclude(statistics, opened.synthetic)
    not_run = checks.not_run()
    for reason in dict.fromkeys(not_run.values()):
        say(f"not run, as {reason}: {', '.join(name for name in not_run if not_run[name] == reason)}")
    if checks.unjudged_seconds:
        say(f"unjudged: {checks.unjudged_seconds:.1f} s in which the measurement itself was late")
    for channel in (channel for channel in CHANNELS if channel not in checks.seen):
        say(f"the {channel} link is unknown: it was never heard")
    say(f"{counted(found, 'finding')}; {len(CHECKS) - len(not_run)} checks ran, {len(not_run)} could not")
    return int(found > 0)
