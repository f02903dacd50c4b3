"""Finds the time stamps in a line of a log, wherever they stand and however they are spelt."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from gateway.formats.times.dates import DATE, MONTH

HOUR, DAY = 3600.0, 86400.0
MARK = "@"
"""Takes the place of a stamp in the rest of its line, so that what stood on either side stays apart."""

_LONG_LINE, _SEARCHED_OF_A_LONG_LINE = 1000, 200
_MOST_IN_A_LINE = 4
_LARGEST = 1e200
_USUAL_SHARE = 0.25
"""A kind of stamp belongs to a file if this share of its lines has one, or its commonest kind has no more."""
_STAMPED_SHARE = 0.7
"""With fewer stamps than this, the lines without one are not meant to have one."""
_NEXT_SECONDS = 2
"""A whole number of two digits is a stamp, and no byte, if it lies at most so far behind the last stamp."""


class Stamp(NamedTuple):
    """Holds a time stamp as it is written."""

    value: float
    """For a clock time, the seconds since midnight."""
    last_digit: float
    """What a step of its last digit adds to `value`."""
    unit: str | None = None
    """`None` if only the rest of the file can show it."""
    period: float = 0.0
    """After so many seconds a clock time begins again. It is 0 for a number."""
    date: str = ""
    has_plus: bool = False


_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_ZONE = (
    r"(?: ?(?P<half>[ap]m)\b)?(?:z\b| ?(?:utc|gmt|ces?t)\b| ?(?P<zone>[+-]\d\d):?(?P<zone_minutes>[03]0)\b)?"
)
_CLOCK = (
    rf"(?<![\w.])(?<![\da-f]:)(?P<plus>\+)?"
    rf"(?:{_WEEKDAY}(?:(?P<date>{DATE})|(?P<day>{MONTH}  ?\d\d?|\d\d[-/]\d\d(?= )))(?:[T_;\t-]|,? {{0,3}}))?"
    r"(?P<hour>\d{1,4}):(?:"
    r"(?P<minute>[0-5]?\d):(?P<second>[0-5]?\d|60)"
    r"(?:\.(?P<fraction>\d{1,12})(?:\.(?P<finer>\d{3}))?|,(?P<after_comma>\d{3}|\d{6}|\d{1,9}(?=[;\t\]]))"
    r"|:(?P<after_colon>\d{3,6}|\d\d?(?= +\S)))?"
    r"|(?P<short>[0-5]\d)\.(?P<short_fraction>\d{1,12}))"
    rf"(?![\da-f])(?!:[\da-f]{{2}}:){_ZONE}(?(day)(?: (?:19|20)\d\d\b)?)"
)
_COMPACT = (
    r"(?<![\w.])(?:(?P<date>20\d\d[01]\d[0-3]\d)[T_-]?|(?P<day>[0-3]\d)?T)"
    r"(?P<hour>[0-2]\d)(?P<minute>[0-5]\d)(?P<second>[0-5]\d)(?:[._]?(?P<fraction>\d{3}|\d{6}))?Z?(?![\w.])"
)
_DOTTED = (
    rf"(?<![\w.-])(?:(?P<date>{DATE})[T_ ])?(?P<hour>[0-2]\d)(?P<mark>[.-])(?P<minute>[0-5]\d)(?P=mark)"
    r"(?P<second>[0-5]\d)[.,](?P<fraction>\d{3,9})(?![\w.])"
)
_UNIT = r"(?P<unit>[muµμn]?s)(?:ec)?\b"
_GROUPED = r"[1-9]\d{0,2}(?:\.\d{3})+,\d{1,9}"
"""As a spreadsheet writes 1.125,0 with a decimal comma."""
_POINT = (
    r"(?<![\w.])(?<!\w-)(?!(?<=\w)-)"  # Between dashes, 3E-05 is two bytes.
    rf"(?!{_GROUPED}[;\t])"
    rf"(?P<number>[+-]?\d{{1,20}}(?:\.\d{{1,20}}(?:e[+-]?\d\d?)?|e-0\d(?!-)))(?: ?{_UNIT}|(?![\w.]))"
)
_COMMA = (
    rf"(?<![\w.,])(?P<number>{_GROUPED}|"
    r"[+-]?\d{1,20},\d{1,20}(?:e[+-]?\d\d?)?)"
    rf"(?: ?{_UNIT}|(?=[;\t\])\"|>])|(?<!\b\d\d,\d\d)(?=:? ))"
)
_WHOLE = rf"(?<![\w.,])(?P<number>\+?\d{{1,20}}) ?{_UNIT}"


def _clock_time(match: re.Match[str]) -> Stamp:
    parts = match.groupdict()
    hour = int(parts["hour"])
    if parts.get("short"):
        digits = parts["short_fraction"]
        return Stamp(60 * hour + float(f"{parts['short']}.{digits}"), 10.0 ** -len(digits), "s", HOUR)
    if half := parts.get("half"):
        hour = hour % 12 + (12 if half.lower() == "pm" else 0)
    seconds = hour * 3600 + int(parts["minute"]) * 60 + int(parts["second"])
    if zone := parts.get("zone"):
        seconds -= int(zone) * 3600 + int(zone[0] + parts["zone_minutes"]) * 60
    digits = (parts["fraction"] or parts.get("after_comma") or "") + (parts.get("finer") or "")
    if after_colon := parts.get("after_colon"):
        digits = after_colon.zfill(3)  # These are whole milliseconds, which some loggers do not pad.
    date = parts["date"] or parts.get("day") or ""
    return Stamp(
        seconds + float(f"0.{digits}"), 10.0 ** -len(digits), "s", DAY, date, bool(parts.get("plus"))
    )


def clock_stamp(cell: str) -> Stamp | None:
    """For a cell that holds nothing but a clock time, a date, or both.

    Beside a date, seconds may be lacking.
    """
    if match := re.fullmatch(rf"({DATE})(?:[T ,]+(\d\d?:\d\d)( ?[ap]m)?)?", cell, re.I):
        stamp = clock_stamp(f"{match[1]} {match[2] or '0:00'}:00{match[3] or ''}")
        return stamp and stamp._replace(last_digit=60.0 if match[2] else DAY)
    cell = re.sub(r"(?<=:\d\d),(?=\d)", ".", cell)
    match = re.fullmatch(_CLOCK, cell, re.I) or re.fullmatch(_DOTTED, cell, re.I)
    return _clock_time(match) if match else None


def number_stamp(text: str, unit: str | None = None) -> Stamp:
    """Raises `ValueError` if `text` is no number."""
    text = text.replace(".", "").replace(",", ".") if re.fullmatch(_GROUPED, text) else text.replace(",", ".")
    mantissa, _, exponent = text.lower().partition("e")
    last_digit = float(f"1e{int(exponent or 0) - len(mantissa.partition('.')[2])}")
    if not (abs(float(text)) < _LARGEST and 1 / _LARGEST < last_digit < _LARGEST):
        raise ValueError
    return Stamp(float(text), last_digit, unit, has_plus=text.startswith("+"))


def _number(match: re.Match[str]) -> Stamp:
    unit = (match.groupdict().get("unit") or "").lower().replace("µ", "u").replace("μ", "u")
    return number_stamp(match["number"], unit or None)


class Kind(NamedTuple):
    """Describes one way to spell a stamp."""

    pattern: re.Pattern[str]
    read: Callable[[re.Match[str]], Stamp]


CLOCK, COMPACT, DOTTED = (
    Kind(re.compile(pattern, re.I), _clock_time) for pattern in (_CLOCK, _COMPACT, _DOTTED)
)
POINT, COMMA, WHOLE = (Kind(re.compile(pattern, re.I), _number) for pattern in (_POINT, _COMMA, _WHOLE))
_KINDS = (CLOCK, COMPACT, DOTTED, POINT, COMMA, WHOLE)

_NUMBER_WORD = re.compile(r"(?<![\w.])\w*\d\w*")


def _cut(line: str, kind: Kind, most: int, earlier: Sequence[Stamp] = ()) -> tuple[list[Stamp], str]:
    """Adds to the `earlier` stamps of the line, from left to right."""
    stamps = list(earlier)
    end = len(line) if len(line) < _LONG_LINE else _SEARCHED_OF_A_LONG_LINE
    while len(stamps) < len(earlier) + most and (match := kind.pattern.search(line, 0, end)):
        stamps.insert(line.count(MARK, 0, match.start()), kind.read(match))
        line = line[: match.start()] + MARK + line[match.end() :]
    return stamps, line


class StampFinder:
    """Takes the stamps out of the lines of one file. It looks only for the kinds in the first lines."""

    def __init__(self, first_lines: Sequence[str], without: Iterable[Kind] = ()) -> None:
        self.kinds: dict[Kind, int] = {}
        """For each kind, how many of it a line has."""
        lines = [line for line in first_lines if _NUMBER_WORD.search(line, 0, _SEARCHED_OF_A_LONG_LINE)]
        for kind in _KINDS:
            # Beside a better stamp, a number before an `s` is more likely the identifier of a standard frame.
            if kind in without or (kind is WHOLE and self.kinds):
                continue
            cuts = [_cut(line, kind, _MOST_IN_A_LINE) for line in lines]
            counts = Counter(len(stamps) for stamps, _ in cuts if stamps)
            is_rare = counts.total() < _USUAL_SHARE * len(lines)
            if counts and not (is_rare and (self.kinds or not _is_plainly_a_stamp(kind, cuts))):
                self.kinds[kind] = counts.most_common(1)[0][0]
                lines = [rest for _, rest in cuts]
        if not self.kinds and (alone := _kind_of_lone_numbers(lines)):
            self.kinds[alone] = 1
        self._rounded = _place_of_a_lone_number(lines) if self.kinds.keys() & {POINT, COMMA} else None
        self._last = 0.0

    def cut(self, line: str) -> tuple[list[Stamp], str]:
        """The stamps of a line from left to right, and the line with a `MARK` in place of each."""
        stamps: list[Stamp] = []
        for kind, most in self.kinds.items():
            stamps, line = _cut(line, kind, most, stamps)
        if not stamps and self._rounded and (match := self._rounded.match(line)):
            could_be_a_byte = len(match[2]) == 2 and line[match.end()] in " ,"
            if not could_be_a_byte or 0 <= int(match[2]) - self._last <= _NEXT_SECONDS:
                stamps, line = [number_stamp(match[2])], match[1] + MARK + line[match.end() :]
        if stamps:
            self._last = stamps[0].value
        return stamps, line


def _is_plainly_a_stamp(kind: Kind, cuts: Sequence[tuple[list[Stamp], str]]) -> bool:
    """A few stamps count if they cannot be bytes, as above long blocks of a dump."""
    stamps = [stamps[0] for stamps, _ in cuts if stamps]
    return kind is not COMMA and len(stamps) > 1 and all(one.date or one.last_digit < 0.01 for one in stamps)


def _kind_of_lone_numbers(lines: Sequence[str]) -> Kind | None:
    """A number on a line of its own could be bytes in hex, but those do not keep rising."""
    for digits in range(3, 20):
        pattern = re.compile(rf"^[\s\[(<]{{0,3}}(?P<number>\d{{{digits},{digits + 2}}})(?=[^\w.,]{{0,8}}$)")
        numbers = [match["number"] for line in lines if (match := pattern.match(line))]
        values = list(map(int, numbers))
        is_usual = (
            max(_USUAL_SHARE * len(lines), _MOST_IN_A_LINE) <= len(values) < _STAMPED_SHARE * len(lines)
        )
        if (
            is_usual
            and len(numbers[0]) == digits
            and values == sorted(values)
            and 2 * len(set(values)) > len(values)
        ):
            return Kind(pattern, _number)
    return None


def _sign_before(prefix: str) -> str | None:
    """The last character before a stamp, unless it is a digit. `None` at the start of a line."""
    return prefix.rstrip()[-1].strip("0123456789") if prefix.strip() else None


def _place_of_a_lone_number(lines: Sequence[str]) -> re.Pattern[str] | None:
    """Finds a stamp that has lost its fraction, as the 2.000 that a spreadsheet saves as 2."""
    places = Counter(
        (len(_NUMBER_WORD.findall(line[:at])), _sign_before(line[:at]), line[at + 1 : at + 2])
        for line in lines
        if line.count(MARK) == 1 and (at := line.find(MARK)) < _SEARCHED_OF_A_LONG_LINE
    )
    if places.total() <= _STAMPED_SHARE * len(lines):
        return None
    numbers_before, leader, follower = places.most_common(1)[0][0]
    before = (
        rf"(?:\D{{0,40}}+\d\w{{0,40}}+){{{numbers_before}}}\D{{0,40}}?{re.escape(leader)}\s{{0,40}}"
        if leader is not None
        else r"\s{0,40}"
    )
    return re.compile(rf"({before})(?<!\w)(0|[1-9]\d{{0,19}})(?={re.escape(follower)})") if follower else None
