"""Rolls random cuts through our controller and plant, and logs them."""

import itertools
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from trainbus.errors import UsageError, suggest
from trainbus.text import shorten
from trainbus.trackside.hump.controller import Inputs, ZoneController
from trainbus.trackside.hump.cut import Sample
from trainbus.trackside.hump.plant import Plant, RollingCut
from trainbus.trackside.hump.values import HUMP, PURPOSES, Purpose
from trainbus.trackside.hump.zone import CYCLE, Zone

FAULTS = (
    "exit-speed",  # The retarder is too weak.
    "entry-speed",  # The cut enters too fast.
    "overspeed",  # The cut runs at over 10 m/s.
    "deceleration",  # The retarder is too strong.
    "slow-brake",  # The retarder takes 1.6 s to close.
    "slow-release",  # The retarder takes 1.6 s to open.
    "stopped",  # The operator brakes the cut to a stand.
    "catch-up",  # A second cut enters before the first has left.
    "fault",  # The speed meter fails.
)
"""Each is named after the alarm that it raises."""
FAULT_EVERY = 10
"""A fault strikes the first cut, and then every tenth."""
_SET_SPEEDS: dict[Purpose, float] = {"spacing": 5.0, "target": 1.5}
_SOUND = {"spacing": (6.0, 8.0), "target": (3.0, 5.3), "braking": (1.3, 1.9)}
_ALL_THAT_IS_ALLOWED = {"spacing": (6.0, 8.5), "target": (3.0, 5.5), "braking": (1.0, 2.4)}
"""The ranges of the entry speeds, and of the retarder's braking."""
_BRAKING_WITH_A_FAULT: dict[str | None, float] = {"exit-speed": 0.4, "deceleration": 6.5, "stopped": 2.0}
_TOO_FAST_BY = 0.6
_SLOW_REACTION, _STANDING, _PUSHED_AT, _BETWEEN_CUTS = 1.6, 3.0, 1.0, 15.0
_MOST_CYCLES = 10_000
_CYCLES_FOR_EACH_ROW = round(HUMP.number("zone.sampling") / CYCLE)


@dataclass(frozen=True)
class Humping:
    """What to simulate. Cuts take turns at a spacing and a target zone, unless a `purpose` is given."""

    cuts: int = 40
    seed: int = 1
    purpose: Purpose | None = None
    mode: Literal["A", "PA", "R"] = "A"
    set_speed: float | None = None
    reaction: float = 0.3
    slope: float = 0.0
    is_rough: bool = False
    fault: str | None = None


class Simulation:
    """One run, whose `rows` are the log."""

    def __init__(self, plan: Humping) -> None:
        if plan.fault is not None and plan.fault not in FAULTS:
            raise UsageError(f"there is no fault {shorten(plan.fault)!r}; {suggest(plan.fault, FAULTS)}")
        self._plan, self._rng = plan, random.Random(plan.seed)
        self._meter_rng = random.Random(f"meter {plan.seed}")
        """It is apart from the other, so that a seed gives the same cuts whatever the retarder does."""
        self._cycle = 0
        self._controllers = [self._controller(one) for one in ([plan.purpose] if plan.purpose else PURPOSES)]
        self.true_error = 0.0
        """By how much the last cut missed its set speed."""

    def _controller(self, purpose: Purpose) -> ZoneController:
        plan = self._plan
        controller = ZoneController(
            Zone(f"{purpose}-1", purpose, brake_time=plan.reaction, release_time=plan.reaction)
        )
        controller.choose_mode(plan.mode)
        set_speed = controller.set_by_operator if plan.mode == "PA" else controller.set_automatically
        set_speed(_SET_SPEEDS[purpose] if plan.set_speed is None else plan.set_speed)
        return controller

    def rows(self) -> Iterator[Sample]:
        """The last row of each cut shows its zone free."""
        for number, controller in zip(range(self._plan.cuts), itertools.cycle(self._controllers)):
            fault = self._plan.fault if number % FAULT_EVERY == 0 else None
            yield from self._passage(controller, self._drawn(str(number + 1), controller.zone, fault), fault)
            self._cycle += round(_BETWEEN_CUTS / CYCLE)

    def _drawn(self, name: str, zone: Zone, fault: str | None) -> RollingCut:
        ranges = _ALL_THAT_IS_ALLOWED if self._plan.is_rough else _SOUND
        speed, braking = self._rng.uniform(*ranges[zone.purpose]), self._rng.uniform(*ranges["braking"])
        if fault in ("exit-speed", "deceleration", "slow-brake", "slow-release"):
            speed = _SOUND[zone.purpose][1]
        elif fault == "entry-speed":
            speed = HUMP.number(f"entry_speed.{zone.place}") + _TOO_FAST_BY
        elif fault == "overspeed":
            speed = HUMP.number("zone.speed") + _TOO_FAST_BY
        return RollingCut(name, speed, _BRAKING_WITH_A_FAULT.get(fault, braking))

    def _passage(self, controller: ZoneController, cut: RollingCut, fault: str | None) -> Iterator[Sample]:
        zone, reaction, entry_speed = controller.zone, self._plan.reaction, cut.speed
        slow = [_SLOW_REACTION if fault == name else reaction for name in ("slow-brake", "slow-release")]
        plant = Plant(zone, slow[0], slow[1], self._plan.slope, [cut])
        if fault == "stopped":
            cut.speed = 3.0
            controller.force("brake")
        shown: Sample | None = None
        standing, has_a_follower = 0.0, False
        for cycle in range(_MOST_CYCLES):
            t, first = self._cycle * CYCLE, plant.cuts[0]
            if (
                fault == "catch-up"
                and not has_a_follower
                and first.way > zone.detector_ahead + zone.length + 7
            ):
                plant.cuts.append(RollingCut(f"{cut.name}b", entry_speed, cut.braking))
                has_a_follower = True
            speed = (
                None if fault == "fault" and first.way > zone.detector_ahead else self._measured(first.speed)
            )
            plant.obey(
                t, controller.step(t, Inputs(len(plant.cuts), speed, plant.new_axles(), len(first.axles)))
            )
            row = self._row(controller, plant, first, speed)
            if shown is None or cycle % _CYCLES_FOR_EACH_ROW == 0 or row._replace(t=0, speed=0) != shown:
                shown = row._replace(t=0, speed=0)
                yield row
            self._cycle += 1
            standing = standing + CYCLE if first.speed < _PUSHED_AT / 10 else 0.0
            if standing > _STANDING:  # The operator frees it, and a locomotive pushes it on.
                controller.force("release")
                first.speed, first.braking = _PUSHED_AT, 0.0
            if plant.run(t, t + CYCLE) and not plant.cuts:
                break
        self.true_error = cut.speed - controller.set_speed
        controller.force(None)
        controller.step(self._cycle * CYCLE, Inputs())
        yield self._row(controller, plant, first, None)._replace(is_occupied=False)

    def _measured(self, speed: float) -> float:
        """A meter shows no speed for a cut that stands."""
        error = HUMP.number("zone.meter_error")
        return round(max(speed + self._meter_rng.uniform(-error, error), 0.0), 2) if speed else 0.0

    def _row(self, controller: ZoneController, plant: Plant, cut: RollingCut, speed: float | None) -> Sample:
        zone = controller.zone
        return Sample(
            t=round(self._cycle * CYCLE, 2),
            zone=zone.name,
            cut=cut.name,
            purpose=zone.purpose,
            place=zone.place,
            mode=controller.mode,
            set_speed=controller.set_speed,
            speed=speed,
            command=controller.command,
            is_closed=plant.is_closed,
            is_occupied=True,
            is_catching_up=controller.is_catching_up,
            axles=len(cut.axles),
            fault=controller.fault,
        )
