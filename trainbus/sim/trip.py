"""A driver and some passengers who make the same short trip from stop to stop, again and again."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping

from trainbus.errors import SignalError
from trainbus.events import Event
from trainbus.sim.base import Setting
from trainbus.sim.train import Train

TRIP_SECONDS = 60.0

_STOPS = ("Warszawa Zachodnia", "Pruszków", "Grodzisk Mazowiecki", "Żyrardów", "Skierniewice")
_NEXT_STOP_AT = 1.0
"""The time in `_TRIP` at which the displays get the name of the next stop."""
_TRIP: Mapping[float, Mapping[str, Setting]] = {
    0.0: {"desk.pantograph": True, "desk.lights": True, "desk.door_release": "left", "desk.line": 1},
    0.5: {"coach1.door_left": True, "desk.destination": _STOPS[-1]},
    1.0: {"coach1.door_left": False, "desk.main_breaker": True},
    2.5: {"desk.door_release": "none", "desk.close_doors": True, "desk.signalling": "pulse"},
    3.5: {"desk.close_doors": False, "desk.direction": "forward", "desk.brake": 0, "desk.signalling": "tone"},
    4.5: {"desk.drive": 20},
    5.5: {"desk.drive": 45},
    7.0: {"desk.drive": 70},
    10.0: {"desk.drive": 90},
    16.0: {"desk.shp_magnet": True},
    16.3: {"desk.shp_magnet": False},
    17.5: {"desk.button": True},
    17.8: {"desk.button": False},
    22.0: {"desk.drive": 35},
    26.0: {"desk.drive": 0, "desk.advance": True},
    26.5: {"desk.advance": False, "desk.announcement": True},
    30.0: {"desk.announcement": False, "desk.brake": 40},
    34.0: {"desk.brake": 75},
    44.0: {"desk.brake": 100},
    57.0: {"desk.brake": 30},
    58.0: {"desk.direction": "neutral"},
}


def _timetable() -> Iterator[tuple[float, Mapping[str, Setting]]]:
    """Each time at which controls are worked, for one leg after the other."""
    for leg in itertools.count():
        for t, settings in _TRIP.items():
            if t == _NEXT_STOP_AT:
                settings = {**settings, "desk.next_stop": _STOPS[leg % len(_STOPS)]}
            yield leg * TRIP_SECONDS + t, settings


class Trip:
    """Works the controls of a train by a timetable, while the train advances."""

    def __init__(self, train: Train) -> None:
        self.train = train
        self.driving = True
        """While false, the controls are left to someone else."""
        self._timetable = _timetable()
        self._next = next(self._timetable)

    def advance(self, until: float) -> list[Event]:
        events: list[Event] = []
        while self._next[0] <= until:
            t, settings = self._next
            if not self.train.external:
                events += self.train.advance(t)
            if self.driving and self.train.cab:
                self._work(settings)
            self._next = next(self._timetable)
        return events + self.train.advance(until)

    def _work(self, settings: Mapping[str, Setting]) -> None:
        for name, value in settings.items():
            if name.startswith("coach") and not self.train.coaches:
                continue
            # The IBIS records of a profile may be too short for the names of our stops.
            with contextlib.suppress(SignalError):
                self.train.set(name, value)
