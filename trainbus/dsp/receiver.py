"""The waveform of cores 10/11 in; both ZWS channels, the FMZ tones and the door loop out.

Every stage works in pieces at fixed places in the stream, so the events do not depend on the block size.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from trainbus.dsp.bands import beyond, checked_rate, rates_needed, shortfall
from trainbus.dsp.blocks import Samples
from trainbus.dsp.carrier import CarrierReceiver, CarrierWatch
from trainbus.dsp.channels import ChannelFilter
from trainbus.dsp.clipping import ClipDetector
from trainbus.dsp.decimate import Decimator
from trainbus.dsp.fmz import FmzReceiver
from trainbus.dsp.keyed import KeyedReceiver, is_keyed
from trainbus.errors import UsageError
from trainbus.events import CHANNELS, Channel, Event, Notice, States
from trainbus.profile.model import Profile

CLIPPING_INTERVAL = 10.0
"""Seconds between warnings of clipping."""
_PIECE = 1 << 21
"""The most samples that are worked on at once, which bounds the memory."""
_WORK_BYTES = 30 << 20

_Ranked = tuple[float, int, Event]
"""Time, then the stage that made the event: an order that the block size cannot change."""


class _Run:
    """The stages, for one unbroken run of samples."""

    def __init__(
        self,
        profile: Profile,
        sample_rate: float,
        unit: Literal["V", "FS"],
        full_scale: float | None,
        start: float,
        watches: dict[Channel, CarrierWatch],
    ) -> None:
        missing = beyond(profile, sample_rate)
        self._clipping = ClipDetector(sample_rate, full_scale)
        self._decimator = Decimator(sample_rate, max(rates_needed(profile).values()))
        rate = self._decimator.rate
        names = [name for name in profile.state_signals("fmz") if name not in missing]
        self.fmz = FmzReceiver(profile, names, rate, sample_rate, start) if names else None
        channels = [name for name in CHANNELS if f"ZWS {name}" not in missing]
        self.carriers: list[CarrierReceiver | KeyedReceiver] = []
        if channels:
            self._filter = ChannelFilter(profile, rate, channels)
            receiver = KeyedReceiver if is_keyed(profile.zws) else CarrierReceiver
            self.carriers = [
                receiver(profile, name, self._filter, residue, unit, start, watches[name])
                for name, residue in zip(channels, self._filter.residues, strict=True)
            ]

    @property
    def settled(self) -> float:
        """No later event of a stage lies before this."""
        return min([self.fmz.time if self.fmz else math.inf, *(carrier.time for carrier in self.carriers)])

    def feed(self, samples: Samples, end: float | None = None) -> tuple[list[_Ranked], list[float]]:
        """Events, and the seconds into the run at which it clipped. `end` is given with the last samples."""
        samples, clipped = self._clipping.feed(samples, last=end is not None)
        samples = self._decimator.feed(samples, last=end is not None)
        events: list[_Ranked] = []
        if self.fmz:
            events += [(event.t, 1, event) for event in self.fmz.feed(samples, self._clipping)]
        if not self.carriers:
            return events, clipped
        if end is not None:
            samples = np.concatenate([samples, self._filter.padding(self.carriers[0].reach)])
        basebands, line_power = self._filter.feed(samples)
        for rank, (carrier, baseband) in enumerate(zip(self.carriers, basebands, strict=False), 2):
            found = carrier.feed(baseband, line_power, math.inf if end is None else end)
            found += [] if end is None else carrier.close(end)
            events += [(event.t, rank, event) for event in found]
        return events, clipped


class LineReceiver:
    def __init__(
        self,
        profile: Profile,
        sample_rate: float,
        *,
        unit: Literal["V", "FS"] = "FS",
        full_scale: float | None = 1.0,
        start: float = 0.0,
    ) -> None:
        """`full_scale` is where the recorder clips, in `unit`, or `None` if that is not known."""
        self._profile, self._rate = profile, checked_rate(sample_rate)
        self._unit, self._full_scale = unit, full_scale
        self._watches = {name: CarrierWatch(profile, name) for name in CHANNELS}
        # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise every work
        # array goes back to the kernel and faults in again, which takes as long as the decoding.
        np.empty(_WORK_BYTES, np.uint8)
        self._run: _Run | None = None
        self._start, self._count = start, 0
        """When the present run began, and its samples so far."""
        self._waiting: list[_Ranked] = []
        self._unknown = dict.fromkeys(profile.state_signals("fmz"))
        self._states: States | None = None
        self._clipping_due = -math.inf
        if warning := shortfall(profile, sample_rate):
            self._waiting.append((start, 0, Notice(start, "warning", warning)))
        self._deaf = self._unknown.keys() <= beyond(profile, sample_rate).keys()
        if self._deaf:
            self._waiting.append((start, 1, States(start, "fmz", self._unknown)))

    @property
    def time(self) -> float:
        """The end of the samples fed so far."""
        return self._start + self._count / self._rate

    @property
    def settled(self) -> float:
        """No event still to come lies before this. It trails `time`, and is the time for a `Tick`."""
        return min(self._run.settled, self.time) if self._run else self.time

    @property
    def levels(self) -> dict[str, float]:
        """The latest rms of each FMZ signal that can be shown, in dB against 1 V or full scale."""
        return self._run.fmz.levels if self._run and self._run.fmz else {}

    def feed(self, samples: ArrayLike) -> list[Event]:
        with np.errstate(over="ignore"):
            block = np.asarray(samples, np.float32)
        if block.ndim != 1:
            raise UsageError(
                f"the receiver takes one channel of samples, not an array of shape {block.shape}"
            )
        for at in range(0, len(block), _PIECE):
            if self._run is None:
                settings = self._unit, self._full_scale, self._start, self._watches
                self._run = _Run(self._profile, self._rate, *settings)
            piece = block[at : at + _PIECE]
            self._count += len(piece)
            self._collect(*self._run.feed(piece))
        return self._release(self.settled)

    def gap(self, seconds: float) -> list[Event]:
        """Samples were lost. No telegram is put together across the gap, and every state becomes unknown."""
        events = self._finish()
        if self._states and self._states.signals != self._unknown:
            self._states = States(self.time, "fmz", self._unknown)
            events.append(self._states)
        self._start += max(seconds, 0.0)
        return events

    def close(self) -> list[Event]:
        events = self._finish()
        for watch in self._watches.values():
            events += watch.close(self.time)
        if self._states is None:
            self._states = States(self.time, "fmz", self._unknown)
            message = f"too short to show FMZ, which needs {self._profile.fmz.pick_up:g} s without a break"
            events += [Notice(self.time, "info", message), self._states]
        return events

    def _finish(self) -> list[Event]:
        if self._run:
            self._collect(*self._run.feed(np.empty(0, np.float32), self.time))
        self._run, self._start, self._count = None, self.time, 0
        return self._release(math.inf)

    def _collect(self, events: list[_Ranked], clipped: list[float]) -> None:
        self._waiting += events
        for t in (self._start + seconds for seconds in clipped):
            if t >= self._clipping_due:
                self._clipping_due = t + CLIPPING_INTERVAL
                message = "the signal is clipped, which can hide tones; lower the gain or widen the range"
                self._waiting.append((t, 0, Notice(t, "warning", message)))

    def _release(self, before: float) -> list[Event]:
        if not self._waiting:
            return []
        self._waiting.sort(key=lambda ranked: ranked[:2])
        events = [event for t, _, event in self._waiting if t < before]
        del self._waiting[: len(events)]
        self._states = next((e for e in reversed(events) if isinstance(e, States)), self._states)
        return events
