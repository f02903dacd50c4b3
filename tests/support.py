"""What tests share. The CRC and the frames here owe nothing to the product's code."""

import contextlib
import os
import select
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

EXAMPLE_DATA = bytes.fromhex("00 54 00 01 04 00 00 00 80 00")
EXAMPLE_FRAME = bytes.fromhex("05 64 00 54 00 01 04 00 00 00 80 00 A5 D1")
STARTS = {"command": b"\x05\x64", "status": b"\x12\x3d"}


def crc_dnp(data):
    register = 0
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0xA6BC if register & 1 else 0)
    return register ^ 0xFFFF


def frame(data, channel="command"):
    return STARTS[channel] + bytes(data) + crc_dnp(data).to_bytes(2, "little")


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="this system has no pseudo-terminals")

TRAINBUS = [sys.executable, "-m", "tui"]
ROOT = Path(__file__).parent.parent


def wait_for(condition, what, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting for {what} after {seconds} s"
        time.sleep(0.025)
    return result


class Pty:
    """A serial port for the product at `path`, and our end of its cable."""

    def __init__(self):
        import tty

        self.fd, self._port = os.openpty()
        tty.setraw(self._port)
        os.set_blocking(self.fd, False)
        self.path = os.ttyname(self._port)
        self.received = b""

    def write(self, data):
        assert os.write(self.fd, data) == len(data)

    def read(self):
        """All that has come so far."""
        # The kernel passes bytes on in its own time. Only a read that finds nothing waits for that.
        with contextlib.suppress(BlockingIOError):
            for _ in range(100):
                self.received += os.read(self.fd, 1 << 16)
        return self.received

    def close(self):
        if self.fd is not None:
            os.close(self.fd)
            os.close(self._port)
            self.fd = None


class NullModem:
    """Two serial ports, `a` and `b`, joined by a cable."""

    def __init__(self):
        self._ends = Pty(), Pty()
        self.a, self.b = (end.path for end in self._ends)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def _carry(self):
        other = {self._ends[0].fd: self._ends[1].fd, self._ends[1].fd: self._ends[0].fd}
        while not self._closing.is_set():
            for fd in select.select(list(other), [], [], 0.05)[0]:
                with contextlib.suppress(BlockingIOError):
                    os.write(other[fd], os.read(fd, 4096))

    def close(self):
        self._closing.set()
        self._thread.join()
        for end in self._ends:
            end.close()


class Process:
    """A program in the background, with its standard error in a file."""

    def __init__(self, command, log, **settings):
        self._log = log
        with log.open("wb") as errors:
            settings = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, **settings}
            self.popen = subprocess.Popen(
                [str(word) for word in command], stderr=errors, cwd=ROOT, **settings
            )

    @property
    def errors(self):
        return self._log.read_text()

    def wait_to_say(self, text, times=1):
        wait_for(lambda: self.errors.count(text) >= times or self.popen.poll() is not None, repr(text))
        assert self.errors.count(text) >= times, self.errors

    def stop(self, number=signal.SIGTERM):
        self.popen.send_signal(number)
        return self.popen.wait(30)

    def kill(self):
        """With no chance to clean up. Windows has no SIGKILL, but this works there too."""
        self.popen.kill()
        self.popen.wait(30)

    def close(self):
        self.popen.kill()
        self.popen.communicate()


def frames_in(stream, channel="command"):
    """The data of each frame in a stream that holds nothing but whole, valid frames."""
    whole = [stream[at : at + 14] for at in range(0, len(stream) - 13, 14)]
    assert whole == [frame(found[2:12], channel) for found in whole]
    return [found[2:12] for found in whole]
