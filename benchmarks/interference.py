"""Measures trainbus interference: its levels on random lines, and its time beside sox's spectrogram.

python -m benchmarks.interference [--minutes M] [--lines N] [--seed S]
"""

import argparse
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.processes import TRAINBUS, cost_of
from trainbus.approval.interference.limits import NO_BAND, masks_for
from trainbus.approval.interference.meter import InterferenceMeter
from trainbus.dsp.blocks import Floats

RATE, FULL_SCALE_AMPERES = 1_000_000, 1000
SECONDS_TARGET, MEMORY_TARGET_MB, LEVEL_TARGET = 60, 300, 0.02


def line(t: Floats, hertz: float, amperes: float, phase: float = 0.0) -> Floats:
    return np.asarray(amperes * np.sqrt(2) * np.sin(2 * np.pi * hertz * t + phase))


def ripple(t: Floats) -> Floats:
    return 800 + line(t, 300, 20) + line(t, 600, 8)


def random_lines(count: int, seed: int) -> tuple[float, int]:
    """The greatest error of a level, and the wrong verdicts. Each line is 2 to 50 % off its limit."""
    rng, masks = np.random.default_rng(seed), masks_for("current", "traction")
    greatest, wrong = 0.0, 0
    for number in range(count):
        mask = masks[number % len(masks)]
        while (band := mask.band_at(hertz := rng.uniform(mask.bands[0].low, mask.bands[-1].high))) == NO_BAND:
            pass
        rate = max(16_000, round(mask.bands[-1].high * rng.uniform(2.3, 4)))
        t = np.arange(round(rate * (3 if mask.equipment == "classic" else 0.6))) / rate
        ratio = 1 + rng.choice([-1, 1]) * rng.uniform(LEVEL_TARGET, 0.5)
        amperes = ratio * mask.limits[band]
        meter = InterferenceMeter([mask], rate, 1.0)
        meter.feed((ripple(t) + 50 * t + line(t, hertz, amperes, rng.uniform(0, 7))).astype(np.float32))
        (result,) = meter.close()
        greatest = max(greatest, abs(result.worst_line.level / amperes - 1) if result.worst_line else 1.0)
        wrong += result.verdict != ("fail" if ratio > 1 else "pass")
    return greatest, wrong


def write_recording(path: Path, seconds: int) -> None:
    """Every tenth second has a burst that exceeds a limit, but is too short to fail."""
    t = np.arange(RATE) / RATE
    second = ripple(t) + line(t, 1800, 0.02) + np.random.default_rng(1).normal(0, 0.05, RATE)
    burst = line(t, 250_000, 0.1) * (np.abs(t - 0.5) < 0.025)
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as file:
        for number in range(seconds):
            file.write((second + burst * (number % 10 == 0)) / FULL_SCALE_AMPERES)


def main() -> int:
    parser = argparse.ArgumentParser(description="Levels and speed of trainbus interference.")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--lines", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if not shutil.which("sox"):
        parser.exit(2, "sox is not installed\n")
    greatest, wrong = random_lines(options.lines, options.seed)
    print(
        f"{options.lines} random lines: the greatest error is {greatest:.2%}, and {wrong} verdicts are wrong."
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "current.wav")
        write_recording(path, round(60 * options.minutes))
        settings = ["--scale", f"{FULL_SCALE_AMPERES}A", "--emitter", "traction", "--format", "json"]
        ours = cost_of([*TRAINBUS, "interference", str(path), *settings])
        theirs = cost_of(["sox", str(path), "-n", "spectrogram", "-o", str(Path(folder, "sox.png"))])
    verdicts = {one["name"]: one["verdict"] for one in json.loads(ours.output)["equipment"]}
    print(
        f"{options.minutes:g} min at {RATE} Hz take {ours.wall:.1f} s and {ours.megabytes:.0f} MB: {verdicts}"
    )
    print(f"sox's spectrogram takes {theirs.wall:.1f} s, so the ratio is {ours.wall / theirs.wall:.2f}.")
    is_fast = ours.wall < SECONDS_TARGET * options.minutes / 10 and ours.megabytes < MEMORY_TARGET_MB
    met = is_fast and greatest <= LEVEL_TARGET and not wrong and set(verdicts.values()) == {"pass"}
    print("The targets are met." if met else "A target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
