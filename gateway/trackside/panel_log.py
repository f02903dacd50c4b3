"""Reads and writes the log of a crossing's panel. The panel's own format is not public."""

import csv
import functools
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from gateway.formats.headings import Wanted
from gateway.formats.reading import Input, looks_like_text
from gateway.formats.spreadsheet import Spreadsheet, has_headings
from gateway.formats.times.row_clock import RowClock
from gateway.formats.times.stamps import CLOCK, COMPACT, DOTTED, Stamp, number_stamp
from trainbus.errors import InputError
from trainbus.judgement import Judgement
from trainbus.text import counted, plain, printable, shorten
from trainbus.trackside.crossing.log_check import LogCheck
from trainbus.trackside.crossing.messages import Message, understood
from trainbus.trackside.crossing.values import Design

COLUMNS = (
    Wanted("message", "event|text|description|komunikat|zdarzenie|tresc(_komunikatu)?|opis"),
    Wanted(
        "time", "t|seconds|time_?stamp|date_?time|date_and_time|czas|godzina|data_(i_)?(czas|godzina)", "s"
    ),
    Wanted("date", "data|day", is_required=False),
    Wanted("crossing", "site|location|przejazd|ssp|lokalizacja", is_required=False),
)
MOST_CROSSINGS = 64
MOST_NEWEST_FIRST = 2_000_000
MOST_IN_A_MOMENT = 10_000
COARSEST_SECONDS = 1
_FIRST_ROWS = 500
_LEADING_NUMBER = re.compile(r"""[\s\["']{0,5}(\d{1,12}(?:[.,]\d{1,9})?)(?: ?s\b)?(?=[\s\]"';,|])""")


class Entry(NamedTuple):
    """One line of a log."""

    line: int
    stamp: Stamp
    text: str
    crossing: str | None
    """`None` in a plain text, where its name may stand anywhere in the line."""


def log_text(messages: Iterable[tuple[float, str]]) -> str:
    text = io.StringIO()
    text.write("# trainbus crossing log 1. It is synthetic: the simulated crossing made it.\n")
    csv.writer(text, lineterminator="\n").writerows(
        [("time (s)", "message"), *((f"{t:.2f}", one) for t, one in messages)]
    )
    return text.getvalue()


class _Followed:
    """Gathers the messages of one crossing, moment by moment."""

    def __init__(self, check: LogCheck, clock: RowClock) -> None:
        self.check, self.clock = check, clock
        self.t, self._line = -float("inf"), 0
        self._messages: list[Message] = []

    def add(self, t: float, line: int, message: Message) -> None:
        if t != self.t or len(self._messages) >= MOST_IN_A_MOMENT:
            self.flush()
            if t < self.t:
                self.check.forget(t)
            self.t, self._line = t, line
        self._messages.append(message)

    def flush(self) -> None:
        if self._messages:
            self.check.feed(self.t, self._line, self._messages)
        self._messages = []


def judge_log(
    source: str,
    design: Design | None,
    only: str | None,
    mapping: Mapping[str, str],
    warn: Callable[[str], object],
) -> dict[str, list[Judgement]]:
    """By the name of each crossing. `only` picks one."""
    entries, resolution = _entries(source, mapping)
    first = list(itertools.islice(entries, _FIRST_ROWS))
    resolution = resolution or min((entry.stamp.last_digit for entry in first), default=1.0)
    if resolution > COARSEST_SECONDS:
        raise InputError(f"the times in {source} have no seconds; save them with the format hh:mm:ss")
    followed: dict[str, _Followed] = {}
    spellings: dict[str, str] = {}
    unknown, steps_back, names_in_the_text = _Noted(), _Noted(), set[str]()
    for entry in _oldest_first(first, entries, source):
        if only and not _is_about(entry, only):
            continue
        if (found := understood(entry.text)) is None:
            unknown.add(entry)
            continue
        if found[0].subject == "other":
            continue
        if entry.crossing is None and found[0].subject == "zone" and not only:
            names_in_the_text.add(found[1])
            if len(names_in_the_text) > 1:
                raise InputError(
                    f"{source}, line {entry.line}: it seems to be of several crossings; pick one with "
                    "--crossing"
                )
        name = spellings.setdefault(_folded(entry.crossing or ""), entry.crossing or "")
        if name not in followed:
            if len(followed) == MOST_CROSSINGS:
                raise InputError(f"{source} has more than the limit of {MOST_CROSSINGS} crossings")
            followed[name] = _Followed(LogCheck(design, resolution), RowClock(one.stamp for one in first))
        try:
            t = followed[name].clock.seconds(entry.stamp)
        except ValueError as error:
            raise InputError(f"{source}, line {entry.line}: the time {error}") from None
        if t < followed[name].t:
            steps_back.add(entry)
        followed[name].add(t, entry.line, found[0])
    if not followed:
        about = f" for {shorten(only)}" if only else ""
        raise InputError(
            printable(f"{source} has no message of the panel{about}, such as OSTRZEGANIE, with its time")
        )
    if unknown.count:
        warn(f"{source}: {counted(unknown.count, 'message')} not understood, first at {unknown.first}")
    if steps_back.count:
        warn(
            f"{source}: the time goes back {counted(steps_back.count, 'time')}, first at "
            f"{steps_back.first}; a warning in progress there is not judged"
        )
    for one in followed.values():
        one.flush()
    return {name: list(one.check.judgements(unknown.count > 0)) for name, one in followed.items()}


class _Noted:
    """Counts the lines of one kind, and keeps the first."""

    def __init__(self) -> None:
        self.count, self.first = 0, ""

    def add(self, entry: Entry) -> None:
        self.count += 1
        self.first = self.first or f"line {entry.line}, {shorten(entry.text.strip())!r}"


@functools.lru_cache(maxsize=1024)
def _folded(name: str) -> str:
    return plain(name) or name


def _is_about(entry: Entry, name: str) -> bool:
    if entry.crossing is None:
        return f"_{plain(name)}_" in f"_{plain(entry.text)}_"
    return _folded(entry.crossing) == _folded(name)


def _oldest_first(first: list[Entry], rest: Iterator[Entry], source: str) -> Iterable[Entry]:
    pairs = [(a.stamp, b.stamp) for a, b in itertools.pairwise(first) if a.stamp.date == b.stamp.date]
    if sum(b.value < a.value for a, b in pairs) <= sum(b.value > a.value for a, b in pairs):
        return itertools.chain(first, rest)
    entries = [*first, *itertools.islice(rest, MOST_NEWEST_FIRST)]
    if len(entries) > MOST_NEWEST_FIRST:
        raise InputError(
            f"{source} has its newest line first, for which the limit is {MOST_NEWEST_FIRST:,} lines"
        )
    return reversed(entries)


def _entries(source: str, mapping: Mapping[str, str]) -> tuple[Iterator[Entry], float]:
    """With the resolution of the times, unless their stamps show it."""
    opened = Input(source)
    if mapping or has_headings(opened.head_text, COLUMNS):
        sheet = Spreadsheet(opened, COLUMNS, mapping)
        return _of_a_table(sheet), sheet.time_resolution()
    return _of_a_text(opened), 0.0


def _of_a_table(sheet: Spreadsheet) -> Iterator[Entry]:
    with sheet:
        for row in (row for row in sheet.rows() if row.cells["message"]):
            yield Entry(row.line, sheet.stamp(row), row.cells["message"], row.cells.get("crossing"))


def _of_a_text(opened: Input) -> Iterator[Entry]:
    with opened:
        if not looks_like_text(opened.head):
            raise InputError(f"{opened.name} is not text; save the log as text or CSV")
        for number, line in opened.lines():
            line = line[:1000]
            clock = next(
                ((kind, match) for kind in (CLOCK, DOTTED, COMPACT) if (match := kind.pattern.search(line))),
                None,
            )
            if line.lstrip().startswith("#"):
                continue
            if clock:
                yield Entry(number, clock[0].read(clock[1]), line[clock[1].end() :], None)
            elif match := _LEADING_NUMBER.match(line):
                yield Entry(number, number_stamp(match[1]), line[match.end() :], None)
            elif (found := understood(line)) and found[0].subject != "other":
                raise InputError(
                    printable(
                        f"{opened.name}, line {number}: no time stands before {shorten(line.strip())!r}"
                    )
                )
