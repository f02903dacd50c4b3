"""A port on a device that can block, fail, vanish and come back.

One thread reads and reconnects; another writes. Neither can hold up the loop or die unnoticed. Nothing is
ever sent twice or late: what cannot go out while it is fresh is dropped and counted.
"""

import contextlib
import logging
import math
import queue
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from typing import Generic, NamedTuple, TypeVar

from gateway.ports.base import Port
from trainbus.errors import PortError, TrainbusError
from trainbus.events import Event, Notice
from trainbus.text import Wording, counted

Device = TypeVar("Device")
Read = TypeVar("Read")
Written = TypeVar("Written")

RETRY_SECONDS = 0.5
IBIS_FRESH_SECONDS = 10.0
"""A text for the displays is sent only once and moves nothing, so it is worth passing on even when late."""
OUTBOX = 4096
OUTBOX_SECONDS = 1.0
"""At the end, what waits in the outbox has this long to be written."""
REPORT_SECONDS = 5.0
"""Drops are reported at once, and then at most this often."""
REOPEN_SECONDS = 5.0
"""A device that has neither taken nor given anything for this long, in spite of attempts, is reopened."""

_DISCONNECTED = Wording("it is disconnected", "port jest odłączony")

log = logging.getLogger("gateway.ports")


class NotSentError(Exception):
    """The device did not take an item, for a reason that reopening it would not mend."""

    def __init__(self, en: str, pl: str) -> None:
        super().__init__(en)
        self.reason = Wording(en, pl)


class _Waiting(NamedTuple, Generic[Written]):
    """An item in the outbox."""

    item: Written
    deadline: float
    is_telegram: bool


class DevicePort(Port, Generic[Device, Read, Written]):
    """Supervises a device. A subclass says how to connect to it, read from it and write to it."""

    toward_vehicle = True
    remedy = ""

    def __init__(self, name: str, carries: Sequence[str], transmit: bool) -> None:
        super().__init__(name, carries, transmit)
        self.device_lock = threading.Lock()
        """Held while writing, so that the device is never closed in the middle of that."""
        self.failing_since: float | None = None
        self._device: Device | None = None
        self._closing = threading.Event()
        self._reader: threading.Thread | None = None
        self._outbox: queue.SimpleQueue[_Waiting[Written] | None] = queue.SimpleQueue()
        self._queued = self._finished = 0
        """How many items the loop has put into the outbox, and how many the writer is done with."""
        self._drop_lock = threading.Lock()
        self._drops_reported, self._drops_reported_at = 0, -math.inf

    def connect(self) -> Device:
        raise NotImplementedError

    def read(self, device: Device) -> Read | None:
        """Waits a fraction of a second at most. Any exception means that the device is lost."""
        raise NotImplementedError

    def discard_input(self, device: Device) -> None:
        """Throws away all that the device has received and we have not read."""

    def write(self, device: Device, item: Written, deadline: float) -> None:
        """May wait for the device, but must not begin to send after `deadline`."""
        raise NotImplementedError

    def write_at_once(self, device: Device, item: Written) -> Written | None:
        """On the loop: writes what it can without any wait, and returns what is left for `write`.

        This saves the hand-over between two threads, which is most of the gateway's latency.
        """
        return item

    def wait_until_sent(self, device: Device) -> str | None:
        """Waits briefly for what was written to leave the driver. If it does not, this says why."""
        return None

    def disconnect(self, device: Device) -> None:
        raise NotImplementedError

    def received(self, t: float, item: Read) -> None:
        """On the loop."""
        raise NotImplementedError

    def broken_off(self, t: float) -> Sequence[Event]:
        """On the loop: what is left when the stream breaks or ends."""
        return []

    def open(self) -> None:
        log.debug("%s: opening", self.name)
        connected: Future[Device] = Future()

        def connect() -> None:
            try:
                connected.set_result(self.connect())
            except Exception as error:
                connected.set_exception(error)

        # In a thread of its own, so that a driver that hangs cannot keep the program from ending.
        threading.Thread(target=connect, name=self.name, daemon=True).start()
        while not connected.done():
            wait([connected], timeout=0.1)
            if self.loop.stopping and not connected.done():
                return
        try:
            self._device = connected.result()
        except TrainbusError:
            raise
        except Exception as error:
            raise PortError(f"cannot open {self.name}: {describe(error)}; {self.remedy}") from error
        log.debug("%s: open, %s", self.name, "able to send" if self.transmit else "listening only")

    def discard_backlog(self) -> None:
        if self._device is not None:
            with contextlib.suppress(Exception):  # The reader finds out if the device has gone.
                self.discard_input(self._device)

    def start(self) -> None:
        self._reader = threading.Thread(target=self._read_for_ever, name=self.name, daemon=True)
        self._reader.start()
        if self.transmit:
            threading.Thread(target=self._write_for_ever, name=self.name, daemon=True).start()

    def tick(self, t: float) -> None:
        if t - self._drops_reported_at >= REPORT_SECONDS:
            self._report_drops(t)

    def drain(self) -> None:
        # The loop still runs, and may queue more. Only what came before counts.
        queued, deadline = self._queued, time.monotonic() + OUTBOX_SECONDS
        while self._finished < queued and time.monotonic() < deadline:
            time.sleep(0.005)
        device = self._device
        self.undelivered = "its driver does not answer"  # Stands if the call below never returns.
        problem = self.wait_until_sent(device) if device is not None else None
        self.undelivered = problem or ("its driver takes nothing" if self._finished < queued else None)

    def close(self) -> None:
        self._closing.set()
        with contextlib.suppress(queue.Empty):
            while unsent := self._outbox.get_nowait():
                self.drop(Wording("the run ended", "praca się zakończyła"), unsent.is_telegram)
        self._outbox.put(None)
        if self._reader:
            self._reader.join()
        else:
            self._let_go()

    def closed(self, t: float) -> None:
        self.deliver(self.broken_off(t))
        self._report_drops(t)

    def enqueue(self, item: Written, deadline: float, telegram: bool = True) -> None:
        """On the loop: has `item` written by the time `deadline`, or dropped."""
        if not self.up:
            self.drop(_DISCONNECTED, telegram)
        elif self.loop.now() > deadline:
            self.drop(Wording("they were too old to send", "były za stare, by je wysłać"), telegram)
        elif self._queued - self._finished >= OUTBOX:
            self.drop(Wording("the send queue is full", "kolejka nadawcza jest pełna"), telegram)
        elif (rest := self._try_at_once(item, telegram)) is not None:
            self._queued += 1
            self._outbox.put(_Waiting(rest, deadline, telegram))

    def drop(self, reason: Wording, telegram: bool = False) -> None:
        """From any thread."""
        log.debug("%s: dropped a %s (%s)", self.name, "telegram" if telegram else "message", reason.en)
        with self._drop_lock:
            super().drop(reason, telegram)

    def warning(self, t: float, code: str, text: Wording) -> Notice:
        return Notice(t, "warning", f"{self.name}: {text.en}", code=code, pl=f"{self.name}: {text.pl}")

    def warn(self, code: str, text: Wording) -> None:
        """From any thread."""
        self.loop.post(lambda t, wording: self.deliver([self.warning(t, code, wording)]), text)

    def _try_at_once(self, item: Written, telegram: bool) -> Written | None:
        if self._finished < self._queued or not self.device_lock.acquire(blocking=False):
            return item
        try:
            rest = item if self._device is None else self.write_at_once(self._device, item)
        except Exception as error:
            self._write_failed(error, telegram)
            return None
        finally:
            self.device_lock.release()
        if rest is None:
            self.failing_since = None
        return rest

    def _report_drops(self, t: float) -> None:
        if count := self.dropped - self._drops_reported:
            self._drops_reported, self._drops_reported_at = self._drops_reported + count, t
            en = f"{self.name}: dropped {counted(count, 'message')} ({self.drop_reason.en})"
            pl = f"{self.name}: porzucono wiadomości: {count} ({self.drop_reason.pl})"
            self.deliver([Notice(t, "dropped", en, code="messages-dropped", pl=pl)])

    def _let_go(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            with self.device_lock, contextlib.suppress(Exception):
                self.disconnect(device)
            log.debug("%s: closed", self.name)

    def _read_for_ever(self) -> None:
        while not self._closing.is_set():
            try:
                if self._device is None:
                    self._device, self.failing_since = self.connect(), None
                    self.discard_backlog()
                    self.loop.post(self._changed, None)
                elif (item := self.read(self._device)) is not None:
                    self.failing_since = None
                    self.loop.post(self.received, item)
                elif (since := self.failing_since) and time.monotonic() - since > REOPEN_SECONDS:
                    raise PortError(f"it has taken nothing for {REOPEN_SECONDS:g} s")
            except Exception as error:
                log.debug("%s: %s", self.name, describe(error))
                if self._device is not None:
                    self.loop.post(self._changed, describe(error))
                self._let_go()
                self._closing.wait(RETRY_SECONDS)
        self._let_go()

    def _write_for_ever(self) -> None:
        while (waiting := self._outbox.get()) is not None:
            with self.device_lock:
                self._write(waiting)
            self._finished += 1

    def _write(self, waiting: _Waiting[Written]) -> None:
        device = self._device
        if device is None:
            self.drop(_DISCONNECTED, waiting.is_telegram)
        elif self.loop.now() > waiting.deadline:
            reason = Wording("they went stale in the send queue", "zdezaktualizowały się w kolejce nadawczej")
            self.drop(reason, waiting.is_telegram)
        else:
            try:
                self.write(device, waiting.item, waiting.deadline)
                self.failing_since = None
            except Exception as error:
                self._write_failed(error, waiting.is_telegram)

    def _write_failed(self, error: Exception, telegram: bool) -> None:
        if isinstance(error, NotSentError):
            self.drop(error.reason, telegram)
        else:
            self.failing_since = self.failing_since or time.monotonic()
            self.drop(sending_failed(error), telegram)

    def _changed(self, t: float, loss: str | None) -> None:
        self.up = loss is None
        log.debug("%s: %s", self.name, "back" if self.up else "lost")
        if loss is None:
            en, pl = f"{self.name} is back", f"{self.name} znów działa"
            self.deliver([Notice(t, "restored", en, code="port-restored", pl=pl)])
        else:
            en, pl = (
                f"{self.name} is lost ({loss}); retrying",
                f"utracono {self.name} ({loss}); trwa ponawianie",
            )
            self.deliver([*self.broken_off(t), Notice(t, "lost", en, code="port-lost", pl=pl)])


def sending_failed(error: Exception) -> Wording:
    return Wording(f"sending failed: {describe(error)}", f"wysyłanie nie powiodło się: {describe(error)}")


def describe(error: BaseException) -> str:
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    cause = error.__cause__
    if cause and str(cause) not in text:
        text += f": {describe(cause)}"
    return " ".join(text.split())
