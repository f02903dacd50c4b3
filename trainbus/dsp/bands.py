"""The frequency plan of cores 10/11: where each signal lies, and which sample rate it needs."""

import math
from typing import NamedTuple

from trainbus.errors import UsageError
from trainbus.events import CHANNELS, Channel
from trainbus.profile.model import Profile
from trainbus.profile.schema import Modulation
from trainbus.text import Wording

_CLOSE_TONES = 0.75
"""Tones that are closer together than this fraction of the chip rate pass each other's filter."""
_NYQUIST_MARGIN = 1.02
"""A signal must stay 2 % below half the sample rate. Any closer, it cannot be told from its own alias."""
TONE_GUARD, LOOP_GUARD = 0.17, 0.05
"""The width of the bands beside the tones and the door loop in which the noise is measured, as a fraction of
their frequency."""
_CLEAR_OF_THE_CENTRE = 300.0
"""A receiver shows a line of its own at its centre, which reaches so many hertz to either side."""


class IqBand(NamedTuple):
    """Holds the frequencies on the line between which an I/Q receiver hears, and the one in its middle."""

    low: float
    high: float
    centre: float


def checked_rate(sample_rate: float) -> float:
    if not 0 < sample_rate < math.inf:
        raise UsageError(f"the sample rate must be a number above 0, not {sample_rate:g}")
    return float(sample_rate)


def zws_name(channel: Channel) -> str:
    """The name of a ZWS channel in a list that also holds FMZ signals."""
    return f"ZWS {channel}"


def zws_carriers(profile: Profile) -> list[float]:
    """The carrier frequencies of the command and the status channel."""
    return [profile.zws.channel(channel).carrier for channel in CHANNELS]


def zws_half_width(profile: Profile) -> float:
    """The distance in hertz from a ZWS carrier to the edge of its main lobe, in the wider channel."""
    return max(own.modulation.deviation + own.chip_rate for own in map(profile.zws.of, CHANNELS))


def zws_deviation(modulation: Modulation, bit: int) -> float:
    """The signed distance in hertz from a ZWS carrier to the tone that stands for `bit`."""
    high_bit = 1 if modulation.one == "high" else 0
    return modulation.deviation if bit == high_bit else -modulation.deviation


def tones_are_close(shift: float, chip_rate: float) -> bool:
    """Whether FSK tones that lie `shift` hertz either side of the carrier pass each other's filter."""
    return 2 * shift < _CLOSE_TONES * chip_rate


def rates_needed(profile: Profile) -> dict[str, float]:
    """The lowest sample rate for each signal: the ZWS channels by `zws_name`, and FMZ signals by name."""
    fmz = profile.fmz
    highest: dict[str, float] = {}
    for channel in CHANNELS:
        highest[zws_name(channel)] = profile.zws.channel(channel).carrier + zws_half_width(profile)
    for name, signal in fmz.signals.items():
        # Tones may be modulated onto a carrier, but the door loop never is.
        carrier = fmz.carrier if name in fmz.tones else 0
        highest[name] = (signal.frequency + carrier) * (1 + fmz.tolerance)
    return {name: 2 * _NYQUIST_MARGIN * frequency for name, frequency in highest.items()}


def undersampled(profile: Profile, sample_rate: float) -> dict[str, float]:
    """The signals for which `sample_rate` is too low, each with the rate that it needs."""
    return {name: rate for name, rate in rates_needed(profile).items() if rate > sample_rate}


def undersampling_warning(profile: Profile, sample_rate: float) -> Wording | None:
    """Says which signals `sample_rate` cannot show and which rate can. `None` if it shows them all."""
    missing = undersampled(profile, sample_rate)
    if not missing:
        return None
    kilohertz = {name: math.ceil(rate / 1000) for name, rate in missing.items()}
    enough = max(kilohertz.values())
    entries: list[tuple[Wording, int]] = []
    tones = profile.fmz.tones
    if len(tones) > 1 and all(name in missing for name in tones):
        for_all_tones = max(kilohertz.pop(name) for name in tones)
        entries.append((Wording("the FMZ tones", "tony FMZ"), for_all_tones))
    entries += [(Wording(name, name), needed) for name, needed in kilohertz.items()]
    listed_en = ", ".join(f"{label.en} (needs {needed} kHz)" for label, needed in entries)
    listed_pl = ", ".join(f"{label.pl} (potrzeba {needed} kHz)" for label, needed in entries)
    given = f"{sample_rate / 1000:g} kHz"
    return Wording(
        f"a sample rate of {given} cannot show {listed_en}; use at least {enough} kHz",
        f"częstotliwość próbkowania {given} jest za niska dla sygnałów: {listed_pl}; "
        f"użyj co najmniej {enough} kHz",
    )


def out_of_band(profile: Profile, band: IqBand | None) -> list[str]:
    """The signals, named as in `rates_needed`, that cannot be judged in this band."""
    if band is None:
        return []
    fmz, half_width = profile.fmz, zws_half_width(profile)
    carriers = zip(CHANNELS, zws_carriers(profile), strict=True)
    hidden = [
        zws_name(name)
        for name, carrier in carriers
        if not band.low + half_width <= carrier <= band.high - half_width
    ]
    tones = [tone.frequency for tone in fmz.tones.values()]
    for name, signal in fmz.signals.items():
        lines, low, high = (
            [signal.frequency],
            signal.frequency * (1 - LOOP_GUARD),
            signal.frequency * (1 + LOOP_GUARD),
        )
        if name in fmz.tones:
            low, high = min(tones) * (1 - TONE_GUARD), max(tones) * (1 + TONE_GUARD)
        if name in fmz.tones and fmz.carrier:
            lines, low, high = (
                [fmz.carrier + side * signal.frequency for side in (-1, 0, 1)],
                fmz.carrier - high,
                fmz.carrier + high,
            )
        is_at_the_centre = any(
            abs(line - band.centre) <= line * fmz.tolerance + _CLEAR_OF_THE_CENTRE for line in lines
        )
        if is_at_the_centre or low < band.low or high > band.high:
            hidden.append(name)
    return hidden


def out_of_band_warning(profile: Profile, band: IqBand | None) -> Wording | None:
    if band is None or not (hidden := out_of_band(profile, band)):
        return None
    en, pl = [*hidden], [*hidden]
    if len(profile.fmz.tones) > 1 and set(profile.fmz.tones) <= set(hidden):
        others = [name for name in hidden if name not in profile.fmz.tones]
        en, pl = ["the FMZ tones", *others], ["tony FMZ", *others]
    low, high, centre = (f"{frequency / 1000:.5g}" for frequency in band)
    return Wording(
        f"the I/Q samples show {low} to {high} kHz, apart from their centre at {centre} kHz, so these are "
        f"unknown: {', '.join(en)}",
        f"próbki I/Q obejmują pasmo od {low} do {high} kHz, poza jego środkiem ({centre} kHz), więc nieznane "
        f"są: {', '.join(pl)}",
    )


def alias_of(frequency: float, sample_rate: float) -> float:
    """Where `frequency` appears when it is sampled without an anti-alias filter."""
    return abs(math.remainder(frequency, sample_rate))
