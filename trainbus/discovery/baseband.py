"""Cuts one band out of a waveform for discovery, and tells when its carrier is on."""

from dataclasses import dataclass

import numpy as np

from trainbus.dsp.blocks import Baseband, Flags, Samples, power_of
from trainbus.dsp.channels import band_passes
from trainbus.dsp.decimate import Polyphase, low_pass
from trainbus.dsp.impulses import without_impulses
from trainbus.dsp.keying import smooth, turned

_FILTER_SPAN, _FILTER_BETA = 24, 7
"""The length of the band-pass filter in baseband samples, and the beta of its Kaiser window."""
_FILTER_ROWS, _BLOCK = 256, 1 << 21
"""How much is filtered at a time. These bound the memory, and do not change the result."""
_LOWEST_RATE_WITH_IMPULSES = 190_000.0
"""A slower recording cannot hold the carriers of ZWS, and its chips may be as short as an impulse."""
_CELL_SECONDS, _CELLS_IN_GROUP, _GROUPS_IN_ROW = 42e-6, 5, 80
"""Impulses are sought as the receiver would seek them at 2400 chips a second."""
_LEVEL_SAMPLES, _LEVEL_ROUNDS = 8192, 4
_OFF_POWER = 0.3
"""A carrier is taken to be switched if its power falls below this share of that of its weaker tone."""


@dataclass(frozen=True, slots=True, eq=False)
class Downconverted:
    """One band of the waveform, moved to 0 Hz and sampled at a lower rate."""

    baseband: Baseband
    rate: float
    centre: float
    """The frequency on the line that lies at 0 Hz."""


def blanked(samples: Samples, rate: float) -> Samples:
    """A copy of `samples` without their impulses."""
    if rate < _LOWEST_RATE_WITH_IMPULSES:
        return samples
    cell = round(_CELL_SECONDS * rate)
    row = cell * _CELLS_IN_GROUP * _GROUPS_IN_ROW
    result = samples.copy()
    step = _BLOCK // row * row
    for first in range(0, len(samples), step):
        block = result[first : first + step]
        rows = block[: len(block) // row * row].reshape(-1, row)
        rows[:] = without_impulses(rows, cell, _CELLS_IN_GROUP)
    return result


def downconverted(
    samples: Samples, rate: float, centre: float, reach: float, lowest_rate: float
) -> Downconverted:
    """What lies within `reach` of `centre`, at a sample rate of `lowest_rate` or a little more."""
    factor = max(int(rate / lowest_rate), 1)
    # The pass band must stay clear of the images about 0 Hz and half the old rate, and of half the new one.
    below_half_rate = max(rate / 2 - centre, reach / 4)
    reach = min(reach, 0.95 * centre, below_half_rate, 0.45 * rate / factor)
    span = max(_FILTER_SPAN, 2 * round(1.5 * rate / factor / reach))
    taps = low_pass(factor, span, reach * factor / rate, _FILTER_BETA)
    bank = Polyphase(band_passes(taps, [centre], rate), factor, _FILTER_ROWS)
    blocks = [samples[first : first + _BLOCK] for first in range(0, len(samples), _BLOCK)]
    flush = np.zeros(bank.frames.size, np.float32)
    parts = np.concatenate([bank.apply(bank.frames.feed(block)) for block in [*blocks, flush]])
    filtered = (parts[:, 0] + 1j * parts[:, 1]).ravel()[: len(samples) // factor]
    return Downconverted(turned(filtered, centre * factor / rate), rate / factor, centre)


def two_levels(values: Samples) -> tuple[float, float]:
    """The two levels between which `values` switch, of which one may be much the rarer."""
    if not len(values):
        return 0.0, 0.0
    values = values[:: len(values) // _LEVEL_SAMPLES + 1]
    low, high = np.quantile(values, [0.02, 0.98]).tolist()
    for _ in range(_LEVEL_ROUNDS):
        above = values > (low + high) / 2
        if above.any() and not above.all():
            low, high = float(np.median(values[~above])), float(np.median(values[above]))
    return low, high


def carrier_is_on(baseband: Baseband, width: float) -> Flags:
    """Where the power, averaged over `width` samples, is that of a carrier and not that of the gaps in one.

    It goes by the power alone, and so takes the weaker of two very unequal tones for a gap.
    """
    amplitude = np.sqrt(np.abs(smooth(power_of(baseband), width)))
    low, high = two_levels(amplitude)
    if low * low > _OFF_POWER / 2 * high * high:
        low = 0.0
        high *= 0.6
    on: Flags = amplitude > low + 0.35 * (high - low)
    return on
