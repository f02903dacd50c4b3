"""The strict rule, for hex dumps as terminals, dump tools and people write them.

A line is: perhaps a time stamp, perhaps a direction such as `RX:`, perhaps an offset, then bytes, then
perhaps a text column or a comment. What a leading plain number is (an offset, a count or bytes) cannot
be told from one line, so that is settled from the first lines of the file.
"""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

from gateway.formats.serial_log.rules import Cut, Rule, numbers_before
from gateway.formats.times.stamps import MARK

Lead: TypeAlias = Literal["bytes", "offset", "octal", "swapped", "count"]
"""What the first number of a line is. Seven digits mean `od`, whose offsets are `octal`, or plain `hexdump`,
whose words have their bytes `swapped`."""

MAX_REPEATED = 1 << 24
"""The most bytes that one `*` line may stand for."""

_COMMENT = re.compile(
    r"\|.{1,32}\|\s*$|\s>.{1,32}<\s*$"  # the text column of hexdump -C and of od
    r"|/\*.*?\*/|(?:#|//|(?<![<-])--\s|^\s*[;%]).*"
    r"|;\s*+(?![0-9a-f]{2}\b|0x).*",  # unless the semicolon separates bytes
    re.I,
)
_PREFIX = re.compile(
    rf"""(?:\s*+[\[(<"]?\s*+(?:t\ ?=\ ?)?{MARK}\s*+(?:[\])>"]:?|[:;,|])?)*+
    (?:\s*+[\[(]?(?:(?:rx|tx|in|out|recv|sent?|read|write)\b|<++[=-]{{1,4}}+(?!>)|[<>=-]{{0,4}}[<>←→])[\])]?:?)?""",
    re.I | re.X,
)
_OFFSET = re.compile(r"\s*(?:0x)?([0-9a-f]{3,16})h?:\s+(?=[0-9a-f])", re.I)
_DECLARATION = re.compile(r"^[\w\s\[\]*]+=\s*(?:bytes\(|b(?=['\"]))?|^\s*b(?=['\"])")
_SEPARATORS = re.compile(r"""[\s,;:\-{}\[\]()"'<>|]+|(?=\\x)""", re.I)
_TOKEN = re.compile(r"(?:0x|\\x|\$)([0-9a-f]+)|((?:[0-9a-f]{2})++)h?|0([0-9a-f]{2})h", re.I)


def _split(line: str) -> tuple[str, str | None, list[str]]:
    """A line's stamps and direction, its offset if that is marked by a colon, and its other words."""
    prefix = _PREFIX.match(line)
    assert prefix is not None
    text = line[prefix.end() :]
    if offset := _OFFSET.match(text):
        # In such a layout the text column follows two spaces, and may itself look like hex.
        text = text[offset.end() :]
        gap = re.match(r"(?:[0-9a-f]{2} ){8} (?=[0-9a-f]{2}(?: |$))", text, re.I)
        cut = text.find("  ", gap.end() if gap else 0)
        text = text[:cut] if cut > 0 else text
    text = _COMMENT.sub(" ", text) if len(text) <= 200 else _without_comment(text)
    declaration = declared[0] if (declared := _DECLARATION.match(text[:200])) else ""
    text = text[len(declaration) :]
    return (
        prefix[0] + declaration,
        offset[1] if offset else None,
        [word for word in _SEPARATORS.split(text) if word],
    )


def _without_comment(text: str) -> str:
    return re.split(r"#|//", text, maxsplit=1)[0]


def _bytes(words: Iterable[str]) -> bytes | None:
    digits = []
    for word in words:
        token = _TOKEN.fullmatch(word)
        if token is None:
            return None
        part = token[1] or token[2] or token[3]
        digits.append(part.zfill(len(part) + len(part) % 2))
    return bytes.fromhex("".join(digits))


def _lead(rows: list[list[str]]) -> Lead:
    """Decides what the first number of each line is, from the words of the first lines."""
    rows = [words for words in rows if words != ["*"]]
    full = [words for words in rows if len(words) > 1 and _bytes(words[1:2]) is not None]
    if not full or not all(re.fullmatch(r"[0-9a-f]+", words[0], re.I) for words in full):
        return "bytes"
    first = full[0]
    if len(first[0]) >= 4 and len(first[0]) > len(first[1]):
        width = len(_bytes(itertools.takewhile(_TOKEN.fullmatch, first[1:17])) or b"")
        steps = {int(below[0], 16) - int(above[0], 16) for above, below in itertools.pairwise(full)}
        begins_at_zero = int(first[0], 16) == 0 and len(first[0]) >= 6
        if width in steps or begins_at_zero:
            if len(first[0]) != 7:
                return "offset"
            return "swapped" if len(first[1]) == 4 else "octal"
    if all(words[0].isdigit() for words in full) and len(full) > 1:
        counts = [int(words[0][:30]) for words in full]
        unlike_the_bytes = any(len(words[0]) != len(words[1]) for words in full)
        never_fall = all(above <= below for above, below in itertools.pairwise(counts))
        if unlike_the_bytes and never_fall and counts[0] < counts[-1]:
            return "count"
    return "bytes"


class DumpRule(Rule):
    """Reads the lines of a hex dump, in the layout that its first lines show."""

    def __init__(self, first_lines: Sequence[str], skip: int | None = None) -> None:
        """`skip` is the user's word on how many numbers stand before the bytes."""
        rows = map(_split, first_lines)
        self._lead = _lead([words for _, offset, words in rows if words and offset is None])
        if skip is not None and bool(skip) == (self._lead == "bytes"):
            self._lead = "count" if skip else "bytes"
        self._skip = skip or 1
        self.restart()

    def layout(self, cuts: Sequence[Cut]) -> dict[str, object]:
        return {"bytes": "hex", "skip": numbers_before(cuts), "trim": 0}

    def restart(self) -> None:
        self._previous, self._position, self._is_repeating = b"", 0, False

    def cut(self, line: str) -> Cut | None:
        """A `*` line stands for repeats of the one above. They come with the bytes of the next line."""
        before, offset, words = _split(line)
        if words == ["*"]:
            self._is_repeating = True
            return Cut(b"")
        if offset is not None:
            before += f" {offset}"
        elif self._lead != "bytes" and words and re.fullmatch("[0-9a-fA-F]{1,20}", words[0]):
            offset = None if self._lead == "count" else words[0]
            before, words = " ".join([before, *words[: self._skip]]), words[self._skip :]
        data = _bytes(words)
        if data is None and offset is not None and self._lead in ("offset", "octal"):
            data = _bytes(itertools.takewhile(re.compile("[0-9a-fA-F]{2}").fullmatch, words[:16])) or None
        if data and self._lead == "swapped":
            data = b"".join(bytes.fromhex(word)[::-1] for word in words if len(word) == 4)
        repeats = b"" if offset is None else self._repeats_up_to(offset, data or b"")
        return None if data is None or repeats is None else Cut(repeats + data, before)

    def _repeats_up_to(self, offset: str, data: bytes) -> bytes | None:
        """What a `*` line above this offset stands for. `None` if that cannot be told."""
        is_octal = self._lead == "octal" and set(offset) <= set("01234567")
        address = int(offset, 8 if is_octal else 16)
        missing, previous, is_repeating = address - self._position, self._previous, self._is_repeating
        self._previous, self._position, self._is_repeating = data, address + len(data), False
        if not is_repeating:
            return b""
        return previous * (missing // len(previous)) if previous and 0 < missing <= MAX_REPEATED else None
