"""Decodes the waveform of cores 10/11 into both ZWS channels, the FMZ tones and the door loop.

    samples -> ClipDetector -> Decimator -+-> FmzReceiver
                                          +-> ChannelFilter -> CarrierReceiver or KeyedReceiver, one a channel

Every stage works on pieces that have fixed places in the stream, so the events do not depend on the size
of the blocks that are fed.
"""

import math
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from trainbus.dsp.bands import (
    IqBand,
    checked_rate,
    out_of_band,
    out_of_band_warning,
    rates_needed,
    undersampled,
    undersampling_warning,
    zws_name,
)
from trainbus.dsp.blocks import Flags, Samples
from trainbus.dsp.carrier_watch import CarrierWatch
from trainbus.dsp.channels import CarrierInput, ChannelFilter
from trainbus.dsp.clipping import ClipDetector
from trainbus.dsp.decimate import Decimator
from trainbus.dsp.fmz import FmzReceiver
from trainbus.dsp.one_carrier import CarrierFactory, OneCarrier, keep_work_arrays, local_carrier
from trainbus.errors import UsageError
from trainbus.events import CHANNELS, Channel, Event, Notice, States
from trainbus.profile.model import Profile

CLIPPING_INTERVAL = 10.0
"""At least so many seconds lie between two warnings of clipping."""
_MAX_BLOCK = 1 << 21
"""At most so many samples are worked on at once, which bounds the memory."""

_Ranked: TypeAlias = tuple[float, int, Event]
"""An event behind its sort key: its time, and the rank of its stage. No block size changes that order."""
_NOTICE_RANK, _FMZ_RANK, _FIRST_CARRIER_RANK = range(3)


class _Pipeline:
    """Holds the stages for one unbroken run of samples. After a gap, the receiver builds a new one."""

    def __init__(
        self,
        profile: Profile,
        sample_rate: float,
        unit: Literal["V", "FS"],
        full_scale: float | None,
        start: float,
        watches: dict[Channel, CarrierWatch],
        make_carrier: CarrierFactory,
        band: IqBand | None,
    ) -> None:
        missing = [*undersampled(profile, sample_rate), *out_of_band(profile, band)]
        self._clipping = ClipDetector(sample_rate, full_scale)
        self._decimator = Decimator(sample_rate, max(rates_needed(profile).values()))
        rate = self._decimator.rate
        fmz_signals = [name for name in profile.state_signals("fmz") if name not in missing]
        self.fmz = FmzReceiver(profile, fmz_signals, rate, sample_rate, start, band) if fmz_signals else None
        channels = [channel for channel in CHANNELS if zws_name(channel) not in missing]
        self._carriers: list[OneCarrier] = []
        if channels:
            self._filter = ChannelFilter(profile, rate, channels)
            for channel, source in self._filter.formats.items():
                carrier = CarrierInput(channel, source, unit, start)
                self._carriers.append(make_carrier(profile, carrier, watches[channel]))

    @property
    def settled(self) -> float:
        """No event that a stage has still to give lies before this time."""
        times = [carrier.time for carrier in self._carriers]
        if self.fmz:
            times.append(self.fmz.time)
        return min(times, default=math.inf)

    def feed(
        self, samples: Samples, end: float = math.inf, clipped: Flags | None = None
    ) -> tuple[list[_Ranked], list[float]]:
        """Returns the events, and the times of clipping in seconds from the start of the run.

        With the last samples, the caller gives `end`, the time at which they stop. That flushes every stage.
        """
        last = end != math.inf
        noted_at = [] if clipped is None else self._clipping.note(clipped)
        samples, clipped_at = self._clipping.feed(samples, last)
        clipped_at += noted_at
        samples = self._decimator.feed(samples, last)
        ranked: list[_Ranked] = []
        if self.fmz:
            ranked += [(event.t, _FMZ_RANK, event) for event in self.fmz.feed(samples, self._clipping)]
        if not self._carriers:
            return ranked, clipped_at
        if last:
            latency = max(carrier.latency for carrier in self._carriers)
            samples = np.concatenate([samples, self._filter.padding(latency)])
        basebands, line_power = self._filter.feed(samples)
        for number, baseband in enumerate(basebands):
            carrier = self._carriers[number]
            events = carrier.feed(baseband, line_power, end)
            if last:
                events += carrier.close(end)
            ranked += [(event.t, _FIRST_CARRIER_RANK + number, event) for event in events]
        return ranked, clipped_at


class LineReceiver:
    """Turns the samples of cores 10/11 into events, in the order of their times.

    A profile that has neither tones nor a door loop gets no FMZ events, and no spectra are computed for it.
    """

    def __init__(
        self,
        profile: Profile,
        sample_rate: float,
        *,
        unit: Literal["V", "FS"] = "FS",
        full_scale: float | None = 1.0,
        start: float = 0.0,
        make_carrier: CarrierFactory = local_carrier,
        band: IqBand | None = None,
    ) -> None:
        """`full_scale` is where the recorder clips, in `unit`, or `None` if that is not known.

        With `make_carrier`, a caller can have the carriers received elsewhere, such as on another core.
        `band` is for samples that were made from I/Q, and show only a part of the line's spectrum.
        """
        self._make_carrier, self._band = make_carrier, band
        self._profile, self._rate = profile, checked_rate(sample_rate)
        self._unit, self._full_scale = unit, full_scale
        self._watches = {channel: CarrierWatch(profile, channel) for channel in CHANNELS}
        keep_work_arrays()
        self._pipeline: _Pipeline | None = None
        self._run_start = start
        self._run_samples = 0
        self._pending: list[_Ranked] = []
        """The events that wait until no stage can give an earlier one."""
        self._fmz_unknown = dict.fromkeys(profile.state_signals("fmz"))
        self._last_fmz: States | None = None
        self._next_clipping_warning = -math.inf

        if warning := undersampling_warning(profile, sample_rate):
            notice = Notice(start, "warning", warning.en, code="sample-rate-too-low", pl=warning.pl)
            self._pending.append((start, _NOTICE_RANK, notice))
        if warning := out_of_band_warning(profile, band):
            notice = Notice(start, "warning", warning.en, code="out-of-band", pl=warning.pl)
            self._pending.append((start, _NOTICE_RANK, notice))
        missing = [*undersampled(profile, sample_rate), *out_of_band(profile, band)]
        if profile.has_bus("fmz") and all(name in missing for name in self._fmz_unknown):
            self._pending.append((start, _FMZ_RANK, States(start, "fmz", self._fmz_unknown)))

    @property
    def time(self) -> float:
        """The end of the samples that were fed so far."""
        return self._run_start + self._run_samples / self._rate

    @property
    def settled(self) -> float:
        """No event that is still to come lies before this time. It trails `time`, and suits a `Tick`."""
        return min(self._pipeline.settled, self.time) if self._pipeline else self.time

    @property
    def levels(self) -> dict[str, float]:
        """The latest rms of each FMZ signal that the rate can show, in dB against 1 V or full scale."""
        return self._pipeline.fmz.levels if self._pipeline and self._pipeline.fmz else {}

    def feed(self, samples: ArrayLike, clipped: Flags | None = None) -> list[Event]:
        """`clipped` says which samples were clipped, if their values do not show it."""
        with np.errstate(over="ignore"):
            values = np.asarray(samples, np.float32)
        if values.ndim != 1:
            raise UsageError(
                f"the receiver takes one channel of samples, not an array of shape {values.shape}"
            )
        for first in range(0, len(values), _MAX_BLOCK):
            if self._pipeline is None:
                self._pipeline = _Pipeline(
                    self._profile,
                    self._rate,
                    self._unit,
                    self._full_scale,
                    self._run_start,
                    self._watches,
                    self._make_carrier,
                    self._band,
                )
            block = values[first : first + _MAX_BLOCK]
            self._run_samples += len(block)
            flags = None if clipped is None else clipped[first : first + _MAX_BLOCK]
            self._collect(*self._pipeline.feed(block, clipped=flags))
        return self._release(before=self.settled)

    def gap(self, seconds: float) -> list[Event]:
        """Says that samples were lost. No telegram spans the gap, and every FMZ state becomes unknown."""
        events = self._end_run()
        if self._last_fmz and self._last_fmz.signals != self._fmz_unknown:
            self._last_fmz = States(self.time, "fmz", self._fmz_unknown)
            events.append(self._last_fmz)
        self._run_start += max(seconds, 0.0)
        return events

    def close(self) -> list[Event]:
        events = self._end_run()
        for watch in self._watches.values():
            events += watch.close(self.time)
        if self._profile.has_bus("fmz") and self._last_fmz is None:
            self._last_fmz = States(self.time, "fmz", self._fmz_unknown)
            events += [self._too_short_notice(), self._last_fmz]
        return events

    def _end_run(self) -> list[Event]:
        """Flushes the pipeline and drops it. Returns every event that was pending."""
        end = self.time
        if self._pipeline:
            self._collect(*self._pipeline.feed(np.empty(0, np.float32), end))
        self._pipeline = None
        self._run_start, self._run_samples = end, 0
        return self._release(before=math.inf)

    def _collect(self, events: list[_Ranked], clipped_at: list[float]) -> None:
        self._pending += events
        for seconds in clipped_at:
            t = self._run_start + seconds
            if t >= self._next_clipping_warning:
                self._next_clipping_warning = t + CLIPPING_INTERVAL
                self._pending.append((t, _NOTICE_RANK, self._clipping_notice(t)))

    def _release(self, before: float) -> list[Event]:
        if not self._pending:
            return []
        self._pending.sort(key=lambda ranked: ranked[:2])
        events = [event for t, _, event in self._pending if t < before]
        del self._pending[: len(events)]
        for event in reversed(events):
            if isinstance(event, States):
                self._last_fmz = event
                break
        return events

    def _clipping_notice(self, t: float) -> Notice:
        if self._profile.has_bus("fmz"):
            harm_en, harm_pl = "hide tones", "ukryć tony"
        else:
            harm_en, harm_pl = "spoil telegrams", "zniekształcić telegramy"
        en = f"the signal is clipped, which can {harm_en}; lower the gain or widen the range"
        pl = f"sygnał jest przesterowany, co może {harm_pl}; zmniejsz wzmocnienie lub zwiększ zakres"
        return Notice(t, "warning", en, code="signal-clipped", pl=pl)

    def _too_short_notice(self) -> Notice:
        pick_up = f"{self._profile.fmz.pick_up:g} s"
        en = f"too short to show FMZ, which needs {pick_up} without a break"
        pl = f"nagranie jest za krótkie, aby odczytać FMZ; potrzeba {pick_up} bez przerwy"
        return Notice(self.time, "info", en, code="too-short-for-fmz", pl=pl)
