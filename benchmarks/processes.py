"""Other processes, as the benchmarks start and measure them. These need Linux."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import tty
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

TRAINBUS = [sys.executable, "-m", "tui"]


class Cost(NamedTuple):
    """What one run of a program took, and what it printed."""

    wall: float
    cpu: float
    megabytes: float
    output: bytes


def cost_of(command: Sequence[str]) -> Cost:
    with tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command[0])
        output.seek(0)
        megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return Cost(wall, usage.ru_utime + usage.ru_stime, megabytes, output.read())


def megabytes_with_children(command: Sequence[str]) -> float:
    """Runs a program, and adds up the peak memory of each of its processes. `Cost` has only the largest."""
    peaks: dict[str, float] = {}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            for status in Path("/proc").glob("[0-9]*/status"):
                with contextlib.suppress(OSError, KeyError):
                    fields = dict(line.split(":", 1) for line in status.read_text().splitlines())
                    if process.pid in (int(fields["Pid"]), int(fields["PPid"])):
                        peaks[fields["Pid"]] = int(fields["VmHWM"].split()[0]) * 1024 / 1e6
            time.sleep(0.05)
    return sum(peaks.values())


def resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextlib.contextmanager
def running(command: Sequence[str], **settings: Any) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(command, **settings) as process:
        try:
            yield process
        finally:
            process.kill()


class Port:
    """A pseudo-terminal: `path` for the program, and `fd` for us."""

    def __init__(self) -> None:
        self.fd, self.far_fd = os.openpty()
        tty.setraw(self.far_fd)
        self.path = os.ttyname(self.far_fd)

    def write(self, data: bytes) -> None:
        while data:
            data = data[os.write(self.fd, data) :]

    def close(self) -> None:
        os.close(self.fd)
        os.close(self.far_fd)


def gateway_command(line: str, adapter: str) -> list[str]:
    ports = ["--line", f"serial:{line}", "--can", f"slcan:{adapter}"]
    return [*TRAINBUS, "gateway", *ports, "--can-option", "sleep_after_open=0"]
