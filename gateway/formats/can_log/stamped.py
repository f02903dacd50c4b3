"""The base of the CAN logs in which each line stands for itself, and has a stamp in any spelling."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.formats.can_frames import CanRecording, LoggedFrame, telegram_ends
from gateway.formats.reading import HEAD_BYTES, MAX_SKIPPED, Input, too_many_skipped, without_colours
from gateway.formats.times.clock import Clock
from gateway.formats.times.column import FirstLines, Numbers, Place, TimeColumn, choose_time
from gateway.given_layout import spelled_layout
from gateway.options import SourceOptions

LONGEST_LINE = 2000
_UNTIMED_STEP = 1e-4


class Entry(NamedTuple):
    """Holds the frame of one line, whose own `stamp` is not filled in yet."""

    frame: LoggedFrame
    numbers: Numbers = Numbers()
    """All that may be its time."""


def first_lines(head: str, is_whole: bool) -> list[str]:
    """The stripped lines at the top of a file, without those that are blank, cut short or too long."""
    lines = head.split("\n")[: None if is_whole else -1]
    return [text for line in lines if len(line) < LONGEST_LINE and (text := without_colours(line).strip())]


class StampedLogRecording(CanRecording):
    """A subclass parses one line. What the stamps mean is inferred from the first lines."""

    usual_unit: str | None = None
    """Of a stamp that is a bare number."""

    def __init__(self, source: Input, options: SourceOptions) -> None:
        super().__init__(source, options)
        self.first_lines = first_lines(source.head_text, len(source.head) < HEAD_BYTES)
        self.given = options.layout
        self.prepare()
        self._time = self._choose_time()
        self.clock, self.timed = self._time.clock if self._time else None, self._time is not None

    def prepare(self) -> None:
        """Learns from `first_lines` whatever `parse` needs."""

    @abstractmethod
    def parse(self, line: str) -> Entry | None:
        """`None` for a line that is not meant to hold a frame. A `ValueError` counts it as skipped."""

    def layout(self) -> dict[str, object]:
        """What was inferred, by the keys of `--layout`."""
        return self._time.layout if self._time else {"time": "none"}

    def details(self) -> dict[str, object]:
        return {"layout": spelled_layout(self.layout())}

    def frames(self) -> Iterator[LoggedFrame]:
        seconds, without_a_frame = 0.0, 0
        for _, line in self.source.lines():
            if line.isspace():
                continue
            try:
                if len(line) >= LONGEST_LINE:
                    raise ValueError
                entry = self.parse(without_colours(line).strip())
            except ValueError:
                self.skipped += 1
                entry = None
            without_a_frame = 0 if entry else without_a_frame + 1
            if without_a_frame > MAX_SKIPPED:
                raise too_many_skipped(self.name)
            if entry is None:
                continue
            if self._time is None:
                seconds += _UNTIMED_STEP
            elif (own := self._time.seconds(entry.numbers)) is not None:
                seconds = own
            elif not seconds:
                self.skipped += 1  # No earlier line can lend it a time.
                continue
            yield entry.frame._replace(stamp=seconds)

    def _choose_time(self) -> TimeColumn | None:
        entries, heading = self._first_entries()
        if not entries:
            return TimeColumn(1, Place(False, 0), Clock(self.usual_unit or "s"))
        rows, ends = (
            [entry.numbers for entry in entries],
            telegram_ends([entry.frame for entry in entries], self.profile),
        )
        lines = FirstLines(rows, self.places(rows), ends, heading, self.usual_unit)
        return choose_time(self.name, lines, self.profile.zws.link.cycle, self.given).column

    def _first_entries(self) -> tuple[list[Entry], str]:
        """The entries of the first lines, and the text above them."""
        entries: list[Entry] = []
        above = []
        for line in self.first_lines:
            try:
                entry = self.parse(line)
            except ValueError:
                entry = None
            if entry:
                entries.append(entry)
            elif not entries:
                above.append(line)
        return entries, "\n".join(above[-30:])

    def places(self, rows: Sequence[Numbers]) -> list[Place]:
        """Of the numbers that may be the time, the likeliest first."""
        stamps, wholes = Counter(tuple(map(len, row)) for row in rows).most_common(1)[0][0]
        return [Place(False, order) for order in range(stamps)] + [
            Place(True, order) for order in range(wholes)
        ]
