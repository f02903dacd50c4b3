"""Fault-free locomotives with a real plant's delays, a real sensor's noise, and habits of their own.

`Gentle` and `Modern` are two such vehicles. Each class whose name begins with `With` is the quick `Reference`
with one habit at one end of its range, and `Drawn0` to `Drawn99` have all their habits drawn at random.
"""

import random

from tests.peers.locomotive import Reference


class Gentle(Reference):
    """Every assumed rule of PROTOCOL.md, with a real plant's delays and a real sensor's noise."""

    JITTER = 0.006
    RISE, FALL, BREAKER_DELAY, HEATING_DELAY = 7.0, 2.0, 0.4, 2.0
    RAMP_UP, RAMP_DOWN = 5.0, 1.5
    AIR_DELAY, FAN_RUN_ON = 1.2, 20.0
    VOLTAGE_NOISE, VOLTAGE_LAG, EFFORT_NOISE = 25.0, 0.3, 1.5


class Modern(Gentle):
    """Three-phase drive: breaker on an edge, precharge, a jerk-limited demand, the brake's effort shown."""

    TIMEOUT = 0.6
    RISE, BREAKER_ON_EDGE, PRECHARGE = 8.0, True, 2.5
    DEMAND_IS_RAMPED, POWER, SHOWS_BRAKE_EFFORT, E_BRAKE_MIN_SPEED = True, 5600, True, 1.5


RANGES = {
    "BOOT": (0.5, 30.0),
    "CYCLE": (0.118, 0.16),
    "JITTER": (0.002, 0.03),
    "TIMEOUT": (0.3, 0.75),
    "DYNAMIC_TIMEOUT": (0.6, 1.5),
    "RECOVERY": (1, 10),
    "RISE": (2.0, 15.0),
    "FALL": (0.5, 6.0),
    "BREAKER_DELAY": (0.05, 2.0),
    "PRECHARGE": (0.5, 8.0),
    "HEATING_DELAY": (1.0, 20.0),
    "RAMP_UP": (0.5, 15.0),
    "RAMP_DOWN": (0.1, 4.0),
    "NOTCHES": (8, 48),
    "POWER": (1000, 6400),
    "E_BRAKE_MIN_SPEED": (0.5, 5.0),
    "AIR_DELAY": (0.3, 4.0),
    "FAN_RUN_ON": (5.0, 120.0),
    "VOLTAGE_NOISE": (5.0, 80.0),
    "VOLTAGE_LAG": (0.1, 3.0),
    "EFFORT_NOISE": (0.5, 4.0),
    "EFFORT_OFFSET": (0.3, 2.0),
}
"""The lowest and the highest value of each habit that is a number. They are our guess at what is built."""

SWITCHES = (
    *("CONFIRM", "LOSS_OPENS_BREAKER", "IMPLAUSIBLE_IS_FAULT", "BREAKER_ON_EDGE", "HELD_COMMANDS"),
    *("DEMAND_IS_RAMPED", "ZERO_AFTER_ANY_CUT", "SHOWS_BRAKE_EFFORT"),
)


def drawn_habits(seed):
    """Each switch is on with a chance of a half, and each number differs from the Reference's with 0.7."""
    rng = random.Random(seed)
    habits = {name: rng.random() < 0.5 for name in SWITCHES}
    for name, (lowest, highest) in RANGES.items():
        if rng.random() < 0.7:
            habits[name] = (
                rng.randint(lowest, highest) if isinstance(lowest, int) else rng.uniform(lowest, highest)
            )
    return habits


_HABITS = {f"With_{name}": {name: True} for name in SWITCHES}
for _name, (_lowest, _highest) in RANGES.items():
    _HABITS |= {f"With_low_{_name}": {_name: _lowest}, f"With_high_{_name}": {_name: _highest}}
_HABITS |= {f"Drawn{seed}": drawn_habits(seed) for seed in range(100)}
globals().update({name: type(name, (Reference,), habits) for name, habits in _HABITS.items()})
