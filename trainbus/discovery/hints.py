"""What one channel has proven, and what so only needs to fit the other."""

from collections.abc import Sequence, Set
from typing import NamedTuple

from trainbus.discovery.placement import Placement
from trainbus.discovery.readings import Reading
from trainbus.profile.schema import Character, Check


class Hints(NamedTuple):
    """What to try on a line, with less evidence than it would need alone."""

    codes: Sequence[Check]
    characters: Sequence[Character] = ()
    """Those that are no bytes, in both polarities."""
    layouts: Set[object] = frozenset()
    """These are searched, however many others have been searched in vain."""

    def agree_with(self, readings: Sequence[Reading]) -> bool:
        """Whether any of them is proven, with a layout that the other channel has too."""
        return any(layout_of(reading.placement) in self.layouts for reading in readings if reading.proven)


def layout_of(placement: Placement) -> object:
    word_bits = placement.character.data_bits if placement.character else 8
    return placement.shape, placement.position.words, len(placement.start), word_bits


def hints_from(readings: Sequence[Reading]) -> Hints:
    proven = [reading for reading in readings if reading.proven]
    plain = ([code for code in one.proven if not code.is_in_disguise] or one.proven for one in proven)
    codes = [of_one[0].check for of_one in plain if len(of_one) == 1]
    characters = [reading.placement.character for reading in proven]
    words = [character for character in characters if character and not character.is_a_byte]
    layouts = {layout_of(reading.placement) for reading in proven}
    return Hints(list(dict.fromkeys(codes)), list(dict.fromkeys(words)), layouts)
