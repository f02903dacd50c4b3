"""Counts the axles in the three zones of one track, and tells from them whether to warn.

The manual gives cases and no rule. This rule is assumed, and gives all of its 48 cases. An outer zone
becomes approached when an axle enters it from outside. It stops being so when it is empty, or when an axle
enters it from the middle zone. The track calls for a warning while an outer zone is approached or the middle
zone is occupied.
"""

from trainbus.trackside.crossing.values import CROSSING, sensors_of

MIDDLE = 1
OUTER_ZONES = (0, 2)


class TrackCount:
    """Follows one track. Its zones are numbered from 0 to 2 in the right direction."""

    def __init__(self, track: int) -> None:
        self.sensors = sensors_of(track)
        self.axles = [0, 0, 0]
        self.approached: set[int] = set()
        self.announced: set[int] = set()
        """The outer zones from which a train is coming, or has come onto the road."""
        self.miscounting: set[int] = set()
        """The sensors that have missed an axle."""
        self._trains: dict[int, list[int]] = {zone: [] for zone in OUTER_ZONES}
        """The axles of each train that has come from outside and is not yet on the road, oldest first."""
        self._last_entry = dict.fromkeys(OUTER_ZONES, -float("inf"))

    @property
    def calls_for_a_warning(self) -> bool:
        return bool(self.approached or self.axles[MIDDLE])

    @property
    def has_a_train_coming(self) -> bool:
        """Whether a train has yet to bring its first axle into the middle zone."""
        return any(self._trains[zone] for zone in self.approached)

    def count(self, t: float, sensor: int, direction: str) -> None:
        place = self.sensors.index(sensor)
        left, entered = (place - 1, place) if direction == "right" else (place, place - 1)
        is_from_outside = left not in range(len(self.axles))
        if not is_from_outside:
            self._leave(left, toward_the_road=entered == MIDDLE, sensor=sensor)
        if entered in range(len(self.axles)):
            self.axles[entered] += 1
        if is_from_outside:
            self._approach(t, entered)
        elif entered in OUTER_ZONES:
            self.approached.discard(entered)
        elif entered == MIDDLE:
            self.announced.add(left)
        self.approached = {zone for zone in self.approached if self.axles[zone]}
        self.announced = self.approached | (self.announced if self.axles[MIDDLE] else set())

    def _approach(self, t: float, zone: int) -> None:
        if zone not in self.approached:
            self._trains[zone] = [0]
        elif t - self._last_entry[zone] > CROSSING.number("times.between_trains"):
            self._trains[zone].append(0)
        if self._trains[zone]:
            self._trains[zone][-1] += 1
        self.approached.add(zone)
        self._last_entry[zone] = t

    def _leave(self, zone: int, toward_the_road: bool, sensor: int) -> None:
        if not self.axles[zone]:
            self.miscounting |= set(self.sensors[zone : zone + 2]) - {sensor}
            return
        self.axles[zone] -= 1
        trains = self._trains.get(zone)
        if trains and toward_the_road and self.axles[zone] < sum(trains):
            del trains[0]
        elif trains and not toward_the_road:
            trains[-1] -= 1
            if not trains[-1]:
                del trains[-1]
