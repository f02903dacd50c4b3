"""Holds the spectra of a recording against one mask."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from trainbus.approval.interference.episodes import Episodes, Line
from trainbus.approval.interference.limits import METHOD, NO_BAND, Mask
from trainbus.approval.interference.lines import NOISE_BANDWIDTH, Lines, lines_in
from trainbus.approval.interference.spoilage import Stretches
from trainbus.dsp.blocks import Flags, Floats, Indices, Samples

_NOISE_PEAK = 4.0
"""Noise exceeds this many times its median in one bin of 65,000."""
_DEVIATION = 1 / math.sqrt(2 * math.log(2))
"""Noise with a median of 1 changes the level of a line with this standard deviation."""
_DEVIATIONS_OF_DOUBT = 3
_FEWEST_NOISE_BINS, _MOST_NOISE_BINS, _FRAMES_BETWEEN_LOOKS = 48, 128, 5
"""The noise of a band is the median of some bins in and around it, in every fifth frame."""
_LEAST_UNCERTAINTY, _MOST_UNCERTAINTY = 0.003, 0.1
"""In bins. The frequency of a line is uncertain by about twice the share of noise in its level."""


@dataclass(slots=True)
class BandRecord:
    """What one band has shown."""

    greatest: Line | None = None
    root_sum_of_squares: float = 0.0
    """The greatest, over all bins of the band. It shows broadband noise, and is not judged."""
    too_noisy: Stretches = field(default_factory=Stretches)


def bins_needed(mask: Mask, bin_hz: float, highest_bin: int) -> Indices:
    """Those in which a line of the mask can peak, and enough around them to show the noise."""
    reach = _FEWEST_NOISE_BINS * bin_hz
    ranges = [
        np.arange((band.low - reach) // bin_hz, (band.high + reach) // bin_hz + 2) for band in mask.bands
    ]
    bins = np.unique(np.concatenate(ranges)).astype(np.int64)
    return bins[(bins >= 0) & (bins <= highest_bin)]


class MaskWatch:
    """Keeps the episodes, the greatest line of each band and the peak spectrum for one mask."""

    def __init__(
        self, mask: Mask, bins: Indices, bin_hz: float, hop: float, usable: tuple[float, float]
    ) -> None:
        """Each spectrum will have `bins`. Only lines between the `usable` frequencies count."""
        self.mask, self._bins, self._bin_hz, self._hop, self._usable = mask, bins, bin_hz, hop, usable
        self.bands = [BandRecord() for _ in mask.bands]
        timing, hops = mask.timing, METHOD.number("method.hops_in_a_frame")
        self.episodes = Episodes(*(round(seconds / timing.frame * hops) for seconds in timing[1:]))
        self.frequencies = bins * bin_hz
        self.peaks = np.zeros(len(bins), np.float32)
        """The greatest rms of each bin."""
        within_a_bin = np.linspace(-0.6, 0.6, 13)[:, None] * bin_hz
        self._reachable = mask.bands_at((self.frequencies + within_a_bin).ravel()).reshape(13, -1)
        """For each bin, the bands in which a line that peaks there may lie."""
        has_neighbours = (np.diff(bins, prepend=-9) == 1) & (np.diff(bins, append=-9) == 1)
        self._reachable[:, ~has_neighbours] = NO_BAND
        self._places = [self._places_between(band.low, band.high, 0) for band in mask.bands]
        self._noise_places = [
            self._places_between(low, high, _FEWEST_NOISE_BINS) for low, high, _ in mask.bands
        ]

    def _places_between(self, low: float, high: float, fewest: int) -> slice:
        first, end = self.frequencies.searchsorted([low - self._bin_hz / 2, high + self._bin_hz / 2]).tolist()
        more = math.ceil(max(fewest - (end - first), 0) / 2) if end > first else 0
        return slice(max(first - more, 0), end + more + max(more - first, 0))

    def feed(self, spectra: Samples, times: Floats) -> None:
        """`times` are the middles of the frames. They should span some frames' length, to show the noise."""
        np.maximum(self.peaks, spectra.max(axis=0), out=self.peaks)
        noise, limits = self._noise(spectra, times), self.mask.limits
        doubt = _DEVIATIONS_OF_DOUBT * _DEVIATION * noise
        # Where noise alone could reach the limit, only a line that stands clear of it is held against it.
        worth_following = np.where(_NOISE_PEAK * noise > limits, _NOISE_PEAK * noise + doubt, limits - doubt)
        greatest = np.array([record.greatest.level if record.greatest else 0.0 for record in self.bands])
        least = np.append(np.minimum(worth_following, greatest), np.inf)[self._reachable].min(axis=0)
        lines, bands = self._in_bands(lines_in(spectra, self._bins, least), noise)

        def line_at(index: int) -> Line:
            band, frequency = bands.item(index), lines.position.item(index) * self._bin_hz
            t, level = times.item(lines.frame.item(index)), lines.level.item(index)
            return Line(t, band, frequency, level, limits.item(band), doubt.item(band))

        for index in _strongest_of_each(bands, lines.level, lines.level > greatest[bands]):
            self.bands[bands[index]].greatest = line_at(index)
        cells = lines.frame * len(limits) + bands
        followed = map(line_at, _strongest_of_each(cells, lines.level, lines.level > worth_following[bands]))
        for _, of_one_frame in itertools.groupby(followed, key=lambda line: line.t):
            self.episodes.feed(list(of_one_frame), self._hop, self._bin_hz)

    def _noise(self, spectra: Samples, times: Floats) -> Floats:
        """The median bin around each band. This also notes what each band shows beside its lines."""
        noise = np.zeros(len(self.bands))
        for number, record in enumerate(self.bands):
            own, around = spectra[:, self._places[number]], spectra[:, self._noise_places[number]]
            if not own.size:
                continue
            power = float(np.einsum("ij,ij->i", own, own).max()) / NOISE_BANDWIDTH
            record.root_sum_of_squares = max(record.root_sum_of_squares, math.sqrt(power))
            noise[number] = np.median(
                around[::_FRAMES_BETWEEN_LOOKS, :: 1 + around.shape[1] // _MOST_NOISE_BINS]
            )
            if _NOISE_PEAK * noise[number] > self.mask.limits[number]:
                record.too_noisy.add(float(times[0]), len(times) * self._hop)
        return noise

    def _in_bands(self, lines: Lines, noise: Floats) -> tuple[Lines, Indices]:
        """Those lines that have a limit, and the band of each."""
        frequencies = lines.position * self._bin_hz
        share_of_noise = _DEVIATION * noise[self.mask.bands_at(frequencies, self._bin_hz)] / lines.level
        uncertainty = np.clip(2 * share_of_noise, _LEAST_UNCERTAINTY, _MOST_UNCERTAINTY) * self._bin_hz
        bands = self.mask.bands_at(frequencies, uncertainty)
        has_limit = (bands != NO_BAND) & (frequencies >= self._usable[0]) & (frequencies <= self._usable[1])
        return Lines(*(values[has_limit] for values in lines)), bands[has_limit]


def _strongest_of_each(groups: Indices, levels: Floats, is_wanted: Flags) -> list[int]:
    """The index of the strongest wanted line in each group, in the order of the groups."""
    wanted = np.flatnonzero(is_wanted)
    ordered = wanted[np.lexsort((-levels[wanted], groups[wanted]))]
    strongest: list[int] = ordered[np.diff(groups[ordered], prepend=-1) != 0].tolist()
    return strongest
