"""Trains that run over a site, as the axles that each sensor sees."""

from collections.abc import Iterator
from typing import NamedTuple

from trainbus.errors import SignalError
from trainbus.trackside.crossing.values import sensors_of
from trainbus.trackside.site import Site, TrainRun
from trainbus.units import KMH

_METRES_FOR_EACH_AXLE = 6.5


class Axle(NamedTuple):
    """An axle passes a sensor. `train` counts from 1."""

    t: float
    sensor: int
    direction: str
    train: int
    reaches_the_road: bool
    """Whether it leads its train into the middle zone."""


def axle_count(run: TrainRun) -> int:
    return run.axles or max(round(run.length / _METRES_FOR_EACH_AXLE), 2)


def axles_of(run: TrainRun, number: int, site: Site) -> Iterator[Axle]:
    """The axles are evenly spaced, and the train changes its speed at once."""
    positions = site.tracks[min(run.track, len(site.tracks)) - 1].sensors
    sign = 1 if run.direction == "right" else -1
    met = list(zip(sensors_of(run.track), positions, strict=True))[::sign]
    ways = [(position - met[0][1]) * sign for _, position in met]
    speed = (run.speed or site.line_speed) / KMH
    stop = float("inf") if run.stop_at is None else (run.stop_at - met[0][1]) * sign
    if stop <= 0 or (run.backs_out and run.stop_at is None):
        raise SignalError(
            f"train {number} needs a stop_at that lies beyond its outer sensor at {met[0][1]:g} m"
        )
    count = axle_count(run)
    back = "wrong" if run.direction == "right" else "right"
    for axle in range(count):
        for place, (sensor, _) in enumerate(met):
            way = ways[place] + run.length * axle / (count - 1)
            leads = axle == 0 and place == 1
            if way < stop:
                yield Axle(run.at + way / speed, sensor, run.direction, number, leads)
                if run.backs_out:
                    returns = axle == count - 1 and place == 2
                    yield Axle(
                        run.at + run.stop_for + (2 * stop - way) / speed, sensor, back, number, returns
                    )
            elif not run.backs_out:
                yield Axle(run.at + run.stop_for + way / speed, sensor, run.direction, number, leads)
