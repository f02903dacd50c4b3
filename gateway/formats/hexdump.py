"""Hex dumps, as terminals, dump tools and people write them.

A line is: perhaps a time stamp, perhaps a direction such as `RX:`, perhaps an offset, then bytes, then
perhaps a text column or a comment. What a leading plain number is (an offset, a count or bytes) cannot
be told from one line, so that is settled from the first lines of the file.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Literal, TypeAlias

from gateway.formats.serial_bytes import Chunk

Lead: TypeAlias = Literal["bytes", "offset", "octal", "swapped", "count"]
"""What the first number of a line is. Seven digits mean `od`, whose offsets are `octal`, or plain `hexdump`,
whose words have their bytes `swapped`."""

MAX_REPEATED = 1 << 24
"""The most bytes that one `*` line may stand for."""

_COMMENT = re.compile(
    r"\|.{1,32}\|\s*$|\s>.{1,32}<\s*$"  # the text column of hexdump -C and of od
    r"|/\*.*?\*/|(?:#|//|--\s|^\s*[;%]).*"
    r"|;\s*+(?![0-9a-f]{2}\b|0x).*",  # unless the semicolon separates bytes
    re.I,
)
_STAMP = re.compile(
    r"""\s*[\[(<"]?\s*
    (?: (?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)[T\ ]+
          | \d\d?[-/.]\d\d?[-/.]\d{2,4},?\ +)?
        (?P<clock>(?P<h>[01]?\d|2[0-3]):(?P<m>[0-5]\d):(?P<s>[0-5]\d(?:[.,]\d+|:\d{3}\b)?))
        (?:\ ?(?P<half>[AP]M))? (?:Z|[+-]\d\d:?\d\d)?
      | (?:t\ ?=\ ?)? (?: (?P<seconds>[-+]?\d+\.\d+|[-+]?\d+,\d+(?=[;\t\ \])])) (?:\ ?(?P<unit>[muµ]?s)\b)?
                        | (?P<whole>\d+)\ ?(?P<whole_unit>[muµ]?s)\b ) )
    \s*?(?:[\])>"]:?|:(?=\s)|[\s;,|])""",
    re.X | re.I,
)
_DIRECTION = re.compile(r"\s*[\[(]?(?:(?:rx|tx|in|out|recv|sent?|read|write)\b|[<>=-]*[<>←→])[\])]?:?", re.I)
_OFFSET = re.compile(r"\s*(?:0x)?([0-9a-f]{3,16})h?:\s+(?=[0-9a-f])", re.I)
_DECLARATION = re.compile(r"^[\w\s\[\]*]+=\s*(?:bytes\(|b(?=['\"]))?|^\s*b(?=['\"])")
_SEPARATORS = re.compile(r"""[\s,;:\-{}\[\]()"'<>|]+|(?=\\x)""", re.I)
_TOKEN = re.compile(r"(?:0x|\\x|\$)([0-9a-f]+)|((?:[0-9a-f]{2})++)h?|0([0-9a-f]{2})h", re.I)
_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}


def time_stamp(text: str) -> tuple[float | None, str]:
    """The seconds that a line begins with, if it does, and the rest of it."""
    match = _STAMP.match(text)
    if match is None:
        return None, text
    if match["clock"]:
        hours = int(match["h"])
        if match["half"]:
            hours = hours % 12 + (12 if match["half"].upper() == "PM" else 0)
        stamp = hours * 3600 + int(match["m"]) * 60 + float(re.sub("[,:]", ".", match["s"]))
        if match["year"]:
            try:
                stamp += 86400 * date(int(match["year"]), int(match["month"]), int(match["day"])).toordinal()
            except ValueError:
                return None, text
        elif not text[match.end() :].strip() and len(match["s"]) == 2:
            return None, text  # Three bytes with colons between them.
        return stamp, text[match.end() :]
    if match["seconds"] and re.fullmatch(r"\d\d,\d\d", match["seconds"]):
        return None, text  # Two bytes with a comma between them.
    unit = _UNITS.get((match["unit"] or match["whole_unit"] or "s").lower(), 1e-6)
    return float((match["seconds"] or match["whole"]).replace(",", ".")) * unit, text[match.end() :]


def _split(line: str) -> tuple[float | None, str | None, list[str]]:
    """A line's time stamp, its offset if that is marked by a colon, and its other words."""
    stamp, text = time_stamp(line)
    if direction := _DIRECTION.match(text):
        text = text[direction.end() :]
    if offset := _OFFSET.match(text):
        # In such a layout the text column follows two spaces, and may itself look like hex.
        text = text[offset.end() :]
        gap = re.match(r"(?:[0-9a-f]{2} ){8} (?=[0-9a-f]{2}(?: |$))", text, re.I)
        cut = text.find("  ", gap.end() if gap else 0)
        text = text[:cut] if cut > 0 else text
    text = _DECLARATION.sub("", _COMMENT.sub(" ", text) if len(text) <= 200 else _without_comment(text))
    return stamp, offset[1] if offset else None, [word for word in _SEPARATORS.split(text) if word]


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
        if unlike_the_bytes and all(above < below for above, below in itertools.pairwise(counts)):
            return "count"
    return "bytes"


class HexReader:
    """Reads the lines of a hex dump, in the layout that its first lines show."""

    def __init__(self, head: Iterable[str]) -> None:
        """`head` is the first lines of the file."""
        rows = [_split(line) for line in itertools.islice(head, 200)]
        self.lead = _lead([words for _, offset, words in rows if words and offset is None])

    def read(self, lines: Iterable[tuple[int, str]]) -> Iterator[Chunk]:
        """Gives each line that is not blank or a comment. A `*` line stands for repeats of the one above."""
        previous, position, repeating = b"", 0, False
        for number, line in lines:
            stamp, offset, words = _split(line)
            if words == ["*"]:
                repeating = True
                continue
            expects_lead = offset is None and self.lead != "bytes"
            if expects_lead and words and re.fullmatch("[0-9a-fA-F]{1,20}", words[0]):
                lead, *words = words
                if self.lead != "count":
                    offset = lead
            data = _bytes(words)
            if data is None and offset is not None and self.lead in ("offset", "octal"):
                data = _bytes(itertools.takewhile(re.compile("[0-9a-fA-F]{2}").fullmatch, words[:16])) or None
            if data and self.lead == "swapped":
                data = b"".join(bytes.fromhex(word)[::-1] for word in words if len(word) == 4)
            if offset is not None:
                is_octal = self.lead == "octal" and set(offset) <= set("01234567")
                address = int(offset, 8 if is_octal else 16)
                missing = address - position
                if repeating and previous and 0 < missing <= MAX_REPEATED:
                    yield Chunk(number, None, previous * (missing // len(previous)))
                elif repeating:
                    yield Chunk(number, None, None)
                previous, repeating = data or b"", False
                position = address + len(previous)
            if data != b"":
                yield Chunk(number, stamp, data)


def looks_like_hex(head: str) -> bool:
    """Whether most of what follows the title, if there is one, is hex."""
    lines = head.split("\n")[:200]
    read = HexReader(lines).read(enumerate(lines))
    body = [line.data for line in itertools.dropwhile(lambda line: not line.data, read)]
    return bool(body) and 2 * sum(data is not None for data in body) >= len(body)
