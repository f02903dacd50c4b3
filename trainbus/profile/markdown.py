"""Small pieces of Markdown, for the pages that are written from a profile."""

import re
from collections.abc import Iterable, Sequence

from trainbus.text import printable


def plain(value: object) -> str:
    """Whatever a user's profile says stays text."""
    return re.sub(r"[\\`*<>|\[\]&]", lambda sign: f"\\{sign[0]}", printable(str(value)))


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are Markdown already. A column in which every cell is empty is left out."""
    body = list(rows)
    used = [index for index in range(len(heading)) if any(row[index] for row in body)]
    lines = [" | ".join(row[index] for index in used) for row in (heading, *body)]
    return "".join(
        [f"| {lines[0]} |\n", f"|{'---|' * len(used)}\n", *(f"| {line} |\n" for line in lines[1:])]
    )
