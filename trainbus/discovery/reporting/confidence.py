"""Decides how far the winner of the search can be trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trainbus.discovery.evidence import Confidence, Fixed
from trainbus.discovery.line import Line
from trainbus.discovery.meaning import Expectation, dynamic_bits_tell_channels_apart
from trainbus.discovery.search import Outcome
from trainbus.events import CHANNELS, Channel
from trainbus.profile.model import Profile
from trainbus.text import counted

_LIVELY_FRAMES = 12
"""A train that is being driven sends at least so many different frames, beyond those that damage makes."""
_MOST_DAMAGED = 0.25
"""If more than this share of the frames comes only once, that is not damage but changing data."""
_COMPARE = "check the decoded signals against what the driver did"


@dataclass(frozen=True, slots=True)
class Confidences:
    """How sure each group of values is, since the values of a group rest on the same evidence."""

    keying: Confidence
    carriers: Confidence
    bits: Confidence
    """Of the baud rate, the line code and the format of a character."""
    layout: Confidence
    """Of the channels, the place of the data, their orders and their polarity."""
    code: Confidence
    """Of a check code that was solved."""
    doubt: str | None
    """Why the layout is a guess, as advice to the user. A lack of changes is told with the check code."""


def judge_outcome(
    outcome: Outcome,
    lines: Sequence[Line],
    profile: Profile,
    expected: Mapping[Channel, Expectation],
    fixed: Fixed,
) -> Confidences:
    doubt = _doubt(outcome, lines, expected, fixed)
    layout: Confidence = "confirmed" if outcome.solution else "likely"
    if doubt or not is_lively(outcome):
        layout = "guess"
    keying: Confidence = "confirmed" if outcome.solution and outcome.solution.confirmed else "likely"

    # A frequency is measured, but it is the value of a channel only as far as the channel is known.
    carriers = keying
    if layout == "guess" and not dynamic_bits_tell_channels_apart(expected):
        carriers = "guess"

    # The reading of the bits has three kinds of support: stop bits, a check code, and the profile's dynamic
    # bits and flags. Each alone can mislead; a CRC, for one, can pass under the wrong line code or polarity.
    supports = [
        not outcome.candidate.stream.synchronous,
        outcome.solution is not None,
        _profile_gap(outcome, expected) is None,
    ]
    bits = keying if supports.count(True) >= 2 else layout
    return Confidences(keying, carriers, bits, layout, _code_confidence(outcome, profile, fixed), doubt)


def length_is_assumed(profile: Profile, fixed: Fixed) -> bool:
    """Whether a channel's number of data bytes is only a default, as in `blank`, and not the user's word."""
    for channel in CHANNELS:
        key = f"zws.{channel}.data_bytes" if profile.zws.channel(channel).data_bytes else "zws.data_bytes"
        if key not in fixed and profile.standing(key) == "assumed":
            return True
    return False


def _code_confidence(outcome: Outcome, profile: Profile, fixed: Fixed) -> Confidence:
    """A code that passes is still a guess if it may be an accident of a wrong length.

    Frames of another length, with a code behind each of their blocks, also satisfy longer blocks, sums over
    several blocks, and the CRC with the polynomial 1, which is an XOR. A dynamic bit would rule that out.
    """
    if outcome.solution is None or not outcome.solution.confirmed:
        return "guess"
    check = outcome.solution.check
    one_true_crc = check.kind == "crc" and not check.block and check.polynomial != 1
    placed = any(placement.toggle_cycles for placement in outcome.candidate.placements)
    return "confirmed" if one_true_crc or placed or not length_is_assumed(profile, fixed) else "guess"


def is_lively(outcome: Outcome) -> bool:
    """Whether more changes in the frames than the dynamic bit and damage would explain."""
    if outcome.solution:
        return outcome.solution.confirmed
    placements = outcome.candidate.placements
    counts = np.concatenate([np.unique(one.body, axis=0, return_counts=True)[1] for one in placements])
    recurring, seen_once = int((counts > 1).sum()), int((counts == 1).sum())
    return recurring >= _LIVELY_FRAMES or seen_once > max(_LIVELY_FRAMES, _MOST_DAMAGED * int(counts.sum()))


def _doubt(
    outcome: Outcome, lines: Sequence[Line], expected: Mapping[Channel, Expectation], fixed: Fixed
) -> str | None:
    if gap := _profile_gap(outcome, expected):
        return gap
    if any(placement.toggle_cycles is None for placement in outcome.candidate.placements):
        return (
            "no bit toggles where a dynamic bit could be, so the order of words and bits cannot be told "
            f"yet; set zws.frame by hand, or {_COMPARE}"
        )
    if outcome.rivals:
        return (
            f"the data fit {counted(len(outcome.rivals), 'other reading')} as well, with another channel, "
            f"place, order or polarity, so which is right cannot be told yet; {_COMPARE}"
        )
    if len(outcome.candidate.placements) == 1 and not dynamic_bits_tell_channels_apart(expected):
        (placement,), (line,) = outcome.candidate.placements, outcome.candidate.lines
        if lines[line].channel is None and f"zws.{placement.channel}.start" not in fixed:
            return (
                "only one channel was heard, and the profile's dynamic bits do not tell which; "
                f"fix its carrier or its start pattern by hand, or {_COMPARE}"
            )
    return None


def _profile_gap(outcome: Outcome, expected: Mapping[Channel, Expectation]) -> str | None:
    """Says what the profile lacks for the layout to be more than a guess. `None` if it lacks nothing."""
    heard = [placement.channel for placement in outcome.candidate.placements]
    if lacking := [channel for channel in heard if expected[channel].dynamic_bit is None]:
        return (
            f"the profile has no dynamic bit in the {' or the '.join(lacking)} channel, so the channels and "
            f"the place and order of the data are a guess; {_COMPARE}"
        )
    from_the_line = outcome.candidate.stream.coding is not None
    if from_the_line and not any(expected[channel].has_flags for channel in heard):
        return (
            f"the profile has no flags that tell the data from their inverse, so that is a guess; {_COMPARE}"
        )
    return None
