"""The verdict for one kind of track equipment. What a recording hides is not judged, and so never passed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from trainbus.approval.interference.episodes import Episode, Kind, Line
from trainbus.approval.interference.limits import METHOD, Mask
from trainbus.approval.interference.mask_watch import BandRecord, MaskWatch
from trainbus.approval.interference.spoilage import Cause, Stretches
from trainbus.judgement import Verdict

_SPOILT = {
    "clipped": "the recording is clipped",
    "missing": "samples are missing",
    "constant": "the sensor may not be connected, since the samples do not change",
}


class Recorded(NamedTuple):
    """What holds for a whole recording."""

    seconds: float
    usable: tuple[float, float]
    """The lowest and the highest frequency that it shows."""
    centre: float | None
    """For I/Q samples, where the receiver has a line of its own."""
    spoilt: Mapping[Cause, Stretches]


class Hidden(NamedTuple):
    """One reason why a part of a mask is not judged."""

    code: str
    text: str


@dataclass(frozen=True)
class EquipmentResult:
    """The verdict on one mask, with its evidence."""

    mask: Mask
    hidden: Sequence[Hidden]
    bands: Sequence[BandRecord]
    is_band_judged: Sequence[bool]
    episodes: Sequence[Episode]
    """The worst come first."""
    counts: Mapping[Kind, int]
    peak_spectrum: Sequence[tuple[float, float]]
    """Each frequency, with the greatest rms of its bin."""

    @property
    def verdict(self) -> Verdict:
        if self.episodes and self.episodes[0].kind != "transient":
            return self.episodes[0].kind
        return "not judged" if self.hidden else "pass"

    @property
    def worst_line(self) -> Line | None:
        """That of the worst episode or, if there is none, the one nearest to its limit where noise is not."""
        if self.episodes:
            return self.episodes[0].worst
        lines = [band.greatest for band in self.bands if band.greatest and not band.too_noisy.seconds]
        return max(lines, key=lambda line: line.ratio, default=None)

    def readings(self) -> Iterator[str]:
        """The names, in the rulebook, of the readings that this verdict depends on."""
        mask = self.mask
        yield from ["total"] if mask.emitter == "total" else []
        yield from {"voltage": ["voltage"], "field": ["field-unit"]}.get(mask.quantity, [])
        yield from ["classic-ends"] if mask.equipment == "classic" else []
        yield from ["sot1"] if mask.equipment == "sot1-mer" else []
        yield from ["above-total"] if mask.equipment == "wheel-sensor" and mask.emitter != "total" else []
        for line in filter(None, [self.worst_line, *(episode.worst for episode in self.episodes)]):
            band = mask.bands[line.band]
            frequency = round(line.frequency, 1)
            if not band.low <= frequency <= band.high:
                yield "gap"
            if sum(one.low <= frequency <= one.high for one in mask.bands) > 1:
                yield "shared-edge"
            if mask.equipment == "eon3" and band == mask.bands[-1] and line.ratio > 1:
                yield "eon3-misprint"


def margin_db(line: Line) -> float:
    return -20 * math.log10(line.ratio)


def hertz(frequency: float) -> str:
    return (
        f"{frequency:.1f}".removesuffix(".0") + " Hz" if frequency < 10_000 else f"{frequency / 1000:.6g} kHz"
    )


def is_at_the_centre(mask: Mask, centre: float | None) -> bool:
    return centre is not None and bool(mask.band_at(centre) >= 0)


def result_of(mask: Mask, watch: MaskWatch | None, recorded: Recorded) -> EquipmentResult:
    """`watch` is `None` if the recording shows nothing of the mask."""
    low, high = recorded.usable
    bands = watch.bands if watch else [BandRecord() for _ in mask.bands]
    of_the_recording = list(_hidden_in_time(mask, recorded))
    is_judged = [
        bool(
            watch
            and low <= band.low
            and band.high <= high
            and not (record.too_noisy.seconds or of_the_recording)
        )
        for band, record in zip(mask.bands, bands, strict=True)
    ]
    hidden = [*_hidden_in_frequency(mask, bands, recorded), *(of_the_recording if watch else [])]
    if watch is None:
        return EquipmentResult(mask, hidden, bands, is_judged, [], {}, [])
    watch.episodes.end()
    peaks = zip(watch.frequencies.tolist(), watch.peaks.tolist(), strict=True)
    spectrum = [(frequency, peak) for frequency, peak in peaks if low <= frequency <= high and peak]
    episodes = watch.episodes
    return EquipmentResult(mask, hidden, bands, is_judged, episodes.worst_first, episodes.counts, spectrum)


def _hidden_in_frequency(mask: Mask, bands: Sequence[BandRecord], recorded: Recorded) -> Iterator[Hidden]:
    low, high = recorded.usable
    if recorded.centre is not None and (mask.bands[0].low < low or mask.bands[-1].high > high):
        yield Hidden("out-of-band", f"the I/Q samples show only {hertz(low)} to {hertz(high)}")
    elif mask.bands[-1].high > high:
        needed = math.ceil(mask.bands[-1].high / METHOD.number("method.highest_share_of_rate"))
        yield Hidden(
            "sample-rate", f"the sample rate shows nothing above {hertz(high)}; it takes {hertz(needed)}"
        )
    if is_at_the_centre(mask, recorded.centre):
        yield Hidden("iq-centre", "the receiver has a line of its own at its centre, which lies in a band")
    noisy = [
        (band, record.too_noisy)
        for band, record in zip(mask.bands, bands, strict=True)
        if record.too_noisy.seconds
    ]
    if noisy:
        band, stretches = max(noisy, key=lambda pair: pair[1].seconds)
        others = f" and {len(noisy) - 1} more" if noisy[1:] else ""
        where = f"in the band {hertz(band.low)} to {hertz(band.high)}{others}"
        yield Hidden("noise", f"broadband noise reaches the limit {where}, {_when(stretches)}")


def _hidden_in_time(mask: Mask, recorded: Recorded) -> Iterator[Hidden]:
    shortest = mask.timing.frame + METHOD.number("method.least_beyond_a_frame")
    if recorded.seconds < shortest - 1e-9:
        yield Hidden("too-short", f"the recording lasts {recorded.seconds:.3g} s; it takes {shortest:g} s")
    for cause, stretches in recorded.spoilt.items():
        yield Hidden(cause, f"{_SPOILT[cause]} {_when(stretches)}")


def _when(stretches: Stretches) -> str:
    length = f"for {stretches.seconds:.2f} s in all, " if stretches.seconds else ""
    return f"{length}first at {stretches.first:.2f} s"
