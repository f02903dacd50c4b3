"""Finds out whether a value that the user has fixed keeps the search from the best reading."""

from collections.abc import Sequence
from dataclasses import replace

from trainbus.discovery.evidence import Fixed, Report
from trainbus.discovery.line import Line
from trainbus.discovery.meaning import CLEAR_MARGIN
from trainbus.discovery.profile_text import spelled
from trainbus.discovery.reporting.wire_format import format_values
from trainbus.discovery.search import Outcome, Search
from trainbus.events import CHANNELS, Marker
from trainbus.profile.model import Profile

_OF_THE_SEARCH = ("zws.frame.", "zws.check.", "zws.command.start", "zws.status.start")


def with_conflicts(
    outcome: Outcome | None,
    lines: Sequence[Line],
    profile: Profile,
    markers: Sequence[Marker],
    report: Report,
) -> Outcome | None:
    """Names each such value. The reading that it has ruled out becomes a rival of `outcome`."""
    free = Fixed({key: value for key, value in report.fixed.items() if not key.startswith(_OF_THE_SEARCH)})
    is_complete = outcome and outcome.solutions and len(outcome.solutions) == len(CHANNELS)
    if len(free) == len(report.fixed) or is_complete:
        return outcome
    better = Search(lines, profile, free, markers).run()
    if better is None or not _is_clearly_better(better, outcome):
        return outcome
    for reading, solution in zip(better.candidate.readings, better.solutions, strict=True):
        placement = reading.placement
        for name, value in format_values(placement, solution, lines[reading.line], profile.zws, free).items():
            for key in {f"zws.{name}", f"zws.{placement.channel}.{name}"} - free.keys():
                text = f"{key} is fixed, but the recording fits {spelled(key, value)} better"
                if not report.fixed.allows(key, value) and text not in report.advice:
                    report.advice.append(text)
    return outcome and replace(outcome, rivals=[*outcome.rivals, better.candidate])


def _is_clearly_better(better: Outcome, outcome: Outcome | None) -> bool:
    solved = len(outcome.solutions) if outcome else 0
    if outcome and 0 < solved == len(better.solutions):
        return better.candidate.penalty < outcome.candidate.penalty - CLEAR_MARGIN
    return len(better.solutions) > solved
