"""Tells which direction or port a line of a log belongs to, since each has a stream of bytes of its own."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_DIRECTION = re.compile(
    r"(?<![^\W\d_])(?:(?P<rx>rxd?|recv|rcvd?|received?|read|in(?:put)?|empfangen|odebrano)"
    r"|(?P<tx>txd?|sen[dt]|sending|transmit(?:ted)?|write|wrote|written|out(?:put)?|gesendet|wysłano))(?![^\W\d_])"
    r"|(?P<arrow>[-=]*>++|<++[-=]*|[←→⇐⇒◀▶«»收发])",
    re.I,
)
_BRACKETS = re.compile(r"<([^<>]{1,40})(?<![-=])>")
_LABEL = re.compile(r"[^\W\d][\w/.-]*|(?<![\w.])\d(?![\w.])")
_PORT = re.compile(r"tty|com\d|uart|serial|port|^ch\w*\d|^[rtwsab]$|master|slave|d[tc]e")
_MOST_PORTS, _WORDS_TRIED = 4, 8
MOST_STREAMS = 16


def without_directions(text: str) -> str:
    return _DIRECTION.sub(" ", text)


def directions_in(text: str) -> list[str]:
    marks = _DIRECTION.finditer(_BRACKETS.sub(r" \1 ", text))
    return [mark["arrow"] or mark.lastgroup or "" for mark in marks]


class Streams(NamedTuple):
    """Names the stream of a line, from the text on either side of its bytes."""

    by_direction: bool = False
    usual_marks: frozenset[str] = frozenset()
    """Marks that tell nothing apart, such as an arrow that every line has."""
    port_word: int | None = None
    """Which word names the port: from 0 before the bytes, and from -1 behind them."""

    def name_of(self, before: str, behind: str) -> str | None:
        """`None` for a line without any mark, which belongs to the stream of the line above."""
        marks = _marks(before, behind) if self.by_direction else []
        port = None if self.port_word is None else _word(before, behind, self.port_word)
        if not marks and port is None:
            return None
        return " ".join(
            [*([port] if port else []), *(mark for mark in marks if mark not in self.usual_marks)]
        )


def _marks(before: str, behind: str) -> list[str]:
    """Behind the bytes only a word counts, since an arrow there may be one of them shown as text."""
    in_front = directions_in(before.rstrip().removesuffix("<") if behind.startswith(">") else before)
    return list(dict.fromkeys(in_front + [mark for mark in directions_in(behind[:16]) if mark.isalpha()]))


def _word(before: str, behind: str, index: int) -> str | None:
    words = _LABEL.findall(before if index >= 0 else behind)
    at = index if index >= 0 else -1 - index
    return words[at].lower()[:32] if at < len(words) else None


def possible_streams(sides: Sequence[tuple[str, str]]) -> Iterator[Streams]:
    """The ways to divide lines that have these texts before and behind their bytes, the likeliest first."""
    marks = [found for before, behind in sides if (found := _marks(before, behind))]
    counts = Counter(mark for found in marks for mark in found)
    by_direction = Streams(True, frozenset(mark for mark, count in counts.items() if count == len(marks)))
    others = []
    for index in range(-2, _WORDS_TRIED):
        words = {_word(before, behind, index) for before, behind in sides} - {None}
        if 1 < len(words) <= _MOST_PORTS and not all(directions_in(word or "") for word in words):
            by_port = by_direction._replace(port_word=index)
            if all(_PORT.search(word or "") for word in words):
                yield by_port
            else:
                others.append(by_port)
    yield by_direction
    yield from others
    yield Streams()
