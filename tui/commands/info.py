from typing import TYPE_CHECKING, Annotated, Literal

from tui.flags import File, choice, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions

_UNITS = {"duration": " s", "sample_rate": " Hz", "centre": " Hz", "time_step": " s"}


@source_options(live=False)
def command(
    file: File,
    options: "SourceOptions",
    style: Annotated[Literal["table", "json"], choice("--format", about="For people or programs.")] = "table",
) -> None:
    """Say what a file is and what it holds."""
    import json

    from gateway.ports.opening import open_at_full_speed
    from trainbus.analysis.statistics import Statistics
    from trainbus.events import TIMES_TOO_COARSE, Notice
    from trainbus.text import printable
    from tui.console import progress_bar
    from tui.printing import report

    with open_at_full_speed(file, options) as recording, progress_bar(file, lambda: recording.progress):
        facts: dict[str, object] = {"format": recording.format, **recording.details()}
        if "samples" not in facts:
            statistics, timed = Statistics(recording.profile), True
            for event in recording.events():
                statistics.feed(event)
                if isinstance(event, Notice) and event.kind == "untimed" and event.code != TIMES_TOO_COARSE:
                    timed = False
                elif isinstance(event, Notice) and event in recording.remarks:
                    report(recording.profile, event)
            facts |= {
                "duration": round(statistics.duration, 6) if timed else None,
                "telegrams": dict(sorted(statistics.valid.items())),
                "rejected": statistics.rejected.total(),
                "states": dict(statistics.states),
                **recording.counts(),
            }
    if style == "json":
        print(json.dumps(facts))
        return
    for key, value in facts.items():
        if value not in ([], ""):
            unit = "" if value is None else _UNITS.get(key, "")
            print(printable(f"{key.replace('_', ' '):<13} {_text(value)}{unit}"))


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{count} {name}" for name, count in value.items()) or "none"
    if isinstance(value, list):
        return "; ".join(map(str, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    return "unknown" if value is None else str(value)
