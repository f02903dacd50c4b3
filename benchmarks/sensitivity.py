"""Measures how many whole telegrams trainbus and minimodem read from the same WAV files in white noise.

python -m benchmarks.sensitivity [--telegrams N] [--levels DB...] [--seed N]
"""

import argparse
import math
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from benchmarks import line_signals as signals
from trainbus.dsp.receiver import LineReceiver
from trainbus.events import Event, Telegram
from trainbus.profile.load import default_profile

RATE = 384_000
TARGETS = {10.0: 0.9}
"""The share of the telegrams that trainbus must read, for each Eb/N0 in dB that has a target."""
PER_FILE = 100
PEAK = 0.9
"""Each file is scaled to this fraction of full scale, so that nothing is clipped."""


@dataclass
class Counts:
    """Counts the telegrams that were read at one level of noise."""

    trainbus: int = 0
    minimodem: int = 0
    wrong: int = 0
    """Telegrams that trainbus took for valid, although they were never sent."""


def clean_signal(layout: str, data: list[bytes], path: Path) -> signals.Wave:
    """The command channel without noise. For telegrams back to back, minimodem writes it to `path`."""
    if layout == "125 ms cycle":
        return signals.fsk([*signals.telegram_bits(data), *[1] * 10], RATE, signals.CARRIERS["command"])
    signals.run(signals.minimodem("tx", path, RATE), b"".join(map(signals.frame, data)))
    return np.asarray(soundfile.read(path)[0], np.float64)


def by_trainbus(path: Path) -> list[bytes]:
    receiver = LineReceiver(default_profile(), RATE)
    events: list[Event] = receiver.feed(soundfile.read(path, dtype="float32")[0]) + receiver.close()
    return [event.data for event in events if isinstance(event, Telegram)]


def measure(layout: str, levels: list[float], files: int, seed: int, path: Path) -> dict[float, Counts]:
    """The counts for each Eb/N0 in `levels`. Every level gets the same signal and the same noise, scaled."""
    counts = {level: Counts() for level in levels}
    for number in range(files):
        data = signals.payloads(PER_FILE, seed + number)
        clean = clean_signal(layout, data, path)
        noise = signals.white_noise(len(clean), RATE, 0, seed + number)
        for level, count in counts.items():
            noisy = clean + noise * 10 ** (-level / 20)
            soundfile.write(path, PEAK * noisy / np.abs(noisy).max(), RATE, "PCM_16")
            ours, theirs = by_trainbus(path), signals.run(signals.minimodem("rx", path, RATE))
            count.trainbus += len(set(ours) & set(data))
            count.minimodem += sum(signals.frame(words) in theirs for words in data)
            count.wrong += sum(words not in data for words in ours)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description="Whole telegrams in white noise, beside minimodem.")
    parser.add_argument("--telegrams", type=int, default=500, help="for each level and layout")
    parser.add_argument("--levels", type=float, nargs="+", default=[8, 9, 10, 11, 12, 13, 14, 16])
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if not shutil.which("minimodem"):
        parser.exit(2, "minimodem is not installed\n")
    files = max(1, math.ceil(options.telegrams / PER_FILE))
    total = files * PER_FILE
    all_met = True
    print(f"{total} telegrams a row, 16 bits at {RATE} Hz. minimodem sends those that are back to back.\n")
    print("| Layout | Eb/N0 | trainbus | minimodem | Wrong telegrams | Target |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for layout in ("125 ms cycle", "back to back"):
            counts = measure(layout, options.levels, files, options.seed, Path(folder, "line.wav"))
            for level, count in counts.items():
                required = max(count.minimodem, TARGETS.get(level, 0) * total)
                met = count.trainbus >= required and count.wrong == 0
                all_met = all_met and met
                shares = f"{count.trainbus / total:.1%} | {count.minimodem / total:.1%}"
                verdict = "met" if met else "missed"
                print(f"| {layout} | {level:g} dB | {shares} | {count.wrong} | {verdict} |")
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
