"""Stage 5, continued: decides which other readings the recording rules out.

Every rival passes its check code, as the winner does. So only three things can rule one out:

- It does not show what the driver did at the markers, and the winner does.
- Its data move in a way that the profile's signals do not, and the winner's move as they should. That needs a
  dynamic bit, and says nothing about the polarity, since data and their inverse move alike.
- It breaks the plausibility rules that the winner keeps. A sender may well have its flags the other way
  round, so for the polarity the winner must also have the usual idle bit.
"""

from collections.abc import Sequence

from trainbus.discovery.candidate import Candidate, has_same_data
from trainbus.discovery.layouts import NO_DYNAMIC_BIT
from trainbus.discovery.meaning import CLEAR_MARGIN
from trainbus.discovery.placement import Placement
from trainbus.discovery.readings import Reading

_KEEPS_THE_RULES, _BREAKS_THE_RULES = 0.1, 0.6
"""In broken rules for each telegram."""
_FEWEST_ACTIONS, _LEAST_FULFILLED = 2, 0.6
"""The markers bear a candidate out if it shows so many of the driver's actions, and this share of them."""


def markers_bear_out(candidate: Candidate, actions: int) -> bool:
    shows_enough = candidate.fulfilled >= max(_FEWEST_ACTIONS, _LEAST_FULFILLED * actions)
    return shows_enough and not candidate.obedience.contradicted


def markers_contradict(candidate: Candidate, actions: int) -> bool:
    hears_the_driver = any(placement.channel == "command" for placement in candidate.placements)
    shows_too_few = actions >= _FEWEST_ACTIONS and candidate.fulfilled < _LEAST_FULFILLED * actions
    return hears_the_driver and (shows_too_few or bool(candidate.obedience.contradicted))


def breaks_the_rules(placement: Placement) -> bool:
    return placement.behaviour.broken_rules > _BREAKS_THE_RULES


def moves_as_expected(candidate: Candidate) -> bool:
    """Whether a dynamic bit has placed its data, and they behave like the profile's signals."""
    placements = candidate.placements
    is_placed = any(placement.toggle_cycles for placement in placements)
    return is_placed and all(placement.behaviour.is_plausible for placement in placements)


def surviving_rivals(winner: Candidate, candidates: Sequence[Candidate], actions: int) -> list[Candidate]:
    """The candidates with other data that the recording does not rule out."""
    as_the_winner: dict[Reading, bool] = {}
    survivors = []
    for rival in candidates:
        if len(rival.readings) != len(winner.readings) or _is_ruled_out(rival, winner, actions):
            continue
        for reading in rival.readings:
            if reading not in as_the_winner:
                as_the_winner[reading] = any(has_same_data(own, reading) for own in winner.readings)
        if not all(as_the_winner[reading] for reading in rival.readings):
            survivors.append(rival)
    return survivors


def _is_ruled_out(rival: Candidate, winner: Candidate, actions: int) -> bool:
    if markers_contradict(winner, actions):
        return False
    settled_by_markers = markers_bear_out(winner, actions)
    if settled_by_markers and rival.fulfilled <= min(
        winner.fulfilled - _FEWEST_ACTIONS, winner.fulfilled / 2
    ):
        return True
    if moves_as_expected(winner) or settled_by_markers:
        if _without_polarity(rival) > _without_polarity(winner) + CLEAR_MARGIN:
            return True
    elif _placed_count(rival) < _placed_count(winner):
        return True
    keeps = all(placement.behaviour.broken_rules < _KEEPS_THE_RULES for placement in winner.placements)
    breaks = any(map(breaks_the_rules, rival.placements))
    return keeps and breaks and all(map(_has_the_usual_idle, winner.placements))


def _without_polarity(candidate: Candidate) -> float:
    return candidate.prior + sum(one.oddness + one.behaviour.changes for one in candidate.placements)


def _placed_count(candidate: Candidate) -> int:
    """A bit that toggles in the right place is evidence, even if the rest of the data is strange."""
    return sum(
        placement.oddness < NO_DYNAMIC_BIT and bool(placement.toggle_cycles)
        for placement in candidate.placements
    )


def _has_the_usual_idle(placement: Placement) -> bool:
    """Bytes from a serial port have no polarity left to choose."""
    return placement.stack.stream.coding is None or (placement.stack.shows_idle and placement.idle == 1)
