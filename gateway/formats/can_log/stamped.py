"""The base of the CAN logs in which each line stands for itself, and has a stamp in any spelling."""

import itertools
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.formats.can_frames import CanRecording, LoggedFrame, telegram_ends
from gateway.formats.reading import HEAD_BYTES, MAX_SKIPPED, Input, too_many_skipped, without_colours
from gateway.formats.times.clock import Clock, Sample, infer_clock, rises
from gateway.formats.times.stamps import Stamp
from gateway.given_layout import spelled_layout
from gateway.options import SourceOptions

LONGEST_LINE = 2000
_UNTIMED_STEP = 1e-4


class Entry(NamedTuple):
    """Holds the frame of one line, whose own `stamp` is not filled in yet."""

    frame: LoggedFrame
    stamps: Sequence[Stamp] = ()
    """All that may be its time, the likeliest first."""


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
        self._stamp_index = 0
        self.prepare()
        self.clock = self._infer_clock()
        self.timed = self.clock is not None

    def prepare(self) -> None:
        """Learns from `first_lines` whatever `parse` needs."""

    @abstractmethod
    def parse(self, line: str) -> Entry | None:
        """`None` for a line that is not meant to hold a frame. A `ValueError` counts it as skipped."""

    def layout(self) -> dict[str, object]:
        """What was inferred, by the keys of `--layout`."""
        return self.clock.layout if self.clock else {"time": "none"}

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
            if self.clock is None:
                seconds += _UNTIMED_STEP
            elif self._stamp_index < len(entry.stamps):
                seconds = self.clock.seconds(entry.stamps[self._stamp_index])
            elif not seconds:
                self.skipped += 1  # No earlier line can lend it a time.
                continue
            yield entry.frame._replace(stamp=seconds)

    def _infer_clock(self) -> Clock | None:
        entries, heading = self._first_entries()
        if not entries:
            return Clock(self.usual_unit or "s")
        by_index: defaultdict[int, list[Entry]] = defaultdict(list)
        for entry in entries:
            for index in range(len(entry.stamps)):
                by_index[index].append(entry)
        for index, stamped in by_index.items():
            stamps = [entry.stamps[index] for entry in stamped]
            sample = Sample(stamps, telegram_ends([entry.frame for entry in stamped], self.profile), heading)
            clock = infer_clock(sample, self.profile.zws.link.cycle, self.given, self.usual_unit)
            is_bare = not self.usual_unit and all(
                stamp.last_digit >= 1 and not stamp.unit for stamp in stamps
            )
            if clock and 2 * len(stamped) >= len(entries) and (not is_bare or _could_be_times(stamps, clock)):
                self._stamp_index = index
                return clock
        return None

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
        return entries, self.heading_of_the_time("\n".join(above[-30:]))

    def heading_of_the_time(self, above: str) -> str:
        """Of the text above the first frame, the part that may give the unit of the stamps."""
        return above


def _could_be_times(whole_numbers: Sequence[Stamp], clock: Clock) -> bool:
    counts_the_lines = all(
        after.value - before.value == 1 for before, after in itertools.pairwise(whole_numbers)
    )
    return clock.is_delta or len(whole_numbers) < 3 or (rises(whole_numbers) and not counts_the_lines)
