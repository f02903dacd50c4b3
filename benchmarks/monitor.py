"""The real monitor in a pseudo-terminal of 160 by 50, under a flood of telegrams on a serial port.

python -m benchmarks.monitor [--events 1000000] [--rate 5000]
"""

import argparse
import contextlib
import fcntl
import itertools
import os
import select
import statistics
import struct
import subprocess
import tempfile
import termios
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.processes import TRAINBUS, Port, resident_megabytes, running
from gateway import read
from trainbus import Telegram
from trainbus.profile.load import default_profile
from trainbus.sim.train import Train
from trainbus.sim.trip import TRIP_SECONDS, Trip

VIEWS = {
    b"2": b"unassigned",
    b"3": " Δ ms".encode(),
    b"4": b"FMZ tones",
    b"5": b"Line voltage (",
    b"6": b"min/mean",
    b"1": b"Release left",
}
"""A key, and text that only its view shows."""


class Screen(Port):
    """Stands in for the terminal, and times how long a text takes to appear on it."""

    def __init__(self) -> None:
        super().__init__()
        fcntl.ioctl(self.fd, termios.TIOCSWINSZ, struct.pack("HHHH", 50, 160, 0, 0))

    def seconds_until(self, text: bytes, limit: float = 20.0) -> float | None:
        began, seen = time.perf_counter(), b""
        while (left := began + limit - time.perf_counter()) > 0:
            if select.select([self.fd], [], [], left)[0]:
                seen = seen[-100:] + os.read(self.fd, 1 << 16)
                if text in seen:
                    return time.perf_counter() - began
        return None

    def discard_output(self, seconds: float) -> None:
        """Goes on reading, so that the monitor never waits for its terminal."""
        self.seconds_until(b"\0", seconds)


@contextlib.contextmanager
def monitor(*arguments: str) -> Iterator[tuple[Screen, "subprocess.Popen[bytes]"]]:
    screen = Screen()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), screen.far_fd)
    with running(
        [*TRAINBUS, "monitor", *arguments], env={**os.environ, "TERM": "xterm-256color"}, **streams
    ) as process:
        yield screen, process


def flood(folder: Path, events: int, rate: int) -> None:
    trip = Trip(Train(default_profile())).advance(TRIP_SECONDS)
    frames, line = itertools.cycle([event.raw for event in trip if isinstance(event, Telegram)]), Port()

    def send() -> None:
        began, sent = time.monotonic(), 0
        while sent < events:
            count = min(round((time.monotonic() - began) * rate), events) - sent
            line.write(b"".join(itertools.islice(frames, count)))
            sent += count
            time.sleep(0.005)

    latencies, memory = [], []
    with monitor(f"serial:{line.path}", "--record", str(folder / "c.jsonl")) as (screen, process):
        screen.seconds_until(b"Release left")
        sender, began = threading.Thread(target=send), time.monotonic()
        sender.start()
        for key, text in itertools.cycle(VIEWS.items()):
            if not sender.is_alive():
                break
            screen.discard_output(0.33)
            screen.write(key)
            latencies.append(1000 * (screen.seconds_until(text) or 20.0))
            memory.append(resident_megabytes(process.pid))
        took = time.monotonic() - began
        screen.discard_output(1.0)
        screen.write(b"q")
        screen.discard_output(3.0)
        process.wait(20)
    recorded = sum(isinstance(event, Telegram) for event in read(folder / "c.jsonl"))
    print(f"{events} telegrams at {events / took:.0f} a second; the capture has {recorded}")
    late = len([ms for ms in latencies if ms > 100])
    p99 = statistics.quantiles(latencies, n=100, method="inclusive")[98]
    print(
        f"{len(latencies)} changes of view: median {statistics.median(latencies):.0f} ms, p99 {p99:.0f} ms, ",
        end="",
    )
    print(f"worst {max(latencies):.0f} ms; {late} over 100 ms")
    print(
        f"memory: {memory[len(memory) // 5]:.0f} MB after a fifth of the run, {memory[-1]:.0f} MB at its end"
    )


def long_capture(folder: Path, hours: float) -> None:
    path = str(folder / "long.jsonl")
    subprocess.run(
        [*TRAINBUS, "record", "sim", "--fast", "--duration", str(3600 * hours), "-o", path], check=True
    )
    with monitor(path) as (screen, _):
        first = screen.seconds_until(b"Release left")
        screen.write(b"g")
        screen.seconds_until(b"Go to")
        screen.write(f"{3600 * hours - 50:.0f}\r".encode())
        sought = screen.seconds_until(b"forward")
    assert first and sought
    print(f"a capture of {hours:g} h: first screen after {first:.2f} s, a jump to its end in {sought:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--rate", type=int, default=5000)
    parser.add_argument("--hours", type=float, default=8)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        flood(Path(folder), given.events, given.rate)
        if given.hours:
            long_capture(Path(folder), given.hours)


if __name__ == "__main__":
    main()
