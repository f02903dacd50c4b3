"""A CAN log whose columns have no usable heading. They are told by the places of the numbers in a line.

Words such as `Rx` or `X` come and go from line to line, so only numbers count for the places. Each choice of
places is tried, and the one that gives most valid telegrams wins.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gateway.formats.can_frames import LoggedFrame, telegram_ends
from gateway.formats.can_log.cells import (
    FD_LENGTHS,
    LONGEST_FRAME,
    base_of_bytes,
    bytes_of,
    cut_to_length,
    identifier_of,
    is_marked_as_hex,
    solid_bytes,
)
from gateway.formats.can_log.columns import Columns
from gateway.formats.can_log.stamped import Entry
from gateway.formats.times.column import Numbers
from gateway.formats.times.stamps import Stamp, StampFinder
from gateway.given_layout import GivenLayout
from trainbus.can.layout import layout_of
from trainbus.profile.model import Profile

_WORD = re.compile(r"\$?\w+")
_NUMBER = re.compile(r"(?:0x|\$)?(?:\d|[0-9a-f]{2,})h?x?", re.I | re.A)
_SLCAN = re.compile(
    r"(?<!\w)(?:[tdb]([0-9A-Fa-f]{3})|[TDB]([0-9A-Fa-f]{8}))([0-9A-Fa-f])((?:[0-9A-Fa-f]{2})*)(?!\w)"
)
_NAMED_CHANNEL = re.compile(
    r"\b([a-z]{0,8}can\d{1,2})\b|\b(?:channel|chn?|bus)\W{0,3}(\w{1,16})|\b(\d)[RT](?:11|29)\b", re.I
)
"""As in `can0` or `Bus: 2`, or as CRTD writes it."""
_EXTENDED, _REMOTE = (
    frozenset(("x", "xr", "ext", "extended", "xtd", "r29", "t29")),
    frozenset(("sr", "xr", "rtr", "remote")),
)
_ERROR = frozenset(("error", "errorframe", "err"))
_COMMENT = (";", "#", "//", "***")
_PLACES = 10
"""The data begin within so many numbers."""
_LINES_TRIED, _MOSTLY = 120, 0.6
_FEWEST_WITHOUT_EVIDENCE = 8
_MOST_CHANNELS, _LONGEST_NUMBER = 8, 20
_SLCAN_PERIOD = 60.0


class Words(NamedTuple):
    """Holds the parts of a line."""

    stamps: list[Stamp]
    numbers: list[str]
    others: frozenset[str]
    """In lower case."""
    channel: str
    """Empty, unless the line has a name such as `can0`."""


def _words_of(line: str, finder: StampFinder, is_slcan: bool) -> Words:
    own_stamps = []
    if is_slcan and (frame := _SLCAN.search(line)):
        size = 2 * FD_LENGTHS.get(code := int(frame[3], 16), code)
        if len(frame[4]) == size + 4:
            own_stamps = [Stamp(int(frame[4][size:], 16) / 1000, 1e-3, "s", _SLCAN_PERIOD)]
        identifier = frame[1] or f"{frame[2]}x"
        line = f"{line[: frame.start()]} {identifier} {size // 2} {frame[4][:size]}"
    stamps, text = finder.cut(line)
    words = _WORD.findall(text)
    for at in reversed([at for at, word in enumerate(words) if word == "FD"]):
        if not any(
            len(word) == 2 and _NUMBER.fullmatch(word) for word in words[at - 1 : at] + words[at + 1 : at + 2]
        ):
            del words[at]  # It marks CAN FD, and is no byte.
    numbers = [word for word in words if _NUMBER.fullmatch(word)]
    named = _NAMED_CHANNEL.search(text)
    others = frozenset(map(str.lower, set(words).difference(numbers)))
    return Words(own_stamps + stamps, numbers, others, next(filter(None, named.groups())) if named else "")


@dataclass
class PlacedColumns(Columns):
    """Says which of the numbers of a line is which."""

    finder: StampFinder
    is_slcan: bool
    id_at: int
    id_base: int
    length_at: int | None
    data_at: int
    is_solid: bool
    """The bytes are one word."""
    byte_base: int
    channel_at: int | None = None
    wide_is_extended: bool = False
    """An identifier of eight digits is an extended one. Many tools pad every identifier."""

    def parse(self, line: str) -> Entry | None:
        if line.startswith(_COMMENT):
            return None
        words = _words_of(line, self.finder, self.is_slcan)
        if "txrq" in words.others:
            return None
        frame = self.frame_of(words)
        unused = (word for at, word in enumerate(words.numbers[: self.data_at]) if at not in self._used)
        last = words.numbers[self.data_at + (1 if self.is_solid else len(frame.data)) :][-1:]
        wholes = [word for word in (*unused, *last) if word.isdecimal() and len(word) <= _LONGEST_NUMBER]
        return Entry(frame, Numbers(words.stamps, wholes))

    @property
    def _used(self) -> tuple[int | None, ...]:
        return self.id_at, self.length_at, self.channel_at

    def frame_of(self, words: Words) -> LoggedFrame:
        """May raise `ValueError`."""
        numbers = words.numbers
        has_channel = self.channel_at is not None and self.channel_at < len(numbers)
        channel = words.channel or (numbers[self.channel_at or 0][:32] if has_channel else "1")
        if words.others & _ERROR and (words.stamps or numbers):
            return LoggedFrame(0.0, 0, b"", channel=channel, error=True)
        if len(numbers) <= max(self.id_at, self.length_at or 0):
            raise ValueError
        word = numbers[self.id_at]
        identifier, extended = identifier_of(word, self.id_base)
        extended |= bool(words.others & _EXTENDED) or (self.wide_is_extended and _digits(word) == 8)
        is_remote = bool(words.others & _REMOTE)
        return LoggedFrame(
            0.0, identifier, b"" if is_remote else self._data(numbers), extended, channel, is_remote
        )

    def _data(self, numbers: Sequence[str]) -> bytes:
        length = None if self.length_at is None else int(numbers[self.length_at])
        words = numbers[self.data_at :]
        if self.is_solid:
            data = solid_bytes(words[0]) if words and length != 0 else b""
        else:
            most = LONGEST_FRAME if length is None else FD_LENGTHS.get(length, length)
            data = bytes_of(
                list(itertools.takewhile(lambda word: _digits(word) <= 3, words[:most])), self.byte_base
            )
        return cut_to_length(data, len(data) if length is None else length)


def _digits(word: str) -> int:
    return (
        len(word.lower().removeprefix("0x").strip("$hx"))
        if is_marked_as_hex(word) or "x" in word
        else len(word)
    )


def placed_columns(
    lines: Sequence[str], profile: Profile, given: GivenLayout
) -> tuple[PlacedColumns, int] | None:
    """The best choice, and how many telegrams bear it out. `None` if the lines are no CAN frames."""
    lines = [line for line in lines if not line.startswith(_COMMENT)]
    first = lines[:_LINES_TRIED]
    finder = StampFinder(first)
    is_slcan = 2 * sum(bool(_SLCAN.search(line)) for line in first) > len(first)
    rows = [words for line in lines if len((words := _words_of(line, finder, is_slcan)).numbers) > 1]
    if not rows or 2 * len(rows) < len(lines) - 30:
        return None
    trials = []
    for columns, ours in _choices(rows, finder, is_slcan, profile, given):
        columns.channel_at = _place_of_the_channel(rows[:_LINES_TRIED], columns)
        pads_identifiers = all(_digits(row.numbers[columns.id_at]) == 8 for row in ours)
        columns.wide_is_extended = profile.can.extended or not pads_identifiers
        frames = _frames(ours[:_LINES_TRIED], columns)
        telegrams = sum(map(len, telegram_ends(frames, profile)))
        # Without a length, one telegram alone cannot show where the data begin.
        if telegrams > (columns.length_at is None and not columns.is_solid):
            trials.append(((telegrams, columns.length_at is not None, columns.data_at), columns))
        elif _look_like_frames(rows[:_LINES_TRIED], columns):
            trials.append(((0, True, -columns.data_at), columns))
    if not trials:
        return None
    (telegrams, *_), best = max(trials, key=lambda trial: trial[0])
    return best, telegrams


def _frames(rows: Sequence[Words], columns: PlacedColumns) -> list[LoggedFrame]:
    frames = []
    for row in rows:
        try:
            frames.append(columns.frame_of(row))
        except ValueError:
            continue
    return frames


def _choices(
    rows: Sequence[Words], finder: StampFinder, is_slcan: bool, profile: Profile, given: GivenLayout
) -> Iterator[tuple[PlacedColumns, list[Words]]]:
    """Each comes with the rows that have one of the gateway's identifiers under it."""
    bases = {"hex": [16], "decimal": [10]}.get(given.ids or "", [16, 10])
    with_ours = {
        (id_at, base): _rows_with_our_identifiers(rows, id_at, base, profile)
        for id_at, base in itertools.product(range(_PLACES - 1), bases)
    }
    given_base = {"hex": 16, "short-hex": 16, "decimal": 10}.get(given.bytes or "")
    for (id_at, base), ours in with_ours.items():
        models = (ours or rows)[:_LINES_TRIED]
        for data_at in range(id_at + 1, _PLACES):
            firsts = [row.numbers[data_at] for row in models if len(row.numbers) > data_at]
            if len(firsts) < _MOSTLY * len(models):
                break
            is_solid = 2 * sum(_digits(word) > 3 for word in firsts) > len(firsts)
            words = [
                word for row in models for word in row.numbers[data_at : data_at + 8] if _digits(word) <= 3
            ]
            byte_base = 16 if is_solid else given_base or base_of_bytes(words, base)
            columns = PlacedColumns(finder, is_slcan, id_at, base, None, data_at, is_solid, byte_base)
            if ours:
                yield columns, ours
            for length_at in range(data_at - 1, -1, -1) if ours or base == bases[0] else ():
                if length_at != id_at and _is_a_length(models, length_at):
                    yield replace(columns, length_at=length_at), ours


def _rows_with_our_identifiers(rows: Sequence[Words], id_at: int, base: int, profile: Profile) -> list[Words]:
    identifiers = set(layout_of(profile).identifiers.values())
    ours = set()
    for word in {row.numbers[id_at] for row in rows if len(row.numbers) > id_at}:
        try:
            if identifier_of(word, base)[0] in identifiers:
                ours.add(word)
        except ValueError:
            continue
    return [row for row in rows if len(row.numbers) > id_at and row.numbers[id_at] in ours]


def _is_a_length(rows: Sequence[Words], at: int) -> bool:
    words = [row.numbers[at] for row in rows if len(row.numbers) > at]
    lengths = [int(word) for word in words if word.isdecimal() and len(word) <= 2]
    return sum(1 < length <= LONGEST_FRAME for length in lengths) >= _MOSTLY * len(rows)


def _place_of_the_channel(rows: Sequence[Words], columns: PlacedColumns) -> int | None:
    """The first small number before the data that takes only a few values, and is not the length."""
    whole = [row.numbers for row in rows if len(row.numbers) > columns.data_at]
    for at in range(columns.data_at):
        words = [numbers[at] for numbers in whole]
        is_small = all(len(word) <= 2 for word in words) and len(set(words)) <= min(
            _MOST_CHANNELS, len(words) // 2
        )
        is_the_length = columns.length_at is not None and words == [
            numbers[columns.length_at] for numbers in whole
        ]
        if at != columns.id_at and is_small and not is_the_length:
            return at
    return None


def _look_like_frames(rows: Sequence[Words], columns: PlacedColumns) -> bool:
    """Whether the lines are those of another CAN bus, with an identifier, a length and bytes in hex."""
    if columns.length_at is None or columns.length_at < columns.id_at or columns.byte_base != 16:
        return False
    frames = [frame for frame in _frames(rows, columns) if not frame.error]
    if len(frames) < max(_FEWEST_WITHOUT_EVIDENCE, 0.9 * len(rows)):
        return False
    widths = Counter(_digits(row.numbers[columns.id_at]) for row in rows if len(row.numbers) > columns.id_at)
    identifiers = [frame.identifier for frame in frames]
    has_letters = any(byte & 15 > 9 for frame in frames for byte in frame.data)
    only_rise = identifiers == sorted(identifiers)
    has_whole_lengths = all(
        len(frame.data) <= 8 or len(frame.data) in FD_LENGTHS.values() for frame in frames
    )
    return has_letters and has_whole_lengths and not only_rise and 3 <= widths.most_common(1)[0][0] <= 8
