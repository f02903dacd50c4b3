"""Puts the whole report together, for a search that found frames and for one that did not."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from trainbus.discovery.carriers import Carrier
from trainbus.discovery.evidence import Confidence, Report
from trainbus.discovery.line import Line
from trainbus.discovery.meaning import Expectation
from trainbus.discovery.reporting.check_code import report_check
from trainbus.discovery.reporting.confidence import Confidences, judge_outcome, length_is_assumed
from trainbus.discovery.reporting.data import report_data
from trainbus.discovery.reporting.frames import frame_size, report_frames
from trainbus.discovery.reporting.line import (
    Polarity,
    report_baud,
    report_carriers,
    report_character,
    report_coding,
    report_keying,
    report_polarity,
    report_shift,
)
from trainbus.discovery.reporting.link import guess_baud, report_cycle
from trainbus.discovery.search import Candidate, Outcome
from trainbus.events import CHANNELS, Channel, Marker
from trainbus.profile.model import Profile
from trainbus.profile.schema import Character, Zws


def report_outcome(
    outcome: Outcome,
    lines: Sequence[Line],
    profile: Profile,
    expected: Mapping[Channel, Expectation],
    markers: Sequence[Marker],
    report: Report,
) -> None:
    """Reports every stage of a search that found frames."""
    candidate = outcome.candidate
    confidences = judge_outcome(outcome, lines, profile, expected, report.fixed)
    heard = {
        placement.channel: lines[index]
        for placement, index in zip(candidate.placements, candidate.lines, strict=True)
    }
    for index, line in enumerate(lines):
        if line.carrier and index not in candidate.lines:
            report.remark("spectrum", f"data at {line.carrier.frequency:.0f} Hz too, but not in this format")
    if carriers := {channel: line.carrier for channel, line in heard.items() if line.carrier}:
        report_keying(list(carriers.values()), confidences.keying, report)
        report_carriers(carriers, confidences.carriers, confidences.layout == "guess", report)
        report_shift(list(carriers.values()), confidences.keying, report)
    _report_bits(candidate, list(heard.values()), confidences, report)
    report_frames(outcome, profile.zws, expected, confidences.layout, report)
    if confidences.doubt:
        report.advice.append(confidences.doubt)
    report_check(outcome, profile, confidences, report)
    _report_link(candidate, profile.zws, report)
    report_data(outcome, expected, markers, report)


def report_without_frames(lines: Sequence[Line], something_repeats: bool, zws: Zws, report: Report) -> None:
    """Reports as much of stages 1 and 2 as holds without frames."""
    data_bytes = _data_bytes(zws)
    clocked = [line for line in lines if line.timing]
    if not clocked:
        if lines:
            report.remark("frames", f"no frame with {data_bytes} repeats in these bytes")
        report.advice.append(
            "no ZWS was found; check the probe, the sample rate, and that a cab is switched on"
        )
        return
    if carriers := _carriers_by_frequency(clocked, zws):
        report_keying(list(carriers.values()), "likely", report)
        report_carriers(carriers, "likely", True, report)
        report_shift(list(carriers.values()), "likely", report)
    character = _report_bits_without_frames(clocked[0], report) or zws.character
    repeats = "something repeats, but it cannot" if something_repeats else "nothing repeats that could"
    report.remark("frames", f"{repeats} hold a start pattern and {data_bytes}")
    evidence = "no frames were found, and nothing can be sent"
    report.add("check code", "zws.check.kind", "unsolved", "guess", evidence)
    report.advice.append(
        "the frames cannot be told yet; record ten seconds or more, or look with decode --bus bytes"
    )
    if "zws.baud" in report.values:
        report_cycle([], zws.longest_frame * max(character.length, zws.character.length), zws, report)


def advise_on_length(profile: Profile, report: Report) -> None:
    """Discovery does not search for the length of the data, so the user must know when it was a default."""
    if length_is_assumed(profile, report.fixed):
        report.advice.append(
            f"the profile only assumes {_data_bytes(profile.zws)}, and no other length was tried; "
            "give the train's with --set zws.data_bytes=N"
        )


def _data_bytes(zws: Zws) -> str:
    sizes = sorted({zws.data_size(channel) for channel in CHANNELS})
    return f"{' or '.join(map(str, sizes))} data bytes"


def _character(candidate: Candidate) -> Character | None:
    """The format of its characters. `None` for bytes that someone else's UART has received."""
    if candidate.format.parity:
        return Character(framing="synchronous", data_bits=8, parity=candidate.format.parity, stop_bits=1)
    character = candidate.stream.character
    if character and character.parity != "none" and candidate.placements[0].inverted:
        # Inverting eight data bits and their parity bit turns even parity into odd.
        return replace(character, parity="odd" if character.parity == "even" else "even")
    return character


def _report_bits(
    candidate: Candidate, lines: Sequence[Line], confidences: Confidences, report: Report
) -> None:
    stream, character = candidate.stream, _character(candidate)
    if character is None:
        report.remark(
            "bits", "bytes show neither baud rate nor character format; set them by hand if they differ"
        )
        return
    inverted = stream.inverted != candidate.placements[0].inverted
    polarity = Polarity(inverted, candidate.format.idle, confidences.layout)
    report_baud(lines, stream, confidences.bits, report)
    report_coding(stream, polarity, confidences.bits, report)
    report_polarity(stream, lines[0].carrier, polarity, report)
    report_character(stream, character, confidences.bits, report)


def _report_bits_without_frames(line: Line, report: Report) -> Character | None:
    """Reports the best start-stop reading of `line`, and gives its character format if there is one."""
    stream = next((stream for stream in line.streams if stream.character), None)
    confidence: Confidence = "likely" if stream and stream.convincing else "guess"
    report_baud([line], stream, confidence, report)
    if stream is None or stream.character is None:
        report.remark("bits", "no start-stop format fits; the line may be synchronous, or damaged")
        return None
    polarity = Polarity(stream.inverted, idle=1, confidence=confidence)
    report_coding(stream, polarity, confidence, report)
    report_polarity(stream, line.carrier, polarity, report)
    report_character(stream, stream.character, confidence, report)
    return stream.character


def _carriers_by_frequency(lines: Sequence[Line], zws: Zws) -> dict[Channel, Carrier]:
    """Gives each carrier that is keyed like the strongest to the nearest channel that is still free."""
    carriers: dict[Channel, Carrier] = {}
    strongest = lines[0].carrier
    for line in lines:
        free = [channel for channel in CHANNELS if channel not in carriers]
        if free and strongest and line.carrier and line.carrier.kind == strongest.kind:
            carriers[line.channel or line.carrier.nearest_channel(zws, free)] = line.carrier
    return carriers


def _report_link(candidate: Candidate, zws: Zws, report: Report) -> None:
    character = _character(candidate)
    character_bits = (character or zws.character).length
    cycles = [cycle for placement in candidate.placements if (cycle := placement.stack.cycle)]
    # What is guessed must leave room for the frames of both channels. But a measured cycle is never
    # stretched to fit a channel that was not heard.
    channels = [placement.channel for placement in candidate.placements] if cycles and character else CHANNELS
    frame_bits = frame_size(candidate, max(map(zws.data_size, channels))) * character_bits
    if cycles and character is None:
        guess_baud(cycles, frame_bits, zws, report)
    report_cycle(cycles, frame_bits, zws, report)
