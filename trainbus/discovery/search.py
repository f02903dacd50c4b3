"""Chooses among all streams, stacks and placements.

The winner is the candidate with the lowest penalty among those whose check code is confirmed. If no code is
confirmed, it is the one with the lowest penalty of all.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from trainbus.discovery.confirm import Solution, solutions
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.frames import stacks
from trainbus.discovery.layouts import Format, Placement, Placer
from trainbus.discovery.line import Line
from trainbus.discovery.meaning import Expectation, dynamic_bits_tell_channels_apart
from trainbus.discovery.stream import Stream
from trainbus.events import CHANNELS, Channel
from trainbus.profile.model import Profile
from trainbus.zws.frame import MIRRORED

_MOST_PAIRS, _MOST_SINGLES = 300, 100
"""How many candidates with both channels, and with one, get a search for their check code."""
_KEPT_OF_A_LINE = 3
"""How many placements of one line, channel and format are combined with those of the other channel."""
_STILL_TRIED = 1.5
"""Once a candidate is confirmed, those whose penalty is at most this much higher are still tried."""
_TIE = 0.25
"""A candidate with other data, whose penalty is less than this much higher, is a rival of the winner."""
_UNUSUAL_CHANNEL = 0.1
"""The penalty for a channel on the other one's carrier or start pattern. For both it stays below `_TIE`."""
_UNPROVEN_BLOCKS = 3.0
"""Blocks can explain any busy word away as a check code. So without a solution they get this penalty."""
_UNPROVEN_BYTE = 0.25
"""Likewise for each byte of a longer code, which may only have taken in a constant byte."""
_AS_MANY_PASS = 0.01
"""Codes whose shares of passing frames differ by no more than this explain the frames equally well."""
_SAME_DATA = 0.8
"""Two candidates have the same data if they share this part of their different telegrams."""
_REGULAR_CHARACTERS = 0.75
"""A stream in which this share of the characters follows the last at once is surely start-stop."""


class _Choice(NamedTuple):
    """A placement on one of the lines, from which candidates are put together."""

    line: int
    placement: Placement
    penalty: float


@dataclass(frozen=True, slots=True, eq=False)
class Candidate:
    """One complete way to read the recording: a placement for each channel that is heard."""

    placements: tuple[Placement, ...]
    lines: tuple[int, ...]
    """For each placement, the index of its line."""
    penalty: float

    @property
    def format(self) -> Format:
        return self.placements[0].format

    @property
    def stream(self) -> Stream:
        """That of the first placement. The other has the same line code and framing."""
        return self.placements[0].stack.stream


@dataclass(frozen=True, slots=True)
class Outcome:
    """The candidate that won the search, its check code, and what casts doubt on either."""

    candidate: Candidate
    solution: Solution | None = None
    rivals: list[Candidate] = field(default_factory=list)
    """Candidates that are as good, but have other data."""
    unconfirmed: list[Solution] = field(default_factory=list)
    """Codes that fit, where the frames are too much alike to prove one or to choose among them."""


class Search:
    """Runs stages 3 to 5 on the lines of one recording, and picks the best way to read them."""

    def __init__(self, lines: Sequence[Line], profile: Profile, fixed: Fixed) -> None:
        self._lines, self._zws, self._fixed = lines, profile.zws, fixed
        measured = profile.standing("zws.check.kind") == "measured"
        by_hand = "zws.check.kind" in fixed or "zws.check.polynomial" in fixed
        self._check_is_given = profile.zws.check.kind != "unsolved" and (measured or by_hand)
        """The profile's check code was proven before or is fixed, so it only has to fit."""
        self.expected = {channel: Expectation(profile, channel) for channel in CHANNELS}
        self.something_repeats = False
        """After `run`: whether any stream has a cycle, even if no data could be placed in it."""

    def run(self) -> Outcome | None:
        """`None` if no frames were found. Start-stop streams go first, since their framing is evidence."""
        unsolved = []
        for synchronous in (False, True):
            candidates = self._candidates(synchronous)
            outcome = self._best(candidates)
            if outcome and not dynamic_bits_tell_channels_apart(self.expected):
                outcome = self._as_one_channel(outcome.candidate, candidates) or outcome
            if outcome and outcome.solution:
                return outcome
            if outcome:
                unsolved.append(outcome)
        start_stop = [one for one in unsolved if one.candidate.stream.back_to_back > _REGULAR_CHARACTERS]
        return min(start_stop or unsolved, key=lambda outcome: _preference(outcome.candidate), default=None)

    def _as_one_channel(self, winner: Candidate, candidates: list[Candidate]) -> Outcome | None:
        """If the two turns of `winner` are only the even and odd frames of one channel, the outcome for that.

        They are, if a check code is proven for one channel whose frames are as long as each turn.
        """
        turn_widths = {one.stack.bits.shape[1] for one in winner.placements if one.stack.turn}
        if len(turn_widths) != 1:
            return None
        singles = [one for one in candidates if len(one.placements) == 1]
        outcome = self._best([one for one in singles if one.placements[0].stack.bits.shape[1] in turn_widths])
        return outcome if outcome and outcome.solution else None

    def _candidates(self, synchronous: bool) -> list[Candidate]:
        """The likeliest candidates with both channels, and then those with one."""
        compatible: dict[object, list[_Choice]] = defaultdict(list)
        for choice in self._choices(synchronous):
            stack = choice.placement.stack
            division = stack.turn.division if stack.turn else None
            compatible[choice.placement.format, stack.stream.coding, division].append(choice)
        pairs, singles = [], []
        for choices in compatible.values():
            commands, statuses = _likeliest(choices, "command"), _likeliest(choices, "status")
            singles += [_combined(one) for one in [*commands, *statuses] if one.placement.stack.turn is None]
            pairs += [
                _combined(*both) for both in itertools.product(commands, statuses) if self._can_pair(*both)
            ]
        return sorted(pairs, key=_preference)[:_MOST_PAIRS] + sorted(singles, key=_preference)[:_MOST_SINGLES]

    def _can_pair(self, command: _Choice, status: _Choice) -> bool:
        """The two channels lie on different lines, or take different turns on the same one."""
        first, second = command.placement, status.placement
        if first.stack.turn is None:
            return command.line != status.line
        if command.line != status.line or first.stack.turn == second.stack.turn:
            return False
        # The even and the odd frames of one channel take turns too. Two channels must differ in something.
        alike = first.start == second.start and first.body.shape[1] == second.body.shape[1]
        return not alike or dynamic_bits_tell_channels_apart(self.expected)

    def _choices(self, synchronous: bool) -> Iterator[_Choice]:
        for index, line in enumerate(self._lines):
            streams = [stream for stream in line.streams if stream.synchronous == synchronous]
            for stream in streams:
                for placement in self._placements(stream, is_likeliest=synchronous or stream is streams[0]):
                    if self._agrees_with_fixed(placement, line):
                        yield _Choice(
                            index, placement, placement.penalty + self._tie_breaker(placement, line)
                        )

    def _placements(self, stream: Stream, is_likeliest: bool) -> Iterator[Placement]:
        if stream.character and not (stream.character.data_bits == 8 and stream.convincing):
            return
        data_sizes = [expected.words for expected in self.expected.values()]
        for period_index, of_one_period in enumerate(stacks(stream, data_sizes)):
            self.something_repeats = True
            for stack in of_one_period:
                # Doing without the profile's dynamic bit is weak evidence, so only the plainest case may.
                fall_back = is_likeliest and period_index == 0 and stack.turn is None
                yield from Placer(stack, self._zws, self._fixed, self.expected).placements(fall_back)

    def _agrees_with_fixed(self, placement: Placement, line: Line) -> bool:
        if line.channel not in (None, placement.channel):
            return False
        given = self._fixed.get(f"zws.{placement.channel}.start")
        return not given or _starts_with(placement, given)

    def _tie_breaker(self, placement: Placement, line: Line) -> float:
        """Where no dynamic bits tell the channels apart, favours the profile's own starts and carriers."""
        if dynamic_bits_tell_channels_apart(self.expected):
            return 0.0
        usual = [name for name in CHANNELS if _starts_with(placement, self._zws.channel(name).start)]
        if not usual and line.carrier:
            usual = [line.carrier.nearest_channel(self._zws, CHANNELS)]
        return _UNUSUAL_CHANNEL if usual and placement.channel not in usual else 0.0

    def _best(self, candidates: list[Candidate]) -> Outcome | None:
        """Searches the check codes of `candidates` in their order, until the rest cannot win any more."""
        if not candidates:
            return None
        fitting: dict[Candidate, list[Solution]] = {}
        proven: list[tuple[Candidate, Solution]] = []
        for candidate in candidates:
            if proven and _is_far_behind(candidate, leader=proven[0][0]):
                break
            fitting[candidate] = solutions(candidate.placements, self._zws, self._fixed)
            proven += [(candidate, solution) for solution in fitting[candidate] if self._is_proven(solution)]
        return self._best_proven(proven) if proven else _best_unproven(fitting)

    def _is_proven(self, solution: Solution) -> bool:
        return solution.confirmed or (self._check_is_given and solution.check == self._zws.check)

    def _best_proven(self, proven: list[tuple[Candidate, Solution]]) -> Outcome:
        """The first of those under which most frames pass. It stays unsolved if another code fits as well."""
        most = max(solution.passing_share for _, solution in proven)
        proven = [pair for pair in proven if pair[1].passing_share >= most - _AS_MANY_PASS]
        winner, best = proven[0]
        codes = {}
        for candidate, solution in proven:
            # A constant byte beside a short code may as well be part of a longer one.
            other_width = solution.check.width != best.check.width
            if candidate is winner or (other_width and _same_data(winner, candidate)):
                codes[solution.fingerprint] = solution
        if len(codes) > 1 and not self._check_is_given:
            return Outcome(winner, unconfirmed=list(codes.values()))
        return Outcome(winner, best, _rivals(winner, [candidate for candidate, _ in proven]))


def _best_unproven(fitting: dict[Candidate, list[Solution]]) -> Outcome:
    """The plainest candidate among those that hear most channels."""

    def penalty(candidate: Candidate) -> float:
        for_blocks = _UNPROVEN_BLOCKS if candidate.format.shape.block else 0.0
        body_bytes = sum(placement.body.shape[1] for placement in candidate.placements)
        return candidate.penalty + for_blocks + _UNPROVEN_BYTE * body_bytes

    most_channels = max(len(candidate.placements) for candidate in fitting)
    candidates = [candidate for candidate in fitting if len(candidate.placements) == most_channels]
    winner = min(candidates, key=penalty)
    return Outcome(winner, None, _rivals(winner, candidates), fitting[winner])


def _starts_with(placement: Placement, pattern: str) -> bool:
    """Whether its start pattern is this one in hex, in either bit order."""
    return bytes.fromhex(pattern) in (placement.start, placement.start.translate(MIRRORED))


def _likeliest(choices: Sequence[_Choice], channel: Channel) -> list[_Choice]:
    """The few best choices for `channel` on each line, and in each turn of a line that carries both."""
    by_source: dict[object, list[_Choice]] = defaultdict(list)
    for choice in sorted(choices, key=lambda choice: choice.penalty):
        if choice.placement.channel == channel:
            by_source[choice.line, choice.placement.stack.turn].append(choice)
    return [choice for ranked in by_source.values() for choice in ranked[:_KEPT_OF_A_LINE]]


def _combined(*choices: _Choice) -> Candidate:
    return Candidate(
        placements=tuple(choice.placement for choice in choices),
        lines=tuple(choice.line for choice in choices),
        penalty=sum(choice.penalty for choice in choices),
    )


def _preference(candidate: Candidate) -> tuple[int, float]:
    """Sorts candidates with more channels first, and then by their penalty."""
    return -len(candidate.placements), candidate.penalty


def _is_far_behind(candidate: Candidate, leader: Candidate) -> bool:
    fewer_channels = len(candidate.placements) < len(leader.placements)
    return fewer_channels or candidate.penalty > leader.penalty + _STILL_TRIED


def _rivals(winner: Candidate, others: Sequence[Candidate]) -> list[Candidate]:
    return [
        other for other in others if other.penalty < winner.penalty + _TIE and not _same_data(winner, other)
    ]


def _same_data(candidate: Candidate, other: Candidate) -> bool:
    """Most telegrams must agree. A stack cut elsewhere may lack a frame, or hold other damaged ones."""
    telegrams = _telegrams(candidate)
    return len(telegrams & _telegrams(other)) >= _SAME_DATA * len(telegrams)


def _telegrams(candidate: Candidate) -> set[tuple[Channel, int, bytes]]:
    return {
        (placement.channel, line, bytes(data))
        for placement, line in zip(candidate.placements, candidate.lines, strict=True)
        for data in placement.data
    }
