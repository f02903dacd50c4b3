"""Infers the layout of a serial log from its first lines.

Each rule is tried, and the one wins under which most bytes lie in valid frames. Among equals, no rule may
drop a word that looks like a byte unless it plainly is a length or a counter: it may be noise on the line,
which the user wants to see. Without any valid frame, as on a train whose framing is still unknown, only hex
is read, and by the plainest rule.
"""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gateway.formats.format import Head
from gateway.formats.serial_log import spellings
from gateway.formats.serial_log.dump import DumpRule
from gateway.formats.serial_log.evidence import Evidence, evidence_in
from gateway.formats.serial_log.headers import BYTES_IN_A_ROW, has_bytes_in_a_row, header_shapes_in
from gateway.formats.serial_log.plainest import plainest
from gateway.formats.serial_log.reader import Layout, Line, Row, is_a_comment, lines_in
from gateway.formats.serial_log.rules import (
    Cut,
    Place,
    Rule,
    RunRule,
    TextRule,
    without_text_column,
)
from gateway.formats.serial_log.streams import Streams, possible_streams
from gateway.formats.serial_log.trial import Trial, drops_no_bytes
from gateway.formats.times.stamps import CLOCK, COMMA, StampFinder
from gateway.given_layout import GivenLayout
from trainbus.events import CHANNELS
from trainbus.profile.load import default_profile
from trainbus.profile.model import Profile
from trainbus.streams.decoders import ByteBus
from trainbus.zws.frame import frame_codec

_LINES_TRIED, _CHARACTERS_TRIED, _LONGEST_LINE = 200, 12_000, 3000
_LINES_ABOVE_THE_BYTES = 8
_MOST_NUMBERS_BEFORE, _MOST_WORDS_CUT = 8, 2
_SHARE_OF_THE_BEST = 0.3
"""A spelling is tried if its runs cover this share of what those of the best one cover."""
_MOST_TRIED_IN_FULL, _LINES_TRIED_IN_FULL = 6, 1500


def serial_log_in(head: Head) -> Trial | None:
    """`None` if the file is no serial log."""
    options = head.options
    if not head.text:
        return None
    return _inferred(head.text, head.is_whole, options.active_profile, options.byte_bus, options.layout)


@functools.lru_cache(maxsize=1)
def _inferred(head: str, is_whole: bool, profile: Profile, bus: ByteBus, given: GivenLayout) -> Trial | None:
    """Several formats ask about the same file, and then its reader does."""
    numbered = _first_lines(head, is_whole)
    trials: list[Trial] = []
    tried_in_full = 0
    own_bus: ByteBus = "ibis" if bus == "ibis" else "zws"
    for trial in _trials(numbered, given):
        trials.append(trial := _judged(trial, profile, own_bus, given))
        if _is_beyond_doubt(trial) and (tried_in_full := tried_in_full + 1) <= _MOST_TRIED_IN_FULL:
            in_full = _over_the_whole_head(trial, head, is_whole, profile, own_bus)
            if _is_beyond_doubt(in_full):
                return in_full
    # Frames of the other bus, or of the built-in profile, show the layout just as well.
    others: list[tuple[Profile, ByteBus]] = [(profile, "zws" if bus == "ibis" else "ibis")]
    for other in [*others, *([] if profile is default_profile() else [(default_profile(), own_bus)])]:
        if not any(trial.evidence.valid for trial in trials):
            trials = [_judged(trial, *other, given) for trial in trials]
    if proven := [trial for trial in trials if trial.evidence.valid]:
        best = sorted(proven, key=_merit, reverse=True)[:_MOST_TRIED_IN_FULL]
        return max(
            (_over_the_whole_head(trial, head, is_whole, profile, own_bus) for trial in best), key=_merit
        )
    return plainest(trials, head, given)


def _over_the_whole_head(trial: Trial, head: str, is_whole: bool, profile: Profile, bus: ByteBus) -> Trial:
    """More lines may show that a rule fails once a counter has another digit, and show more cycles."""
    numbered = _whole_lines(head, is_whole)[:_LINES_TRIED_IN_FULL]
    if len(numbered) <= len(trial.cuts) or any(len(line) > _LONGEST_LINE for _, line in numbered):
        return trial
    layout = trial.layout
    layout.rule.restart()
    cuts = [(line, layout.cut(line)) for line in lines_in(numbered, layout.finder, layout.has_text_column)]
    rows = [row for row in layout.rows(cuts) if isinstance(row, Row)]
    evidence = evidence_in(_pieces(rows, layout.streams), profile, bus)
    return Trial(layout, cuts, rows, evidence) if evidence.valid >= trial.evidence.valid else trial


def _whole_lines(head: str, is_whole: bool) -> list[tuple[int, str]]:
    """Those that are not blank, with their numbers."""
    lines = head.split("\n")
    if not is_whole and len(lines) > 1 and len(lines[-1]) <= _LONGEST_LINE:
        lines.pop()
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def _merit(trial: Trial) -> tuple[int, bool, bool, int]:
    """Only the rule for dumps knows that a `*` stands for repeated lines, which any other would lose."""
    repeats = isinstance(trial.layout.rule, DumpRule) and any(
        line.text.strip() == "*" for line, _ in trial.cuts
    )
    return trial.evidence.valid, repeats, drops_no_bytes(trial), -trial.evidence.others


def _first_lines(head: str, is_whole: bool) -> list[tuple[int, str]]:
    """Enough lines to judge by, from where the bytes seem to begin. A long one is cut between two words."""
    filled = _whole_lines(head, is_whole)
    first = next((at for at, (_, line) in enumerate(filled) if BYTES_IN_A_ROW.search(line[:200])), 0)
    kept, size = [], 0
    start = first - _LINES_ABOVE_THE_BYTES if first > _LINES_TRIED // 2 else 0
    for number, line in filled[start : start + _LINES_TRIED]:
        if len(line) > _LONGEST_LINE:
            line = _shortened(line)
        kept.append((number, line))
        if (size := size + len(line)) > _CHARACTERS_TRIED:
            break
    return kept


def _shortened(line: str) -> str:
    line = line[:_LONGEST_LINE]
    last_word = 200 - len(re.sub(r"\\?\w*$", "", line[-200:]))
    if last_word < 200:
        quote = re.match(r"""[^'"]{0,200}(['"])[^'"]*\\x""", line)
        return line[: len(line) - last_word] + (quote[1] if quote else "")
    digits = len(line) - len(line.rstrip("0123456789abcdefABCDEF"))
    return line[: len(line) - digits % 2]


def _trials(numbered: Sequence[tuple[int, str]], given: GivenLayout) -> Iterator[Trial]:
    texts = [line for _, line in numbered]
    finder = StampFinder(texts)
    # A comma or two colons between digits may stand within a stamp, or between bytes.
    for doubted in [None, *(kind for kind in (COMMA, CLOCK) if kind in finder.kinds)]:
        one_finder = StampFinder(texts, without=[doubted]) if doubted else finder
        lines = list(lines_in(numbered, one_finder, has_text_column=False))
        shorter = [line._replace(text=without_text_column(line.text)) for line in lines]
        has_text_column = sum(a != b for a, b in zip(lines, shorter, strict=True)) > len(lines) / 4
        lines = shorter if has_text_column else lines
        has_comments = sum(map(is_a_comment, lines)) <= len(lines) / 2
        for rule in _rules([line.text for line in lines], given, only_colons=doubted is CLOCK):
            if trial := _tried(Layout(one_finder, has_text_column, has_comments, rule), lines):
                yield trial


def _rules(texts: Sequence[str], given: GivenLayout, only_colons: bool) -> Iterator[Rule]:
    if given.bytes in (None, "hex") and not given.trim:
        yield DumpRule(texts, given.skip)
    trims = range(_MOST_WORDS_CUT + 1) if given.trim is None else [given.trim]
    places: list[tuple[Place, int]] = [("first", given.skip or 0)]
    if given.skip is None:
        places = [("longest", 0)]
        places += [("first", skip) for skip in range(_MOST_NUMBERS_BEFORE + 1)]
        places += [("longest", skip) for skip in range(1, _MOST_WORDS_CUT + 1)]
        places += [("last", 0), ("last", 1)]
    possible = [runs for runs in _possible_runs(texts, given) if runs.separator == ":" or not only_colons]
    for trim, runs, (place, skip) in itertools.product(trims, possible, places):
        if runs.separator is not None or not (trim or (skip and place != "first")):
            yield RunRule(runs, place, skip, trim)
    if given.bytes == "text" or (given.bytes is None and any(map(spellings.has_text_escapes, texts))):
        yield from map(TextRule, range(_MOST_NUMBERS_BEFORE) if given.skip is None else [given.skip])


def _possible_runs(texts: Sequence[str], given: GivenLayout) -> list[spellings.Runs]:
    covered = {}
    for spelling in spellings.SPELLINGS:
        if given.bytes in (None, spelling.name):
            for separator in spellings.usual_separators(spelling, texts):
                runs = spellings.runs_of(spelling, separator)
                longest = (max(map(len, runs.run.findall(text)), default=0) for text in texts)
                covered[runs] = sum(longest)
    most_in_digits = max((size for runs, size in covered.items() if runs.spelling.is_one_byte), default=0)
    least = max(_SHARE_OF_THE_BEST * most_in_digits, 1)
    # A line may have a single byte, which covers less than the numbers around it.
    return [
        runs
        for runs, size in covered.items()
        if size >= least or (runs.separator is None and runs.spelling.is_one_byte and 2 * size >= len(texts))
    ]


def _tried(layout: Layout, lines: Sequence[Line]) -> Trial | None:
    if isinstance(layout.rule, RunRule):
        found = layout.rule.learn_shapes([line.text for line in lines])
        cuts = [
            (line, Cut(b"") if layout.has_comments and is_a_comment(line) else cut)
            for line, cut in zip(lines, found, strict=True)
        ]
    else:
        cuts = [(line, layout.cut(line)) for line in lines]
    if not any(cut and cut.data for _, cut in cuts):
        return None
    layout.header_shapes = header_shapes_in(cuts)
    return Trial(layout, cuts, [row for row in layout.rows(cuts) if isinstance(row, Row)], Evidence(0, 0))


def _judged(trial: Trial, profile: Profile, bus: ByteBus, given: GivenLayout) -> Trial:
    """The trial with its evidence, and with the division into streams that gives the most."""
    sides = tuple((row.cut.before, row.cut.behind) for row in trial.rows)
    if given.streams == "one":
        divisions = [Streams()]
    elif _may_have_frames(trial, profile, bus):
        divisions = [one for one in possible_streams(sides) if one.by_direction or not given.streams]
    else:
        return trial._replace(evidence=Evidence(0, 0))
    by_pieces: dict[tuple[tuple[str, bytes], ...], Streams] = {}
    for streams in divisions:
        by_pieces.setdefault(_pieces(trial.rows, streams), streams)
    judged = ((streams, evidence_in(pieces, profile, bus)) for pieces, streams in by_pieces.items())
    streams, evidence = max(judged, key=lambda pair: pair[1].valid)
    return trial._replace(layout=replace(trial.layout, streams=streams), evidence=evidence)


def _may_have_frames(trial: Trial, profile: Profile, bus: ByteBus) -> bool:
    """A quick test that spares most wrong rules the decoding. A frame's bytes may lie on several lines."""
    present = set(b"".join(row.cut.data[:_LONGEST_LINE] for row in trial.rows))
    if bus == "ibis":
        return profile.ibis.terminator in {byte & 0x7F for byte in present}
    return any(set(frame_codec(profile, channel).start) <= present for channel in CHANNELS)


def _pieces(rows: Sequence[Row], streams: Streams) -> tuple[tuple[str, bytes], ...]:
    pieces, stream = [], ""
    for row in rows:
        name = streams.name_of(row.cut.before, row.cut.behind)
        stream = stream if name is None else name
        pieces.append((stream, row.cut.data))
    return tuple(pieces)


def _is_beyond_doubt(trial: Trial) -> bool:
    """No other rule could find more, apart from the parts of frames with which the lines begin and end."""
    evidence = trial.evidence
    reads_every_line = not any(
        not (cut and cut.data) and has_bytes_in_a_row(line) for line, cut in trial.cuts
    ) and not (evidence.valid and trial.skipped)
    return (
        evidence.valid > 4 * evidence.others
        and not evidence.between
        and reads_every_line
        and drops_no_bytes(trial)
    )
