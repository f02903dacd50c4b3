"""Runs the stages on a waveform, on the edges of a logic signal or on bytes."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from msgspec.structs import asdict
from msgspec.structs import replace as changed

from trainbus.discovery import findings
from trainbus.discovery.bits import Stream, readings
from trainbus.discovery.carriers import Carrier, demodulate, find_carrier
from trainbus.discovery.confirm import starts_of
from trainbus.discovery.evidence import Confidence, Fixed, Report
from trainbus.discovery.search import Outcome, Search
from trainbus.discovery.spectrum import report_tones, survey
from trainbus.discovery.timing import FEW_RUNS, LEAST_FIT, USUAL_BAUDS, Timing, find_timing, nominal_baud
from trainbus.dsp.blocks import Floats, Samples
from trainbus.dsp.slicer import Edges
from trainbus.events import CHANNELS, Channel, Marker
from trainbus.profile.model import Profile
from trainbus.profile.schema import Character

_MOST_LINES = 3
_FEWEST_RUNS = 40
"""Of a demodulated carrier. Fewer can fit some chip time by chance."""
_SAME_CARRIER = 0.05


@dataclass(frozen=True, slots=True)
class Line:
    """One carrier, logic signal or byte stream."""

    streams: list[Stream]
    timing: Timing | None = None
    carrier: Carrier | None = None
    channel: Channel | None = None
    """Where it is known."""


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
    bit_time: float = 1 / fixed["zws.baud"]
    halves = timing is not None and abs(2 * timing.chip_time / bit_time - 1) < 0.1
    return bit_time / (
        1 + (fixed.get("zws.modulation.coding", "manchester" if halves else "") == "manchester")
    )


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
    sure: Confidence = "confirmed" if _is_proven(outcome) else "likely"
    _report_carriers(heard, sure, findings.layout_confidence(outcome), report)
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
        _report_bits(list(heard.values()), stream, character, (inverted, common.idle, polarity), sure, report)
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


def _is_proven(outcome: Outcome) -> bool:
    return outcome.solution is not None and outcome.solution.confirmed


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
    if line.carrier:
        frequency = line.carrier.frequency
        nearest = min(CHANNELS, key=lambda channel: abs(zws.channel(channel).carrier - frequency))
        _report_carriers({line.channel or nearest: line}, "likely", "guess", report)
    stream = next((stream for stream in line.streams if not stream.synchronous), None)
    sure: Confidence = "likely" if stream and stream.convincing else "guess"
    polarity = bool(stream and stream.inverted), 1, sure
    _report_bits([line], stream, stream.character if stream else None, polarity, sure, report)
    if stream is None:
        report.remark("bits", "no start-stop format fits; the line may be synchronous, or damaged")
    repeats = "something repeats, but it cannot" if search.stacks else "nothing repeats that could"
    report.remark("frames", f"{repeats} hold a start pattern and {zws.data_bytes} data bytes")
    report.found(
        "check code", "zws.check.kind", "unsolved", "guess", "no frames were found, and nothing can be sent"
    )
    report.advice.append(
        "the frames cannot be told yet; record at least ten seconds, and see the bytes with decode --bus bytes"
    )
    if "zws.baud" in report.values:
        character = stream.character if stream and stream.character else zws.character
        findings.report_cycle(
            [],
            zws.frame_bytes * max(character.length, zws.character.length) / report.values["zws.baud"].value,
            zws,
            report,
        )


def _report_carriers(
    heard: dict[Channel, Line], sure: Confidence, assigned: Confidence, report: Report
) -> None:
    carriers = {channel: line.carrier for channel, line in heard.items() if line.carrier}
    if not carriers:
        return
    first = next(iter(carriers.values()))
    evidence = f"its edges fit a clock by {first.timing.fit:.2f}, and those of another keying by {max(first.rival, 0):.2f}"
    report.found("spectrum", "zws.modulation.kind", first.kind, sure, evidence)
    for channel, carrier in carriers.items():
        tones = (
            f"tones at {carrier.frequency - carrier.shift:.0f} and {carrier.frequency + carrier.shift:.0f} Hz"
        )
        evidence = tones if carrier.kind == "fsk" else "the line that is left when the signal is squared"
        evidence += "; which channel it carries is a guess" if assigned == "guess" else ""
        report.found("spectrum", f"zws.{channel}.carrier", round(carrier.frequency), sure, evidence)
    if first.kind == "fsk":
        shift = statistics.mean(carrier.shift for carrier in carriers.values())
        # The receiver gains from knowing that the tones are a multiple of the chip rate apart.
        step = nominal_baud(1 / first.timing.chip_time) / 4
        whole = round(shift / step) * step
        value = whole if abs(whole - shift) < 0.01 * shift else round(shift)
        report.found(
            "spectrum",
            "zws.modulation.shift",
            round(value, 2) if value % 1 else int(value),
            sure,
            f"{shift:.1f} Hz from the carrier to either tone",
        )


def _report_bits(
    lines: list[Line],
    stream: Stream | None,
    character: Character | None,
    polarity: tuple[bool, int, Confidence],
    sure: Confidence,
    report: Report,
) -> None:
    timings, carrier = [line.timing for line in lines if line.timing], lines[0].carrier
    coding, (inverted, idle, polarity_sure) = stream.coding if stream else None, polarity
    measured = statistics.mean(1 / timing.chip_time for timing in timings) / (
        2 if coding == "manchester" else 1
    )
    runs = sum(timing.runs for timing in timings)
    baud = nominal_baud(measured, 0.004 if runs > 2000 else 0.02)
    evidence = f"{measured:.1f} from {runs} runs between edges, which fit it by {timings[0].fit:.2f}"
    if 10 <= baud <= 10_000_000:
        report.found(
            "bits",
            "zws.baud",
            baud,
            "likely" if sure == "guess" and coding != "manchester" and runs >= FEW_RUNS else sure,
            evidence,
        )
    if stream is None or character is None or coding is None:
        return
    if coding == "nrzi-mark":
        coding, inverted = "nrzi-space" if inverted else coding, False
    evidence = (
        "no level lasts longer than two chips"
        if coding == "manchester"
        else "the reading with sound characters"
        if stream.character
        else "the reading in which frames differ least"
    )
    report.found("bits", "zws.modulation.coding", coding, sure, evidence)
    evidence = (
        "the polarity in which most flags are off"
        if polarity_sure != "likely"
        else "the polarity of idle, stop bits and flags"
    )
    if carrier and carrier.kind != "psk" and "nrzi" not in coding:
        report.found("bits", "zws.modulation.one", "low" if inverted else "high", polarity_sure, evidence)
    elif carrier:
        report.remark(
            "bits", "equivalent: either value of zws.modulation.one, since only changes carry the data"
        )
    elif inverted:
        report.inverted = True
        report.remark("bits", "the signal is upside down: decode it with --invert")
    report.found("bits", "zws.modulation.idle", idle, polarity_sure, "the bit between frames")
    name = f"{character.data_bits}{character.parity[0].upper()}{character.stop_bits}"
    if stream.or_parity:
        report.remark("bits", "equivalent: these few characters also fit one data bit less, and a parity bit")
    if stream.stop_time == 1.5:
        report.remark("bits", "there are 1.5 stop bits, which are received as 1")
    evidence = (
        f"{name}: {len(stream.symbols)} characters, {stream.errors:.1%} with a wrong stop bit"
        if stream.character
        else "frames with no start or stop bits"
    )
    if character.data_bits != 8:
        report.remark("bits", f"{evidence}; ZWS needs 8 data bits, so decode it with --character {name}")
        return
    for key, value in asdict(character).items():
        if key != "stop_bits" or (stream.character and stream.back_to_back > 0.2):
            report.found("bits", f"zws.character.{key}", value, sure, evidence if key == "framing" else "")
        elif stream.character:
            report.remark("bits", "characters have pauses between them, so their stop bits cannot be counted")
