"""Reports the FMZ tones and the door loop among the steady lines of the spectrum."""

from collections.abc import Sequence
from typing import NamedTuple

from trainbus.discovery.evidence import Report
from trainbus.discovery.spectrum import BIN_HZ, SpectralLine
from trainbus.profile.schema import DoorLoop, Fmz

_DETUNING = 0.015
"""The share by which a tone may differ from its frequency in the profile."""
_COMB_HZ, _COMB_POWER = 180.0, 0.1
"""A line with a neighbour this near, and with this share of its power, is part of a comb and no tone."""
_CARRIERS_TRIED = 8
_LINES_LISTED = 8


class _Sidebands(NamedTuple):
    """The frequencies at which one tone is heard. For a plain tone they are the same."""

    upper: float
    lower: float


def report_tones(lines: Sequence[SpectralLine], fmz: Fmz, rate: float, report: Report) -> None:
    """`lines` are those that belong to no keyed carrier. Only what the profile has is looked for."""
    explained: set[float] = set()
    if fmz.tones:
        explained |= _report_fmz(lines, fmz, report)
    if fmz.door_loop:
        explained |= _report_door_loop(lines, fmz.door_loop, rate, report)
    if others := [f"{line.frequency:.0f}" for line in lines if line.frequency not in explained]:
        listed = ", ".join(others[:_LINES_LISTED])
        report.remark("spectrum", f"steady lines that carry no data, strongest first: {listed} Hz")


def _report_fmz(lines: Sequence[SpectralLine], fmz: Fmz, report: Report) -> set[float]:
    """Takes the carrier, or none, with which most tones are heard. Gives the frequencies that it explains."""
    if "fmz.carrier" in report.fixed:
        carriers = [report.fixed["fmz.carrier"]]
    else:
        carriers = [0.0, *(line.frequency for line in lines[:_CARRIERS_TRIED])]
    carrier = max(carriers, key=lambda tried: len(_tones_heard(lines, fmz, tried)))
    tones = _tones_heard(lines, fmz, carrier)
    if not tones:
        report.remark("spectrum", "no FMZ tone is heard, so whether they ride on a carrier cannot be told")
        return set()
    how = "as sidebands on both sides of this line" if carrier else "as plain tones"
    report.add("spectrum", "fmz.carrier", round(carrier), "likely", f"FMZ is heard {how}")
    explained = {carrier}
    for name, sidebands in tones.items():
        explained.update(sidebands)
        evidence = f"a line near the expected {fmz.tones[name].frequency:g} Hz"
        frequency = round(sidebands.upper - carrier)
        report.add("spectrum", f"fmz.tones.{name}.frequency", frequency, "likely", evidence)
    return explained


def _report_door_loop(
    lines: Sequence[SpectralLine], loop: DoorLoop, rate: float, report: Report
) -> set[float]:
    """Gives the frequency that it explains, if any."""
    heard = _line_near(lines, loop.frequency, _DETUNING * loop.frequency)
    if heard is None:
        why = "the sample rate is too low for it" if 2 * loop.frequency >= rate else "a door may be open"
        report.remark("spectrum", f"the door loop is not heard; {why}")
        return set()
    evidence = f"a line near {loop.frequency:g} Hz"
    report.add("spectrum", "fmz.door_loop.frequency", round(heard), "likely", evidence)
    return {heard}


def _tones_heard(lines: Sequence[SpectralLine], fmz: Fmz, carrier: float) -> dict[str, _Sidebands]:
    """The tones that have both their sidebands around `carrier`. A carrier of 0 means plain tones."""
    heard = {}
    for name, tone in fmz.tones.items():
        upper = _line_near(lines, carrier + tone.frequency, _DETUNING * tone.frequency)
        if upper is None:
            continue
        lower = _line_near(lines, 2 * carrier - upper, 2 * BIN_HZ) if carrier else upper
        if lower is not None:
            heard[name] = _Sidebands(upper, lower)
    return heard


def _line_near(lines: Sequence[SpectralLine], frequency: float, error: float) -> float | None:
    """The frequency of the strongest line within `error`, unless it is part of a comb of spurs."""
    found = next((line for line in lines if abs(line.frequency - frequency) <= error), None)
    if found is None:
        return None
    reach = max(_COMB_HZ, error)
    neighbours = [line for line in lines if 0 < abs(line.frequency - found.frequency) < reach]
    if any(line.power > _COMB_POWER * found.power for line in neighbours):
        return None
    return found.frequency
