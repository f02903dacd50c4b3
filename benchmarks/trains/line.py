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
"""The share of the frames that have a few wrong bits, a burst of them, or no end."""
CLOCK_ERROR = 1e-4
"""The share by which each sender's crystal may be off."""
TONES = (7500, 7800, 9900)
DOOR_LOOP = 165_000

_CARRIER_RMS = 0.05
_CARRIER_PEAK = _CARRIER_RMS * math.sqrt(2)
_TONE_PEAK = _CARRIER_PEAK / 8
_BURST_BITS = 16
_SAFE_END_BITS = 24
"""Damage begins at least so many bits before the end, so that a frame which is cut off really loses some."""
_MARGIN_BITS = 4
"""A frame counts as sent only if so many bits before and behind it are in the recording too."""
_PIECE = 1 << 16
"""The samples that are made at a time, to bound the memory."""
_FULL_TURN = 2**32

Wave = NDArray[np.float32]


@dataclass(frozen=True)
class Sent:
    """One telegram that is in a recording, with which a decoder's result is compared."""

    channel: int
    end: float
    """The time at which its frame ends."""
    data: bytes
    damaged: bool


def record(
    form: Format, seed: int, seconds: float = 60.0, ebn0_db: float = 18.0, stationary: bool = False
) -> tuple[Wave, list[Sent]]:
    """The samples of a trip, and the telegrams in them."""
    rng = random.Random(seed)
    noise_density = _CARRIER_RMS**2 / form.baud / 10 ** (ebn0_db / 10)
    wave = np.random.default_rng(seed).standard_normal(round(seconds * RATE), np.float32)
    wave *= np.float32(math.sqrt(noise_density * RATE / 2))
    sent = []
    # The senders begin up to two cycles before the recording, so they need a few more telegrams.
    count = int(seconds / form.cycle) + 4
    for channel, telegrams in enumerate(trip(seed, count, form.cycle, stationary)):
        times, chips, sent_here = levels(form, channel, telegrams, seconds, rng)
        sent += sent_here
        frequency = form.carriers[channel] * (1 + rng.uniform(-CLOCK_ERROR, CLOCK_ERROR))
        _add_carrier(wave, form, frequency, times, chips)
    _add_tones(wave, form.tone_carrier, rng)
    return wave, sent


def levels(
    form: Format, channel: int, telegrams: list[bytes], seconds: float, rng: random.Random
) -> tuple[NDArray[np.float64], NDArray[np.int8], list[Sent]]:
    """When each chip begins, its level, and what was sent. The recording begins anywhere in a cycle."""
    clock = 1 + rng.uniform(-CLOCK_ERROR, CLOCK_ERROR)
    bit_time = clock / form.baud
    origin = -rng.uniform(1, 2) * form.cycle
    times: list[float] = []
    chips: list[int] = []
    sent = []
    now, level = origin, 0
    for index, data in enumerate(telegrams):
        due = origin + (index + 0.5) * form.cycle * clock + rng.uniform(0, form.jitter) * bit_time
        frame = form.frame(channel, data)
        damaged = rng.random() < DAMAGED
        if damaged:
            frame = _damage(frame, form.idle, rng)
        if _moves_in_idle(form):
            # Such a line keeps its bit clock, so the pause is a whole number of bits.
            bits = [form.idle] * round((due - now) / bit_time) + frame
        else:
            bits = frame
            times.append(now)
            chips.append(form.idle if form.coding == "nrz" else level)
            now = due
        coded = _line_coded(bits, form.coding, level)
        times += (now + np.arange(len(coded)) * bit_time * len(bits) / len(coded)).tolist()
        chips += coded
        level = coded[-1]
        now += len(bits) * bit_time
        if (len(frame) + _MARGIN_BITS) * bit_time < now < seconds - _MARGIN_BITS * bit_time:
            sent.append(Sent(channel, now, data, damaged))
    return np.array(times), np.array(chips, np.int8) ^ np.int8(form.upside_down), sent


def _moves_in_idle(form: Format) -> bool:
    """Whether the level keeps changing between frames."""
    if form.coding == "manchester":
        return not form.resting
    return form.coding == ("nrzi-mark" if form.idle else "nrzi-space")


def _line_coded(bits: list[int], coding: str, level_before: int) -> list[int]:
    if coding == "nrz":
        return bits
    if coding == "manchester":
        return [half for bit in bits for half in (bit, 1 - bit)]
    changing_bit = 1 if coding == "nrzi-mark" else 0
    changes = np.cumsum(np.array(bits) == changing_bit)
    chips: list[int] = ((level_before + changes) % 2).tolist()
    return chips


def _damage(bits: list[int], idle: int, rng: random.Random) -> list[int]:
    how = rng.choice(["bits", "burst", "cut"])
    begin = rng.randrange(len(bits) - _SAFE_END_BITS)
    if how == "cut":
        return bits[:begin] + [idle] * (len(bits) - begin)
    wrong = rng.sample(range(len(bits)), rng.randint(1, 3))
    if how == "burst":
        wrong = [begin, *(index for index in range(begin + 1, begin + _BURST_BITS) if rng.random() < 0.5)]
    return [1 - bit if index in wrong else bit for index, bit in enumerate(bits)]


def _add_carrier(
    wave: Wave, form: Format, frequency: float, times: NDArray[np.float64], chips: NDArray[np.int8]
) -> None:
    """Every kind of keying gets the same mean power, if ones and zeros are equally likely."""
    first_samples = np.ceil(times * RATE).clip(0, len(wave)).astype(np.int64)
    lengths = np.diff(first_samples, append=len(wave))
    signs = 2 * chips - 1
    if form.keying == "fsk":
        chips_per_bit = 2 if form.coding == "manchester" else 1
        shift = form.modulation_index * form.baud * chips_per_bit / 2
        _add_sine(wave, frequency, _CARRIER_PEAK, signs.repeat(lengths), shift)
    else:
        gains = signs * _CARRIER_PEAK if form.keying == "psk" else chips * _CARRIER_PEAK * math.sqrt(2)
        _add_sine(wave, frequency, gains.astype(np.float32).repeat(lengths))


def _add_tones(wave: Wave, carrier: float, rng: random.Random) -> None:
    """Each tone sounds for an eighth of the time, and the doors close after the first tenth."""
    for tone in TONES:
        first = rng.randrange(len(wave) * 3 // 4)
        # Without a carrier the two sidebands are the same plain tone.
        for frequency in {carrier + tone, abs(carrier - tone)}:
            _add_sine(wave[first : first + len(wave) // 8], frequency, _TONE_PEAK)
    if carrier:
        _add_sine(wave, carrier, _CARRIER_PEAK)
    _add_sine(wave[len(wave) // 10 :], DOOR_LOOP, _TONE_PEAK)


def _add_sine(
    wave: Wave,
    frequency: float,
    gain: Wave | float,
    shift_signs: NDArray[np.int8] | None = None,
    shift: float = 0.0,
) -> None:
    """`shift_signs` says for each sample whether `shift` is added to the frequency or subtracted.

    Phases are 32-bit integers that wrap at a full turn, so they stay exact over any time.
    """
    step, shift_step = (np.uint32(round(hertz / RATE * _FULL_TURN)) for hertz in (frequency, shift))
    phases = np.zeros(1, np.uint32)
    for first in range(0, len(wave), _PIECE):
        piece = slice(first, first + _PIECE)
        steps = np.full(len(wave[piece]), step)
        if shift_signs is not None:
            steps += shift_signs[piece].astype(np.uint32) * shift_step
        phases = steps.cumsum(dtype=np.uint32) + phases[-1]
        sine = np.sin(phases.view(np.int32).astype(np.float32) * np.float32(2 * np.pi / _FULL_TURN))
        wave[piece] += sine * (gain if isinstance(gain, float) else gain[piece])
