"""The data of one retarder zone."""

from dataclasses import dataclass

from trainbus.trackside.hump.values import HUMP, USUAL_PLACE, Place, Purpose

CYCLE = 0.05
"""The controller decides this often, in seconds."""


@dataclass(frozen=True)
class Zone:
    """A retarder with its detector. The lengths and the reaction times are our own choice."""

    name: str
    purpose: Purpose
    own_place: Place | None = None
    is_the_second_of_its_track: bool = False
    own_safe_speed: float | None = None
    length: float = 18.0
    detector_ahead: float = 6.0
    brake_time: float = 0.3
    release_time: float = 0.3

    @property
    def place(self) -> Place:
        return self.own_place or USUAL_PLACE[self.purpose]

    @property
    def safe_speed(self) -> float:
        return self.own_safe_speed or HUMP.number(f"{self.purpose}.safe_speed")
