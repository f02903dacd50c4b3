"""Mistakes that can be planted in our model, to show that the cases find them."""

from trainbus.errors import UsageError, suggest
from trainbus.text import shorten
from trainbus.trackside.crossing.controller import Crossing
from trainbus.trackside.crossing.counting import MIDDLE, OUTER_ZONES
from trainbus.trackside.crossing.values import OUTER_SENSORS, is_outer, track_of


class DeafToWrongDirection(Crossing):
    """A train in the wrong direction starts no warning until it is on the road."""

    def _is_called_for_by_a_train(self) -> bool:
        return any(0 in count.approached or count.axles[MIDDLE] for count in self.counts.values())


class EndsAtTheRoad(Crossing):
    """The warning ends when the outer zone is free, though the train is still on the road."""

    def _is_called_for_by_a_train(self) -> bool:
        return any(count.approached for count in self.counts.values())


class WarnsBehindTheTrain(Crossing):
    """The warning goes on until the train has left the far zone."""

    def _is_called_for_by_a_train(self) -> bool:
        return any(any(count.axles) for count in self.counts.values())


class ForgetsSecondTrain(Crossing):
    """A train that leaves the road also ends the warning for one that follows it."""

    def axle(self, sensor: int, direction: str) -> None:
        super().axle(sensor, direction)
        count = self.counts.get(track_of(sensor))
        if count and not is_outer(sensor) and not count.axles[MIDDLE]:
            count.approached.clear()
            self._settle()


class FreesBothTracks(Crossing):
    """A train that leaves the road also ends the warning for the other track."""

    def axle(self, sensor: int, direction: str) -> None:
        super().axle(sensor, direction)
        own = self.counts.get(track_of(sensor))
        if own and not is_outer(sensor) and not own.calls_for_a_warning:
            for count in self.counts.values():
                count.approached.clear()
            self._settle()


class CountsInAByte(Crossing):
    """The count of a zone wraps round at 256 axles."""

    def axle(self, sensor: int, direction: str) -> None:
        super().axle(sensor, direction)
        for count in self.counts.values():
            count.axles = [axles % 256 for axles in count.axles]
            count.approached &= {zone for zone in OUTER_ZONES if count.axles[zone]}
        self._settle()


class LowersEarly(Crossing):
    """Every barrier starts down 3 s too soon."""

    def _closing_delay(self, barrier: int) -> float:
        return super()._closing_delay(barrier) - 3


class ClosesExitWithEntry(Crossing):
    """The exit barriers go down with the entry barriers, which traps a vehicle."""

    def _closing_delay(self, barrier: int) -> float:
        return self.design.number("entry_delay")


class ReopensEarly(Crossing):
    """The road reopens 3 s too soon."""

    def _opening_delay(self, barrier: int | None) -> float:
        return super()._opening_delay(barrier) - 3


class LightsOffUnderBooms(Crossing):
    """The lights go out as the barriers start up."""

    def _is_open(self) -> bool:
        return not any(drive.is_sent_down for drive in self._sound_drives().values())


class BellStopsForFirstTrain(Crossing):
    """The bell stops at the first train, whatever else approaches."""

    def _has_a_train_coming(self) -> bool:
        return super()._has_a_train_coming() and not any(one.axles[MIDDLE] for one in self.counts.values())


class WhiteDespiteFault(Crossing):
    """The driver's signal shows white where it must show orange."""

    def _aspect(self, signal: int) -> str:
        return super()._aspect(signal).replace("orange", "white")


class IgnoresFarSensor(Crossing):
    """A faulty sensor for the wrong direction does not close the road."""

    def _faulty_outer_sensors(self) -> set[int]:
        return super()._faulty_outer_sensors() - {far for _, far in OUTER_SENSORS.values()}


class LocalWithoutPermit(Crossing):
    """The button takes local control with no permit from the panel."""

    def command(self, name: str) -> None:
        if name == "up":
            super().command("permit-local")
        super().command(name)


PLANTED: dict[str, type[Crossing]] = {
    "deaf-to-wrong-direction": DeafToWrongDirection,
    "ends-at-the-road": EndsAtTheRoad,
    "warns-behind-the-train": WarnsBehindTheTrain,
    "forgets-second-train": ForgetsSecondTrain,
    "frees-both-tracks": FreesBothTracks,
    "counts-in-a-byte": CountsInAByte,
    "lowers-early": LowersEarly,
    "closes-exit-with-entry": ClosesExitWithEntry,
    "reopens-early": ReopensEarly,
    "lights-off-under-booms": LightsOffUnderBooms,
    "bell-stops-for-first-train": BellStopsForFirstTrain,
    "white-despite-fault": WhiteDespiteFault,
    "ignores-far-sensor": IgnoresFarSensor,
    "local-without-permit": LocalWithoutPermit,
}


def model_with(fault: str | None) -> type[Crossing]:
    if fault is not None and fault.lower() not in PLANTED:
        raise UsageError(f"there is no fault {shorten(fault)!r}; {suggest(fault, PLANTED)}")
    return Crossing if fault is None else PLANTED[fault.lower()]
