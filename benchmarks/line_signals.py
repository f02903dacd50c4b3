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
    """The start pattern, `data` of any length, and the check code."""
    return STARTS[channel] + data + int(_crc(data)).to_bytes(2, "little")


def payloads(count: int, seed: int, size: int = 10) -> list[bytes]:
    """Random data for `count` telegrams of `size` bytes."""
    rng = np.random.default_rng(seed)
    return [rng.bytes(size) for _ in range(count)]


def uart_bits(data: bytes, parity: str = "none", size: int = 8, stop: int = 1) -> list[int]:
    """`data` as start-stop characters with `size` data bits and `stop` stop bits."""
    bits = []
    for byte in data:
        body = [(byte >> place) & 1 for place in range(size)]
        parity_bits = {"none": [], "even": [sum(body) % 2], "odd": [1 - sum(body) % 2]}[parity]
        bits += [0] + body + parity_bits + [1] * stop
    return bits


def telegram_bits(data: Iterable[bytes], channel: str = "command", idle: int = 10) -> list[int]:
    """The bits of a frame for each of `data`. Before each frame, the line is idle for `idle` bits."""
    return [bit for words in data for bit in [1] * idle + uart_bits(frame(words, channel))]


def fsk(bits: Sequence[int], rate: float, carrier: float, baud: float = BAUD, shift: float = SHIFT) -> Wave:
    """Frequency-shift keying with a continuous phase and amplitude 1. A 1 is `shift` above the carrier."""
    sample_count = int(len(bits) * rate / baud)
    bit_numbers = (np.arange(sample_count) * (baud / rate)).astype(int)
    frequencies = carrier + shift * (2.0 * np.asarray(bits)[bit_numbers] - 1)
    wave: Wave = np.sin(2 * np.pi * np.cumsum(frequencies) / rate)
    return wave


def sines(frequencies: Iterable[float], rate: float, seconds: float, seed: int = 0) -> Wave:
    """The sum of a sine at each frequency. Each has amplitude 1 and a random phase."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(rate * seconds)) / rate
    wave = np.zeros(len(times))
    for frequency in frequencies:
        wave += np.sin(2 * np.pi * (frequency * times + rng.random()))
    return wave


def white_noise(count: int, rate: float, ebn0_db: float, seed: int) -> Wave:
    """Noise that gives a carrier of amplitude 1 an Eb/N0 of `ebn0_db`."""
    # That carrier's Eb is 1 / (2 * baud), and the noise's N0 is 2 * variance / rate.
    deviation = (rate / (4 * BAUD) / 10 ** (ebn0_db / 10)) ** 0.5
    return np.random.default_rng(seed).normal(0, deviation, count)


def minimodem(direction: str, path: Path, rate: int, channel: str = "command") -> list[str]:
    """The command that sends (`tx`) or receives (`rx`) a channel."""
    tones = ["-M", str(CARRIERS[channel] + SHIFT), "-S", str(CARRIERS[channel] - SHIFT)]
    return ["minimodem", f"--{direction}", "-q", "-R", str(rate), *tones, "-f", str(path), str(BAUD)]


def run(command: Sequence[str], data: bytes = b"") -> bytes:
    """Runs a command with `data` as its input, and returns its output."""
    return subprocess.run(command, input=data, capture_output=True, check=True, timeout=600).stdout
