"""Decides how far each value of the winner can be trusted.

A value is only a guess if some rival that the recording does not rule out has another.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from trainbus.discovery.catalogue import known_polynomials, name_of
from trainbus.discovery.evidence import Confidence, Fixed
from trainbus.discovery.line import Line
from trainbus.discovery.meaning import Expectation, dynamic_bits_tell_channels_apart
from trainbus.discovery.readings import Reading
from trainbus.discovery.reporting.wire_format import format_values
from trainbus.discovery.rivals import breaks_the_rules, markers_bear_out, moves_as_expected
from trainbus.discovery.search import Outcome, length_is_assumed
from trainbus.events import CHANNELS
from trainbus.polynomials import remainder
from trainbus.profile.model import Profile
from trainbus.profile.schema import Check

_LIVELY_FRAMES = 12
"""A train that is being driven sends at least so many different frames, beyond those that damage makes."""
_MOST_DAMAGED = 0.25
"""If more than this share of the frames comes only once, that is not damage but changing data."""
_MOST_CHANGES_IF_UNLIKE = 9.0
"""A channel whose codes lie otherwise than the other's must have data that behave this well."""
_SHORTEST_WORD = 7
_MOST_RIVALS = 150
"""With more rival readings on a line than this, every value of its layout is taken for a guess."""

_POLARITY = ("modulation.one", "modulation.idle")
_OF_THE_CHANNEL = ("carrier", "start")
CONSTANTS = ("check.init", "check.xor_out", "check.covers")
"""These only mean something together."""
_OF_THE_CHARACTERS = ("character.framing", "character.data_bits", "character.stop_bits", "modulation.coding")
_OF_THE_CODE = ("check.kind", "check.width", "check.polynomial", "check.block")
_MEANING = (
    *_POLARITY,
    *_OF_THE_CHANNEL,
    "modulation.coding",
    "frame.word_order",
    "frame.bit_order",
    "data_bytes",
    "frame.header",
    "frame.trailer",
)
"""If one of these is wrong, frames that pass their check code carry wrong commands."""


class Trust:
    """Gives the confidence of each value of one channel."""

    def __init__(
        self,
        outcome: Outcome,
        index: int,
        lines: Sequence[Line],
        profile: Profile,
        fixed: Fixed,
        actions: int,
    ) -> None:
        """`index` is that of the channel's reading in the winner. `actions` counts those of the driver."""
        self._outcome, self._profile, self._fixed, self._lines = outcome, profile, fixed, lines
        self._reading = reading = outcome.candidate.readings[index]
        self._placement = reading.placement
        self._solution = outcome.solutions[index] if outcome.solutions else None
        self._by_markers = markers_bear_out(outcome.candidate, actions)
        self.disputed = self._disputed_keys() if self._solution else set()
        """The keys in which some surviving rival differs."""

    @property
    def guessed_meaning(self) -> list[str]:
        """The keys that must be fixed before the channel's frames may be sent or obeyed."""
        of_the_code = ["check.kind", "check.width"] if self._outcome.code_has_rivals else []
        return [key for key in _MEANING if key in self.disputed] + of_the_code

    def of(self, key: str) -> Confidence:
        placement = self._placement
        if self._solution is None:
            stream = placement.stack.stream
            is_framed = stream.is_beyond_doubt and key in _OF_THE_CHARACTERS and not stream.may_hide(key)
            return "likely" if is_framed else "guess"
        if key in self.disputed or key == "frame.gap" or self._is_unseen(key):
            return "guess"
        if self._outcome.code_has_rivals and key.startswith(("check.", "frame.end")):
            return "guess"
        if key in _OF_THE_CODE:
            return self._of_the_code()
        if key in _POLARITY and not self._by_markers and placement.stack.stream.flags == "none":
            return "likely"
        is_placed = placement.toggle_cycles is not None and moves_as_expected(self._outcome.candidate)
        is_meaning = key in _MEANING or key in CONSTANTS
        return "confirmed" if self._by_markers or is_placed or not is_meaning else "likely"

    @property
    def _fits_the_profile(self) -> bool:
        """Data that look like none of the profile's may be read wrongly, even if no rival was found."""
        placement = self._placement
        is_unlike_the_other = len({one.shape for one in self._outcome.candidate.placements}) > 1
        if is_unlike_the_other and placement.behaviour.changes > _MOST_CHANGES_IF_UNLIKE:
            return False
        return placement.behaviour.is_plausible and not breaks_the_rules(placement)

    @property
    def _code_may_be_an_accident(self) -> bool:
        """Only a long CRC of the catalogue, or one over start-stop bytes, passes nowhere but in its place."""
        check, stream = self._reading.proven[0].check, self._placement.stack.stream
        if check.kind != "crc" or not _proves_its_own_width(replace(check, block=0)):
            return True
        is_well_known = check.width >= 16 and check.polynomial in known_polynomials(check.width)
        is_of_plain_bytes = not stream.synchronous and (
            stream.character is None or stream.character.is_a_byte
        )
        return not (is_well_known or (is_of_plain_bytes and self._placement.has_regular_extras))

    def _is_unseen(self, key: str) -> bool:
        placement = self._placement
        if key == "modulation.idle":
            return not placement.stack.shows_idle
        sequences = {"frame.header": placement.header, "frame.trailer": placement.trailer}.get(key, ())
        return not all(sequence.is_whole for sequence in sequences)

    def _of_the_code(self) -> Confidence:
        """A code that passes is still a guess if it may be an accident of a wrong length.

        Frames of another length, with a code behind each of their blocks, also satisfy longer blocks, sums
        over several blocks, and the CRC with the polynomial 1, which is an XOR. A dynamic bit would rule that
        out.
        """
        assert self._solution is not None
        check, placement = self._solution.check, self._placement
        if placement.toggle_cycles is not None:
            return "confirmed"
        if length_is_assumed(self._profile, self._fixed, placement.channel):
            return "confirmed" if _proves_its_own_width(check) else "guess"
        return "guess" if check.kind == "none" else "confirmed"

    def _values(self, reading: Reading) -> Mapping[str, Any]:
        line = self._lines[reading.line]
        return format_values(reading.placement, reading.proven[0], line, self._profile.zws, self._fixed)

    def _disputed_keys(self) -> set[str]:
        own = self._values(self._reading)
        disputed = self._keys_of_rivals(own) | self._keys_of_a_doubtful_layout(own)
        if not self._by_markers:
            disputed |= self._keys_without_evidence(own)
        return disputed | {*CONSTANTS} if disputed & {*CONSTANTS} else disputed

    def _keys_of_rivals(self, own: Mapping[str, Any]) -> set[str]:
        placement = self._placement
        rivals = dict.fromkeys(
            reading
            for rival in self._outcome.rivals
            for reading in rival.readings
            if reading.line == self._reading.line
            and (placement.stack.turn is None or reading.placement.channel == placement.channel)
        )
        disputed = set()
        for count, reading in enumerate(rivals):
            theirs = self._values(reading) if count < _MOST_RIVALS else {}
            disputed |= {key for key, value in own.items() if theirs.get(key) != value}
            if reading.placement.channel != placement.channel:
                disputed |= {*_OF_THE_CHANNEL, "channel"}
            if reading.placement.upside_down != placement.upside_down and "modulation.one" not in own:
                disputed.add("modulation.idle")
        return disputed

    def _keys_of_a_doubtful_layout(self, own: Mapping[str, Any]) -> set[str]:
        """These have rivals that the search cannot list, and that no marker rules out."""
        placement = self._placement
        disputed = set()
        if _may_mistake_the_idle(own, placement.idle) and own.get("frame.preamble"):
            disputed |= {*_POLARITY, "start", "frame.preamble", "frame.postamble", "frame.end"}
        if placement.stack.stream.synchronous and _checks_only_columns(self._reading.proven[0].check):
            disputed |= {*own, "channel"}
        if not placement.has_regular_extras:
            # A byte that follows no rule may be a damaged constant, and the code's constants depend on that.
            disputed |= {"start", "frame.filler", "frame.end", "frame.header", "frame.trailer", *CONSTANTS}
        return disputed

    def _keys_without_evidence(self, own: Mapping[str, Any]) -> set[str]:
        """These are in doubt unless the markers bear the reading out."""
        placement, candidate = self._placement, self._outcome.candidate
        expected = {channel: Expectation(self._profile, channel) for channel in CHANNELS}
        has_signals = expected[placement.channel].has_signals
        length_is_open = length_is_assumed(self._profile, self._fixed, placement.channel)
        of_the_format = {key for key in own if key.startswith(("character.", "frame.", "check."))}
        disputed = set()
        if placement.toggle_cycles is None and length_is_open:
            # Constant words at the beginning of the data look just like a start pattern.
            disputed |= {"data_bytes", "start", "check.block"}
        if len(candidate.readings) == 1 and not dynamic_bits_tell_channels_apart(expected):
            disputed |= {*_OF_THE_CHANNEL, "channel"}
        if candidate.obedience.contradicted:
            disputed |= {*_MEANING, *CONSTANTS, "channel"}
        if not self._fits_the_profile:
            disputed |= {*_MEANING, *CONSTANTS, "channel"}
            if has_signals:
                disputed |= of_the_format if self._code_may_be_an_accident else {"check.block"}
        is_synchronous = placement.stack.stream.synchronous
        is_of_words = placement.character is not None and not placement.character.is_a_byte
        if not placement.toggle_cycles and (is_synchronous or is_of_words) and self._code_may_be_an_accident:
            disputed |= of_the_format
        if is_synchronous and not any(one.toggle_cycles for one in candidate.placements):
            # A CRC can pass under the wrong line code, and nothing else here speaks for this one.
            disputed.add("modulation.coding")
        return disputed


def _proves_its_own_width(check: Check) -> bool:
    """A short polynomial of the catalogue fits also if it is only a factor of the true one."""
    if check.kind != "crc" or check.block or check.polynomial == 1:
        return False
    return check.width >= 16 or bool(name_of(check)) or check.polynomial not in known_polynomials(check.width)


def _checks_only_columns(check: Check) -> bool:
    """A polynomial with the factor x^n + 1 is what words of n bits with an XOR over them look like."""
    if check.kind != "crc" or check.polynomial == 1 or check.polynomial in known_polynomials(check.width):
        return False
    polynomial = 1 << check.width | check.polynomial
    return any(remainder(polynomial, 1 << bits | 1) == 0 for bits in range(_SHORTEST_WORD, check.width))


def _may_mistake_the_idle(values: Mapping[str, Any], idle: int) -> bool:
    """Between synchronous frames, a gap and a long pulse look alike. Either could be the idle."""
    behind = values.get("frame.postamble") or values["frame.end"].endswith("00" if idle else "FF")
    return bool(behind) and values.get("character.framing") == "synchronous"


def is_lively(outcome: Outcome) -> bool:
    """Whether more changes in the frames than the dynamic bit and damage would explain."""
    placements = outcome.candidate.placements
    counts = np.concatenate(
        [np.unique(one.body[one.stack.seems_undamaged], axis=0, return_counts=True)[1] for one in placements]
    )
    recurring, seen_once = int((counts > 1).sum()), int((counts == 1).sum())
    return recurring >= _LIVELY_FRAMES or seen_once > max(_LIVELY_FRAMES, _MOST_DAMAGED * int(counts.sum()))
