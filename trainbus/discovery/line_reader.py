"""Runs stages 3 and 4 on one line: finds its placements, and the check codes that fit them.

The framings are tried from the plainest on, until a check code is proven. The readings of that framing that
could rival the best are then worked out too, so that `search` can tell how sure the best one is.
"""

import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from trainbus.discovery.confirm import Solution, solutions
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.flags import FlaggedFrames, flagged_among
from trainbus.discovery.frames import stacks
from trainbus.discovery.hints import Hints, layout_of
from trainbus.discovery.layouts import NO_DYNAMIC_BIT, Placer
from trainbus.discovery.line import Line
from trainbus.discovery.meaning import CLEAR_MARGIN, Expectation
from trainbus.discovery.placement import Placement
from trainbus.discovery.readings import Reading, may_come_from_words, starts_with
from trainbus.discovery.shapes import Shape, possible_shapes, shapes_without_a_code
from trainbus.discovery.stack import Stack
from trainbus.discovery.stream import Stream
from trainbus.discovery.words import word_stacks
from trainbus.profile.schema import Character, Zws
from trainbus.zws.check import character_distance

_MOST_PLACEMENTS = 8000
"""For one framing, and twice as many if the length is open. Frames that hardly differ allow almost any
placement, and this bounds the time that takes."""
_MOST_SEARCHES = 70
"""For one framing: so many different places of the check code are searched in vain before it is given up."""
_MOST_READINGS = 160
"""For one channel: so many placements whose code fits are kept."""
_STILL_TRIED = 4.0
"""Once a channel has a proven code, placements that are at most this much odder are still tried."""
_COMMON_CODES = 8
"""The place of a code is known by so many of its commonest values."""
_LEAST_IN_A_ROW = 0.2
"""Without a frame code, this share of the rows must directly follow another. If only every second row obeys
the check bits, the rows are parts of frames."""


class LineReader:
    """Finds the readings of one line."""

    def __init__(
        self,
        index: int,
        line: Line,
        zws: Zws,
        fixed: Fixed,
        expected: Sequence[Expectation],
        only_plain: bool,
    ) -> None:
        """`expected` has an entry for each channel, and for each length that its data may have.

        With `only_plain`, the characters must be bytes, and one check code must follow all the data.
        """
        self._only_plain = only_plain
        self._index, self._line, self._zws, self._fixed = index, line, zws, fixed
        self._expected = [one for one in expected if line.channel in (None, one.channel)]
        self._data_sizes = sorted({one.words for one in expected if one.has_own_length})
        self._shapes = possible_shapes([one.words for one in expected], fixed)
        if only_plain:
            self._shapes = [
                shape for shape in self._shapes if not shape.block and not shape.filler and shape.code_size
            ]
        self._shortest = min(one.words for one in expected)
        self.something_repeats = False
        """Whether any stream has a cycle, even if no data could be placed in it."""
        self.unproven: list[Reading] = []
        """The readings of the usual framings, whether or not any code fits them."""

    def read(self, hints: Hints) -> list[Reading]:
        """The readings with a fitting code, of the first framing that has a proven one."""
        self.unproven = []
        in_doubt: list[Reading] = []
        for is_usual, placements in self._framings(hints.characters):
            readings = self._with_codes(placements, hints)
            proven = [reading for reading in readings if reading.proven]
            if proven and not in_doubt and may_come_from_words(min(proven, key=_penalty)):
                in_doubt = [reading for reading in readings if reading.solutions]
            elif proven and (not in_doubt or any(_explains_more(one, in_doubt) for one in proven)):
                return [reading for reading in readings if reading.solutions]
            elif is_usual:
                self.unproven += readings
        return in_doubt

    def _framings(self, characters: Sequence[Character]) -> Iterator[tuple[bool, list[Placement]]]:
        """The placements of each framing, and whether they are worth showing even without a proven code."""
        yield True, self._characters
        yield True, self._between_flags
        if any(frames.stream.has_sure_flags for frames in self._flagged) and not self._between_flags:
            return
        yield True, self._synchronous
        if self._only_plain:
            return
        of_words = self._word_stacks(characters) if characters else self._any_word_stacks
        yield (
            False,
            self._placed(of_words, self._shapes, fall_back=False) if characters else self._of_any_words,
        )
        yield False, self._without_a_code(of_words) if characters else self._of_any_words_without_a_code
        yield False, self._with_only_parity

    @functools.cached_property
    def _any_word_stacks(self) -> list[Stack]:
        return self._word_stacks(known=())

    @functools.cached_property
    def _of_any_words(self) -> list[Placement]:
        return self._placed(self._any_word_stacks, self._shapes, fall_back=False)

    @functools.cached_property
    def _of_any_words_without_a_code(self) -> list[Placement]:
        return self._without_a_code(self._any_word_stacks)

    @functools.cached_property
    def _with_only_parity(self) -> list[Placement]:
        of_characters = [stack for stack, _ in self._character_stacks if stack.stream.character]
        return [one for one in self._without_a_code(of_characters) if one.toggle_cycles]

    def _word_stacks(self, known: Sequence[Character]) -> list[Stack]:
        """A line that surely has start and stop bits has no synchronous words."""
        fixed = self._fixed
        if any(stream.is_beyond_doubt and stream.shows_stop_bits for stream in self._line.streams):
            fixed = Fixed({"zws.character.framing": "start-stop"} | fixed)
        formats = (one for stacks in self._bit_stacks for one in word_stacks(stacks[0], fixed, known))
        return [stack for of_one_format in formats for stack in of_one_format]

    @functools.cached_property
    def _character_stacks(self) -> list[tuple[Stack, bool]]:
        """Each stack of start-stop characters or plain bytes, and whether it is of the plainest kind."""
        streams = [stream for stream in self._line.streams if not stream.synchronous]
        return [
            (stack, stream is streams[0] and period == 0 and stack.turn is None)
            for stream in streams
            if stream.character is None or stream.character.data_bits == 8
            for period, of_one_period in enumerate(self._stacks(stream))
            for stack in of_one_period
        ]

    @functools.cached_property
    def _characters(self) -> list[Placement]:
        # Doing without the profile's dynamic bit is weak evidence, so only the plainest case may.
        return [
            placement
            for stack, is_plain in self._character_stacks
            for placement in self._placed([stack], self._shapes, fall_back=is_plain)
        ]

    @functools.cached_property
    def _bit_streams(self) -> list[Stream]:
        return [stream for stream in self._line.streams if stream.synchronous]

    @functools.cached_property
    def _flagged(self) -> list[FlaggedFrames]:
        return flagged_among(self._line.streams, self._fixed)

    @functools.cached_property
    def _between_flags(self) -> list[Placement]:
        found = [frames.stack() for frames in self._flagged]
        return self._placed([stack for stack in found if stack], self._shapes, fall_back=True)

    @functools.cached_property
    def _bit_stacks(self) -> list[list[Stack]]:
        """For each line code and period, the stacks of bits. The first of each has the longest idle."""
        return [of_one for stream in self._bit_streams for of_one in self._stacks(stream)]

    @functools.cached_property
    def _synchronous(self) -> list[Placement]:
        every_stack = [stack for of_one_period in self._bit_stacks for stack in of_one_period]
        return self._placed(every_stack, self._shapes, fall_back=True)

    def _stacks(self, stream: Stream) -> list[list[Stack]]:
        found = stacks(stream, self._data_sizes, self._shortest)
        self.something_repeats |= bool(found)
        return found

    def _without_a_code(self, of_characters: Sequence[Stack]) -> list[Placement]:
        placements = self._placed(of_characters, shapes_without_a_code(), fall_back=False)
        return [
            placement
            for placement in placements
            if placement.character
            and character_distance(placement.character) > 1
            and placement.has_regular_extras
            and placement.stack.adjacent.mean() > _LEAST_IN_A_ROW
            and (placement.toggle_cycles is None or placement.behaviour.is_plausible)
        ]

    def _placed(
        self, every_stack: Sequence[Stack], shapes: Sequence[Shape], fall_back: bool
    ) -> list[Placement]:
        placers = (Placer(stack, self._zws, self._fixed) for stack in every_stack)
        placements = (
            placement
            for placer in placers
            for expected in self._expected
            for placement in placer.placements(expected, shapes, fall_back)
        )
        most = _MOST_PLACEMENTS * (2 if any(one.length_is_open for one in self._expected) else 1)
        return list(filter(self._agrees_with_fixed, itertools.islice(placements, most)))

    def _agrees_with_fixed(self, placement: Placement) -> bool:
        coding, carrier = placement.stack.stream.coding, self._line.carrier
        one = "low" if placement.upside_down else "high"
        if coding == "nrzi-mark":
            if not self._fixed.allows(
                "zws.modulation.coding", "nrzi-space" if placement.upside_down else coding
            ):
                return False
        elif carrier and carrier.kind != "psk" and not self._fixed.allows("zws.modulation.one", one):
            return False
        given = self._fixed.get(f"zws.{placement.channel}.start")
        return given is None or starts_with(placement, given)

    def _with_codes(self, placements: list[Placement], hints: Hints) -> list[Reading]:
        """Searches the check codes of `placements`, the least odd first, until the rest cannot matter."""
        solved: dict[object, list[Solution]] = {}
        failures: defaultdict[object, set[object]] = defaultdict(set)
        leaders: dict[object, float] = {}
        kept = Counter[object]()
        proven_layouts: set[object] = set()
        readings = []
        for placement in sorted(placements, key=_without_polarity):
            source = placement.channel, placement.stack.turn
            limit = (
                leaders.get(source, min(leaders.values(), default=np.inf) + 2 * NO_DYNAMIC_BIT) + _STILL_TRIED
            )
            layout = layout_of(placement)
            cannot_matter = _without_polarity(placement) > limit or kept[source] >= _MOST_READINGS
            if cannot_matter and layout not in hints.layouts:
                continue
            # There are many ways to divide a cycle between two channels, or the data into blocks. They must
            # not use up all searches.
            in_vain = failures[placement.stack.turn is None, _has_the_plainest_layout(placement)]
            key = placement.stack, placement.position, placement.inverted, placement.order.mirrored
            is_promising = layout in hints.layouts or (layout in proven_layouts and source not in leaders)
            is_worth_a_search = is_promising or len(in_vain) < _MOST_SEARCHES
            is_new = key not in solved and is_worth_a_search
            if is_new and (place := _place_of_the_code(placement)) not in in_vain:
                solved[key] = solutions([placement], self._zws, self._fixed, hints.codes)
                # What the user has fixed may suit one polarity or order, and rule out the other.
                if not solved[key]:
                    in_vain.add(key if self._narrows_the_code else place)
            reading = Reading(self._index, placement, solved.get(key, []))
            readings.append(reading)
            kept[source] += bool(reading.solutions)
            if reading.proven:
                leaders.setdefault(source, _without_polarity(placement))
                proven_layouts.add(layout)
        return readings

    @functools.cached_property
    def _narrows_the_code(self) -> bool:
        return any(key.startswith(("zws.check.", "zws.frame.bit_")) for key in self._fixed)


def _has_the_plainest_layout(placement: Placement) -> bool:
    """Whether its frame is only a start pattern, the data and one check code."""
    shape, has_more = placement.shape, placement.header or placement.end
    is_one_code = not shape.block and not shape.filler and shape.code_size is not None
    return is_one_code and not has_more and placement.stack.after_pause is not False


def _explains_more(of_words: Reading, of_bytes: Sequence[Reading]) -> bool:
    """Whether words have a frame code of their own, or data that behave clearly better."""
    least_changes = min(reading.placement.behaviour.changes for reading in of_bytes)
    placement = of_words.placement
    behaves_better = placement.behaviour.changes < least_changes - CLEAR_MARGIN
    return of_words.proven[0].check.kind != "none" or (behaves_better and bool(placement.toggle_cycles))


def _penalty(reading: Reading) -> float:
    return reading.placement.penalty


def _without_polarity(placement: Placement) -> float:
    """Its penalty without what tells it from its inverse, so that the two are always tried together."""
    return placement.oddness + placement.behaviour.changes


def _place_of_the_code(placement: Placement) -> object:
    """This is equal for placements that differ only in what the bytes mean, or in their constant bytes.

    If no code fits one of them, none fits the others.
    """
    body = placement.body[placement.stack.seems_undamaged][:200] ^ np.uint8(0xFF if placement.inverted else 0)
    last = placement.spans[-1]
    codes = Counter(map(bytes, body[:, len(placement.header) + last.code :]))
    varying = int((body != body[:1]).any(axis=0).sum())
    commonest = frozenset(code for code, _ in codes.most_common(_COMMON_CODES))
    # Inverted blocks of different lengths need different constants, so there the polarity matters too.
    has_blocks = placement.shape.block or placement.shape.code_size is None
    length = (placement.position.words, placement.upside_down) if has_blocks else None
    return commonest, placement.shape.block, length, varying, len(placement.header)
