"""A port on a device that can block, fail, vanish and come back.

One thread reads and reconnects; another writes. Neither can hold up the event loop or die unnoticed.
Nothing is ever sent twice or late: what cannot go out while it is fresh is dropped and counted.
"""

import asyncio
import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from gateway.ports.base import Port
from trainbus.errors import PortError, TrainbusError
from trainbus.events import Event, Notice
from trainbus.text import counted

Device = TypeVar("Device")
Read = TypeVar("Read")
Written = TypeVar("Written")

RETRY_SECONDS = 0.5
OUTBOX = 4096
REPORT_SECONDS = 5.0
"""Drops are reported at once, and then at most this often."""
REOPEN_SECONDS = 5.0
"""A device that has neither taken nor given anything for this long, in spite of attempts, is reopened."""


class DevicePort(Port, Generic[Device, Read, Written]):
    remedy = ""

    def __init__(self, name: str, carries: Sequence[str], transmit: bool) -> None:
        super().__init__(name, carries, transmit)
        self._device: Device | None = None
        self._closing = threading.Event()
        self._outbox: queue.SimpleQueue[tuple[float, Written, bool] | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._drop_lock = threading.Lock()
        self._drop_reason = ""
        self._reported = (-math.inf, 0)
        self.failing_since: float | None = None

    def connect(self) -> Device:
        raise NotImplementedError

    def read(self, device: Device) -> Read | None:
        """Waits a fraction of a second at most. Any exception means that the device is lost."""
        raise NotImplementedError

    def write(self, device: Device, item: Written) -> None:
        raise NotImplementedError

    def disconnect(self, device: Device) -> None:
        raise NotImplementedError

    def drain(self) -> None:
        """Before closing: waits briefly for what was written to leave."""

    def received(self, t: float, item: Read) -> None:
        """On the event loop."""
        raise NotImplementedError

    def broken_off(self, t: float) -> Sequence[Event]:
        """On the event loop: what is left when the stream breaks or ends."""
        return []

    async def open(self) -> None:
        opened: asyncio.Future[Device] = in_thread(self.connect)
        while not opened.done() and not self.session.stopping:
            await asyncio.wait([opened], timeout=0.1)
        try:
            self._device = opened.result() if opened.done() else None
        except TrainbusError:
            raise
        except Exception as error:
            raise PortError(f"cannot open {self.name}: {describe(error)}; {self.remedy}") from error

    def start(self) -> None:
        for work in (self._read_for_ever, self._write_for_ever)[: 1 + self.transmit]:
            self._threads.append(threading.Thread(target=work, name=self.name, daemon=True))
            self._threads[-1].start()

    def tick(self, t: float) -> None:
        if self.dropped > self._reported[1] and t - self._reported[0] >= REPORT_SECONDS:
            self._report_drops(t)

    async def close(self) -> None:
        self._outbox.put(None)
        await in_thread(self._finish)
        t = self.session.settle()
        self.deliver(self.broken_off(t))
        with contextlib.suppress(queue.Empty):
            while unsent := self._outbox.get_nowait():
                self.drop("the run ended", unsent[2])
        self._outbox.put(None)
        if self.dropped > self._reported[1]:
            self._report_drops(t)

    def enqueue(self, item: Written, fresh_for: float, telegram: bool = True) -> None:
        if not self.up:
            self.drop("it is disconnected", telegram)
        elif self._outbox.qsize() >= OUTBOX:
            self.drop("the send queue is full", telegram)
        else:
            self._outbox.put((time.monotonic() + fresh_for, item, telegram))

    def drop(self, reason: str, telegram: bool = False) -> None:
        with self._drop_lock:
            self.dropped += 1
            self.dropped_telegrams += telegram
            self._drop_reason = reason

    def _report_drops(self, t: float) -> None:
        count, self._reported = self.dropped - self._reported[1], (t, self.dropped)
        message = f"{self.name}: dropped {counted(count, 'message')} ({self._drop_reason})"
        self.deliver([Notice(t, "dropped", message)])

    def _finish(self) -> None:
        for writer in self._threads[1:]:
            writer.join(1.0)
        self.drain()
        self._closing.set()
        for reader in self._threads[:1]:
            reader.join(1.0)
        if not self._threads:
            self._let_go()

    def _let_go(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            with contextlib.suppress(Exception):
                self.disconnect(device)

    def _read_for_ever(self) -> None:
        while not self._closing.is_set():
            try:
                if self._device is None:
                    self._device, self.failing_since = self.connect(), None
                    self.session.post(self._changed, None)
                elif (item := self.read(self._device)) is not None:
                    self.failing_since = None
                    self.session.post(self.received, item)
                elif (since := self.failing_since) and time.monotonic() - since > REOPEN_SECONDS:
                    raise PortError(f"it has taken nothing for {REOPEN_SECONDS:g} s")
            except Exception as error:
                if self._device is not None:
                    self.session.post(self._changed, describe(error))
                self._let_go()
                self._closing.wait(RETRY_SECONDS)
        self._let_go()

    def _write_for_ever(self) -> None:
        while (waiting := self._outbox.get()) is not None:
            device = self._device
            if device is None:
                self.drop("it is disconnected", waiting[2])
            elif time.monotonic() > waiting[0]:
                self.drop("they went stale in the send queue", waiting[2])
            else:
                try:
                    self.write(device, waiting[1])
                    self.failing_since = None
                except Exception as error:
                    self.failing_since = self.failing_since or time.monotonic()
                    self.drop(f"sending failed: {describe(error)}", waiting[2])

    def _changed(self, t: float, loss: str | None) -> None:
        self.up = loss is None
        if loss is None:
            self.deliver([Notice(t, "restored", f"{self.name} is back")])
        else:
            self.deliver([*self.broken_off(t), Notice(t, "lost", f"{self.name} is lost ({loss}); retrying")])


def describe(error: BaseException) -> str:
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    cause = error.__cause__
    return " ".join(
        f"{text}: {describe(cause)}".split() if cause and str(cause) not in text else text.split()
    )


def in_thread(work: Callable[[], Device]) -> "asyncio.Future[Device]":
    """Like `asyncio.to_thread`, but a driver that hangs cannot keep the program from ending."""
    loop = asyncio.get_running_loop()
    future: asyncio.Future[Device] = loop.create_future()

    def run() -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed in the meantime.
            try:
                result = work()
            except Exception as error:
                loop.call_soon_threadsafe(future.set_exception, error)
            else:
                loop.call_soon_threadsafe(future.set_result, result)

    threading.Thread(target=run, daemon=True).start()
    return future
