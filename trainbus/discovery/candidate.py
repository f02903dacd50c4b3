"""One complete way to read a recording, as stage 5 compares them."""

import functools
from dataclasses import dataclass, field

from trainbus.discovery.markers import Obedience
from trainbus.discovery.placement import Placement
from trainbus.discovery.readings import Reading

_SAME_DATA = 0.8
"""Two readings have the same data if they share this part of their different telegrams."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """Holds a reading for each channel that is heard, the command first."""

    readings: tuple[Reading, ...]
    prior: float
    """What adds to its penalty beside its placements: unusual channels, or channels that differ in habits."""
    obedience: Obedience = field(default_factory=Obedience)

    @property
    def fulfilled(self) -> int:
        """How many of the driver's actions its command shows."""
        return len(self.obedience.shown)

    @property
    def placements(self) -> list[Placement]:
        return [reading.placement for reading in self.readings]

    @functools.cached_property
    def penalty(self) -> float:
        return self.prior + sum(placement.penalty for placement in self.placements)


def has_same_data(reading: Reading, other: Reading) -> bool:
    """Most telegrams must agree. A stack cut elsewhere may lack a frame, or hold other damaged ones."""
    first, second = reading.placement, other.placement
    if (reading.line, first.channel) != (other.line, second.channel):
        return False
    return len(first.telegrams & second.telegrams) >= _SAME_DATA * len(first.telegrams)
