"""Receives one ZWS carrier in a process of its own, so that a long recording is decoded on several cores.

The process gets each block of the baseband, and answers with its events. The answer is fetched only when the
next block is ready, so both sides work at the same time. Both ends are this module, and speak pickle.
"""

import contextlib
import math
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from typing import IO, Any, Literal

from trainbus.dsp.blocks import Baseband, Samples
from trainbus.dsp.carrier_watch import CarrierWatch
from trainbus.dsp.channels import BasebandFormat
from trainbus.dsp.one_carrier import CarrierFactory, OneCarrier, local_carrier
from trainbus.errors import InputError
from trainbus.events import Channel, Event
from trainbus.profile.load import build_profile
from trainbus.profile.model import Profile

_FEWEST_SAMPLES = 1 << 25
"""For a shorter recording, starting the processes takes longer than they save."""
_PIPE_BYTES = 1 << 20
"""With the usual 64 kB, a block takes dozens of switches between the two processes."""


@contextlib.contextmanager
def carrier_factory(sample_count: int | None) -> Iterator[CarrierFactory]:
    """Chooses where the carriers of a recording are received. No process outlives the block."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores < 2 or (sample_count or 0) < _FEWEST_SAMPLES or not sys.executable:
        yield local_carrier
        return
    with contextlib.ExitStack() as processes:

        def in_a_process(
            profile: Profile,
            channel: Channel,
            source: BasebandFormat,
            unit: Literal["V", "FS"],
            start: float,
            watch: CarrierWatch,
        ) -> OneCarrier:
            try:
                process = _start()
            except OSError:
                return local_carrier(profile, channel, source, unit, start, watch)
            processes.callback(_stop, process)
            return _CarrierProcess(process, (profile.layers, channel, source, unit, start), start)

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


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with contextlib.suppress(OSError):
        process.communicate()


class _CarrierProcess:
    """Stands for the receiver in the process. Its events and its `time` are one block behind."""

    def __init__(self, process: "subprocess.Popen[bytes]", arguments: object, start: float) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        self._requests, self._answers = process.stdin, process.stdout
        self._answer_is_due = False
        self._latency: float | None = None
        self.time = start
        self._send(arguments)

    @property
    def latency(self) -> float:
        self._await_first_answer()
        assert self._latency is not None
        return self._latency

    def feed(self, baseband: Baseband, line_power: Samples, end: float = math.inf) -> list[Event]:
        events = self._fetch()
        self._send((baseband, line_power, end))
        self._answer_is_due = True
        return events

    def close(self, t: float) -> list[Event]:
        events = self._fetch()
        self._send(t)
        self._answer_is_due = True
        return events + self._fetch()

    def _await_first_answer(self) -> None:
        if self._latency is None:
            self._latency = self._receive()

    def _fetch(self) -> list[Event]:
        self._await_first_answer()
        events: list[Event] = []
        if self._answer_is_due:
            events, self.time = self._receive()
            self._answer_is_due = False
        return events

    def _send(self, request: object) -> None:
        try:
            _write(self._requests, request)
        except OSError:
            raise _ended() from None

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
    layers, channel, source, unit, start = pickle.load(requests)
    profile = build_profile(layers)
    watch = CarrierWatch(profile, channel)
    receiver = local_carrier(profile, channel, source, unit, start, watch)
    _write(answers, receiver.latency)
    while isinstance(request := pickle.load(requests), tuple):
        events = receiver.feed(*request)
        _write(answers, (events, receiver.time))
    _write(answers, (receiver.close(request) + watch.close(request), request))


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):
        _serve(sys.stdin.buffer, sys.stdout.buffer)
