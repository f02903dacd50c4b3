"""The data of a made-up minute of driving: setting off, pulling, coasting and braking.

The signals lie where `km` has them. Flags seldom change, and analog values move in ramps.
"""

import itertools
import random

_PHASES = ("pull", "coast", "pull", "brake", "stand")
_DRIVE_RATE, _BRAKE_RATE, _EFFORT_RATE = 50, 70, 30
"""How fast each value moves, in raw steps a second."""


def trip(
    seed: int, count: int, cycle: float, stationary: bool = False, toggle_cycles: int = 1
) -> tuple[list[bytes], list[bytes]]:
    """`count` command telegrams, and as many status telegrams. The dynamic bit lasts `toggle_cycles`."""
    train = _Train(random.Random(seed))
    commands, statuses = [], []
    for index in range(count):
        if not stationary:
            train.advance(index * cycle, cycle)
        commands.append(train.command(dynamic_bit=index // toggle_cycles % 2))
        statuses.append(train.status(dynamic_bit=index // toggle_cycles % 2))
    return commands, statuses


def resized(data: bytes, words: int) -> bytes:
    """The data of a vehicle with another number of words. The words that change most are among them."""
    if words == len(data):
        return data
    busiest_first = bytes(data[index] for index in (8, 4, 3, 0, 6, 1, 2, 5, 7, 9))
    return (busiest_first + data[3:])[:words]


class _Train:
    """Holds the state of a made-up train and its driver, and gives the telegrams for that state."""

    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self._vehicle, self._kind, self._network, self._number = map(rng.getrandbits, (3, 5, 6, 3))
        self._word_1, self._word_6 = (rng.choice([0, rng.getrandbits(8)]) for _ in range(2))
        self._reverse = rng.random() < 0.3
        self._heating = rng.random() < 0.5
        self._ready_at = rng.uniform(1, 5)
        self._ready = False
        """The main breaker has closed, and the driver has chosen a direction."""
        self._phases = itertools.cycle(_PHASES)
        self._phase = "stand"
        self._phase_ends = self._ready_at + rng.uniform(1, 4)
        self._target = self._drive = self._brake = self._effort = 0.0
        self._volts = rng.uniform(150, 175)

    def advance(self, t: float, cycle: float) -> None:
        rng = self._rng
        self._ready = t > self._ready_at
        if t > self._phase_ends:
            self._phase = next(self._phases)
            self._phase_ends = t + rng.uniform(5, 13)
            self._target = rng.uniform(60, 255)
            if rng.random() < 0.3:
                self._word_6 ^= 1 << rng.randrange(8)
        pulling = self._phase == "pull" and not self._brake
        self._drive = _towards(self._drive, self._target if pulling else 0, _DRIVE_RATE * cycle)
        braking = self._phase == "brake" and not self._drive
        self._brake = _towards(self._brake, self._target if braking else 0, _BRAKE_RATE * cycle)
        self._effort = _towards(self._effort, self._drive * 0.9, _EFFORT_RATE * cycle)
        self._volts += rng.gauss(0, 0.8) * cycle**0.5

    def command(self, dynamic_bit: int) -> bytes:
        forward, reverse = self._ready and not self._reverse, self._ready and self._reverse
        braking = self._brake > 0
        return bytes(
            [
                self._word_1,
                _word({1: not braking, 2: braking, 3: True, 5: forward, 6: reverse, 7: not self._ready}),
                _word({3: self._drive > 0}),
                _word({1: forward, 2: reverse, 3: dynamic_bit, 4: self._vehicle}),
                round(self._brake),
                self._word_6,
                self._kind,
                self._network,
                round(self._drive),
                0,
            ]
        )

    def status(self, dynamic_bit: int) -> bytes:
        line_voltage = round(self._volts - self._effort / 25)
        return bytes(
            [
                _word({1: self._brake > 0, 3: True, 4: not self._ready, 7: self._heating, 8: dynamic_bit}),
                _word({2: self._number % 2, 3: not self._heating, 6: self._number // 2}),
                _word({1: self._phase == "stand", 5: True}),
                line_voltage,
                round(self._effort),
                line_voltage,
                round(self._drive),
                self._network,
                _word({4: self._kind}),
                0,
            ]
        )


def _word(values: dict[int, int]) -> int:
    """The word in which each value begins at the bit that is its key. Bits count from 1."""
    return sum(value << (bit - 1) for bit, value in values.items())


def _towards(value: float, target: float, step: float) -> float:
    return value + max(-step, min(step, target - value))
