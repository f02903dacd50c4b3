"""What one channel has proven, and what so only needs to fit the other."""

from collections.abc import Sequence, Set
from typing import NamedTuple

from trainbus.discovery.placement import Placement
from trainbus.discovery.readings import Reading
from trainbus.profile.schema import Character, Check


class Hints(NamedTuple):
    codes: Sequence[Check]
    characters: Sequence[Character] = ()
    """Those that are no bytes, in both polarities."""
    layouts: Set[object] = frozenset()
    """These are searched, however many others have been searched in vain."""


def layout_of(placement: Placement) -> object:
    return placement.shape, placement.position.words, len(placement.start)


def hints_from(readings: Sequence[Reading]) -> Hints:
    proven = [reading for reading in readings if reading.proven]
    codes = [reading.proven[0].check for reading in proven if len(reading.proven) == 1]
    characters = [reading.placement.character for reading in proven]
    words = [character for character in characters if character and not character.is_a_byte]
    layouts = {layout_of(reading.placement) for reading in proven}
    return Hints(list(dict.fromkeys(codes)), list(dict.fromkeys(words)), layouts)
