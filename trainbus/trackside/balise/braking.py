"""Our stand-in for the braking curves of ETCS, which would need the data of a train."""

import math

from trainbus.trackside.balise.values import ETCS
from trainbus.units import KMH

_DIVISOR, _SECONDS = ETCS.number("braking.divisor"), ETCS.number("braking.seconds")


def stopping_distance(kmh: float) -> float:
    speed = kmh / KMH
    return speed**2 / _DIVISOR + _SECONDS * speed


def speed_that_stops_in(metres: float) -> float:
    """In km/h."""
    return KMH * _DIVISOR / 2 * (math.sqrt(_SECONDS**2 + 4 * max(metres, 0) / _DIVISOR) - _SECONDS)
