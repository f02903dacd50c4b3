"""The data of a made-up minute of driving: setting off, pulling, coasting and braking."""

import random


def _towards(value: float, target: float, step: float) -> float:
    return value + max(-step, min(step, target - value))


def trip(seed: int, count: int, cycle: float, standing: bool = False) -> tuple[list[bytes], list[bytes]]:
    """`count` command and status telegrams. Flags seldom change, and analog values move in ramps."""
    rng = random.Random(seed)
    vehicle, kind, network, number = (rng.getrandbits(bits) for bits in (3, 5, 6, 3))
    word_1, word_6 = (rng.choice([0, rng.getrandbits(8)]) for _ in range(2))
    reverse, heating = rng.random() < 0.3, rng.random() < 0.5
    ready, phases = rng.uniform(1, 5), ["pull", "coast", "pull", "brake", "stand"]
    phase, until, target = "stand", ready + rng.uniform(1, 4), 0.0
    drive = brake = effort = 0.0
    volts, commands, statuses = rng.uniform(150, 175), [], []
    for index in range(count):
        t = 0.0 if standing else index * cycle
        if t > until:
            phase, until, target = phases[0], t + rng.uniform(5, 13), rng.uniform(60, 255)
            phases = [*phases[1:], phase]
            word_6 ^= 1 << rng.randrange(8) if rng.random() < 0.3 else 0
        drive = _towards(drive, target if phase == "pull" and not brake else 0, 50 * cycle)
        brake = _towards(brake, target if phase == "brake" and not drive else 0, 70 * cycle)
        effort = _towards(effort, drive * 0.9, 30 * cycle)
        volts += 0 if standing else rng.gauss(0, 0.8) * cycle**0.5
        direction, line = (t > ready) << reverse, round(volts - effort / 25)
        switches = (brake == 0) | (brake > 0) << 1 | 4 | direction << 4 | (t < ready) << 6
        commands.append(
            bytes(
                [word_1, switches, (drive > 0) << 2, direction | index % 2 << 2 | vehicle << 3, round(brake)]
            )
            + bytes([word_6, kind, network, round(drive), 0])
        )
        states = (brake > 0) | 4 | (t < ready) << 3 | heating << 6 | index % 2 << 7
        identity = (number & 1) << 1 | (number >> 1) << 5 | (not heating) << 2
        statuses.append(
            bytes([states, identity, (phase == "stand") | 16, line, round(effort), line, round(drive)])
            + bytes([network, kind << 3, 0])
        )
    return commands, statuses
