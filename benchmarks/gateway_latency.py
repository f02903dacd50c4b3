"""From a frame's last byte on the serial port to its second CAN frame leaving, beside a bare forwarder.

python -m benchmarks.gateway_latency [--rounds 10]

Both programs run at once, between pseudo-terminals, and take turns, so that they meet the same load.
"""

import argparse
import contextlib
import os
import select
import statistics
import subprocess
import sys
import time

from benchmarks import line_signals as signals
from benchmarks.processes import Port, gateway_command, running

TARGET = 1.5
FRAMES_A_ROUND = 100

BARE_FORWARDER = """
import sys, can, serial
line = serial.Serial(sys.argv[1], 1200)
bus = can.Bus(interface="slcan", channel=sys.argv[2], sleep_after_open=0)
print("ready", file=sys.stderr, flush=True)
while frame := line.read(14):
    for identifier, words in ((0x300, frame[2:7]), (0x301, frame[7:12])):
        bus.send(can.Message(arbitration_id=identifier, data=b"\\0" + words + bytes(2), is_extended_id=False))
"""


def latency(line: Port, adapter: Port, frame: bytes) -> float:
    line.write(frame[:-1])
    time.sleep(0.008)
    while select.select([adapter.fd], [], [], 0)[0]:
        os.read(adapter.fd, 1 << 16)
    received, began = b"", time.perf_counter()
    line.write(frame[-1:])
    while b"t301" not in received:
        if not select.select([adapter.fd], [], [], 5)[0]:
            raise TimeoutError("no CAN frame came")
        received += os.read(adapter.fd, 1 << 16)
    return time.perf_counter() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10)
    frames = [signals.frame(data, "command") for data in signals.payloads(FRAMES_A_ROUND, seed=0)]
    ports = {name: (Port(), Port()) for name in ("trainbus gateway", "bare forwarder")}
    times: dict[str, list[float]] = {name: [] for name in ports}
    with contextlib.ExitStack() as stack:
        for name, (line, adapter) in ports.items():
            bare = [sys.executable, "-c", BARE_FORWARDER, line.path, adapter.path]
            command = bare if name == "bare forwarder" else gateway_command(line.path, adapter.path)
            process = stack.enter_context(running(command, stderr=subprocess.PIPE))
            assert process.stderr
            assert b"ready" in process.stderr.readline()
        for _ in range(parser.parse_args().rounds):
            for frame in frames:
                for name in ports:
                    times[name].append(latency(*ports[name], frame) * 1e6)
    print("| Program | Median | p99 |\n|---|--:|--:|")
    for name, measured in times.items():
        p99 = statistics.quantiles(measured, n=100)[98]
        print(f"| {name} | {statistics.median(measured):.0f} µs | {p99:.0f} µs |")
    ours, theirs = map(statistics.median, times.values())
    print(f"\nRatio of the medians: {ours / theirs:.2f} (target {TARGET:g} at most)")
    return int(ours > TARGET * theirs)


if __name__ == "__main__":
    sys.exit(main())
