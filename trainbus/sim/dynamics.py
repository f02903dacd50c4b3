"""The train as one mass on level track: just enough for speed and effort to make sense."""

from collections.abc import Sequence

from trainbus.sim.base import Motion, towards
from trainbus.sim.cab_car import CabCar
from trainbus.sim.coach import Coach
from trainbus.sim.locomotive import FULL_EFFORT_KN, Locomotive

FULL_BRAKE = 1.2
"""Metres a second squared, like the two below."""
ROLLING = 0.02
DRAG_AT_TOP_SPEED = 0.12


def move(
    motion: Motion, dt: float, cab: CabCar | None, coaches: Sequence[Coach], loco: Locomotive | None
) -> None:
    tonnes = CabCar.TONNES + len(coaches) * Coach.TONNES + Locomotive.TONNES
    if loco:
        effort = loco.effort * (-loco.reverser if loco.controls["turned"] else loco.reverser)
    elif cab and cab.link.current:
        # An external locomotive pulls as hard as it says.
        effort = -cab.reported_effort if cab.direction == "reverse" else cab.reported_effort
    else:
        effort = 0.0
    braking = max([vehicle.braking for vehicle in (cab, *coaches, loco) if vehicle])
    resistance = FULL_BRAKE * braking + ROLLING + DRAG_AT_TOP_SPEED * (motion.speed / motion.TOP_SPEED) ** 2
    motion.speed = towards(motion.speed + effort * FULL_EFFORT_KN / tonnes * dt, 0.0, resistance * dt)
