"""A made-up train's waveform: both carriers, FMZ, the door loop, white noise and some damaged frames."""

import math
import random
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from benchmarks.trains.formats import Format
from benchmarks.trains.roughness import SMOOTH, Roughness
from benchmarks.trains.trip import resized, trip

RATE = 384_000
DAMAGED = 0.03
"""The share of the frames that have a few wrong bits, a burst of them, or no end."""
CLOCK_ERROR = 1e-4
"""The share by which each sender's crystal may be off."""
TONES = (7500, 7800, 9900)
DOOR_LOOP = 165_000
OFF = -1
"""The level of a chip without carrier."""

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
    number: int
    """How many frames its sender had sent before."""


def record(
    form: Format,
    seed: int,
    seconds: float = 60.0,
    ebn0_db: float = 18.0,
    stationary: bool = False,
    roughness: Roughness = SMOOTH,
) -> tuple[Wave, list[Sent]]:
    """The samples of a trip, and the telegrams in them. `ebn0_db` is that of the weaker channel."""
    rng = random.Random(seed)
    weaker_rms = _CARRIER_RMS * 10 ** (roughness.status_gain_db / 20)
    noise_density = weaker_rms**2 / form.baud / 10 ** (ebn0_db / 10)
    wave = np.random.default_rng(seed).standard_normal(round(seconds * RATE), np.float32)
    wave *= np.float32(math.sqrt(noise_density * RATE / 2))
    sent = []
    # The senders begin up to two cycles before the recording, so they need a few more telegrams.
    count = int(seconds * (1 + abs(roughness.clock_error)) / form.cycle) + 4
    toggle_cycles = max(round(1 / form.cycle), 1) if form.on_change else 1
    speed = 1 + roughness.clock_error
    for channel, telegrams in enumerate(trip(seed, count, form.cycle, stationary, toggle_cycles)):
        own = form.of(channel)
        telegrams = [resized(data, own.words) for data in telegrams]
        times, chips, sent_here = levels(form, channel, telegrams, seconds * speed, rng)
        sent += [replace(one, end=one.end / speed) for one in sent_here]
        frequency = own.carriers[channel] * (1 + rng.uniform(-CLOCK_ERROR, CLOCK_ERROR)) * speed
        carrier = _carrier(len(wave), own, frequency, times / speed, chips, roughness)
        wave += carrier * np.float32(weaker_rms / _CARRIER_RMS if channel else 1)
    _add_tones(wave, form.tone_carrier, rng, speed)
    peaks = _CARRIER_PEAK, weaker_rms * math.sqrt(2)
    return roughness.disturbed(wave, RATE, form.carriers, peaks, np.random.default_rng(seed)), sent


def levels(
    form: Format, channel: int, telegrams: list[bytes], seconds: float, rng: random.Random
) -> tuple[NDArray[np.float64], NDArray[np.int8], list[Sent]]:
    """When each chip begins, its level, and what was sent. The recording begins anywhere in a cycle."""
    own = form.of(channel)
    clock = 1 + rng.uniform(-CLOCK_ERROR, CLOCK_ERROR)
    line = _Sender(own, clock / own.baud, now=-rng.uniform(1, 2) * form.cycle)
    origin, number = line.now, 0
    sent = []
    for index, data in enumerate(telegrams):
        if own.on_change and index and data == telegrams[index - 1]:
            continue
        due = origin + (index + 0.5) * form.cycle * clock + rng.uniform(0, own.jitter) * line.bit_time
        frame = form.frame(channel, data, number)
        damaged = rng.random() < DAMAGED
        line.pause_until(due)
        began = line.now
        line.send(_damage(frame, own.idle, rng) if damaged else frame)
        if began > _MARGIN_BITS * line.bit_time and line.now < seconds - _MARGIN_BITS * line.bit_time:
            sent.append(Sent(channel, line.now, data, damaged, number))
        number += 1
    line.pause_until(max(seconds, line.now) + form.cycle)
    chips = np.array(line.chips, np.int8)
    return np.array(line.times), np.where(chips == OFF, chips, chips ^ np.int8(own.upside_down)), sent


class _Sender:
    """Collects the chips of one channel, with the time at which each begins."""

    def __init__(self, form: Format, bit_time: float, now: float) -> None:
        self._form, self.bit_time, self.now = form, bit_time, now
        self._chip_time = bit_time / (2 if form.coding == "manchester" else 1)
        self._level = 0
        self.times: list[float] = []
        self.chips: list[int] = []

    def send(self, bits: list[int]) -> None:
        self._add(list(self._form.pulse))
        self._add_bits(bits)

    def pause_until(self, due: float) -> None:
        form = self._form
        if form.lead is not None:
            self._add_bits([form.idle])
            self._hold(OFF, due - form.lead * self.bit_time)
            self._add_bits([form.idle] * form.lead)
        elif form.flags == "idle":
            self._add_bits([0, 1, 1, 1, 1, 1, 1, 0] * round((due - self.now) / self.bit_time / 8))
        elif _moves_in_idle(form):
            # Such a line keeps its bit clock, so the pause is a whole number of bits.
            self._add_bits([form.idle] * round((due - self.now) / self.bit_time))
        else:
            self._hold(form.idle if form.coding == "nrz" else self._level, due)

    def _hold(self, level: int, until: float) -> None:
        if until > self.now:
            self.times.append(self.now)
            self.chips.append(level)
            self.now = until

    def _add_bits(self, bits: list[int]) -> None:
        self._add(_line_coded(bits, self._form.coding, self._level))

    def _add(self, chips: list[int]) -> None:
        self.times += (self.now + np.arange(len(chips)) * self._chip_time).tolist()
        self.chips += chips
        self.now += len(chips) * self._chip_time
        self._level = chips[-1] if chips else self._level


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


def _carrier(
    count: int,
    form: Format,
    frequency: float,
    times: NDArray[np.float64],
    chips: NDArray[np.int8],
    roughness: Roughness,
) -> Wave:
    """Every kind of keying gets the same mean power, if ones and zeros are equally likely."""
    wave = np.zeros(count, np.float32)
    first_samples = np.ceil(times * RATE).clip(0, count).astype(np.int64)
    lengths = np.diff(first_samples, append=count)
    signs = np.where(chips == 1, 1, -1).astype(np.int8)
    chip_rate = form.baud * (2 if form.coding == "manchester" else 1)
    shift = form.modulation_index * chip_rate / 2 if form.keying == "fsk" else 0.0
    gains = {
        "fsk": 10 ** (signs * roughness.tilt_db / 40),
        "psk": signs,
        "ook": (chips == 1) * math.sqrt(2),
    }[form.keying] * (chips != OFF)
    envelope = (gains * _CARRIER_PEAK).astype(np.float32).repeat(lengths)
    _add_sine(wave, frequency, envelope, signs.repeat(lengths) if shift else None, shift)
    return roughness.filtered(wave, RATE, frequency, shift, chip_rate)


def _add_tones(wave: Wave, carrier: float, rng: random.Random, speed: float) -> None:
    """Each tone sounds for an eighth of the time, and the doors close after the first tenth."""
    for tone in TONES:
        first = rng.randrange(len(wave) * 3 // 4)
        # Without a carrier the two sidebands are the same plain tone.
        for frequency in {carrier + tone, abs(carrier - tone)}:
            _add_sine(wave[first : first + len(wave) // 8], frequency * speed, _TONE_PEAK)
    if carrier:
        _add_sine(wave, carrier * speed, _CARRIER_PEAK)
    _add_sine(wave[len(wave) // 10 :], DOOR_LOOP * speed, _TONE_PEAK)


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
