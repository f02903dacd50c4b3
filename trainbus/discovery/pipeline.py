"""Runs the stages on a waveform, on the edges of a logic signal or on bytes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trainbus.discovery.bits import readings
from trainbus.discovery.carriers import Carrier, demodulate, find_carrier
from trainbus.discovery.evidence import Fixed, Report
from trainbus.discovery.line import Line
from trainbus.discovery.reporting.conclusion import advise_on_length, report_outcome, report_without_frames
from trainbus.discovery.reporting.tones import report_tones
from trainbus.discovery.search import Search
from trainbus.discovery.spectrum import Band, survey
from trainbus.discovery.stream import Stream
from trainbus.discovery.timing import LEAST_FIT, Timing, find_timing
from trainbus.dsp.blocks import Floats, Samples
from trainbus.dsp.slicer import Edges
from trainbus.events import CHANNELS, Channel, Marker
from trainbus.profile.model import Profile

_MOST_LINES = 3
"""One for each channel, and one for something else that carries data."""
_FEWEST_RUNS = 40
"""A demodulated carrier with fewer runs can fit some chip time by chance."""
_SAME_CARRIER = 0.05
"""A carrier that lies within this share of a fixed one belongs to that channel."""
_HALF_BIT_ERROR = 0.1
"""Chips that are half of a fixed bit time, to within this share, are those of Manchester."""


def from_waveform(samples: Samples, rate: float, profile: Profile, fixed: Fixed) -> Report:
    """Runs all stages on the samples of the line."""
    report = Report(fixed)
    spectrum = survey(samples, rate)
    lines: list[Line] = []
    for band in spectrum.bands:
        if len(lines) == _MOST_LINES or _is_near_a_carrier(band.centre, lines, reaches=1):
            continue
        if line := _keyed_line(samples, rate, band, fixed):
            lines.append(line)
    if not lines:
        report.remark("spectrum", "no carrier with data on it")
    # Keying makes spectral lines of its own, well beyond the part of its band that is demodulated.
    steady = [tone for tone in spectrum.lines if not _is_near_a_carrier(tone.frequency, lines, reaches=2)]
    report_tones(steady, profile.fmz, rate, report)
    return _search_and_report(lines, profile, report)


def from_edges(edges: Edges, profile: Profile, fixed: Fixed) -> Report:
    """Runs the stages from 2 on, on a logic signal."""
    report = Report(fixed)
    # The first entry is the level with which the recording begins, and no edge.
    times = edges.times[1:]
    timing = find_timing(times)
    if "zws.baud" in fixed:
        timing = find_timing(times, _fixed_chip_time(fixed, timing))
    if timing is None or timing.fit < LEAST_FIT:
        report.remark("bits", "the edges carry no data at any one baud rate")
        return _search_and_report([], profile, report)
    return _search_and_report([Line(readings(edges, timing, fixed), timing)], profile, report)


def from_bytes(
    ports: Sequence[tuple[bytes, Floats | None]],
    profile: Profile,
    fixed: Fixed,
    markers: Sequence[Marker] = (),
) -> Report:
    """Runs the stages from 3 on. Each port gives its bytes, and their times if it has a clock."""
    lines = [Line([Stream(np.frombuffer(data, np.uint8), times)]) for data, times in ports[:_MOST_LINES]]
    return _search_and_report(lines, profile, Report(fixed), markers)


def _search_and_report(
    lines: Sequence[Line], profile: Profile, report: Report, markers: Sequence[Marker] = ()
) -> Report:
    search = Search(lines, profile, report.fixed)
    if outcome := search.run():
        report_outcome(outcome, lines, profile, search.expected, markers, report)
    else:
        report_without_frames(lines, search.something_repeats, profile.zws, report)
    if lines:
        advise_on_length(profile, report)
    return report


def _is_near_a_carrier(frequency: float, lines: Sequence[Line], reaches: int) -> bool:
    carriers = [line.carrier for line in lines if line.carrier]
    return any(abs(frequency - carrier.frequency) < reaches * carrier.reach for carrier in carriers)


def _keyed_line(samples: Samples, rate: float, band: Band, fixed: Fixed) -> Line | None:
    """The demodulated carrier in `band`. `None` if the band carries no data."""
    carrier = find_carrier(samples, rate, band, fixed)
    if carrier is None:
        return None
    if carrier.kind == "fsk" and "zws.modulation.shift" in fixed:
        carrier = replace(carrier, shift=fixed["zws.modulation.shift"])
    edges = demodulate(samples, rate, carrier)
    chip_time = _fixed_chip_time(fixed, carrier.timing) if "zws.baud" in fixed else carrier.timing.chip_time
    timing = find_timing(edges.times, chip_time)
    if timing is None or timing.fit < LEAST_FIT or timing.runs < _FEWEST_RUNS:
        return None
    return Line(readings(edges, timing, fixed), timing, carrier, _fixed_channel(carrier, fixed))


def _fixed_channel(carrier: Carrier, fixed: Fixed) -> Channel | None:
    for channel in CHANNELS:
        given = fixed.get(f"zws.{channel}.carrier")
        if given is not None and abs(given / carrier.frequency - 1) < _SAME_CARRIER:
            return channel
    return None


def _fixed_chip_time(fixed: Fixed, measured: Timing | None) -> float:
    """The chip time that goes with the fixed baud rate: a bit time, or half of one for Manchester."""
    bit_time = 1 / float(fixed["zws.baud"])
    if "zws.modulation.coding" in fixed:
        manchester = fixed["zws.modulation.coding"] == "manchester"
    else:
        manchester = measured is not None and abs(2 * measured.chip_time / bit_time - 1) < _HALF_BIT_ERROR
    return bit_time / 2 if manchester else bit_time
