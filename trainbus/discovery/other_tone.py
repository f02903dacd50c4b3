"""Tests a reading as on-off keying. One tone of FSK gives the same chips, if the other is weak or far off."""

from dataclasses import replace

import numpy as np
from scipy import fft

from trainbus.discovery.baseband import downconverted
from trainbus.discovery.carriers import WIDEST_REACH, Carrier
from trainbus.discovery.demodulation import WEAKEST_TONE, Demodulated
from trainbus.dsp.blocks import Samples, power_of

_REACH_IN_CHIP_RATES = 8.0
_CHIPS_AVERAGED = 1500
_LONGEST_EXCERPT = 1 << 22
_BINS = 1024
_NEAREST_TONE = 0.4
"""In chip rates. Any nearer, the power is what the carrier itself leaves behind."""


def as_fsk(samples: Samples, rate: float, on_off: Demodulated) -> list[Carrier]:
    """The FSK carrier whose other tone sounds while this one is off. Empty if there is no such tone."""
    carrier, (levels, ends) = on_off.carrier, on_off.chips
    chip_time = carrier.timing.chip_time
    # A chip between two of the other level lies within a frame, even if the carrier is off between frames.
    is_single = np.append(np.diff(levels) != 0, False) & np.append(False, np.diff(levels) != 0)
    if not is_single.any():
        return []
    first = max(round((ends[is_single][0] - 2 * chip_time) * rate), 0)
    reach = min(_REACH_IN_CHIP_RATES / chip_time, WIDEST_REACH)
    band = downconverted(samples[first : first + _LONGEST_EXCERPT], rate, carrier.frequency, reach, 3 * reach)
    length = max(round(chip_time * band.rate), 1)
    spectra = []
    for level in (0, 1):
        begins = np.round((ends[is_single & (levels == level)] - chip_time - first / rate) * band.rate)
        begins = begins[(begins >= 0) & (begins + length < len(band.baseband))][:_CHIPS_AVERAGED]
        if not len(begins):
            return []
        chips = band.baseband[begins.astype(np.int64)[:, None] + np.arange(length)]
        spectra.append(np.median(power_of(fft.fft(chips, max(_BINS, length))), axis=0))
    while_off, while_on = spectra
    peak = int((while_off - while_on).argmax())
    distance = float(fft.fftfreq(len(while_off), 1 / band.rate)[peak])
    is_a_tone = while_off[peak] - while_on[peak] > WEAKEST_TONE**2 * while_on[0]
    if not is_a_tone or abs(distance) * chip_time < _NEAREST_TONE:
        return []
    return [replace(carrier, kind="fsk", frequency=carrier.frequency + distance / 2, shift=abs(distance) / 2)]
