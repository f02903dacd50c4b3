"""Receives one ZWS carrier in a process of its own, so that a long recording is decoded on several cores.

The process gets each block of the baseband, and answers with its events. An answer is fetched only a few
blocks later, and a thread does the sending, so neither side waits for the other. Both ends are this module,
and speak pickle.
"""

import contextlib
import math
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import IO, Any

import numpy as np

from trainbus.dsp.blocks import Baseband, Samples
from trainbus.dsp.carrier_watch import CarrierWatch
from trainbus.dsp.channels import CarrierInput
from trainbus.dsp.one_carrier import CarrierFactory, OneCarrier, keep_work_arrays, local_carrier
from trainbus.errors import InputError
from trainbus.events import Event
from trainbus.profile.load import build_profile
from trainbus.profile.model import Profile

_FEWEST_SAMPLES = 1 << 25
"""For a shorter recording, starting the processes takes longer than they save."""
_BLOCKS_AHEAD = 12
"""So many blocks may wait for the process. That many are ready by the time it has started."""
_PIPE_BYTES = 1 << 20
"""With the usual 64 kB, a block takes dozens of switches between the two processes."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def carrier_factory(sample_count: int | None) -> Iterator[CarrierFactory]:
    """Chooses where the carriers of a recording are received. No process outlives the block."""
    if usable_cores() < 2 or (sample_count or 0) < _FEWEST_SAMPLES or not sys.executable:
        yield local_carrier
        return
    started: set[str] = set()
    with contextlib.ExitStack() as processes:

        def in_a_process(profile: Profile, carrier: CarrierInput, watch: CarrierWatch) -> OneCarrier:
            if carrier.channel in started:  # Each gap in the samples would otherwise start another.
                return local_carrier(profile, carrier, watch)
            started.add(carrier.channel)
            try:
                process = _start()
            except OSError:
                return local_carrier(profile, carrier, watch)
            sender = ThreadPoolExecutor(1)
            processes.callback(_stop, process, sender)
            return _CarrierProcess(process, sender, (profile.layers, carrier), carrier.start)

        yield in_a_process


def _start() -> "subprocess.Popen[bytes]":
    # The process finds its modules where we found ours, and not in the user's folder. It is in no group of
    # ours, so it gets no Ctrl-C, and ends when its input does.
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [sys.executable, "-P", "-m", __name__]
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True, pipesize=_PIPE_BYTES
    )


def _stop(process: "subprocess.Popen[bytes]", sender: Executor) -> None:
    process.kill()
    sender.shutdown(cancel_futures=True)
    with contextlib.suppress(OSError):
        process.communicate()


class _CarrierProcess:
    """Stands for the receiver in the process. Its events and its `time` are a few blocks behind."""

    def __init__(
        self, process: "subprocess.Popen[bytes]", sender: Executor, arguments: object, start: float
    ) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        self._requests, self._answers, self._sender = process.stdin, process.stdout, sender
        self._answers_due = 0
        self._latency: float | None = None
        self.time = start
        sender.submit(_write, self._requests, arguments)

    @property
    def latency(self) -> float:
        self._await_first_answer()
        assert self._latency is not None
        return self._latency

    def feed(self, baseband: Baseband, line_power: Samples, end: float = math.inf) -> list[Event]:
        # The power of the line changes only now and then, so its runs are far less to send.
        begins = np.flatnonzero(np.append(True, line_power[1:] != line_power[:-1]))
        self._send((baseband, line_power[begins], np.diff(begins, append=len(line_power)), end))
        return self._fetch(leaving=_BLOCKS_AHEAD)

    def close(self, t: float) -> list[Event]:
        self._send(t)
        return self._fetch(leaving=0)

    def _send(self, request: object) -> None:
        """If the process has ended, that shows when its answer is fetched."""
        self._sender.submit(_write, self._requests, request)
        self._answers_due += 1

    def _fetch(self, leaving: int) -> list[Event]:
        events: list[Event] = []
        while self._answers_due > leaving:
            self._await_first_answer()
            of_one_block, self.time = self._receive()
            events += of_one_block
            self._answers_due -= 1
        return events

    def _await_first_answer(self) -> None:
        if self._latency is None:
            self._latency = self._receive()

    def _receive(self) -> Any:
        try:
            return pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError):
            raise _ended() from None


def _ended() -> InputError:
    return InputError("the process that decodes a ZWS carrier has ended early, perhaps for lack of memory")


def _write(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    layers, carrier = pickle.load(requests)
    keep_work_arrays()
    profile = build_profile(layers)
    watch = CarrierWatch(profile, carrier.channel)
    receiver = local_carrier(profile, carrier, watch)
    _write(answers, receiver.latency)
    while isinstance(request := pickle.load(requests), tuple):
        baseband, line_powers, lengths, end = request
        events = receiver.feed(baseband, line_powers.repeat(lengths), end)
        _write(answers, (events, receiver.time))
    _write(answers, (receiver.close(request) + watch.close(request), request))


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):
        _serve(sys.stdin.buffer, sys.stdout.buffer)
