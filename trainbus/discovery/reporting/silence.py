"""Names what stands in the way where a waveform shows no carrier with data on it."""

from collections.abc import Sequence

from trainbus.discovery.evidence import Report
from trainbus.discovery.spectrum import Band
from trainbus.dsp.bands import rates_needed, zws_name
from trainbus.events import CHANNELS
from trainbus.profile.model import Profile

_WIDEST_CHANNEL = 16_000.0
"""A wider band is taken for noise."""


def report_silence(
    bands: Sequence[Band], seconds: float, rate: float, profile: Profile, report: Report
) -> None:
    report.remark("spectrum", "no carrier with data on it")
    needed = min(rates_needed(profile)[zws_name(channel)] for channel in CHANNELS)
    narrow = [band for band in bands if band.high - band.low < _WIDEST_CHANNEL]
    if seconds < profile.zws.link.cycle:
        obstacle = f"the recording lasts only {seconds * 1000:.3g} ms, so record ten seconds or more"
    elif narrow:
        obstacle = (
            f"there is a signal from {narrow[0].low:.0f} to {narrow[0].high:.0f} Hz, "
            "but no frequency-shift, on-off "
            "or phase keying fits it; it may be interference, too weak, or keyed in another way"
        )
    elif rate < needed:
        obstacle = (
            f"{rate / 1000:g} kHz is too slow for the carriers of the profile, which need "
            f"{needed / 1000:.0f} kHz"
        )
    else:
        obstacle = "check the probe, and that a cab is switched on"
    report.advice.append(f"no ZWS was found; {obstacle}")
