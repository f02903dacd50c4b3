from typing import TYPE_CHECKING, Annotated, Literal

from tui.flags import Duration, Fast, Messages, SourceName, choice, option, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions
    from trainbus.checks.observed import Observed
    from trainbus.events import Event

_OBSERVABLE = ("command", "status", "clock", "fmz", "door-loop", "uic558", "uic541", "uic550", "ibis")
_COLUMNS = ("t", "bus", "check", "message", "standing", "channel")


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
    language: Messages = "en",
) -> int:
    """Apply the always-on checks to a source. Exit 1 if one finds something, or nothing could be checked."""
    import json

    from gateway.runtime.source import Source
    from trainbus.analysis.describe import summary
    from trainbus.analysis.statistics import Statistics
    from trainbus.checks.registry import CHECKS
    from trainbus.checks.rules.measurement import incomplete
    from trainbus.checks.suite import Checks
    from trainbus.errors import UsageError, suggest
    from trainbus.events import CHANNELS, Finding, Notice
    from trainbus.text import counted, printable
    from tui.console import progress_bar, say
    from tui.printing import conclude, report

    found = 0

    def show(finding: Finding) -> None:
        nonlocal found
        found += 1
        if style == "jsonl":
            row = {name: getattr(finding, name) for name in _COLUMNS}
            print(json.dumps(row | {"t": round(finding.t, 6), "message": finding.text(language)}), flush=True)
        else:
            print(printable(f"{finding.t:10.3f}  {summary(profile, finding, language)}"), flush=True)

    def judge(event: "Event") -> None:
        statistics.feed(event)
        if isinstance(event, Notice):
            report(profile, event, language)
        for finding in checks.feed(event):
            if options.bus in (None, finding.bus) or finding.check == "incomplete":
                show(finding)

    with (
        Source(source, options, duration, fast) as opened,
        progress_bar(source, lambda: opened.progress),
    ):
        profile = opened.profile
        checks, statistics = Checks(profile), Statistics(profile)
        known = [*_OBSERVABLE, *profile.cables]
        for what in set(require or ()) - set(known):
            raise UsageError(f"--require does not know {what!r}; {suggest(what, dict.fromkeys(known))}")
        opened.subscribe(judge)
        opened.run()
    for what in require or ():
        if not _was_shown(what, checks.observed):
            en, pl = f"the source never showed {what}", f"źródło ani razu nie pokazało {what}"
            show(incomplete(statistics.duration, en, pl))
    if not found and (nothing := checks.nothing_to_judge(statistics.duration, options.bus)):
        show(nothing)

    conclude(statistics, opened.synthetic)
    not_run = checks.not_run()
    for heading, reasons in (("not run", not_run), ("not run in part", checks.left_out())):
        for reason in dict.fromkeys(reasons.values()):
            say(f"{heading}, as {reason}: {', '.join(name for name in reasons if reasons[name] == reason)}")
    if checks.was_intercepted:
        seconds = f"{checks.unjudged_seconds:.1f} s"
        say(f"unjudged: {seconds} that were intercepted or late; what intercept found in them is shown")
    elif checks.unjudged_seconds:
        say(f"unjudged: {checks.unjudged_seconds:.1f} s in which the measurement itself was late or absent")
    for channel in (channel for channel in CHANNELS if channel not in checks.observed.buses):
        say(f"the {channel} link is unknown: it was never heard")
    ran = len(CHECKS) - len(not_run)
    say(f"{counted(found, 'finding')}; {counted(ran, 'check')} ran, {len(not_run)} could not")
    return int(found > 0)


def _was_shown(what: str, observed: "Observed") -> bool:
    from trainbus.profile.roles import DOOR_LOOP

    if what == "clock":
        return observed.clock
    return observed.has_shown(DOOR_LOOP) if what == "door-loop" else what in observed.buses
