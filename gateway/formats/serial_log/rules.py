"""The loose rules, which find the bytes of a line between any prefix and any suffix."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from gateway.formats.serial_log.spellings import BASE64, Runs, text_bytes
from gateway.formats.serial_log.streams import without_directions
from gateway.formats.times.stamps import MARK

Place: TypeAlias = Literal["first", "longest", "last"]

LONG_RUN = 4
"""So many bytes in a row are data, whatever stands around them. Fewer may be words such as `Be` or `14`."""
_CONTEXT = 200
"""So many characters on either side of the bytes are looked at."""
_LONG_SHARE, _USUAL_SHARE = 0.1, 0.2
_MOST_SHAPES = 4
"""If the lines of data have more different prefixes or suffixes than this, any will do."""

_NUMBER = re.compile(r"\w*\d\w*|(?<!\w)(?:[0-9a-f]{2})+(?!\w)", re.I)
_TEXT_COLUMN = re.compile(r"(?<=[0-9a-fA-F]{2})(?:  |\t| ?[|;>] ?)")
_FRAMED_COLUMN = re.compile(r"(?<=\S)  \|.{1,64}\|$")
_THREE_BYTES = re.compile(r"(?:[0-9a-f]{2}\W{0,2}){3}", re.I)
_LAST_BYTES = re.compile(r"(?:[0-9a-f]{2}[ -]{0,3}){1,64}$", re.I)
_LONGEST_DUMP_LINE = 400


class Cut(NamedTuple):
    """Holds the bytes of one line, and what stands on either side of them."""

    data: bytes
    before: str = ""
    behind: str = ""


class Rule(ABC):
    """Cuts the bytes out of each line of one file, in turn. The lines come without their stamps."""

    @abstractmethod
    def cut(self, line: str) -> Cut | None:
        """`None` if the line cannot be read. A line that is not meant to hold bytes gives none."""

    @abstractmethod
    def layout(self, cuts: Sequence[Cut]) -> dict[str, object]:
        """The keys of `--layout` that describe this rule, given what it made of the first lines."""

    def restart(self) -> None:  # noqa: B027
        """Forgets the lines so far."""


def numbers_before(cuts: Sequence[Cut]) -> int:
    return Counter(len(_NUMBER.findall(cut.before)) for cut in cuts).most_common(1)[0][0] if cuts else 0


def without_text_column(line: str) -> str:
    """Drops the end of a line if it shows the same bytes once more, as characters."""
    if len(line) > _LONGEST_DUMP_LINE:
        return line
    if (framed := _FRAMED_COLUMN.search(line)) and not _THREE_BYTES.search(framed[0]):
        return line[: framed.start()]
    for gap in _TEXT_COLUMN.finditer(line):
        column = line[gap.end() :].strip(" \t|;<>")
        if column and (last := _LAST_BYTES.search(line, 0, gap.start())):
            data = bytes.fromhex(last[0].replace("-", " ")).rstrip(b" |;<>")[-len(column) :]
            if len(data) == len(column) and all(map(_shows, column, data)):
                return line[: gap.start() + (gap[0][0] == ">" and line[last.start() - 1] == "<")]
    return line


def _shows(character: str, byte: int) -> bool:
    if 32 <= byte < 127:
        return character == chr(byte)
    # Any other byte is shown as some sign, such as a dot.
    return character != " " and not (character.isascii() and character.isalnum())


def shape_of(text: str) -> str:
    """What the prefixes of two lines share if they differ only in numbers, direction and punctuation."""
    return " ".join(re.findall(r"\w+", _NUMBER.sub("0", without_directions(text)))).lower()


class RunRule(Rule):
    """Takes a run of words, less some at either end.

    The run is the `longest` or the `last` of its line, and `skip` of its words are left out. Or it is the
    `first` one behind `skip` numbers of any kind.
    """

    def __init__(self, runs: Runs, place: Place, skip: int, trim: int) -> None:
        self.runs, self.place, self.skip, self.trim = runs, place, skip, trim
        self._prefixes: set[str] | None = None
        self._suffixes: set[str] | None = None

    def layout(self, cuts: Sequence[Cut]) -> dict[str, object]:
        return {"bytes": self.runs.spelling.name, "skip": numbers_before(cuts), "trim": self.trim}

    def learn_shapes(self, lines: Sequence[str]) -> list[Cut | None]:
        """Learns what stands around the bytes, so that no other line passes for a short one of data."""
        cuts = [self._cut(line) for line in lines]
        found = [cut for cut in cuts if cut]
        models = [cut for cut in found if len(cut.data) >= LONG_RUN]
        least = _USUAL_SHARE * len(models) if self.runs.spelling is BASE64 else 1.0
        if len(models) < _LONG_SHARE * len(found):
            models, least = found, _USUAL_SHARE * len(found)
        self._prefixes = _usual(Counter(shape_of(cut.before) for cut in models), least)
        self._suffixes = _usual(Counter(_suffix_shape(cut) for cut in models), least)
        return [cut if cut and self._is_data(cut) else None for cut in cuts]

    def cut(self, line: str) -> Cut | None:
        cut = self._cut(line)
        return cut if cut and self._is_data(cut) else None

    def _is_data(self, cut: Cut) -> bool:
        is_plainly_data = (
            len(cut.data) >= LONG_RUN and self.runs.spelling is not BASE64
        )  # Any word may be that.
        if is_plainly_data or not (cut.before + cut.behind).strip():
            return True
        has_usual_prefix = self._prefixes is None or shape_of(cut.before) in self._prefixes
        return has_usual_prefix and (self._suffixes is None or _suffix_shape(cut) in self._suffixes)

    def _cut(self, line: str) -> Cut | None:
        run = self._run(line)
        if run is None:
            return None
        runs, (start, end) = self.runs, run.span()
        if runs.spelling.is_one_byte and (
            runs.damage_behind.match(line, end)
            or (self.place != "first" and runs.damage_before.search(line[max(start - 30, 0) : start]))
        ):
            return None
        skip = 0 if self.place == "first" else self.skip
        if skip or self.trim:
            kept = list(runs.word.finditer(line, start, end))
            kept = kept[skip : max(len(kept) - self.trim, 0)]
            if not kept:
                return None
            start, end = kept[0].start(), kept[-1].end()
        try:
            data = runs.spelling.to_bytes(runs.word.findall(line, start, end))
        except ValueError:
            return None
        return Cut(data, line[max(start - _CONTEXT, 0) : start], line[end : end + _CONTEXT])

    def _run(self, line: str) -> re.Match[str] | None:
        if self.place != "first":
            runs = list(self.runs.run.finditer(line))
            return max(reversed(runs), key=lambda run: self.place == "last" or len(run[0]), default=None)
        at = 0
        for _ in range(self.skip):
            if not (number := _NUMBER.search(line, at, at + _CONTEXT)):
                return None
            at = number.end()
        run = self.runs.run.search(line, at)
        return None if run is None or _NUMBER.search(line, at, min(run.start(), at + _CONTEXT)) else run


def _suffix_shape(cut: Cut) -> str:
    return shape_of(cut.behind).partition(" ")[0]


def _usual(shapes: Counter[str], least: float) -> set[str] | None:
    usual = {shape for shape, count in shapes.items() if count >= least}
    is_varied = len(shapes) > _MOST_SHAPES and 2 * sum(shapes[shape] for shape in usual) < shapes.total()
    return None if is_varied or len(usual) > _MOST_SHAPES else usual


class TextRule(Rule):
    """Takes the rest of the line as text, behind `skip` words and one blank."""

    def __init__(self, skip: int) -> None:
        self.skip = skip
        self._prefix = re.compile(
            rf"(?:\s*+\S++){{{skip}}}\s" if skip else rf"(?:\W{{0,2}}{MARK}[\]):]{{0,2}})?"
        )

    def layout(self, cuts: Sequence[Cut]) -> dict[str, object]:
        return {"bytes": "text", "skip": self.skip}

    def cut(self, line: str) -> Cut | None:
        prefix = self._prefix.match(line)
        try:
            return Cut(text_bytes(line[prefix.end() :]), prefix[0][:_CONTEXT]) if prefix else None
        except ValueError:
            return None
