"""Times how long trainbus takes to decode all of a recording, and minimodem just its two ZWS channels.

python -m benchmarks.waveform_speed [--minutes M] [--runs N]
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import soundfile

from benchmarks import line_signals as signals
from benchmarks.processes import TRAINBUS, cost_of, megabytes_with_children
from trainbus.dsp.synthesis import Impairments, LineSynthesizer
from trainbus.events import CHANNELS, States, Telegram
from trainbus.profile.load import default_profile

RATE = 384_000
TIME_TARGET = 1 / 3
"""trainbus may take this fraction of minimodem's wall time."""
MEMORY_TARGET_MB = 300
CYCLES_PER_TONE = 16
CYCLES_PER_DOOR_OPENING = 64
STATUS_DELAY = 1 / 3
"""Each status telegram ends this fraction of a cycle after the command."""


def decode_command(path: Path) -> list[str]:
    return [*TRAINBUS, "decode", str(path), "--format", "jsonl"]


def write_recording(path: Path, cycles: int) -> dict[str, list[bytes]]:
    """Writes both channels, changing tones and the door loop at an Eb/N0 of 30 dB. Returns the data sent."""
    profile = default_profile()
    cycle = profile.zws.link.cycle
    names = list(profile.state_signals("fmz"))
    door_loop = names[-1]
    sent: dict[str, list[bytes]] = {
        name: signals.payloads(cycles, seed) for seed, name in enumerate(CHANNELS)
    }
    synthesizer = LineSynthesizer(profile, RATE, Impairments(ebn0_db=30))
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as file:
        for number in range(cycles + 1):
            if number % CYCLES_PER_TONE == 0:
                tone = names[(number // CYCLES_PER_TONE) % len(names)]
                doors_closed = number % CYCLES_PER_DOOR_OPENING != 0
                synthesizer.add(States(number * cycle, "fmz", {tone: True, door_loop: doors_closed}))
            if number < cycles:  # One more cycle lets the last status telegram end.
                command_end, status_end = (number + 1) * cycle, (number + 1 + STATUS_DELAY) * cycle
                synthesizer.add(Telegram(command_end, "command", sent["command"][number], {}))
                synthesizer.add(Telegram(status_end, "status", sent["status"][number], {}))
            file.write(synthesizer.render(round(cycle * RATE)) / synthesizer.peak)
    return sent


def main() -> int:
    parser = argparse.ArgumentParser(description="Time to decode a recording, beside minimodem.")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--runs", type=int, default=1, help="the fastest run of each program counts")
    options = parser.parse_args()
    if not shutil.which("minimodem"):
        parser.exit(2, "minimodem is not installed\n")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "line.wav")
        sent = write_recording(path, round(options.minutes * 60 / default_profile().zws.link.cycle))
        commands = [decode_command(path), *(signals.minimodem("rx", path, RATE, name) for name in CHANNELS)]
        runs = [[cost_of(command) for command in commands] for _ in range(max(1, options.runs))]
        megabytes = megabytes_with_children(commands[0])
    ours, *theirs = (min(costs) for costs in zip(*runs, strict=True))
    total = sum(map(len, sent.values()))
    found = they_found = 0
    for channel, minimodem in zip(CHANNELS, theirs, strict=True):
        found += sum(data.hex().encode() in ours.output for data in sent[channel])
        they_found += sum(signals.frame(data, channel) in minimodem.output for data in sent[channel])
    wall, cpu = sum(cost.wall for cost in theirs), sum(cost.cpu for cost in theirs)
    print(f"{options.minutes:g} min at {RATE} Hz, 16 bits, {total} telegrams. Start-up is included.\n")
    print("| Program | Wall | CPU | Telegrams |\n|---|---|---|---|")
    print(f"| trainbus, everything | {ours.wall:.2f} s | {ours.cpu:.2f} s | {found} |")
    print(f"| minimodem, two channels | {wall:.2f} s | {cpu:.2f} s | {they_found} |\n")
    met = ours.wall <= TIME_TARGET * wall and megabytes < MEMORY_TARGET_MB and found == total
    ratios = f"{ours.wall / wall:.2f} in wall time and {ours.cpu / cpu:.2f} in CPU time"
    print(f"Ratio {ratios} (target {TIME_TARGET:.2f}).")
    print(f"Peak memory {megabytes:.0f} MB in all its processes (target {MEMORY_TARGET_MB}).")
    print("The targets are met." if met else "A target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
