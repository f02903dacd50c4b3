"""The base of the ports that carry the waveform of cores 10/11 itself, as samples.

Samples have their own clock, which drifts against the computer's. So each direction keeps an estimate of
the offset between the two clocks. It follows the drift, but not the jitter with which blocks come and go.

Three threads work here besides the loop. The reader decodes samples, the writer adds events to the
synthesizer, and the renderer gives the synthesizer's samples to the output.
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
from gateway.ports.device import Device, DevicePort, sending_failed
from trainbus.dsp.bands import IqBand, rates_needed, zws_name
from trainbus.dsp.blocks import Flags
from trainbus.dsp.synthesis import LineSynthesizer
from trainbus.errors import UsageError
from trainbus.events import SENT_BY, BusEvent, Channel, End, Event, Notice, Rejected, States, Telegram
from trainbus.streams.echo import EchoFilter
from trainbus.text import Wording

DEFAULT_RATE = 384_000
"""The highest sample rate that is common among sound cards."""
BLOCK_SECONDS = 0.02
STALL_SECONDS = 0.5
"""An input that gives no samples for this long counts as lost."""
DRIFT = 0.001
"""A sample clock may run fast or slow by this fraction."""
OUTPUT_LEAD = 0.1
"""Samples are rendered this many seconds before they are due, so that the output does not run dry."""
DRAIN_SECONDS = 2.0
"""At the end, the output has this long to take what was sent."""
_START_UP_SECONDS = 4 * STALL_SECONDS
"""The first samples may take this long."""
_GAP_SECONDS = 0.8 * STALL_SECONDS
"""A pause this long is a gap to the receiver. It is shorter than a stall, so that every stall is a gap."""
_MAX_JITTER = 0.25
"""A clock offset that changes by more seconds than this has jumped, and is taken over at once."""
_MAX_BACKLOG_CYCLES = 4
"""A telegram is refused if those before it still fill the line for this many cycles."""


class Heard(NamedTuple):
    """Carries the events of one block of samples from the reader to the loop."""

    events: Sequence[Event]
    until: float
    """The end of the block. Like the times of the events, it is on the samples' clock."""


class Taken(NamedTuple):
    """Holds the next samples of an input."""

    samples: Samples
    overrun: bool
    """Some were lost before them."""
    clipped: Flags | None = None
    """Which were clipped, if their values do not show it."""


class SampledPort(DevicePort[Device, Heard, BusEvent]):
    """Decodes the samples of a device and synthesizes those to send. A subclass moves the samples."""

    def __init__(
        self, name: str, rate: float, options: SourceOptions, role: End | None, band: IqBand | None = None
    ) -> None:
        if options.centre is not None and band is None:
            raise UsageError(
                f"--centre is for I/Q samples; pipe those of {name} to the source iq:RATE:FORMAT"
            )
        self._profile = profile = options.active_profile
        carries = ["zws", "raw", "fmz"] if profile.has_bus("fmz") else ["zws", "raw"]
        super().__init__(name, carries, role is not None)
        self.rate = rate
        self.block = max(round(rate * BLOCK_SECONDS), 1)
        """The number of samples that are read or written at once."""
        self.overruns = 0
        self.byte_time = profile.zws.of(SENT_BY[role] if role else "command").byte_time
        self._volts = options.volts
        self._receiver = line_receiver(
            options, rate, in_volts=False, full_scale=None if band else 1.0, band=band
        )
        self._synthesizer = None
        if role:
            tones_only = LineSynthesizer(profile, rate, channels=[]) if not options.sends_zws else None
            self._synthesizer = tones_only or self._synthesizer_for(SENT_BY[role])
            self.cannot_send = frozenset(f"fmz.{name}" for name in self._synthesizer.omitted)
        self._synthesizer_lock = threading.Lock()
        self._echo = EchoFilter()
        self._given_until = 0.0
        """The end of the samples that the output has taken, on the synthesizer's clock."""
        self._last_block_read: float | None = None
        """When the reader finished its last block, by `time.monotonic`."""
        self._last_block_received = 0.0
        """When the loop got that block, on its own clock."""
        self._input_offset = math.inf
        """The loop's time minus that of the input's samples."""
        self._output_offset = OUTPUT_LEAD
        """The synthesizer's time minus that of the loop."""
        self._stalled = False

    def take(self, device: Device) -> Taken | None:
        """Returns `None` at the end."""
        raise NotImplementedError

    def give(self, device: Device, samples: Samples) -> bool:
        """Writes `samples` to the output. Returns whether it ran dry before them."""
        raise NotImplementedError

    def output_failed(self, error: Exception) -> None:
        """The renderer calls this when `give` has raised. By default it just tries the next block."""

    @property
    def levels(self) -> Mapping[str, float]:
        return {} if self._stalled else self._receiver.levels

    def start(self) -> None:
        super().start()
        if self._synthesizer:
            threading.Thread(target=self._render, args=(self._synthesizer,), daemon=True).start()

    def read(self, device: Device) -> Heard | None:
        receiver = self._receiver
        # Samples are not read ahead of their time. A file on standard input would otherwise race through.
        self._closing.wait(max(receiver.time / (1 + DRIFT) - self.loop.now(), 0.0))
        taken = self.take(device)
        if taken is None:
            self.loop.post(self._input_ended, Heard(receiver.close(), receiver.time))
            self._closing.wait()
            return None
        samples, overrun, clipped = Taken(*taken)
        events: list[Event] = []
        pause = 0.0 if self._last_block_read is None else time.monotonic() - self._last_block_read
        if overrun or pause > _GAP_SECONDS:
            events += receiver.gap(0.0)
        if overrun:
            self.overruns += 1
            en = f"{self.name}: input overrun number {self.overruns}; samples were lost"
            pl = f"{self.name}: przepełnienie wejścia nr {self.overruns}; utracono próbki"
            events.append(Notice(receiver.time, "dropped", en, code="input-overrun", pl=pl))
        events += receiver.feed(samples * np.float32(self._volts or 1.0), clipped)
        self._last_block_read = time.monotonic()
        return Heard(events, receiver.time)

    def received(self, t: float, item: Heard) -> None:
        self._follow_input_clock(t, item.until)
        events = [replace(event, t=max(event.t + self._input_offset, 0.0)) for event in item.events]
        if self._stalled:
            self._stalled = False
            earliest = min([t, *(event.t for event in events)])
            en, pl = f"{self.name} has samples again", f"{self.name} znów dostarcza próbki"
            events.insert(0, Notice(earliest, "restored", en, code="samples-restored", pl=pl))
        self.deliver([event for event in events if not self._is_echo(event)])

    def broken_off(self, t: float) -> Sequence[Event]:
        """Without samples, every FMZ signal is unknown."""
        if self.loop.stopping or not self._profile.has_bus("fmz"):
            return []
        return [States(t, "fmz", dict.fromkeys(self._profile.state_signals("fmz")))]

    def tick(self, t: float) -> None:
        super().tick(t)
        if self._stalled or self.ended or not self.up:
            return
        timeout = STALL_SECONDS if self._last_block_received else _START_UP_SECONDS
        if t - self._last_block_received > timeout:
            self._stalled = True
            en, pl = f"{self.name} gives no samples", f"{self.name} nie dostarcza próbek"
            self.deliver([*self.broken_off(t), Notice(t, "lost", en, code="samples-lost", pl=pl)])

    def write(self, device: Device, item: BusEvent, deadline: float) -> None:
        assert self._synthesizer is not None
        with self._synthesizer_lock:
            t = self.loop.now() + self._output_offset
            if isinstance(item, Telegram | Rejected):
                if self._synthesizer.busy_until > t + _MAX_BACKLOG_CYCLES * self._profile.zws.link.cycle:
                    raise OSError("the output does not keep up")
                t += self._synthesizer.lookahead  # The time of a frame is that of its end.
            self._synthesizer.add(replace(item, t=t))

    def wait_until_sent(self, device: Device) -> str | None:
        assert self._synthesizer is not None
        deadline = time.monotonic() + DRAIN_SECONDS
        needed = self._synthesizer.busy_until
        # The output plays what it has taken only later, so some more samples must follow.
        while self._given_until < needed + 2 * OUTPUT_LEAD and time.monotonic() < deadline:
            time.sleep(BLOCK_SECONDS)
        return "its output takes no more samples" if self._given_until < needed else None

    def _synthesizer_for(self, channel: Channel) -> LineSynthesizer:
        synthesizer = LineSynthesizer(self._profile, self.rate, channels=[channel])
        if zws_name(channel) in synthesizer.omitted:
            needed = rates_needed(self._profile)[zws_name(channel)]
            advised = max(DEFAULT_RATE, math.ceil(needed / 1000) * 1000)
            raise UsageError(
                f"{self.name}: {self.rate:g} Hz is too slow to carry the {channel} channel; use {advised}"
            )
        return synthesizer

    def _follow_input_clock(self, t: float, samples_until: float) -> None:
        """Jitter only ever makes a block late. So the offset falls at once, but rises only as drift can."""
        measured = t - samples_until
        drifted = self._input_offset + DRIFT * (t - self._last_block_received)
        only_jitter = measured - _MAX_JITTER < drifted < measured
        self._input_offset = drifted if only_jitter and not self._stalled else measured
        self._last_block_received = t

    def _follow_output_clock(self, rendered_until: float) -> None:
        """Jitter only ever makes rendering late. So the offset rises at once, but falls only as drift can."""
        measured = rendered_until - self.loop.now()
        drifted = self._output_offset - DRIFT * BLOCK_SECONDS
        only_jitter = measured < drifted < measured + _MAX_JITTER
        self._output_offset = drifted if only_jitter else measured

    def _is_echo(self, event: Event) -> bool:
        """The input hears our own carrier too. Each channel has its own, so whole frames can be compared."""
        return isinstance(event, Telegram | Rejected) and self._echo.is_echo(event.t, event.raw)

    def _input_ended(self, t: float, item: Heard) -> None:
        self.received(t, item)
        self._stalled = True
        if self.transmit:
            # A sender goes on with its work, although it hears nothing any more.
            self.deliver(self.broken_off(t))
        else:
            self.ended = True

    def _send(self, event: BusEvent) -> None:
        if isinstance(event, Telegram | Rejected):
            self._echo.sent(event.raw, event.t + OUTPUT_LEAD, is_telegram=True)
            self.enqueue(event, event.t + self._profile.zws.link.cycle)
        else:
            # Tones hold until the next change, so a change that came late must still be made.
            self.enqueue(event, math.inf, telegram=False)

    def _render(self, synthesizer: LineSynthesizer) -> None:
        """Runs in its own thread until the port closes, and keeps the output `OUTPUT_LEAD` ahead."""
        scale = np.float32(1 / (self._volts or synthesizer.peak))
        origin = self.loop.now()
        while True:
            due = origin + (synthesizer.time - OUTPUT_LEAD) / (1 + DRIFT)
            lateness = self.loop.now() - due
            if self._closing.wait(max(-lateness, 0.0)):
                return
            if lateness > STALL_SECONDS:
                origin += lateness - OUTPUT_LEAD  # Catching up would only delay what is sent next.
            with self._synthesizer_lock:
                samples = synthesizer.render(self.block) * scale
                self._follow_output_clock(synthesizer.time)
            self._play(samples.clip(-1, 1), until=synthesizer.time)

    def _play(self, samples: Samples, until: float) -> None:
        device = self._device
        if device is None:
            return
        try:
            if self.give(device, samples):
                self.drop(Wording("the output ran dry", "na wyjściu zabrakło próbek"))
            self._given_until = until
        except Exception as error:
            self.drop(sending_failed(error))
            self.output_failed(error)
