"""Chooses the layout of a serial log that has no valid frame, as when its framing is still unknown."""

import re
from collections.abc import Sequence
from dataclasses import replace

from gateway.formats.serial_log import spellings
from gateway.formats.serial_log.dump import DumpRule
from gateway.formats.serial_log.rules import (
    LONG_RUN,
    RunRule,
    TextRule,
)
from gateway.formats.serial_log.streams import possible_streams
from gateway.formats.serial_log.trial import MOSTLY, Trial, drops_no_bytes
from gateway.given_layout import GivenLayout

_FEWEST_SHORT_LINES = 16
_SEARCHED = 3000
_UART_HEADING = re.compile(r"(parity|framing)[ _]error|async serial", re.I)


def is_named_as_bytes(head: str, given: GivenLayout) -> bool:
    """Whether the user, or the heading of a UART decoder, says that a file holds bytes."""
    return given.bytes is not None or _UART_HEADING.search(head[:_SEARCHED]) is not None


def plainest(trials: Sequence[Trial], head: str, given: GivenLayout) -> Trial | None:
    """The trial that reads most of the lines as hex, or in the spelling that the user or a heading names."""
    allowed = [spellings.HEX, spellings.SOLID_HEX, spellings.SHORT_HEX, spellings.STRING]
    is_named = is_named_as_bytes(head, given)
    fitting = []
    for trial in trials:
        rule = trial.layout.rule
        if trial.skipped > len(trial.rows):
            continue
        if (
            isinstance(rule, DumpRule)
            or (isinstance(rule, TextRule) and given.bytes)
            or (
                isinstance(rule, RunRule)
                and (is_named or (rule.runs.spelling in allowed and _look_like_data(trial)))
            )
        ):
            fitting.append(trial)
    best = max(fitting, key=_plainness, default=None)
    if best is None or given.streams == "one":
        return best
    streams = next(possible_streams([(row.cut.before, row.cut.behind) for row in best.rows]))
    return best._replace(layout=replace(best.layout, streams=streams))


def _look_like_data(trial: Trial) -> bool:
    """Numbers and words in prose do not come in long runs, or in the same place of many lines."""
    rule, sizes = trial.layout.rule, [len(row.cut.data) for row in trial.rows]
    assert isinstance(rule, RunRule)
    texts = "".join(line.text for line, cut in trial.cuts if cut)
    if rule.runs.spelling is spellings.STRING:
        return "\\x" in texts
    has_long_runs = sum(size >= LONG_RUN for size in sizes) >= max(len(sizes) / 2, 2)
    has_hex_digits = any(byte & 15 > 9 for row in trial.rows for byte in row.cut.data[:_SEARCHED])
    is_padded = rule.runs.spelling is spellings.HEX
    return has_hex_digits and (has_long_runs or (is_padded and len(sizes) >= _FEWEST_SHORT_LINES))


def _plainness(trial: Trial) -> tuple[bool, bool, int, bool, int]:
    rule = trial.layout.rule
    is_a_clean_dump = isinstance(rule, DumpRule) and trial.skipped <= (1 - MOSTLY) * len(trial.rows)
    is_one_byte = not isinstance(rule, RunRule) or rule.runs.spelling.is_one_byte
    size = sum(len(row.cut.data) for row in trial.rows)
    in_runs = is_one_byte and size >= LONG_RUN * len(trial.rows)
    return is_a_clean_dump, drops_no_bytes(trial), len(trial.rows), in_runs, size
