"""Reports the layout of a frame: its start patterns, its constant bytes, and the order of words and bits."""

from collections.abc import Mapping

from trainbus.discovery.confirm import bit_keys, natural_msb_first, start_patterns
from trainbus.discovery.evidence import Confidence, Report
from trainbus.discovery.meaning import Expectation
from trainbus.discovery.search import Candidate, Outcome
from trainbus.events import CHANNELS, Channel
from trainbus.profile.schema import Zws
from trainbus.text import counted, spaced_hex
from trainbus.zws.frame import MIRRORED

_START_PADDING = b"\x55"
"""Lengthens the start pattern of a channel that was not heard. Its bits alternate, so it is never idle."""


def report_frames(
    outcome: Outcome,
    zws: Zws,
    expected: Mapping[Channel, Expectation],
    confidence: Confidence,
    report: Report,
) -> None:
    candidate = outcome.candidate
    if "zws.frame.bit_order" in report.fixed:
        msb_first = report.fixed["zws.frame.bit_order"] == "msb-first"
    elif outcome.solution:
        msb_first = outcome.solution.msb_first
    else:
        msb_first = natural_msb_first(candidate.format.order, zws)
    mirror = MIRRORED if msb_first else None
    _report_starts(candidate, mirror, zws, confidence, report)
    _report_constants(candidate, mirror, zws, confidence, report)
    _remark_on_sizes(candidate, confidence, report)
    _report_orders(candidate, msb_first, zws, _order_evidence(candidate, expected), confidence, report)


def frame_size(candidate: Candidate, words: int) -> int:
    """The bytes of a whole frame with so many words, in the format of `candidate`."""
    return _start_size(candidate) + candidate.format.shape.size(words) + len(candidate.format.end)


def _start_size(candidate: Candidate) -> int:
    return len(start_patterns(candidate.placements)[0])


def _report_starts(
    candidate: Candidate, mirror: bytes | None, zws: Zws, confidence: Confidence, report: Report
) -> None:
    starts = {}
    for placement, on_wire in zip(candidate.placements, start_patterns(candidate.placements), strict=True):
        channel = placement.channel
        starts[channel] = on_wire.translate(mirror)
        evidence = f"constant before the data in {counted(len(placement.data), 'frame')}"
        report.add("frames", f"zws.{channel}.start", spaced_hex(starts[channel]), confidence, evidence)
    size = _start_size(candidate)
    for channel in CHANNELS:
        if channel in starts:
            continue
        report.advice.append(
            f"the {channel} channel was not heard in this format; record with both ends switched on"
        )
        before = bytes.fromhex(zws.channel(channel).start)
        starts[channel] = before.ljust(size, _START_PADDING)[:size]
        if starts[channel] != before:
            evidence = "not heard, but must be as long as the other"
            report.add("frames", f"zws.{channel}.start", spaced_hex(starts[channel]), "guess", evidence)
    if starts["command"] == starts["status"]:
        evidence = "both channels start alike, so a byte stream is taken for this one"
        report.add("frames", "zws.frame.shared_start", candidate.placements[0].channel, "guess", evidence)


def _report_constants(
    candidate: Candidate, mirror: bytes | None, zws: Zws, confidence: Confidence, report: Report
) -> None:
    """Reports filler and end if the recording has them, or if the profile's must be taken away."""
    filler, end = candidate.format.filler.translate(mirror), candidate.format.end.translate(mirror)
    if filler or zws.frame.filler:
        report.add(
            "frames", "zws.frame.filler", spaced_hex(filler), confidence, "constant behind the last word"
        )
    if end or zws.frame.end:
        report.add("frames", "zws.frame.end", spaced_hex(end), confidence, "constant behind the check code")


def _remark_on_sizes(candidate: Candidate, confidence: Confidence, report: Report) -> None:
    """Says how long a frame is and where its data lie, for each channel if they differ."""
    shape, start_size = candidate.format.shape, _start_size(candidate)
    channel_by_size = {placement.data.shape[1]: placement.channel for placement in candidate.placements}
    for words, channel in channel_by_size.items():
        numbers = [start_size + place + 1 for place in shape.places(words)]
        where = ", ".join(map(str, numbers)) if shape.block else f"{numbers[0]} to {numbers[-1]}"
        frame = "a frame" if len(channel_by_size) == 1 else f"a {channel} frame"
        verb = "may be" if confidence == "guess" else "are"
        size = frame_size(candidate, words)
        report.remark("frames", f"{frame} has {size} bytes, of which {where} {verb} the data")
    no_pause = not candidate.stream.synchronous and candidate.placements[0].stack.after_pause is None
    if no_pause and start_size > 1:
        report.remark(
            "frames", "equivalent: with no pause to see, the first start bytes may be the last frame's end"
        )


def _order_evidence(candidate: Candidate, expected: Mapping[Channel, Expectation]) -> str:
    slowest = max(placement.toggle_cycles or 0 for placement in candidate.placements)
    if slowest:
        pace = f"every {slowest} cycles" if slowest > 1 else "in every telegram"
        return f"a bit that changes {pace} lies where the dynamic bit is specified"
    if all(expected[placement.channel].dynamic_bit is None for placement in candidate.placements):
        return "the profile has no dynamic bit"
    return "no dynamic bit was found"


def _report_orders(
    candidate: Candidate, msb_first: bool, zws: Zws, evidence: str, confidence: Confidence, report: Report
) -> None:
    order = candidate.format.order
    word_order = "last-to-first" if order.backwards else "first-to-last"
    bits = bit_keys(order, msb_first)
    report.add("meaning", "zws.frame.word_order", word_order, confidence, evidence)
    report.add("meaning", "zws.frame.bit_order", bits["bit_order"], confidence, evidence)
    if bits["bit_one"] != zws.frame.bit_one:
        evidence = "the check code adds the words with their bits the other way round"
        report.add("meaning", "zws.frame.bit_one", bits["bit_one"], confidence, evidence)
