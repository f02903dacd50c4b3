"""Takes the samples of a recording block by block, in flat memory, and holds them against some masks."""

import numpy as np
from scipy import fft

from trainbus.approval.interference.limits import METHOD, Mask
from trainbus.approval.interference.lines import Spectra
from trainbus.approval.interference.mask_watch import MaskWatch, bins_needed
from trainbus.approval.interference.result import EquipmentResult, Recorded, is_at_the_centre, result_of
from trainbus.approval.interference.spoilage import Spoilage
from trainbus.dsp.bands import IqBand
from trainbus.dsp.blocks import Flags, Frames, Samples
from trainbus.dsp.decimate import Decimator

_HOPS = int(METHOD.number("method.hops_in_a_frame"))
_FRAMES_IN_A_BATCH = 100
"""So many frames are judged together. That is ten times their length, so no burst passes for noise."""
_BINS_ABOVE_A_MASK = 64
_LONGEST_ODD_HOP = 2000
"""A longer hop is rounded up to a length whose transform is fast, which lengthens it by under 2 %."""
_PIECE_SECONDS, _MOST_IN_A_PIECE = 0.5, 1 << 20
"""Clipping is looked for in pieces of this length."""


class _Analyser:
    """Serves the masks that share one length of frame."""

    def __init__(self, masks: list[Mask], rate: float, usable: tuple[float, float]) -> None:
        frame = masks[0].timing.frame
        self._input_rate = rate
        self._lowest_rate = 2 * (max(mask.bands[-1].high for mask in masks) + _BINS_ABOVE_A_MASK / frame)
        self._rate = Decimator(rate, self._lowest_rate).rate
        hop = max(round(frame * self._rate / _HOPS), 1)
        self._hop: int = hop if hop <= _LONGEST_ODD_HOP else fft.next_fast_len(hop)
        size = _HOPS * self._hop
        bin_hz = self._rate / size
        own_bins = [bins_needed(mask, bin_hz, size // 2) for mask in masks]
        self._spectra = Spectra(size, np.unique(np.concatenate(own_bins)))
        self._places = [self._spectra.bins.searchsorted(bins) for bins in own_bins]
        self.watches = [
            MaskWatch(mask, bins, bin_hz, self._hop / self._rate, usable)
            for mask, bins in zip(masks, own_bins, strict=True)
        ]
        self.begin(0.0)

    def begin(self, t: float) -> None:
        """The samples that follow are one unbroken run from `t` on."""
        self._start = t
        self._decimator = Decimator(self._input_rate, self._lowest_rate)
        self._frames = Frames(_HOPS * self._hop, self._hop)
        self._waiting = np.empty((0, len(self._spectra.bins)), np.float32)

    def feed(self, samples: Samples, spoilage: Spoilage, last: bool) -> None:
        frames = self._frames.feed(self._decimator.feed(samples, last))
        self._waiting = np.concatenate([self._waiting, self._spectra.of(frames)])
        # Half a batch is held back, so that the last one is never too short to show the noise.
        while len(self._waiting) >= (1 if last else 1.5 * _FRAMES_IN_A_BATCH):
            is_the_rest = len(self._waiting) < 1.5 * _FRAMES_IN_A_BATCH
            self._judge(len(self._waiting) if is_the_rest else _FRAMES_IN_A_BATCH, spoilage)

    def _judge(self, count: int, spoilage: Spoilage) -> None:
        first, length = self._frames.count - len(self._waiting), self._frames.size / self._rate
        spectra, self._waiting = self._waiting[:count], self._waiting[count:]
        starts = self._start + np.arange(first, first + count) * self._hop / self._rate
        is_clean = ~spoilage.spoils(starts, length)
        if is_clean.any():
            spectra, times = spectra[is_clean], starts[is_clean] + length / 2
            for watch, places in zip(self.watches, self._places, strict=True):
                if len(places):
                    watch.feed(spectra.take(places, axis=1), times)


class InterferenceMeter:
    """Judges one channel. A sample times `scale` is in A, V or A/m."""

    def __init__(
        self,
        masks: list[Mask],
        rate: float,
        scale: float,
        full_scale: float | None = None,
        band: IqBand | None = None,
    ) -> None:
        """`full_scale` is the sample at which the recorder clips. `band` is for samples made from I/Q."""
        self._masks, self._rate, self._scale = masks, rate, np.float32(scale)
        highest = METHOD.number("method.highest_share_of_rate") * rate
        self._usable = (band.low, min(band.high, highest)) if band else (0.0, highest)
        self._centre = band.centre if band else None
        by_frame: dict[float, list[Mask]] = {}
        for mask in masks:
            is_in_reach = mask.bands[0].low <= self._usable[1] and mask.bands[-1].high >= self._usable[0]
            if is_in_reach and not is_at_the_centre(mask, self._centre):
                by_frame.setdefault(mask.timing.frame, []).append(mask)
        self._analysers = [_Analyser(its, rate, self._usable) for its in by_frame.values()]
        self._spoilage = Spoilage(rate, full_scale)
        self._piece = min(max(round(_PIECE_SECONDS * rate), 1), _MOST_IN_A_PIECE)
        self._pending: list[tuple[Samples, Flags | None]] = []
        self._pending_count = self._count = 0
        self._start = 0.0
        self._offset: np.float32 | None = None
        """The first sample of a run. It is taken off the others, so that no filter sees a step before it."""

    @property
    def time(self) -> float:
        """The end of the samples so far."""
        return self._start + (self._count + self._pending_count) / self._rate

    def feed(self, samples: Samples, clipped: Flags | None = None) -> None:
        """`clipped` says which samples were clipped, if their values do not show it."""
        first = 0
        while first < len(samples):
            part = slice(first, first + self._piece - self._pending_count)
            self._pending.append((samples[part], None if clipped is None else clipped[part]))
            self._pending_count += len(self._pending[-1][0])
            first = part.stop
            if self._pending_count == self._piece:
                self._analyse(last=False)

    def gap(self, seconds: float) -> None:
        """Says that samples were lost. No frame spans the gap."""
        self._analyse(last=True)
        self._spoilage.note("missing", self.time, max(seconds, 0.0))
        self._start, self._count, self._offset = self.time + max(seconds, 0.0), 0, None
        for analyser in self._analysers:
            analyser.begin(self._start)

    def close(self) -> list[EquipmentResult]:
        self._analyse(last=True)
        watches = {watch.mask: watch for analyser in self._analysers for watch in analyser.watches}
        self._spoilage.close()
        recorded = Recorded(self.time, self._usable, self._centre, self._spoilage.found)
        return [result_of(mask, watches.get(mask), recorded) for mask in self._masks]

    def _analyse(self, last: bool) -> None:
        samples = np.concatenate([np.empty(0, np.float32), *(part for part, _ in self._pending)])
        if len(samples):
            marks = [marks for _, marks in self._pending if marks is not None]
            start = self._start + self._count / self._rate
            samples = self._spoilage.feed(samples, start, np.concatenate(marks) if marks else None)
            self._offset = samples[0] if self._offset is None else self._offset
            samples -= self._offset
            samples *= self._scale
        self._count, self._pending, self._pending_count = self._count + len(samples), [], 0
        for analyser in self._analysers:
            analyser.feed(samples, self._spoilage, last)
