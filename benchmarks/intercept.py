"""The time that `trainbus intercept` adds to each byte, beside a bare forwarder.

python -m benchmarks.intercept [--frames 200]

Each byte is written at the moment when it would have come off a line of 1200 baud. The time that the second
line then takes is counted too, so even a program that takes no time at all adds one character.
"""

import argparse
import os
import select
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks import line_signals as signals
from benchmarks.processes import TRAINBUS, Port, running

CHARACTER, CYCLE, FRAME = 10 / 1200, 0.125, 14
LEAD_IN = 48
"""These frames are not timed. The program starts its scenario meanwhile."""
FAN_OFF = 0x80

BARE_FORWARDER = """
import os, select, sys
cab, locomotive = (os.open(path, os.O_RDWR | os.O_NOCTTY) for path in sys.argv[1:])
print("ready", file=sys.stderr, flush=True)
while True:
    for source in select.select([cab, locomotive], [], [])[0]:
        os.write(locomotive if source == cab else cab, os.read(source, 4096))
"""
REWRITING = 'dut = "pair"\nsteps = """\nset command.fan_off = on\nwait 60 min\n"""'


def command_data(number: int, fans: int = 0) -> bytes:
    """Each frame carries its number in two words of no known meaning."""
    return bytes([number % 256, 0x88, 0, number % 2 << 2 | fans, 0, number // 256, 0, 0, 0, 0])


def added_times(cab: Port, locomotive: Port, frames: int, fans: int) -> list[float]:
    """For each byte of the timed frames, in character times."""
    written: list[float] = []
    received, left = bytearray(), list[float]()

    def listen(until: float) -> None:
        while (wait := until - time.perf_counter()) > 0:
            for descriptor in select.select([cab.fd, locomotive.fd], [], [], wait)[0]:
                data, now = os.read(descriptor, 4096), time.perf_counter()
                for byte in data if descriptor == locomotive.fd else b"":
                    received.append(byte)
                    left.append(max(now, left[-1] if left else 0.0) + CHARACTER)

    began = time.perf_counter()
    for number in range(LEAD_IN + frames):
        status = signals.frame(bytes([0x08 | number % 2 << 7, *bytes(9)]), "status")
        for place, byte in enumerate(signals.frame(command_data(number), "command")):
            listen(began + number * CYCLE + place * CHARACTER)
            written.append(time.perf_counter())
            cab.write(bytes([byte]))
            locomotive.write(status[place : place + 1])
    listen(time.perf_counter() + 0.3)
    times: list[float] = []
    for number in range(LEAD_IN, LEAD_IN + frames):
        at = received.index(signals.frame(command_data(number, fans), "command"))
        times += [(left[at + place] - written[number * FRAME + place]) / CHARACTER for place in range(FRAME)]
    return times


def measure(words: Sequence[str], frames: int, fans: int = 0) -> list[float]:
    """`CAB` and `LOCOMOTIVE` in `words` stand for the two ports."""
    cab, locomotive = Port(), Port()
    command = [word.replace("CAB", cab.path).replace("LOCOMOTIVE", locomotive.path) for word in words]
    with running(command, stderr=subprocess.PIPE) as process:
        assert process.stderr
        assert b"ready" in process.stderr.readline()
        return added_times(cab, locomotive, frames, fans)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=200)
    frames = parser.parse_args().frames
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "rewriting.toml")
        scenario.write_text(REWRITING)
        ports = ["--cab-car", "serial:CAB", "--locomotive", "serial:LOCOMOTIVE", "--isolated-bench"]
        intercept = [*TRAINBUS, "intercept", *ports, "--record", f"{folder}/capture.jsonl", "--force"]
        runs = {
            "Bare forwarder": measure([sys.executable, "-c", BARE_FORWARDER, "CAB", "LOCOMOTIVE"], frames),
            "Passing on": measure(intercept, frames),
            "Rewriting": measure([*intercept, str(scenario)], frames, FAN_OFF),
        }
    print("| Character times added | Median | p99 | Worst |\n|---|--:|--:|--:|")
    p99 = {name: statistics.quantiles(times, n=100)[98] for name, times in runs.items()}
    for name, times in runs.items():
        print(f"| {name} | {statistics.median(times):.2f} | {p99[name]:.2f} | {max(times):.2f} |")
    ratio = statistics.median(runs["Passing on"]) / statistics.median(runs["Bare forwarder"])
    print(
        f"\nPassing on takes {ratio:.2f} times the forwarder's median. The targets for p99 are 2 and {FRAME}."
    )
    return 0 if p99["Passing on"] <= 2 and p99["Rewriting"] <= FRAME else 1


if __name__ == "__main__":
    sys.exit(main())
