"""Runs the stages on a waveform, on the edges of a logic signal or on bytes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec.structs import replace as changed

from trainbus.discovery import findings
from trainbus.discovery.bits import Stream, readings
from trainbus.discovery.carriers import demodulate, find_carrier
from trainbus.discovery.confirm import starts_of
from trainbus.discovery.evidence import Confidence, Fixed, Report
from trainbus.discovery.line_findings import Line, report_bits, report_carriers
from trainbus.discovery.search import Search
from trainbus.discovery.spectrum import report_tones, survey
from trainbus.discovery.timing import LEAST_FIT, USUAL_BAUDS, Timing, find_timing
from trainbus.dsp.blocks import Floats, Samples
from trainbus.dsp.slicer import Edges
from trainbus.events import CHANNELS, Channel, Marker
from trainbus.profile.model import Profile
from trainbus.profile.schema import Character

_MOST_LINES = 3
_FEWEST_RUNS = 40
"""Of a demodulated carrier. Fewer can fit some chip time by chance."""
_SAME_CARRIER = 0.05


def from_waveform(samples: Samples, rate: float, profile: Profile, fixed: Fixed) -> Report:
    report, spectrum, lines = Report(fixed), survey(samples, rate), list[Line]()
    steady = spectrum.lines
    for band in spectrum.bands:
        if len(lines) == _MOST_LINES or any(
            line.carrier and abs((band.low + band.high) / 2 - line.carrier.frequency) < line.carrier.reach
            for line in lines
        ):
            continue
        if (carrier := find_carrier(samples, rate, band, fixed)) is None:
            continue
        carrier = replace(
            carrier, shift=fixed.get("zws.modulation.shift", carrier.shift) * (carrier.kind == "fsk")
        )
        edges = demodulate(samples, rate, carrier)
        timing = find_timing(edges.times, _chip_time(fixed, carrier.timing))
        if timing and timing.fit >= LEAST_FIT and timing.runs >= _FEWEST_RUNS:
            given = [
                c
                for c in CHANNELS
                if abs(fixed.get(f"zws.{c}.carrier", 0) / carrier.frequency - 1) < _SAME_CARRIER
            ]
            lines.append(Line(readings(edges, timing, fixed), timing, carrier, given[0] if given else None))
            steady = [line for line in steady if abs(line[0] - carrier.frequency) > 2 * carrier.reach]
    if not lines:
        report.remark("spectrum", "no carrier with data on it")
    report_tones(steady, profile.fmz, rate, report)
    return _conclude(lines, profile, report)


def from_edges(edges: Edges, profile: Profile, fixed: Fixed) -> Report:
    report, timing = Report(fixed), find_timing(edges.times[1:])
    if "zws.baud" in fixed:
        timing = find_timing(edges.times[1:], _chip_time(fixed, timing))
    if timing is None or timing.fit < LEAST_FIT:
        report.remark("bits", "the edges carry no data at any one baud rate")
        return _conclude([], profile, report)
    return _conclude([Line(readings(edges, timing, fixed), timing)], profile, report)


def from_bytes(
    ports: Sequence[tuple[bytes, Floats | None]],
    profile: Profile,
    fixed: Fixed,
    markers: Sequence[Marker] = (),
) -> Report:
    """Each port has its bytes, and if it has a clock, their times."""
    lines = [Line([Stream(np.frombuffer(data, np.uint8), times)]) for data, times in ports[:_MOST_LINES]]
    return _conclude(lines, profile, Report(fixed), markers)


def _chip_time(fixed: Fixed, timing: Timing | None) -> float | None:
    if "zws.baud" not in fixed:
        return timing.chip_time if timing else None
    bit_time = 1 / float(fixed["zws.baud"])
    halves = timing is not None and abs(2 * timing.chip_time / bit_time - 1) < 0.1
    coding = fixed.get("zws.modulation.coding", "manchester" if halves else "nrz")
    return bit_time / 2 if coding == "manchester" else bit_time


def _conclude(lines: list[Line], profile: Profile, report: Report, markers: Sequence[Marker] = ()) -> Report:
    zws, search = profile.zws, Search(profile, report.fixed, [line.channel for line in lines])
    outcome = search.run([line.streams for line in lines])
    if outcome is None:
        _report_without_frames(lines, search, profile, report)
        return report
    placements = outcome.reading.placements
    heard = {one.channel: lines[line] for one, line in zip(placements, outcome.reading.lines, strict=True)}
    for line in lines:
        if line.carrier and line not in heard.values():
            report.remark("spectrum", f"data at {line.carrier.frequency:.0f} Hz too, but not in this format")
    sure: Confidence = "confirmed" if outcome.solution and outcome.solution.confirmed else "likely"
    report_carriers(heard, sure, findings.layout_confidence(outcome), report)
    stream, common = placements[0].stack.stream, placements[0].format
    character = stream.character
    if common.parity:
        character = Character(framing="synchronous", data_bits=8, parity=common.parity, stop_bits=1)
    elif character and character.parity != "none" and placements[0].inverted:
        character = changed(character, parity="odd" if character.parity == "even" else "even")
    if stream.coding:
        polarity = findings.layout_confidence(outcome)
        sure = polarity if stream.synchronous and not outcome.solution else sure
        inverted = stream.inverted != placements[0].inverted
        report_bits(list(heard.values()), stream, character, (inverted, common.idle, polarity), sure, report)
    else:
        report.remark(
            "bits", "bytes show neither baud rate nor character format; set them by hand if they differ"
        )
    findings.report_frames(outcome, zws, report)
    findings.report_check(outcome, zws, report)
    cycles = [cycle for one in placements if (cycle := one.stack.cycle)]
    size = len(starts_of(placements)[0]) + placements[0].body.shape[1] + len(common.end)
    bits = size * (character or zws.character).length
    if cycles and not stream.coding and bits / zws.baud > 1.01 * max(cycles)[0]:
        baud = next((baud for baud in USUAL_BAUDS if bits / baud <= max(cycles)[0]), USUAL_BAUDS[-1])
        report.found(
            "bits", "zws.baud", baud, "guess", "the lowest usual rate at which a frame fits its cycle"
        )
    baud = report.values["zws.baud"].value if "zws.baud" in report.values else zws.baud
    findings.report_cycle(cycles, bits / baud, zws, report)
    findings.report_meaning(outcome, search.expected, markers, report)
    return report


def _report_without_frames(lines: list[Line], search: Search, profile: Profile, report: Report) -> None:
    zws = profile.zws
    if not (timed := [line for line in lines if line.timing]):
        if lines:
            report.remark("frames", f"no frame with {zws.data_bytes} data bytes repeats in these bytes")
        report.advice.append(
            "no ZWS was found; check the probe, the sample rate, and that a cab is switched on"
        )
        return
    line = timed[0]
    heard: dict[Channel, Line] = {}
    for one in timed:
        if one.carrier:
            distances = {
                c: abs(zws.channel(c).carrier - one.carrier.frequency) for c in CHANNELS if c not in heard
            }
            if distances and line.carrier and one.carrier.kind == line.carrier.kind:
                heard[one.channel or min(distances, key=distances.__getitem__)] = one
    report_carriers(heard, "likely", "guess", report)
    stream = next((stream for stream in line.streams if not stream.synchronous), None)
    sure: Confidence = "likely" if stream and stream.convincing else "guess"
    polarity = bool(stream and stream.inverted), 1, sure
    report_bits([line], stream, stream.character if stream else None, polarity, sure, report)
    if stream is None:
        report.remark("bits", "no start-stop format fits; the line may be synchronous, or damaged")
    repeats = "something repeats, but it cannot" if search.stacks else "nothing repeats that could"
    report.remark("frames", f"{repeats} hold a start pattern and {zws.data_bytes} data bytes")
    report.found(
        "check code", "zws.check.kind", "unsolved", "guess", "no frames were found, and nothing can be sent"
    )
    report.advice.append(
        "the frames cannot be told yet; record ten seconds or more, or look with decode --bus bytes"
    )
    if "zws.baud" in report.values:
        character = stream.character if stream and stream.character else zws.character
        findings.report_cycle(
            [],
            zws.longest_frame * max(character.length, zws.character.length) / report.values["zws.baud"].value,
            zws,
            report,
        )
