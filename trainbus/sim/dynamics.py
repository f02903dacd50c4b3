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
    motion: Motion, dt: float, cab: CabCar | None, coaches: Sequence[Coach], locomotive: Locomotive | None
) -> None:
    """Changes the speed by what `dt` seconds of effort and braking do. An external end is `None`."""
    tonnes = CabCar.TONNES + len(coaches) * Coach.TONNES + Locomotive.TONNES
    braking = max([vehicle.braking for vehicle in (cab, *coaches, locomotive) if vehicle])
    resistance = FULL_BRAKE * braking + ROLLING + DRAG_AT_TOP_SPEED * (motion.speed / motion.TOP_SPEED) ** 2
    pulled = motion.speed + _forward_effort(cab, locomotive) * FULL_EFFORT_KN / tonnes * dt
    motion.speed = towards(pulled, 0.0, resistance * dt)


def _forward_effort(cab: CabCar | None, locomotive: Locomotive | None) -> float:
    """The share of the full effort, below 0 in reverse. An external locomotive pulls as hard as it says."""
    if locomotive:
        return locomotive.effort * locomotive.direction
    assert cab is not None
    return -cab.reported_effort if cab.direction == "reverse" else cab.reported_effort
