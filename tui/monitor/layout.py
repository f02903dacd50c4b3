"""Arranges panels in columns."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from rich.text import Text

from tui.monitor.drawing import fit, heading

T = TypeVar("T")

GAP = 2
"""The cells between two columns."""


class Section(NamedTuple):
    """Holds the title and the lines of a panel that has been drawn."""

    title: str
    lines: Sequence[Text]


def column_count(width: int) -> int:
    return 3 if width >= 130 else 2


def column_width(width: int, columns: int) -> int:
    return (width - GAP * (columns - 1)) // columns


def in_columns(panels: Sequence[T], heights: Sequence[int], count: int) -> list[Sequence[T]]:
    """`panels` in their order, cut into at most `count` columns so that the tallest is as short as can be."""
    edges = _best_edges(tuple(heights), min(count, len(panels)))
    return [panels[first:last] for first, last in itertools.pairwise(edges)]


@functools.lru_cache(maxsize=16)
def _best_edges(heights: tuple[int, ...], count: int) -> tuple[int, ...]:
    def tallest(edges: tuple[int, ...]) -> int:
        return max(sum(heights[first:last]) for first, last in itertools.pairwise(edges))

    if not count:
        return ()
    cuts = itertools.combinations(range(1, len(heights)), count - 1)
    choices = [(0, *cut, len(heights)) for cut in cuts]
    # Of equal choices, the last one has the fuller columns on the left.
    return min(reversed(choices), key=tallest)


def stacked(sections: Sequence[Section], width: int, spaced: bool = False) -> list[Text]:
    """The sections one below the other. If `spaced`, an empty line follows each."""
    lines = []
    for section in sections:
        lines.append(heading(section.title, width))
        lines += [fit(line, width) for line in section.lines]
        if spaced:
            lines.append(fit("", width))
    return lines


def side_by_side(columns: Sequence[Sequence[Section]], width: int, spaced: bool = False) -> list[Text]:
    """The columns next to each other, each `width` cells wide."""
    stacks = [stacked(column, width, spaced) for column in columns]
    return [Text(" " * GAP).join(row) for row in itertools.zip_longest(*stacks, fillvalue=fit("", width))]
