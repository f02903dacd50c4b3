"""Reports the FMZ tones and the door loop among the steady lines of the spectrum.

A converter's harmonics can lie exactly on the tones. So a line is only proposed here, and stays in the report
if the real receiver, which knows such spurs, takes it for the signal.
"""

from collections.abc import Sequence, Set
from typing import NamedTuple

from trainbus.discovery.evidence import Report
from trainbus.discovery.spectrum import BIN_HZ, SpectralLine
from trainbus.profile.schema import Fmz

_DETUNING = 0.015
"""The share by which a tone may differ from its frequency in the profile."""
_COMB_HZ, _COMB_POWER = 180.0, 0.1
"""A line with a neighbour this near, and with this share of its power, is part of a comb and no tone."""
_CARRIERS_TRIED = 8
_FEWEST_PAIRS = 2
"""A carrier with so many pairs of sidebands is worth a guess, even if the receiver hears no tone."""
_LINES_LISTED = 8
_DOOR_LOOP = "fmz.door_loop.frequency"


class _Sidebands(NamedTuple):
    """The frequencies at which one tone is heard. For a plain tone they are the same."""

    upper: float
    lower: float


def report_tones(lines: Sequence[SpectralLine], fmz: Fmz, report: Report) -> None:
    """Proposes the tones and the door loop that the profile has. `lines` belong to no keyed carrier."""
    if "fmz.carrier" in report.fixed:
        carriers = [report.fixed["fmz.carrier"]]
    else:
        carriers = [0.0, *(line.frequency for line in lines[:_CARRIERS_TRIED])]
    carrier = max(carriers, key=lambda tried: len(_tones_heard(lines, fmz, tried)))
    if tones := _tones_heard(lines, fmz, carrier):
        how = "as sidebands on both sides of this line" if carrier else "as plain tones"
        report.add("spectrum", "fmz.carrier", round(carrier), "likely", f"FMZ is heard {how}")
    for name, sidebands in tones.items():
        evidence = (
            f"a line near the expected {fmz.tones[name].frequency:g} Hz, which the receiver takes for a tone"
        )
        report.add(
            "spectrum", f"fmz.tones.{name}.frequency", round(sidebands.upper - carrier), "likely", evidence
        )
    if fmz.door_loop and (
        heard := _line_near(lines, fmz.door_loop.frequency, _DETUNING * fmz.door_loop.frequency)
    ):
        evidence = f"a line near {fmz.door_loop.frequency:g} Hz, which the receiver takes for the door loop"
        report.add("spectrum", _DOOR_LOOP, round(heard), "likely", evidence)


def keep_only_heard(
    heard: Set[str], lines: Sequence[SpectralLine], fmz: Fmz, rate: float, report: Report
) -> None:
    """Drops each proposal that the receiver has not `heard`, and lists the other lines."""
    keys = {f"fmz.tones.{name}.frequency": name in heard for name in fmz.tones}
    has_tones = any(is_heard and key in report.values for key, is_heard in keys.items())
    keys |= {
        "fmz.carrier": has_tones,
        _DOOR_LOOP: fmz.door_loop is not None and fmz.door_loop.signal in heard,
    }
    proposed = {
        key: report.values.pop(key) for key, is_heard in keys.items() if not is_heard and key in report.values
    }
    carrier_line, pairs = proposed.get("fmz.carrier"), sum(key.startswith("fmz.tones.") for key in proposed)
    if carrier_line and carrier_line.value and carrier_line.confidence != "fixed" and pairs >= _FEWEST_PAIRS:
        evidence = "it has sidebands where the tones would be, but the receiver cannot tell those from spurs"
        report.add("spectrum", "fmz.carrier", carrier_line.value, "guess", evidence)
    elif fmz.tones and not has_tones:
        report.remark("spectrum", "no FMZ tone is heard, so whether they ride on a carrier cannot be told")
    if fmz.door_loop and _DOOR_LOOP not in report.values:
        too_slow = 2 * fmz.door_loop.frequency >= rate
        why = (
            "the sample rate is too low for it"
            if too_slow
            else "a door may be open, or interference hides it"
        )
        report.remark("spectrum", f"the door loop is not heard; {why}")
    found = {key: value.value for key, value in report.values.items() if key in keys}
    carrier, door_loop = found.pop("fmz.carrier", 0), found.pop(_DOOR_LOOP, 0)
    explained = [
        carrier,
        door_loop,
        *(abs(carrier + sign * tone) for tone in found.values() for sign in (1, -1)),
    ]
    others = [line for line in lines if all(abs(line.frequency - known) > 3 * BIN_HZ for known in explained)]
    if others:
        listed = ", ".join(f"{line.frequency:.0f}" for line in others[:_LINES_LISTED])
        report.remark("spectrum", f"steady lines that carry no data, strongest first: {listed} Hz")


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
