"""Stage 5: chooses among the readings of all lines, and finds those that the recording does not rule out.

A candidate has a reading for each channel that is heard. The winner is the one with the lowest penalty among
those whose check codes are proven. If no code is proven, it is the one with the lowest penalty of all.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from trainbus.discovery.candidate import Candidate, has_same_data
from trainbus.discovery.codes import bare
from trainbus.discovery.confirm import Solution, solutions
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.hints import Hints, hints_from
from trainbus.discovery.line import Line
from trainbus.discovery.line_reader import LineReader
from trainbus.discovery.markers import DriverActions, Obedience
from trainbus.discovery.meaning import Expectation, dynamic_bits_tell_channels_apart
from trainbus.discovery.readings import AS_MANY_PASS, Reading, best_proven, starts_with
from trainbus.discovery.rivals import surviving_rivals
from trainbus.discovery.stack import Stack
from trainbus.discovery.stream import Stream
from trainbus.events import CHANNELS, Channel, Marker
from trainbus.profile.guesses import was_proven
from trainbus.profile.model import Profile
from trainbus.profile.schema import Check

_DATA_BYTES = range(2, 15)
"""The lengths that a profile can hold."""
_KEPT_OF_A_SOURCE = 60
"""How many readings of one line and channel are combined with those of the other channel."""
_JOINT_SEARCHES = 12
"""So many pairs of unproven readings are searched for a code that both have."""
_UNUSUAL_CHANNEL = 0.1
"""The penalty for a channel on the other one's carrier or start pattern. It only breaks ties."""
_WEAKER_LINE = 0.001
"""This breaks a tie in favour of the stronger line."""
_UNUSUAL_CONSTANTS = 0.4
"""Where the length is open, the one is preferred at which the code has a name or plain constants."""
_OTHER_HABITS = 3.0
"""The penalty for channels that differ in their order, and again if they differ in polarity."""
_OTHER_LAYOUT, _OTHER_BEGINNING = 0.3, 1.0
"""For channels whose frames are laid out differently, and for equal frames whose data begin elsewhere."""
_FULFILLED_ACTION = 3.0
"""What a candidate gains for each action of the driver that it shows."""
_UNPROVEN_BLOCKS = 3.0
"""Blocks can explain any busy word away as a check code. So without a solution they get this penalty."""
_UNPROVEN_BYTE = 0.25
"""Likewise for each byte of a longer code, which may only have taken in a constant byte."""
_NEARLY_AS_MANY = 0.9
"""A reading under which fewer frames pass than this share of the most on its line is dropped."""
_REGULAR_CHARACTERS = 0.75
"""A stream in which this share of the characters follows the last at once is surely start-stop."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """The candidate that won the search, its check codes, and what casts doubt on either."""

    candidate: Candidate
    solutions: Sequence[Solution] = ()
    """One for each reading. Empty if no code is proven."""
    rivals: list[Candidate] = field(default_factory=list)
    """Candidates with other data that the recording does not rule out."""
    code_has_rivals: bool = False
    """Another check code fits as well, and has only lost by having stranger constants."""
    unconfirmed: list[Solution] = field(default_factory=list)
    """Codes that fit, where the frames are too much alike to prove one or to choose among them."""


def length_is_assumed(profile: Profile, fixed: Fixed, channel: Channel) -> bool:
    """Whether a channel's number of data bytes is only a default, as in `blank`, and not the user's word."""
    key = f"zws.{channel}.data_bytes" if profile.zws.channel(channel).data_bytes else "zws.data_bytes"
    return key not in fixed and profile.standing(key) == "assumed"


class Search:
    """Runs stages 3 to 5 on the lines of one recording, and picks the best way to read them."""

    def __init__(
        self,
        lines: Sequence[Line],
        profile: Profile,
        fixed: Fixed,
        markers: Sequence[Marker],
        only_plain: bool = False,
    ) -> None:
        self._lines, self._zws, self._fixed = lines, profile.zws, fixed
        by_hand = "zws.check.kind" in fixed or "zws.check.polynomial" in fixed
        is_given = profile.zws.is_solved and (by_hand or was_proven(profile, "zws.check.kind"))
        self._given = list({profile.zws.of(channel).check for channel in CHANNELS}) if is_given else []
        """The profile's check codes, if they are fixed or were proven before. They then only have to fit."""
        self.expected = {channel: Expectation(profile, channel) for channel in CHANNELS}
        self.actions = DriverActions(markers, profile)
        lengths = [one for channel in CHANNELS for one in _expectations(profile, fixed, channel)]
        self._length_is_open = len(lengths) > len(CHANNELS)
        self._readers = [
            LineReader(index, line, profile.zws, fixed, lengths, only_plain)
            for index, line in enumerate(lines)
        ]

    @property
    def something_repeats(self) -> bool:
        """After `run`: whether any stream has a cycle, even if no data could be placed in it."""
        return any(reader.something_repeats for reader in self._readers)

    def run(self) -> Outcome | None:
        """`None` if no frames were found."""
        by_line = [reader.read(Hints(self._given)) for reader in self._readers]
        # One channel may change too little to prove its format. If it is the other's, it only needs to fit.
        for index, reader in enumerate(self._readers):
            others = [
                one for of_line in by_line[:index] + by_line[index + 1 :] for one in _passing_most(of_line)
            ]
            by_line[index] = self._with_hints(reader, by_line[index], hints_from(others))
        readings = [reading for of_line in by_line for reading in _passing_most(of_line)]
        candidates = self._candidates(readings) or self._proven_together()
        return self._solved(candidates) if candidates else self._unsolved()

    def _with_hints(self, reader: LineReader, own: list[Reading], hints: Hints) -> list[Reading]:
        """The readings of a line, once those that the other lines suggest have been tried too."""
        if not hints.layouts or hints.agree_with(own):
            return own
        again = reader.read(hints._replace(codes=[*self._given, *hints.codes]))
        readings = again if hints.agree_with(again) or not own else own
        others_have_a_code = any(check.kind != "none" for check in hints.codes)
        return [] if others_have_a_code and _is_baseless(readings) else readings

    def _proven_together(self) -> list[Candidate]:
        """Frames that differ too little in either channel may still prove a code that both have."""
        fitting = [reading for reader in self._readers for reading in reader.unproven if reading.solutions]
        pairs = [candidate for candidate in self._candidates(fitting) if len(candidate.readings) == 2]
        for candidate in pairs[:_JOINT_SEARCHES]:
            if len(codes := best_proven(self._common_codes(candidate))) == 1:
                by_line = [reader.read(Hints([codes[0].check])) for reader in self._readers]
                return self._candidates(
                    [reading for of_line in by_line for reading in _passing_most(of_line)]
                )
        return []

    def _common_codes(self, candidate: Candidate) -> list[Solution]:
        """The codes that fit both channels with the same constants."""
        placements = candidate.placements
        if len({(one.shape, one.order, len(one.header)) for one in placements}) > 1:
            return []
        known = [code.check for reading in candidate.readings for code in reading.proven if code.is_known]
        return solutions(placements, self._zws, self._fixed, known)

    def _solved(self, candidates: list[Candidate]) -> Outcome:
        winner = self._as_one_channel(candidates) or candidates[0]
        each_own = [_codes_for_its_data(reading, candidates) for reading in winner.readings]
        common = best_proven(self._common_codes(winner)) if len(winner.readings) > 1 else []
        undisputed = [codes[0].check for codes in each_own if len(codes) == 1]
        has_rivals = any(_is_disputed(codes, undisputed) for codes in each_own)
        if len(common) == 1 and all(_widths(codes) == 1 for codes in each_own):
            found, has_rivals = [replace(common[0], passing=[own]) for own in common[0].passing], False
        else:
            plainest = [_plainest(codes, undisputed) for codes in each_own]
            if any(len(codes) > 1 for codes in plainest):
                return Outcome(
                    winner, unconfirmed=[code for codes in plainest if len(codes) > 1 for code in codes]
                )
            found = [codes[0] for codes in plainest]
            winner = next((one for one in candidates if _has_the_codes(one, found)), winner)
            if not _has_the_codes(winner, found):
                return Outcome(winner, unconfirmed=found)
        return Outcome(winner, found, surviving_rivals(winner, candidates, len(self.actions)), has_rivals)

    def _as_one_channel(self, candidates: list[Candidate]) -> Candidate | None:
        """The candidate with one channel, if the two turns of the best are only its even and odd frames.

        They are, if a check code is proven for one channel whose frames are as long as each turn.
        """
        turn_widths = {one.stack.bits.shape[1] for one in candidates[0].placements if one.stack.turn}
        if len(turn_widths) != 1 or dynamic_bits_tell_channels_apart(self.expected):
            return None
        singles = (one for one in candidates if len(one.readings) == 1)
        return next((one for one in singles if one.placements[0].stack.bits.shape[1] in turn_widths), None)

    def _unsolved(self) -> Outcome | None:
        """The plainest candidate among those that hear most channels. Start-stop framing is evidence."""
        readings = []
        for reader, line in zip(self._readers, self._lines, strict=True):
            plausible = [one for one in reader.unproven if one.placement.has_regular_extras]
            framed = [one for one in plausible if _is_surely_framed(one) and one.placement.idle == 1]
            with_own_length = [one for one in framed or plausible if self._has_own_length(one)]
            # Characters that make no frames are no reason to take their bits for a synchronous stream.
            if framed or not any(stream.coding and _has_sure_characters(stream) for stream in line.streams):
                readings += with_own_length or framed or plausible
        candidates = self._candidates(readings, unproven=True)
        if not candidates:
            return None
        fitting = [solution for reading in candidates[0].readings for solution in reading.solutions]
        return Outcome(candidates[0], unconfirmed=self._common_codes(candidates[0]) or fitting)

    def _has_own_length(self, reading: Reading) -> bool:
        return reading.placement.position.words == self.expected[reading.placement.channel].words

    def _candidates(self, readings: Iterable[Reading], unproven: bool = False) -> list[Candidate]:
        """The candidates with both channels and then those with one, each with the lowest penalty first."""
        singles = sorted(
            (self._single(reading, unproven) for reading in readings), key=lambda one: one.penalty
        )
        by_source: dict[object, list[Candidate]] = {}
        for single in singles:
            (reading,) = single.readings
            source = reading.line, reading.placement.channel, reading.placement.stack.turn
            by_source.setdefault(source, []).append(single)
        pairs = [
            _paired(command, status)
            for commands, statuses in itertools.product(by_source.values(), repeat=2)
            if self._sources_can_pair(commands[0].readings[0], statuses[0].readings[0])
            for command in commands[:_KEPT_OF_A_SOURCE]
            for status in statuses[:_KEPT_OF_A_SOURCE]
            if self._differ(command.readings[0], status.readings[0])
        ]
        pairs.sort(key=lambda pair: pair.penalty)
        return pairs + [single for single in singles if single.placements[0].stack.turn is None]

    def _single(self, reading: Reading, unproven: bool) -> Candidate:
        placement, line = reading.placement, self._lines[reading.line]
        prior = _WEAKER_LINE * reading.line
        if not dynamic_bits_tell_channels_apart(self.expected) or placement.toggle_cycles is None:
            usual = [name for name in CHANNELS if starts_with(placement, self._zws.channel(name).start)]
            if not usual and line.carrier:
                usual = [line.carrier.nearest_channel(self._zws, CHANNELS)]
            prior += _UNUSUAL_CHANNEL if usual and placement.channel not in usual else 0.0
        if unproven:
            prior += _UNPROVEN_BYTE * placement.body.shape[1] + _UNPROVEN_BLOCKS * bool(placement.shape.block)
        elif self._length_is_open and reading.proven and not reading.proven[0].has_usual_constants:
            prior += _UNUSUAL_CONSTANTS
        obedience = Obedience()
        if placement.channel == "command" and placement.stack.times is not None and len(self.actions):
            valid = reading.solutions[0].passing[0] if reading.solutions else placement.stack.seems_undamaged
            obedience = self.actions.obedience_of(placement.data[valid], placement.stack.times[valid])
        return Candidate((reading,), prior - _FULFILLED_ACTION * len(obedience.shown), obedience)

    def _sources_can_pair(self, command: Reading, status: Reading) -> bool:
        """The two channels lie on different lines, or take different turns on the same one."""
        first, second = command.placement.stack.turn, status.placement.stack.turn
        if (command.placement.channel, status.placement.channel) != CHANNELS:
            return False
        if first is None or second is None:
            return first is second and command.line != status.line
        return command.line == status.line and first.division == second.division and first != second

    def _differ(self, command: Reading, status: Reading) -> bool:
        """One channel can pass for two: by its even and odd frames, or by crosstalk onto the other line."""
        first, second = command.placement, status.placement
        if first.start != second.start or first.body.shape[1] != second.body.shape[1]:
            return True
        if first.stack.turn:
            return dynamic_bits_tell_channels_apart(self.expected)
        return not set(map(bytes, first.body[:8])) <= set(map(bytes, second.body[:32]))


def _expectations(profile: Profile, fixed: Fixed, channel: Channel) -> list[Expectation]:
    """One for each length that the channel's data may have, the profile's own first."""
    if not length_is_assumed(profile, fixed, channel):
        return [Expectation(profile, channel)]
    signals, own = profile.zws.channel(channel).signals.values(), profile.zws.data_size(channel)
    last_word = max((signal.words[-1] for signal in signals), default=0)
    others = [words for words in _DATA_BYTES if last_word <= words != own]
    return [Expectation(profile, channel, words) for words in (own, *others)]


def _is_baseless(readings: list[Reading]) -> bool:
    """Whether only the check bits of characters speak for them, which sparse data often obey by chance."""
    proven = [reading for reading in readings if reading.proven]
    return all(one.proven[0].check.kind == "none" and not one.placement.toggle_cycles for one in proven)


def _passing_most(readings: list[Reading]) -> list[Reading]:
    """Those with a proven code.

    One that holds for only a part of the frames has found only a part of the truth.
    """
    shares = {reading: reading.proven[0].passing_share for reading in readings if reading.proven}
    most = max(shares.values(), default=0.0)
    passing = [reading for reading, share in shares.items() if share >= _NEARLY_AS_MANY * most]
    stacks = {reading.placement.stack for reading in passing}
    doubled = {stack for stack in stacks if any(_holds_several(stack, other) for other in stacks)}
    return [reading for reading in passing if reading.placement.stack not in doubled]


def _holds_several(stack: Stack, frames: Stack) -> bool:
    """Whether each row of `stack` is several `frames`, which pauses keep apart."""
    count, rest = divmod(stack.bits.shape[1], frames.bits.shape[1])
    are_whole_frames = bool(frames.after_pause) and frames.turn is None
    return are_whole_frames and stack.stream is frames.stream and count > 1 and rest == 0


def _paired(command: Candidate, status: Candidate) -> Candidate:
    first, second = command.placements[0], status.placements[0]
    has_polarity = not first.stack.stream.is_phase_keyed
    differences = (first.order != second.order) + (has_polarity and first.upside_down != second.upside_down)
    differences += (first.stack.stream.coding, first.idle) != (second.stack.stream.coding, second.idle)
    differences += len({one.character.data_bits for one in (first, second) if one.character}) > 1
    prior = command.prior + status.prior + _OTHER_HABITS * differences
    if (first.shape, len(first.start), first.end) != (second.shape, len(second.start), second.end):
        only_one_is_placed = (first.toggle_cycles is None) != (second.toggle_cycles is None)
        prior += _OTHER_HABITS if only_one_is_placed else _OTHER_LAYOUT
    if first.position.words != second.position.words and first.size == second.size:
        # Frames of one size seldom differ in where their data begin. One has a constant first word.
        prior += _OTHER_BEGINNING
    return Candidate(command.readings + status.readings, prior, command.obedience)


def _codes_for_its_data(reading: Reading, candidates: Sequence[Candidate]) -> list[Solution]:
    """Its proven codes, and those of another width.

    A constant byte beside a code may be part of a longer one.
    """
    codes = reading.proven
    others = dict.fromkeys(other for candidate in candidates for other in candidate.readings)
    elsewhere = {bare(other.proven[0].check) for other in others if other.line != reading.line}
    for other in sorted(others, key=lambda one: bare(one.proven[0].check) not in elsewhere):
        rival = other.proven[0]
        has_a_new_width = rival.check.width not in {code.check.width for code in codes}
        fits_as_well = rival.passing_share >= codes[0].passing_share - AS_MANY_PASS and not codes[0].is_known
        if has_a_new_width and fits_as_well and has_same_data(reading, other):
            codes = [*codes, rival]
    return codes


def _plainest(codes: Sequence[Solution], undisputed: Sequence[Check]) -> list[Solution]:
    """Breaks a tie among codes that all fit, as far as habit can. The choice remains a guess.

    The other channel's `undisputed` kind of code comes first. A code that only fits by chance seldom has
    usual constants, and a CRC with the polynomial 1 is only an XOR or a repeat in disguise.
    """
    left = [code for code in codes if bare(code.check) in map(bare, undisputed)] or list(codes)
    left = [code for code in left if code.has_usual_constants] or left
    return [code for code in left if not code.is_in_disguise] or left


def _is_disputed(codes: Sequence[Solution], undisputed: Sequence[Check]) -> bool:
    """The code that the other channel proves is not put in doubt by its own disguises."""
    plain = [code for code in codes if not code.is_in_disguise]
    return len(codes) > 1 and not (len(plain) == 1 and bare(plain[0].check) in map(bare, undisputed))


def _has_the_codes(candidate: Candidate, codes: Sequence[Solution]) -> bool:
    own = [reading.solutions for reading in candidate.readings]
    return len(own) == len(codes) and all(code in fitting for code, fitting in zip(codes, own, strict=True))


def _widths(codes: Sequence[Solution]) -> int:
    return len({code.check.width for code in codes})


def _is_surely_framed(reading: Reading) -> bool:
    return _has_sure_characters(reading.placement.stack.stream)


def _has_sure_characters(stream: Stream) -> bool:
    is_regular = stream.convincing and stream.back_to_back > _REGULAR_CHARACTERS
    return stream.coding is None or stream.is_beyond_doubt or is_regular
