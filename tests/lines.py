"""A vehicle on a line with a true baud rate, and the programs that transmit toward it."""

import contextlib
import functools
import os
import re
import select
import signal
import subprocess
import sys
import threading
import time
from typing import NamedTuple

from tests.support import ROOT, STARTS, frame

DRIVING = bytes.fromhex("00 55 04 01 00 00 00 80 80 00")
"""Pantograph up, breaker on, forward, brakes released, traction at half."""
AT_REST = bytes.fromhex("00 55 00 01 00 00 00 80 00 00")
BRAKING = bytes.fromhex("00 56 00 01 FF 00 40 40 00 00")
"""Full brake setpoint, with the electric, the spring and the auxiliary brake."""


class OnTheWire(NamedTuple):
    written: float
    left: float
    data: bytes


def commands_on(line, since=0.0):
    """The valid command frames that have left side 0 of a `Pacer`, whatever else lies between them."""
    wire = list(line.wire[0])
    stream = bytes(byte for _, _, byte in wire)
    return [
        OnTheWire(wire[at][0], wire[at + 13][1], stream[at + 2 : at + 12])
        for at in (start.start() for start in re.finditer(STARTS["command"], stream))
        if wire[at][0] >= since and _is_valid(stream[at : at + 14])
    ]


@functools.cache
def _is_valid(candidate):
    """Cached, since tests ask a hundred times a second, and the line's thread needs the interpreter too."""
    return candidate == frame(candidate[2:12]) and len(candidate) == 14


def is_safe(data):
    """No traction, no direction, nothing switched on and no brake released."""
    return not (data[1] & 0x75 or data[2] or data[3] & 0x03 or data[7] & 0x80 or data[8])


def ends_safely(line):
    """Whether the last bytes on the wire are four whole safe telegrams, whose dynamic bit moves."""
    last = [sent.data for sent in commands_on(line)[-4:]]
    tail = bytes(byte for _, _, byte in line.wire[0][-56:])
    bits = [data[3] & 4 for data in last]
    return tail == b"".join(map(frame, last)) and all(map(is_safe, last)) and bits in ([0, 4] * 2, [4, 0] * 2)


class Supplier:
    """Plays an slcan adapter on a `Pty`, and through it supplies `data` twenty times a second."""

    def __init__(self, adapter, data=DRIVING):
        self.data, self._adapter = data, adapter
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        counter = 0
        while not self._closing.wait(0.05):
            self._adapter.read()
            if data := self.data:
                counter = (counter + 1) % 256
                halves = zip((0x200, 0x201), (data[:5], data[5:]), strict=True)
                lines = "".join(f"t{name:03X}6{counter:02X}{half.hex()}\r" for name, half in halves)
                with contextlib.suppress(BlockingIOError):
                    os.write(self._adapter.fd, lines.encode())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()


_LAUNCHER = """
import fcntl, os, signal, sys, termios
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests themselves may run under nohup.
from trainbus.checks.suite import Checks
from trainbus.analysis.statistics import Statistics
from tui.cli import main

trigger = sys.argv.pop(1)

def fragile(feed):
    def call(self, event):
        if os.path.exists(trigger):
            raise ZeroDivisionError("planted")
        return feed(self, event)
    return call

Checks.feed, Statistics.feed = fragile(Checks.feed), fragile(Statistics.feed)
main()
"""


class InTerminal:
    """The command in a terminal of its own. Its consumers raise once the file `trigger` exists."""

    def __init__(self, words, trigger):
        self.trigger, self.shown = trigger, b""
        self._near, self.far = os.openpty()
        self.popen = subprocess.Popen(
            [sys.executable, "-c", _LAUNCHER, *map(str, (trigger, *words))],
            stdin=self.far,
            stdout=self.far,
            stderr=self.far,
            cwd=ROOT,
            env=os.environ | {"TERM": "xterm"},
            start_new_session=True,
        )
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def _read(self):
        while not self._closing.is_set():
            if select.select([self._near], [], [], 0.02)[0]:
                self.shown = self.shown[-100_000:] + os.read(self._near, 1 << 16)
        os.close(self._near)

    def hang_up(self):
        self._closing.set()
        self._thread.join()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.popen.kill()
        self.popen.wait()
        self.hang_up()
        os.close(self.far)


def suspend(popen, seconds, meanwhile=lambda: None):
    """Returns when the process went on."""
    popen.send_signal(signal.SIGSTOP)
    time.sleep(seconds / 2)
    meanwhile()
    time.sleep(seconds / 2)
    resumed = time.monotonic()
    popen.send_signal(signal.SIGCONT)
    return resumed
