"""Prints a stream of events: what the bus carried to standard output, all else to standard error."""

import functools
import io
import sys
from typing import TYPE_CHECKING

from gateway.formats.tables import Csv, JsonLines
from trainbus.analysis.describe import ChangeFilter, one_line, summary
from trainbus.analysis.statistics import Statistics
from trainbus.events import BusEvent, Event, Finding, Language, Marker, Notice, Tick
from trainbus.profile.model import Profile
from trainbus.text import printable
from tui.console import say

if TYPE_CHECKING:
    from gateway.runtime.session import Session


def report(profile: Profile, event: Event, language: Language = "en") -> None:
    """Shows a notice or a finding. It ignores any other event, and stalls too short to be worth a line."""
    if isinstance(event, Finding):
        say(f"finding at {event.t:.3f} s: {summary(profile, event, language)}")
    elif isinstance(event, Notice) and not event.is_minor:
        kind = "note" if event.kind in ("info", "restored", "untimed") else "warning"
        say(f"{kind}{f' at {event.t:.3f} s' if event.t else ''}: {event.text(language)}")


def report_news(session: "Session") -> None:
    """Has each notice and finding of a live session shown."""
    show = functools.partial(report, session.profile)
    session.subscribe(show, "the terminal", only=(Notice, Finding))


def note_idle_checks(profile: Profile) -> None:
    """Names the checks that the profile keeps from running, so that a clean verdict is not overrated."""
    from trainbus.checks.registry import ruled_out

    if codes := ", ".join(ruled_out(profile)):
        say(
            f"note: these checks cannot run under this profile, and trainbus profile checks says why: {codes}"
        )


def conclude(statistics: Statistics, synthetic: bool = False) -> None:
    say(f"{statistics}{' (synthetic)' if synthetic else ''}")
    if advice := statistics.advice():
        say(f"warning: {advice}")


class _Table:
    """Writes each event as one line for a person."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def write(self, event: BusEvent | Marker) -> None:
        print(printable(one_line(self._profile, event)))


class Printer:
    """Prints the events that were asked for in one style, and counts them all."""

    def __init__(
        self,
        profile: Profile,
        style: str = "table",
        bus: str | None = None,
        *,
        changes: bool = False,
        live: bool = False,
        excel: bool = False,
    ) -> None:
        self.statistics = Statistics(profile)
        self._profile, self._bus, self._live = profile, bus, live
        self._wanted = ChangeFilter(profile) if changes else None
        self._writer: _Table | JsonLines | Csv = _Table(profile)
        if style == "csv" and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        if style != "table":
            self._writer = Csv(sys.stdout, profile, bus, excel) if style == "csv" else JsonLines(sys.stdout)

    def __call__(self, event: Event) -> None:
        self.statistics.feed(event)
        if isinstance(event, Notice | Finding):
            report(self._profile, event)
        elif not isinstance(event, Tick) and self._bus in (None, getattr(event, "bus", "marker")):
            if self._wanted is None or self._wanted(event):
                self._writer.write(event)
            if self._live:
                sys.stdout.flush()
