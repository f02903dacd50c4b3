"""Puts the whole report together, for a search that found frames."""

from collections.abc import Mapping, Sequence

from trainbus.discovery.evidence import Report, Stage
from trainbus.discovery.line import Line
from trainbus.discovery.reporting.check_code import check_evidence, explain_unsolved, remark_on_codes
from trainbus.discovery.reporting.confidence import Trust
from trainbus.discovery.reporting.data import report_data
from trainbus.discovery.reporting.doubts import advise_on_doubts, report_guessed
from trainbus.discovery.reporting.entries import Entry, report_entries
from trainbus.discovery.reporting.frames import frame_evidence, remark_on_sizes
from trainbus.discovery.reporting.line import (
    advise_on_the_clock,
    bit_evidence,
    remark_on_bits,
    signal_entries,
)
from trainbus.discovery.reporting.link import report_link
from trainbus.discovery.reporting.wire_format import format_values
from trainbus.discovery.rivals import markers_bear_out
from trainbus.discovery.search import Outcome, Search
from trainbus.events import CHANNELS, Channel, Marker
from trainbus.profile.model import Profile

_STAGES: Mapping[str, Stage] = {
    "modulation": "bits",
    "character": "bits",
    "check": "check code",
    "frame.word_order": "meaning",
    "frame.bit_order": "meaning",
    "frame.bit_one": "meaning",
}
"""By a key, or by its table. All other keys belong to the stage of the frames."""


def report_outcome(
    outcome: Outcome,
    search: Search,
    lines: Sequence[Line],
    profile: Profile,
    markers: Sequence[Marker],
    report: Report,
) -> None:
    candidate = outcome.candidate
    report.solved = bool(outcome.solutions)
    trusts = {
        reading.placement.channel: Trust(outcome, index, lines, profile, report.fixed, len(search.actions))
        for index, reading in enumerate(candidate.readings)
    }
    entries = {
        channel: _entries(outcome, index, trust, search, lines, profile, report)
        for index, (channel, trust) in enumerate(trusts.items())
    }
    channels_are_sure = report.solved and not any("channel" in trust.disputed for trust in trusts.values())
    report_entries(entries, profile, channels_are_sure, report)
    _report_unheard(outcome, lines, entries, profile, report)
    remark_on_sizes(candidate.placements, report.solved and not outcome.rivals, report)
    if report.solved:
        remark_on_codes(outcome, profile.zws, report)
        report_guessed(outcome, trusts, search, lines, profile, report)
        advise_on_doubts(outcome, trusts, search, report)
    else:
        explain_unsolved(outcome, profile.roles, report)
    report_link(candidate.placements, profile, report)
    report_data(outcome, search.expected, markers, report)


def _entries(
    outcome: Outcome,
    index: int,
    trust: Trust,
    search: Search,
    lines: Sequence[Line],
    profile: Profile,
    report: Report,
) -> dict[str, Entry]:
    """Every value of the channel that the winner's reading number `index` holds."""
    reading = outcome.candidate.readings[index]
    placement, line, stream = reading.placement, lines[reading.line], reading.placement.stack.stream
    solution = outcome.solutions[index] if outcome.solutions else None
    heard = [lines[other.line] for other in outcome.candidate.readings]
    entries = signal_entries(line, heard, stream.chips_per_bit, proven=solution is not None)
    if "carrier" in entries and (solution is None or "channel" in trust.disputed):
        evidence = f"{entries['carrier'].evidence}; which channel it carries is a guess"
        entries["carrier"] = entries["carrier"]._replace(confidence="guess", evidence=evidence)
    advise_on_the_clock(line, stream.chips_per_bit, report)
    values = format_values(placement, solution, line, profile.zws, report.fixed)
    evidences = frame_evidence(placement, search.expected) | check_evidence(solution, outcome.solutions)
    if placement.character:
        evidences |= bit_evidence(stream, values)
        remark_on_bits(stream, line, placement.upside_down, report)
    else:
        report.remark(
            "bits", "bytes show neither baud rate nor character format; set them by hand if they differ"
        )
    if markers_bear_out(outcome.candidate, len(search.actions)):
        by_markers = "the command then shows what the markers say that the driver did"
        evidences |= dict.fromkeys(["modulation.one", "frame.word_order", "frame.bit_order"], by_markers)
    for name, value in values.items():
        stage = _STAGES.get(name) or _STAGES.get(name.partition(".")[0], "frames")
        entries[name] = Entry(stage, value, trust.of(name), evidences.get(name, ""))
    return entries


def _report_unheard(
    outcome: Outcome,
    lines: Sequence[Line],
    entries: Mapping[Channel, Mapping[str, Entry]],
    profile: Profile,
    report: Report,
) -> None:
    used = [reading.line for reading in outcome.candidate.readings]
    unused = [
        line.carrier.frequency for index, line in enumerate(lines) if line.carrier and index not in used
    ]
    for frequency in unused:
        report.remark("spectrum", f"data at {frequency:.0f} Hz too, but no frames with a proven check code")
    for channel in (channel for channel in CHANNELS if channel not in entries):
        if unused:
            remedy = f"it may be the one at {unused[0]:.0f} Hz, so record for longer and while more changes"
        else:
            remedy = (
                "record with both ends switched on, and nearer to that end if it may be too weak; "
                "two ends on one carrier cannot be told apart"
            )
        report.advice.append(f"the {channel} channel was not heard in this format; {remedy}")
    starts = [
        entries[name]["start"].value if name in entries else profile.zws.channel(name).start
        for name in CHANNELS
    ]
    if bytes.fromhex(starts[0]) == bytes.fromhex(starts[1]):
        evidence = "both channels start alike, so a byte stream is taken for this one"
        report.add("frames", "zws.frame.shared_start", next(iter(entries)), "guess", evidence)
