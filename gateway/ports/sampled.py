"""A port that carries the waveform of cores 10/11 itself.

Samples have their own clock, which drifts against the computer's. Each direction keeps an estimate of
the offset between the two, which follows that drift but not the jitter with which blocks come and go.
"""

import math
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gateway.formats.waveform import line_receiver
from gateway.formats.waveforms.waveform import Samples
from gateway.options import SourceOptions
from gateway.ports.device import Device, DevicePort, describe
from trainbus.dsp.synthesis import LineSynthesizer
from trainbus.errors import UsageError
from trainbus.events import SENT_BY, BusEvent, Event, Notice, Rejected, Role, States, Telegram
from trainbus.streams.echo import EchoFilter

BLOCK_SECONDS = 0.02
STALL_SECONDS = 0.5
DRIFT = 0.001
"""The most by which a sample clock may run fast or slow."""
OUTPUT_LEAD = 0.1
DRAIN_SECONDS = 2.0


class Heard(NamedTuple):
    events: Sequence[Event]
    until: float
    """On the samples' clock."""


class SampledPort(DevicePort[Device, Heard, BusEvent]):
    def __init__(self, name: str, rate: float, options: SourceOptions, role: Role | None) -> None:
        super().__init__(name, ("zws", "raw", "fmz"), role is not None)
        self.rate, self.block = rate, max(round(rate * BLOCK_SECONDS), 1)
        self.overruns = 0
        self.byte_time = options.active_profile.zws.byte_time
        self._volts, self._profile = options.volts, options.active_profile
        self._receiver = line_receiver(options, rate, in_volts=False, full_scale=1.0)
        self._synthesizer = LineSynthesizer(self._profile, rate, channels=[SENT_BY[role]]) if role else None
        if role and self._synthesizer and f"ZWS {SENT_BY[role]}" in self._synthesizer.omitted:
            raise UsageError(
                f"{name}: {rate:g} Hz is too slow to carry the {SENT_BY[role]} channel; use 384000"
            )
        self._lock = threading.Lock()
        self._echo = EchoFilter()
        self._given_until = 0.0
        """On the synthesizer's clock: the end of the samples that the output has taken."""
        self._last_block: float | None = None
        self._input_offset, self._input_seen = math.inf, 0.0
        self._output_offset = OUTPUT_LEAD
        self._stalled = False

    def take(self, device: Device) -> tuple[Samples, bool] | None:
        """The next samples, and whether some were lost before them. `None` at the end."""
        raise NotImplementedError

    def give(self, device: Device, samples: Samples) -> bool:
        """Whether the output ran dry before these."""
        raise NotImplementedError

    @property
    def levels(self) -> Mapping[str, float]:
        return {} if self._stalled else self._receiver.levels

    def start(self) -> None:
        super().start()
        if self._synthesizer:
            threading.Thread(target=self._render, args=(self._synthesizer,), daemon=True).start()

    def read(self, device: Device) -> Heard | None:
        receiver = self._receiver
        # A file on standard input would otherwise race through.
        self._closing.wait(max(receiver.time / (1 + DRIFT) - self.loop.now(), 0.0))
        taken = self.take(device)
        if taken is None:
            self.loop.post(self._end, Heard(receiver.close(), receiver.time))
            self._closing.wait()
            return None
        (samples, overrun), events = taken, list[Event]()
        pause = 0.0 if self._last_block is None else time.monotonic() - self._last_block
        if overrun or pause > STALL_SECONDS * 0.8:
            events += receiver.gap(0.0)
        if overrun:
            self.overruns += 1
            message = f"{self.name}: input overrun number {self.overruns}; samples were lost"
            events.append(Notice(receiver.time, "dropped", message))
        events += receiver.feed(samples * np.float32(self._volts or 1.0))
        self._last_block = time.monotonic()
        return Heard(events, receiver.time)

    def received(self, t: float, item: Heard) -> None:
        seen = t - item.until
        followed = self._input_offset + DRIFT * (t - self._input_seen)
        self._input_offset = seen if self._stalled or not seen - 0.25 < followed < seen else followed
        self._input_seen = t
        events = [replace(event, t=max(event.t + self._input_offset, 0.0)) for event in item.events]
        if self._stalled:
            self._stalled = False
            events.insert(
                0, Notice(min([t, *(e.t for e in events)]), "restored", f"{self.name} has samples again")
            )
        self.deliver([event for event in events if not self._is_echo(event)])

    def _is_echo(self, event: Event) -> bool:
        """The input hears our own carrier too. Each channel has its own, so whole frames can be compared."""
        return isinstance(event, Telegram | Rejected) and self._echo.is_echo(event.t, event.raw)

    def broken_off(self, t: float) -> Sequence[Event]:
        return (
            []
            if self.loop.stopping
            else [States(t, "fmz", dict.fromkeys(self._profile.state_signals("fmz")))]
        )

    def tick(self, t: float) -> None:
        super().tick(t)
        patience = STALL_SECONDS if self._input_seen else 4 * STALL_SECONDS
        if t - self._input_seen > patience and self.up and not (self._stalled or self.ended):
            self._stalled = True
            self.deliver([*self.broken_off(t), Notice(t, "lost", f"{self.name} gives no samples")])

    def _end(self, t: float, item: Heard) -> None:
        self.received(t, item)
        # With nothing to listen to, a sender still has its work.
        self.ended, self._stalled = not self.transmit, True
        self.deliver(self.broken_off(t) if self.transmit else [])

    def _send(self, event: BusEvent) -> None:
        if isinstance(event, Telegram | Rejected):
            self._echo.sent(event.raw, event.t + OUTPUT_LEAD, is_telegram=True)
            self.enqueue(event, event.t + self._profile.zws.link.cycle)
        else:
            # Tones hold until the next change, so a change that came late must still be made.
            self.enqueue(event, math.inf, telegram=False)

    def write(self, device: Device, item: BusEvent, deadline: float) -> None:
        assert self._synthesizer is not None
        with self._lock:
            start = self.loop.now() + self._output_offset
            if isinstance(item, Telegram | Rejected):
                if self._synthesizer.busy_until > start + 4 * self._profile.zws.link.cycle:
                    raise OSError("the output does not keep up")
                start += self._synthesizer.lookahead
            self._synthesizer.add(replace(item, t=start))

    def _render(self, synthesizer: LineSynthesizer) -> None:
        scale = np.float32(1 / (self._volts or synthesizer.peak))
        origin = self.loop.now()
        while True:
            late = self.loop.now() - origin - (synthesizer.time - OUTPUT_LEAD) / (1 + DRIFT)
            if self._closing.wait(max(-late, 0.0)):
                return
            if late > STALL_SECONDS:
                origin += late - OUTPUT_LEAD  # Catching up would only delay what is sent next.
            with self._lock:
                samples = synthesizer.render(self.block) * scale
                ahead = synthesizer.time - self.loop.now()
                followed = self._output_offset - DRIFT * BLOCK_SECONDS
                self._output_offset = followed if ahead < followed < ahead + 0.25 else ahead
            try:
                if (device := self._device) is not None:
                    if self.give(device, samples.clip(-1, 1)):
                        self.drop("the output ran dry")
                    self._given_until = synthesizer.time
            except Exception as error:
                self.drop(f"sending failed: {describe(error)}")
                self.output_failed(error)

    def output_failed(self, error: Exception) -> None:
        """In the rendering thread."""

    def wait_until_sent(self, device: Device) -> str | None:
        assert self._synthesizer is not None
        deadline, needed = time.monotonic() + DRAIN_SECONDS, self._synthesizer.busy_until
        while self._given_until < needed + 2 * OUTPUT_LEAD and time.monotonic() < deadline:
            time.sleep(BLOCK_SECONDS)
        return "its output takes no more samples" if self._given_until < needed else None
