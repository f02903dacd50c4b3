"""Puts what the search has chosen into the values of a profile, each with its evidence and confidence."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import asdict

from trainbus.discovery.codes import name_of, used
from trainbus.discovery.confirm import FEWEST_HELD_OUT, LEAST_RANK, Solution, starts_of
from trainbus.discovery.evidence import Confidence, Report
from trainbus.discovery.layouts import Placement
from trainbus.discovery.meaning import Expectation
from trainbus.discovery.search import Outcome
from trainbus.dsp.blocks import Flags
from trainbus.dsp.chips import Bits
from trainbus.events import CHANNELS, Channel, Marker
from trainbus.profile.schema import Check, Zws
from trainbus.text import counted, spaced_hex
from trainbus.zws.check import DISTANCE_SEARCHED, hamming_distance
from trainbus.zws.frame import MIRRORED

RECORD_NEXT = (
    "record a minute in which much changes: move the controller through its range in driving and in "
    "braking, change direction, and work the pantograph and the main breaker"
)
_LIVELY = 12
"""Different frames, beyond what damage makes, in a recording of a train that is being worked."""


def is_lively(outcome: Outcome) -> bool:
    """Whether more changes than the dynamic bit and what damage does."""
    if outcome.solution:
        return outcome.solution.confirmed
    counts = [np.unique(one.body, axis=0, return_counts=True)[1] for one in outcome.reading.placements]
    recurring, lone = sum(int((c > 1).sum()) for c in counts), sum(int((c == 1).sum()) for c in counts)
    return recurring >= _LIVELY or lone > max(_LIVELY, sum(int(c.sum()) for c in counts) / 4)


def layout_confidence(outcome: Outcome) -> Confidence:
    """Of where the data lie, and of their orders and polarity."""
    if outcome.rivals or not is_lively(outcome) or not all(one.dynamic for one in outcome.reading.placements):
        return "guess"
    return "confirmed" if outcome.solution else "likely"


def report_frames(outcome: Outcome, zws: Zws, report: Report) -> None:
    placements, sure = outcome.reading.placements, layout_confidence(outcome)
    common, stream = placements[0].format, placements[0].stack.stream
    msb_first = (
        outcome.solution.msb_first if outcome.solution else common.mirrored != (zws.frame.bit_one == "msb")
    )
    msb_first = report.fixed.get("zws.frame.bit_order", "msb-first" if msb_first else "") == "msb-first"
    table, spans = MIRRORED if msb_first else None, common.shape.spans(zws.data_bytes)
    starts = {
        one.channel: start.translate(table)
        for one, start in zip(placements, starts_of(placements), strict=True)
    }
    for one in placements:
        evidence = f"constant before the data in {counted(len(one.data), 'frame')}"
        report.found("frames", f"zws.{one.channel}.start", spaced_hex(starts[one.channel]), sure, evidence)
    start = starts[placements[0].channel]
    for channel in (channel for channel in CHANNELS if channel not in starts):
        report.advice.append(
            f"the {channel} channel was not heard in this format; record with both ends switched on"
        )
        old = bytes.fromhex(zws.channel(channel).start)
        starts[channel] = old.ljust(len(start), b"\x55")[: len(start)]
        if starts[channel] != old:
            report.found(
                "frames",
                f"zws.{channel}.start",
                spaced_hex(starts[channel]),
                "guess",
                "not heard, but must be as long as the other",
            )
    if len(set(starts.values())) == 1:
        evidence = "both channels start alike, so a byte stream is taken for this one"
        report.found("frames", "zws.frame.shared_start", placements[0].channel, "guess", evidence)
    for name, constant, where in (
        ("filler", common.filler, "the last word"),
        ("end", common.end, "the check code"),
    ):
        if constant or getattr(zws.frame, name):
            report.found(
                "frames",
                f"zws.frame.{name}",
                spaced_hex(constant.translate(table)),
                sure,
                f"constant behind {where}",
            )
    places = [len(start) + 1 + at for at in common.shape.places(zws.data_bytes)]
    where = ", ".join(map(str, places)) if common.shape.block else f"{places[0]} to {places[-1]}"
    size = len(start) + spans[-1][2] + len(common.end)
    report.remark(
        "frames",
        f"a frame has {size} bytes, of which {where} {'may be' if sure == 'guess' else 'are'} the data",
    )
    if not stream.synchronous and placements[0].stack.paused is None and len(start) > 1:
        report.remark(
            "frames", "equivalent: with no pause to see, the first start bytes may be the last frame's end"
        )

    dynamic = [one.dynamic for one in placements if one.dynamic]
    pace = f"every {max(dynamic)} cycles" if max(dynamic, default=1) > 1 else "in every telegram"
    evidence = (
        f"a bit that changes {pace} lies where the dynamic bit is specified"
        if dynamic
        else "no dynamic bit was found"
    )
    report.found(
        "meaning",
        "zws.frame.word_order",
        "last-to-first" if common.backwards else "first-to-last",
        sure,
        evidence,
    )
    report.found("meaning", "zws.frame.bit_order", "msb-first" if msb_first else "lsb-first", sure, evidence)
    if (bit_one := "lsb" if msb_first == common.mirrored else "msb") != zws.frame.bit_one:
        report.found(
            "meaning",
            "zws.frame.bit_one",
            bit_one,
            sure,
            "the check code adds the words with their bits the other way round",
        )
    if len(dynamic) < len(placements):
        report.advice.append(
            "no bit toggles where a dynamic bit could be, so the order of words and bits cannot be told "
            "yet; set zws.frame by hand, or check the decoded signals against what the driver did"
        )
    elif outcome.rivals:
        report.advice.append(
            f"the data fit {counted(len(outcome.rivals), 'other reading')} as well, with another channel, "
            "place, order or polarity, so which is right cannot be told yet; check the decoded signals "
            "against what the driver did"
        )


def report_check(outcome: Outcome, zws: Zws, report: Report) -> None:
    placements, solution = outcome.reading.placements, outcome.solution
    shape = placements[0].format.shape
    spans = shape.spans(zws.data_bytes)
    if solution is None:
        _report_unsolved(outcome, 8 * (spans[0][2] - spans[0][1]), report)
        return
    check, frames = solution.check, np.concatenate(solution.passing)
    report.solved = True
    evidence = (
        f"{_described(check)}: {frames.sum()} of {len(frames)} frames pass, and {solution.held_out[0]} of "
        f"{solution.held_out[1]} different ones that were kept out of the search"
    )
    for name, value in asdict(check).items():
        if name in used(check) and (name != "block" or value or zws.check.block):
            confidence: Confidence = "confirmed" if solution.confirmed else "guess"
            report.found(
                "check code", f"zws.check.{name}", value, confidence, evidence if name == "kind" else ""
            )
        elif name == "padding" and zws.check.padding:
            report.found("check code", "zws.check.padding", 0, "guess", "this code has none")
    distance = min(hamming_distance(check, size) for size in {code - first for first, code, _ in spans})
    text = f"Hamming distance {distance}{' or more' if distance > DISTANCE_SEARCHED else ''}"
    character = placements[0].stack.stream.character
    parity = placements[0].format.parity or (character.parity if character else "none")
    text += ", not counting the parity bits" * (parity != "none")
    report.remark(
        "check code", text + f"; {zws.hamming_distance} is specified" * (distance < zws.hamming_distance)
    )
    for text in _equivalents(solution, placements, len({code - first for first, code, _ in spans})):
        report.remark("check code", f"equivalent: {text}")


def _described(check: Check) -> str:
    kinds = {"crc": f"a CRC of {check.width} bits", "sum": "a sum", "xor": "an XOR"}
    name = name_of(check) or kinds.get(
        check.kind, "an inverted repeat" if check.xor_out == 0xFF else "a repeat"
    )
    return name + (f" after each block of {counted(check.block, 'word')}" if check.block else "")


def _equivalents(solution: Solution, placements: Sequence[Placement], lengths: int) -> list[str]:
    check, found = solution.check, []
    if check.kind == "crc":
        if lengths == 1 and not (check.block and check.covers != "data"):
            found.append("over one length, any other init has an xor_out that gives the same code")
        found.append(
            "the other bit_order, with bit_one, reflect and byte_order turned too, is the same on the wire"
        )
    elif check.kind != "sum":
        found.append("the other bit_order, with bit_one turned too, is the same on the wire")
    if check.kind != "repeat" and not check.block and len(set(starts_of(placements))) == 1:
        found.append("with one start pattern, covering it or not only changes the constants")
    return found


def _report_unsolved(outcome: Outcome, width: int, report: Report) -> None:
    sure, block = layout_confidence(outcome), outcome.reading.placements[0].format.shape.block
    if "zws.check.kind" in report.fixed and report.fixed["zws.check.kind"] != "unsolved":
        report.advice.append("the frames do not confirm the check code that was fixed by hand")
    report.found(
        "check code",
        "zws.check.kind",
        "unsolved",
        "guess",
        "frames are shown unverified, and nothing can be sent",
    )
    if report.values["zws.check.kind"].value == "unsolved":
        report.found("check code", "zws.check.width", width, sure, "the bits that change with the data")
        report.found("check code", "zws.check.block", block, sure, "")
    lively = is_lively(outcome)
    for one in [one for one in outcome.unconfirmed if lively or name_of(one.check)][:3]:
        report.remark(
            "check code",
            f"{_described(one.check)} fits, but so might others: {one.held_out[0]} different frames kept "
            "out of the "
            f"search pass, and all differ in {counted(one.rank, 'way')}; it takes {FEWEST_HELD_OUT} and "
            f"{LEAST_RANK}, and no rival",
        )
    if not lively:
        report.advice.append(
            "the telegrams hardly differ, as from a standing train, so the check code and the place and "
            f"order of the data cannot be told yet; {RECORD_NEXT}"
        )
    elif outcome.unconfirmed:
        report.advice.append(f"the check code cannot be told yet; {RECORD_NEXT}")
    else:
        report.advice.append(
            "no CRC, sum, XOR or repeat fits, so the check code cannot be told yet; if the line is noisy "
            f"or little changed, {RECORD_NEXT}"
        )


def report_meaning(
    outcome: Outcome, expected: dict[Channel, Expectation], markers: Sequence[Marker], report: Report
) -> None:
    for index, one in enumerate(outcome.reading.placements):
        sound = outcome.solution.passing[index] if outcome.solution else _undamaged(one)
        if not sound.any():
            continue
        remarks = list(expected[one.channel].remarks(one.data[sound]))
        if markers and one.stack.times is not None:
            remarks += expected[one.channel].at_markers(one.data[sound], one.stack.times[sound], markers)
        for text in remarks:
            report.remark("meaning", f"{one.channel}{'' if outcome.solution else ' (unverified)'}: {text}")


def _undamaged(placement: Placement) -> Flags:
    """Without a check code: frames that have no bit which differs from the two frames on either side."""
    data = np.pad(placement.data, ((2, 2), (0, 0)), "reflect")
    lone = np.bitwise_and.reduce(
        [placement.data ^ data[at : at + len(placement.data)] for at in (0, 1, 3, 4)]
    )
    calm: Flags = ~(lone & ~_busy(placement)).any(axis=1)
    return calm


def _busy(placement: Placement) -> Bits:
    changes = np.unpackbits(placement.data[1:] ^ placement.data[:-1], axis=1).mean(axis=0)
    return np.packbits(changes > 0.05)


def report_cycle(cycles: Sequence[tuple[float, float]], frame_time: float, zws: Zws, report: Report) -> None:
    """The timeouts are not measured, but must stay longer than the cycle."""
    cycle, least = zws.link.cycle, math.ceil(frame_time * 1e5) / 1e5
    if cycles:
        lengths = [length for length, _ in cycles]
        cycle = min(
            max(float(f"{max(lengths):.3g}" if max(lengths) < 0.1 else f"{max(lengths):.3f}"), least, 0.001),
            60,
        )
        each = " and ".join(f"{length * 1000:.2f} ms ± {spread * 1000:.2f}" for length, spread in cycles)
        report.found("meaning", "zws.link.cycle", cycle, "likely", f"from one frame to the next: {each}")
    else:
        report.remark("meaning", "the cycle time cannot be told from this recording")
        if least > cycle:
            report.found("meaning", "zws.link.cycle", cycle := least, "guess", "the least that holds a frame")
    cycle = report.fixed.get("zws.link.cycle", cycle)
    for name in ("timeout", "dynamic_timeout"):
        cycles_before = getattr(zws.link, name) / zws.link.cycle
        if cycle > 1.1 * zws.link.cycle:
            report.found(
                "meaning",
                f"zws.link.{name}",
                round(cycles_before * cycle, 3),
                "guess",
                f"{cycles_before:.3g} cycles, as before",
            )
