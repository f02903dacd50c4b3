"""A made-up train's waveform: both carriers, FMZ, the door loop, white noise and some damaged frames."""

import math
import random
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchmarks.trains.formats import Format
from benchmarks.trains.trip import trip

RATE = 384_000
DAMAGED = 0.03
"""The part of the frames that has a few wrong bits, a burst of them, or no end."""
CLOCK_ERROR = 1e-4
"""Of each sender's crystal, at most."""
TONES = (7500, 7800, 9900)
DOOR_LOOP = 165_000
_PIECE = 1 << 16

Wave = NDArray[np.float32]


@dataclass(frozen=True)
class Sent:
    channel: int
    end: float
    data: bytes
    damaged: bool


def _damage(bits: list[int], idle: int, rng: random.Random) -> list[int]:
    how, at = rng.choice(["bits", "burst", "cut"]), rng.randrange(len(bits) - 24)
    if how == "cut":
        return bits[:at] + [idle] * (len(bits) - at)
    wrong = rng.sample(range(len(bits)), rng.randint(1, 3))
    if how == "burst":
        wrong = [at, *(n for n in range(at + 1, at + 16) if rng.random() < 0.5)]
    return [bit ^ (n in wrong) for n, bit in enumerate(bits)]


def levels(
    form: Format,
    channel: int,
    telegrams: list[bytes],
    seconds: float,
    rng: random.Random,
    damaged: float = DAMAGED,
) -> tuple[NDArray[np.float64], NDArray[np.int8], list[Sent]]:
    """When each chip begins, its level, and what was sent. The recording begins anywhere in a cycle."""
    clock = 1 + rng.uniform(-CLOCK_ERROR, CLOCK_ERROR)
    bit_time, origin = clock / form.baud, -rng.uniform(1, 2) * form.cycle
    # A line that moves in idle keeps its bit clock. One that rests may start a frame at any moment.
    moving = (form.coding == "manchester" and not form.resting) or form.coding == ("nrzi-space", "nrzi-mark")[
        form.idle
    ]
    times, chips, sent, t, level = list[float](), list[int](), [], origin, 0
    for index, data in enumerate(telegrams):
        due = origin + (index + 0.5) * form.cycle * clock + rng.uniform(0, form.jitter) * bit_time
        bits, broken = form.frame(channel, data), rng.random() < damaged
        idle = round((due - t) / bit_time) if moving else 0
        bits = [form.idle] * idle + (_damage(bits, form.idle, rng) if broken else bits)
        if not moving:
            times.append(t)
            chips.append(form.idle if form.coding == "nrz" else level)
            t = due
        if form.coding == "manchester":
            own = [half for bit in bits for half in (bit, 1 - bit)]
        elif form.coding == "nrz":
            own = bits
        else:
            own = ((level + np.cumsum(np.array(bits) == (form.coding == "nrzi-mark"))) % 2).tolist()
        times += (t + np.arange(len(own)) * bit_time * len(bits) / len(own)).tolist()
        chips += own
        level, t = own[-1], t + len(bits) * bit_time
        if t - (len(bits) - idle + 4) * bit_time > 0 and t < seconds - 4 * bit_time:
            sent.append(Sent(channel, t, data, broken))
    return np.array(times), np.array(chips, np.int8) ^ np.int8(form.upside_down), sent


def _add_wave(
    out: Wave,
    frequency: float,
    gain: Wave | float,
    excess: NDArray[np.int8] | None = None,
    shift: float = 0.0,
) -> None:
    """`excess` is the sign of the shift for each sample. Phases are integers that wrap at a full turn."""
    step, deviation = (np.uint32(round(hertz / RATE * 2**32)) for hertz in (frequency, shift))
    phase = np.zeros(1, np.uint32)
    for at in range(0, len(out), _PIECE):
        piece = out[at : at + _PIECE]
        steps = np.full(len(piece), step)
        if excess is not None:
            steps += excess[at : at + _PIECE].astype(np.uint32) * deviation
        phase = steps.cumsum(dtype=np.uint32) + phase[-1]
        wave = np.sin(phase.view(np.int32).astype(np.float32) * np.float32(2 * np.pi / 2**32))
        piece += wave * (gain if isinstance(gain, float) else gain[at : at + _PIECE])


def record(
    form: Format, seed: int, seconds: float = 60.0, ebn0_db: float = 18.0, standing: bool = False
) -> tuple[Wave, list[Sent]]:
    """Each carrier has the same mean power, were ones and zeros equally likely."""
    rng, count, rms = random.Random(seed), round(seconds * RATE), 0.05
    density = rms**2 / form.baud / 10 ** (ebn0_db / 10)
    out = np.random.default_rng(seed).standard_normal(count, np.float32)
    out *= np.float32(math.sqrt(density * RATE / 2))
    sent, crest = [], rms * math.sqrt(2)
    for channel, telegrams in enumerate(trip(seed, int(seconds / form.cycle) + 4, form.cycle, standing)):
        times, chips, own = levels(form, channel, telegrams, seconds, rng)
        sent += own
        firsts = np.ceil(times * RATE).clip(0, count).astype(np.int64)
        lengths = np.diff(firsts, append=count)
        frequency = form.carriers[channel] * (1 + rng.uniform(-CLOCK_ERROR, CLOCK_ERROR))
        if form.keying == "fsk":
            shift = form.index * form.baud * (2 if form.coding == "manchester" else 1) / 2
            _add_wave(out, frequency, crest, (2 * chips - 1).repeat(lengths), shift)
        else:
            gains = (2 * chips - 1) * crest if form.keying == "psk" else chips * crest * math.sqrt(2)
            _add_wave(out, frequency, gains.astype(np.float32).repeat(lengths))
    for tone in TONES:
        first = rng.randrange(count * 3 // 4)
        for frequency in {form.tone_carrier + tone, abs(form.tone_carrier - tone)}:
            _add_wave(out[first : first + count // 8], frequency, crest / 8)
    if form.tone_carrier:
        _add_wave(out, form.tone_carrier, crest)
    _add_wave(out[count // 10 :], DOOR_LOOP, crest / 8)
    return out, sent
