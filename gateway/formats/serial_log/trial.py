"""What one layout makes of the first lines of a serial log."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from gateway.formats.serial_log.evidence import Evidence
from gateway.formats.serial_log.reader import Layout, Line, Row
from gateway.formats.serial_log.rules import (
    Cut,
    RunRule,
)

MOSTLY = 0.8
"""A rule holds for a log if it holds for this share of the lines."""


class Trial(NamedTuple):
    """Holds what one layout makes of the first lines."""

    layout: Layout
    cuts: Sequence[tuple[Line, Cut | None]]
    rows: Sequence[Row]
    evidence: Evidence

    @property
    def skipped(self) -> int:
        """The lines that cannot be read, from the first row on."""
        lines = (one for one in self.layout.rows(self.cuts) if isinstance(one, Line))
        return sum(line.number > self.rows[0].number for line in lines)


def drops_no_bytes(trial: Trial) -> bool:
    """Whether each word that adjoins the bytes, and is spelt like them, is plainly something else."""
    rule = trial.layout.rule
    if not isinstance(rule, RunRule):
        return True
    before = [rule.runs.word_before.search(row.cut.before[-40:]) for row in trial.rows]
    behind = [rule.runs.word_behind.match(row.cut.behind) for row in trial.rows]
    sizes = [len(row.cut.data) for row in trial.rows]
    return all(
        sum(map(bool, words)) < MOSTLY * len(words)
        or _counts([word[1] if word else "" for word in words], sizes)
        for words in (before, behind)
    )


def _counts(words: Sequence[str], sizes: Sequence[int]) -> bool:
    """Whether the words give the size of their lines, or rise from line to line."""
    for base, digits in ((10, r"\d{1,20}"), (16, r"(?i)(?:0x)?[0-9a-f]{1,20}")):
        values = [int(word, base) if re.fullmatch(digits, word) else -1 for word in words]
        steps = [after - before for before, after in itertools.pairwise(values)]
        is_a_size = sum(value == size for value, size in zip(values, sizes, strict=True)) >= MOSTLY * len(
            sizes
        )
        rises = sum(step >= 0 for step in steps) >= MOSTLY * len(steps) and len(set(values)) > 2
        if is_a_size or rises:
            return True
    return False
