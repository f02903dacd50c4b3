"""A simple plant: cuts that roll through a retarder. Its figures say nothing about a real one."""

from dataclasses import dataclass, field

from trainbus.trackside.hump.values import Command
from trainbus.trackside.hump.zone import Zone

GRAVITY = 9.5
"""It is less than g, which allows for the inertia of the wheels."""
WAGON = (0.0, 1.8, 9.0, 10.8)
"""The axles of one wagon, in metres behind the first."""


@dataclass
class RollingCut:
    """One cut. Its `way` is that of its first axle, from the detector."""

    name: str
    speed: float
    braking: float
    """In m/s², with all its axles in the closed retarder."""
    axles: tuple[float, ...] = WAGON
    way: float = 0.0
    detected: int = 0


@dataclass
class Plant:
    """The retarder of a zone and the cuts in that zone, which do not push each other."""

    zone: Zone
    brake_time: float
    release_time: float
    slope: float = 0.0
    """The gradient less the rolling resistance, in per mille."""
    cuts: list[RollingCut] = field(default_factory=list)
    is_closed: bool = False
    _command: Command = "release"
    _pending: list[tuple[float, bool]] = field(default_factory=list)

    def obey(self, t: float, command: Command) -> None:
        if command != self._command:
            self._command = command
            acts = t + (self.brake_time if command == "brake" else self.release_time)
            self._pending = [*(one for one in self._pending if one[0] < acts), (acts, command == "brake")]

    def new_axles(self) -> int:
        before = sum(cut.detected for cut in self.cuts)
        for cut in self.cuts:
            cut.detected = sum(cut.way >= behind for behind in cut.axles)
        return sum(cut.detected for cut in self.cuts) - before

    def run(self, t: float, until: float) -> list[RollingCut]:
        """Returns the cuts that have left the zone."""
        while self._pending and self._pending[0][0] <= until + 1e-9:
            acts, is_closed = self._pending.pop(0)
            self._roll(max(acts - t, 0))
            t, self.is_closed = max(acts, t), is_closed
        self._roll(max(until - t, 0))
        end = self.zone.detector_ahead + self.zone.length
        left = [cut for cut in self.cuts if cut.way - cut.axles[-1] >= end]
        self.cuts = [cut for cut in self.cuts if cut not in left]
        return left

    def _roll(self, seconds: float) -> None:
        for cut in self.cuts:
            front = cut.way + cut.speed * seconds / 2 - self.zone.detector_ahead
            inside = (
                sum(0 <= front - behind < self.zone.length for behind in cut.axles) if self.is_closed else 0
            )
            acceleration = GRAVITY * self.slope / 1000 - cut.braking * inside / len(cut.axles)
            speed = max(cut.speed + acceleration * seconds, 0.0)
            cut.way, cut.speed = cut.way + (cut.speed + speed) / 2 * seconds, speed
