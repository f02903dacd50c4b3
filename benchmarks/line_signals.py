"""Signals of cores 10/11, made straight from the description of the `km` protocol.

They owe nothing to the product's synthesizer, so that a mistake in it cannot hide one in the receiver.
"""

import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path

import crcmod.predefined
import numpy as np
from numpy.typing import NDArray

Wave = NDArray[np.float64]

BAUD, SHIFT = 1200, 600
CARRIERS = {"command": 96_000, "status": 120_000}
DOOR_LOOP = 165_000
STARTS = {"command": b"\x05\x64", "status": b"\x12\x3d"}

_crc = crcmod.predefined.mkCrcFun("crc-16-dnp")


def frame(data: bytes, channel: str = "command") -> bytes:
    return STARTS[channel] + data + int(_crc(data)).to_bytes(2, "little")


def payloads(count: int, seed: int) -> list[bytes]:
    random = np.random.default_rng(seed)
    return [random.bytes(10) for _ in range(count)]


def uart_bits(data: bytes, parity: str = "none", size: int = 8, stop: int = 1) -> list[int]:
    bits = []
    for byte in data:
        body = [byte >> at & 1 for at in range(size)]
        extra = {"none": [], "even": [sum(body) % 2], "odd": [1 - sum(body) % 2]}[parity]
        bits += [0, *body, *extra, *[1] * stop]
    return bits


def telegram_bits(data: Iterable[bytes], channel: str = "command", idle: int = 10) -> list[int]:
    """Frames, each after `idle` bits of idle."""
    return [bit for words in data for bit in [1] * idle + uart_bits(frame(words, channel))]


def fsk(bits: Sequence[int], rate: float, carrier: float, baud: float = BAUD, shift: float = SHIFT) -> Wave:
    """Phase-continuous, with amplitude 1."""
    sent = np.asarray(bits)[(np.arange(int(len(bits) * rate / baud)) * (baud / rate)).astype(int)]
    wave: Wave = np.sin(2 * np.pi * np.cumsum(carrier + shift * (2.0 * sent - 1)) / rate)
    return wave


def sines(frequencies: Iterable[float], rate: float, seconds: float, seed: int = 0) -> Wave:
    """Each with amplitude 1, at a random phase."""
    random, t = np.random.default_rng(seed), np.arange(round(rate * seconds)) / rate
    return sum((np.sin(2 * np.pi * (f * t + random.random())) for f in frequencies), np.zeros(len(t)))


def white_noise(count: int, rate: float, ebn0_db: float, seed: int) -> Wave:
    """At `ebn0_db` beside a carrier of amplitude 1: its Eb is 1 / (2 baud), and N0 is 2 variance / rate."""
    deviation = (rate / (4 * BAUD) / 10 ** (ebn0_db / 10)) ** 0.5
    return np.random.default_rng(seed).normal(0, deviation, count)


def minimodem(direction: str, path: Path, rate: int, channel: str = "command") -> list[str]:
    """The command that sends (`tx`) or receives (`rx`) a channel."""
    tones = ["-M", str(CARRIERS[channel] + SHIFT), "-S", str(CARRIERS[channel] - SHIFT)]
    return ["minimodem", f"--{direction}", "-q", "-R", str(rate), *tones, "-f", str(path), str(BAUD)]


def run(command: Sequence[str], data: bytes = b"") -> bytes:
    return subprocess.run(command, input=data, capture_output=True, check=True, timeout=600).stdout
