"""Chooses among all readings, stacks and placements: the least odd one whose check code is confirmed."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from trainbus.discovery.bits import Stream
from trainbus.discovery.confirm import Solution, solutions
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.frames import Stack, stacks
from trainbus.discovery.layouts import Placement, Placer
from trainbus.discovery.meaning import Expectation
from trainbus.events import CHANNELS, Channel
from trainbus.profile.model import Profile
from trainbus.zws.frame import MIRRORED

_MOST_TRIED, _KEPT = 300, 3
_CLOSE, _TIE = 1.5, 0.25
"""Oddness: up to which readings are still tried once one is confirmed, and within which they are rivals."""
_SAME_SHARE, _SAME_CONTENT = 0.01, 0.8
_UNPROVEN_BLOCKS = 3.0
"""Blocks can explain any busy word away as a check code. Without a solution that counts against them."""
_UNPROVEN_BYTE = 0.25
"""Likewise a longer code, which may only have taken in a constant byte."""


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    placements: tuple[Placement, ...]
    lines: tuple[int, ...]
    """The carrier or byte stream of each."""
    oddness: float


@dataclass(frozen=True, slots=True)
class Outcome:
    reading: Reading
    solution: Solution | None = None
    rivals: list[Reading] = field(default_factory=list)
    """As good, but with other data."""
    unconfirmed: list[Solution] = field(default_factory=list)
    """Codes that fit, where the frames are too much alike to prove one or to choose."""


class Search:
    def __init__(self, profile: Profile, fixed: Fixed, channels: Sequence[Channel | None]) -> None:
        """`channels` is what each line is known to carry."""
        self._zws, self._fixed, self._channels = profile.zws, fixed, channels
        self._given = profile.zws.check.kind != "unsolved" and (
            profile.standing("zws.check.kind") == "measured"
            or not fixed.keys().isdisjoint(("zws.check.kind", "zws.check.polynomial"))
        )
        """The profile's check code was fixed or proven before, so it only has to fit."""
        self.expected = {channel: Expectation(profile, channel) for channel in CHANNELS}
        self.stacks: list[Stack] = []
        """One of each stream that repeats, even if no data could be placed in it."""

    def run(self, lines: Sequence[Sequence[Stream]]) -> Outcome | None:
        """Each line has its readings. Start-stop ones go first, since their framing is evidence itself."""
        outcomes = []
        for synchronous in (False, True):
            streams = [[s for s in own if s.synchronous == synchronous] for own in lines]
            if outcome := self._best(self._readings(streams)):
                if outcome.solution:
                    return outcome
                outcomes.append(outcome)
        regular = [one for one in outcomes if one.reading.placements[0].stack.stream.back_to_back > 0.75]
        return min(regular or outcomes, key=lambda one: _rank(one.reading), default=None)

    def _placements(self, line: int, stream: Stream, best: bool) -> Iterator[Placement]:
        if stream.character and not (stream.character.data_bits == 8 and stream.convincing):
            return
        for index, own in enumerate(stacks(stream, self._zws.data_bytes)):
            self.stacks += own[: index == 0]
            for stack in own:
                placer = Placer(stack, self._zws, self._fixed, self.expected)
                for placement in placer.placements(unanchored=best and index == 0 and stack.half is None):
                    if self._channels[line] in (None, placement.channel) and self._allowed(placement):
                        yield placement

    def _allowed(self, placement: Placement) -> bool:
        given = self._fixed.get(f"zws.{placement.channel}.start")
        return not given or bytes.fromhex(given) in (placement.start, placement.start.translate(MIRRORED))

    def _readings(self, lines: Sequence[Sequence[Stream]]) -> list[Reading]:
        """Of both channels together if there are such, and otherwise of one."""
        alike: dict[object, dict[Channel, list[tuple[int, Placement]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for line, streams in enumerate(lines):
            for stream in streams:
                for one in self._placements(line, stream, stream.synchronous or stream is streams[0]):
                    turn = None if one.stack.half is None else one.stack.half // 2
                    alike[one.format, stream.coding, turn][one.channel].append((line, one))
        pairs, singles = [], []
        for group in alike.values():
            best = [_least_odd(group[channel]) for channel in CHANNELS]
            singles += [
                Reading((one,), (line,), one.oddness)
                for line, one in itertools.chain(*best)
                if one.stack.half is None
            ]
            for (a, command), (b, status) in itertools.product(*best):
                if (a, command.stack.half) != (b, status.stack.half) and (
                    command.stack.half is None or a == b
                ):
                    pairs.append(Reading((command, status), (a, b), command.oddness + status.oddness))
        return sorted(pairs, key=_rank)[:_MOST_TRIED] + sorted(singles, key=_rank)[: _MOST_TRIED // 3]

    def _best(self, readings: list[Reading]) -> Outcome | None:
        tried: dict[Reading, list[Solution]] = {}
        proven: list[tuple[Reading, Solution]] = []
        for reading in readings:
            if proven and _rank(reading) > (-len(proven[0][0].placements), proven[0][0].oddness + _CLOSE):
                break
            tried[reading] = solutions(reading.placements, self._zws, self._fixed)
            proven += [
                (reading, one)
                for one in tried[reading]
                if one.confirmed or (self._given and one.check == self._zws.check)
            ]
        if proven:
            most = max(one.share for _, one in proven)
            proven = [(reading, one) for reading, one in proven if one.share >= most - _SAME_SHARE]
            reading, best = proven[0]
            # A constant byte beside a short code may as well be part of a longer one.
            codes = {
                one.behaviour: one
                for other, one in proven
                if other is reading or (one.check.width != best.check.width and _same_data(reading, other))
            }
            if len(codes) > 1 and not self._given:
                return Outcome(reading, unconfirmed=list(codes.values()))
            return Outcome(reading, best, _rivals(reading, [other for other, _ in proven]))
        if not readings:
            return None
        most_channels = [one for one in readings if len(one.placements) == len(readings[0].placements)]
        reading = min(
            most_channels,
            key=lambda one: (
                one.oddness
                + _UNPROVEN_BLOCKS * bool(one.placements[0].format.shape.block)
                + _UNPROVEN_BYTE * sum(placement.body.shape[1] for placement in one.placements)
            ),
        )
        return Outcome(reading, None, _rivals(reading, most_channels), tried[reading])


def _rank(reading: Reading) -> tuple[int, float]:
    return -len(reading.placements), reading.oddness


def _least_odd(found: list[tuple[int, Placement]]) -> list[tuple[int, Placement]]:
    """A few of each line."""
    kept: dict[object, list[tuple[int, Placement]]] = defaultdict(list)
    for line, one in sorted(found, key=lambda pair: pair[1].oddness):
        kept[line, one.stack.half].append((line, one))
    return [pair for own in kept.values() for pair in own[:_KEPT]]


def _rivals(reading: Reading, others: Sequence[Reading]) -> list[Reading]:
    return [
        other for other in others if other.oddness < reading.oddness + _TIE and not _same_data(reading, other)
    ]


def _same_data(reading: Reading, other: Reading) -> bool:
    """Stacks that were cut elsewhere may lack a frame at either end, or hold other damaged ones."""
    own, others = (
        {
            (one.channel, line, bytes(row))
            for one, line in zip(r.placements, r.lines, strict=True)
            for row in one.data
        }
        for r in (reading, other)
    )
    return len(own & others) >= _SAME_CONTENT * len(own)
