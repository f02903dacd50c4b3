"""Where the signals of cores 10/11 lie, and which of them a sample rate can hold."""

import math

from trainbus.errors import UsageError
from trainbus.events import CHANNELS
from trainbus.fmz.tones import ToneMap
from trainbus.profile.model import Profile

_NYQUIST_MARGIN = 1.02
"""Right at half the sample rate, a line cannot be told from its mirror image."""


def checked_rate(sample_rate: float) -> float:
    if not 0 < sample_rate < math.inf:
        raise UsageError(f"the sample rate must be a number above 0, not {sample_rate:g}")
    return float(sample_rate)


def zws_reach(profile: Profile) -> float:
    """From a ZWS carrier to the edge of its main lobe."""
    return profile.zws.modulation.deviation + profile.zws.chip_rate


def zws_deviation(profile: Profile, bit: int) -> float:
    """From a ZWS carrier to the tone of `bit`."""
    modulation = profile.zws.modulation
    return modulation.deviation if bool(bit) == (modulation.one == "high") else -modulation.deviation


def rates_needed(profile: Profile) -> dict[str, float]:
    """The lowest sample rate for each signal: `ZWS command`, `ZWS status`, and those of FMZ by name."""
    fmz = profile.fmz
    highest = {f"ZWS {name}": profile.zws.channel(name).carrier + zws_reach(profile) for name in CHANNELS}
    for name, frequency in ToneMap(profile).frequencies.items():
        highest[name] = (frequency + (fmz.carrier if name in fmz.tones else 0)) * (1 + fmz.tolerance)
    return {name: 2 * _NYQUIST_MARGIN * frequency for name, frequency in highest.items()}


def beyond(profile: Profile, sample_rate: float) -> dict[str, float]:
    """The part of `rates_needed` that `sample_rate` does not reach."""
    return {name: rate for name, rate in rates_needed(profile).items() if rate > sample_rate}


def shortfall(profile: Profile, sample_rate: float) -> str:
    """A sentence on what `sample_rate` cannot hold and which rate can. Empty if it holds everything."""
    missing = beyond(profile, sample_rate)
    if not missing:
        return ""
    needed = max(missing.values())
    tones = profile.fmz.tones
    if len(tones) > 1 and tones.keys() <= missing.keys():
        for_tones = max(missing[name] for name in tones)
        missing = {"the FMZ tones": for_tones} | {n: r for n, r in missing.items() if n not in tones}
    listed = ", ".join(f"{name} (needs {math.ceil(rate / 1000)} kHz)" for name, rate in missing.items())
    return (
        f"a sample rate of {sample_rate / 1000:g} kHz cannot show {listed}; "
        f"use at least {math.ceil(needed / 1000)} kHz"
    )


def folded(frequency: float, sample_rate: float) -> float:
    """Where `frequency` appears when it is sampled with no filter ahead."""
    return abs(math.remainder(frequency, sample_rate))
