"""Works out from a panel's zone messages whether a track calls for a warning. They give no direction."""

from collections.abc import Mapping

from trainbus.trackside.crossing.counting import MIDDLE, OUTER_ZONES


class LoggedTrack:
    """Follows the three zones of one track.

    What a message leaves in doubt is never held against the crossing.
    """

    def __init__(self) -> None:
        self.occupied: set[int] = set()
        self._approached: set[int] = set()
        self._in_doubt: set[int] = set()
        self._come_from: set[int] = set()
        self._entered_from_the_middle: set[int] = set()
        """The outer zones that the train which is now on the road has entered."""

    @property
    def surely_calls(self) -> bool:
        return MIDDLE in self.occupied or bool(self._approached)

    @property
    def may_call(self) -> bool:
        return self.surely_calls or bool(self._in_doubt)

    def with_no_train_approaching(self) -> "LoggedTrack":
        track = LoggedTrack()
        track.occupied = self.occupied - {MIDDLE}
        return track

    def feed(self, changes: Mapping[int, bool]) -> bool:
        """Takes the changes of one moment, and returns whether a train has come from outside."""
        before = self.occupied
        self.occupied = {zone for zone in (*OUTER_ZONES, MIDDLE) if changes.get(zone, zone in before)}
        entered = self.occupied - before
        has_touched_the_road = MIDDLE in before or MIDDLE in changes
        if has_touched_the_road:
            self._come_from |= self._approached | self._in_doubt
            # In the zone that the train on the road has come from, it may be backing, or another may follow.
            self._in_doubt |= entered & self._come_from
            self._entered_from_the_middle |= entered - {MIDDLE} - self._come_from
        elif self._approached - entered:
            # Another train would meet the first head on. More likely, the log lacks the middle zone.
            self._in_doubt |= entered
        else:
            self._approached |= entered
        if has_touched_the_road and MIDDLE not in self.occupied:
            self._leave_the_road()
        self._approached &= self.occupied
        self._in_doubt &= self.occupied
        return bool(entered) and not has_touched_the_road

    def _leave_the_road(self) -> None:
        """A train that has gone on to the far zone leaves the near one approached, for a follower."""
        for zone, opposite in (OUTER_ZONES, OUTER_ZONES[::-1]):
            if zone in self._approached | self._in_doubt:
                if opposite not in self.occupied:
                    self._approached.discard(zone)
                    self._in_doubt.discard(zone)
                elif opposite not in self._entered_from_the_middle:
                    self._approached.discard(zone)
                    self._in_doubt.add(zone)
        self._come_from, self._entered_from_the_middle = set(), set()
