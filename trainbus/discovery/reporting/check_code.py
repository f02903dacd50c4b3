"""Reports the check code, or why it is unsolved and what to record next."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import asdict

from trainbus.discovery.catalogue import name_of
from trainbus.discovery.codes import used_keys
from trainbus.discovery.confirm import FEWEST_HELD_OUT, LEAST_RANK, Solution, start_patterns
from trainbus.discovery.evidence import Confidence, Report
from trainbus.discovery.reporting.confidence import Confidences, is_lively
from trainbus.discovery.search import Candidate, Outcome
from trainbus.profile.model import Profile
from trainbus.profile.roles import Roles
from trainbus.profile.schema import Check, Zws
from trainbus.text import counted
from trainbus.zws.check import DISTANCE_SEARCHED, hamming_distance

_UNCONFIRMED_LISTED = 3


def report_check(outcome: Outcome, profile: Profile, confidences: Confidences, report: Report) -> None:
    if outcome.solution is None:
        _report_unsolved(outcome.candidate, confidences.layout, report)
        _explain_unsolved(outcome, profile.roles, report)
        return
    report.solved = True
    _report_solution(outcome.solution, profile.zws, confidences.code, report)
    report.remark("check code", _distance(outcome.solution.check, outcome.candidate, profile.zws))
    for text in _equivalents(outcome.solution.check, outcome.candidate):
        report.remark("check code", f"equivalent: {text}")


def _report_solution(solution: Solution, zws: Zws, confidence: Confidence, report: Report) -> None:
    check, passing = solution.check, np.concatenate(solution.passing)
    evidence = (
        f"{_described(check)}: {passing.sum()} of {len(passing)} frames pass, and "
        f"{solution.held_out_passing} of {solution.held_out} different ones that were kept out of the search"
    )
    keys = used_keys(check)
    if not check.block and not zws.check.block:
        del keys["block"]
    for name, value in asdict(check).items():
        if name in keys:
            report.add(
                "check code", f"zws.check.{name}", value, confidence, evidence if name == "kind" else ""
            )
        elif name == "padding" and zws.check.padding:
            report.add("check code", "zws.check.padding", 0, "guess", "this code has none")


def _described(check: Check) -> str:
    if check.kind == "crc":
        name = name_of(check) or f"a CRC of {check.width} bits"
    elif check.kind == "repeat":
        name = "an inverted repeat" if check.xor_out == 0xFF else "a repeat"
    else:
        name = "a sum" if check.kind == "sum" else "an XOR"
    return f"{name} after each block of {counted(check.block, 'word')}" if check.block else name


def _covered_sizes(candidate: Candidate) -> set[int]:
    """The different lengths of the blocks, in all channels that were heard."""
    return {span.covered_size for placement in candidate.placements for span in placement.spans}


def _distance(check: Check, candidate: Candidate, zws: Zws) -> str:
    distance = min(hamming_distance(check, size) for size in _covered_sizes(candidate))
    text = f"Hamming distance {distance}"
    if distance > DISTANCE_SEARCHED:
        text += " or more"
    character = candidate.stream.character
    parity = character.parity if character else candidate.format.parity
    if parity in ("even", "odd"):
        text += ", not counting the parity bits"
    if distance < zws.hamming_distance:
        text += f"; {zws.hamming_distance} is specified"
    return text


def _equivalents(check: Check, candidate: Candidate) -> Iterator[str]:
    """The other profiles that give the same frames, so that no recording can tell them from this one."""
    if check.kind == "crc":
        start_lengthens_first_block = check.block and check.covers != "data"
        if len(_covered_sizes(candidate)) == 1 and not start_lengthens_first_block:
            yield "over one length, any other init has an xor_out that gives the same code"
        yield "the other bit_order, with bit_one, reflect and byte_order turned too, is the same on the wire"
    elif check.kind != "sum":
        yield "the other bit_order, with bit_one turned too, is the same on the wire"
    one_start = len(set(start_patterns(candidate.placements))) == 1
    if one_start and check.kind != "repeat" and not check.block:
        yield "with one start pattern, covering it or not only changes the constants"


def _report_unsolved(candidate: Candidate, layout: Confidence, report: Report) -> None:
    """Reports the size of the code, so that frames can be shown. It is as sure as the `layout` is."""
    evidence = "frames are shown unverified, and nothing can be sent"
    report.add("check code", "zws.check.kind", "unsolved", "guess", evidence)
    if not report.fixed.allows("zws.check.kind", "unsolved"):
        report.advice.append("the frames do not confirm the check code that was fixed by hand")
        return
    sizes = [span.code_size for placement in candidate.placements for span in placement.spans]
    if len(set(sizes)) > 1:
        layout = "guess"
        report.advice.append(
            "the check codes differ in length as their data do, which an unsolved code cannot describe, "
            "so some frames will not be shown until it is solved"
        )
    report.add("check code", "zws.check.width", 8 * sizes[0], layout, "the bits that change with the data")
    report.add("check code", "zws.check.block", candidate.format.shape.block, layout)


def _explain_unsolved(outcome: Outcome, roles: Roles, report: Report) -> None:
    lively = is_lively(outcome)
    # Nearly any code fits frames that hardly differ. Then only one with a name is worth a mention.
    notable = [solution for solution in outcome.unconfirmed if lively or name_of(solution.check)]
    for solution in notable[:_UNCONFIRMED_LISTED]:
        report.remark(
            "check code",
            f"{_described(solution.check)} fits, but so might others: {solution.held_out_passing} different "
            f"frames kept out of the search pass, and all differ in {counted(solution.rank, 'way')}; "
            f"it takes {FEWEST_HELD_OUT} and {LEAST_RANK}, and no rival",
        )
    record_next = _what_to_record(roles)
    if not lively:
        report.advice.append(
            "the telegrams hardly differ, as from a standing train, so the check code and the place and "
            f"order of the data cannot be told yet; {record_next}"
        )
    elif outcome.unconfirmed:
        report.advice.append(f"the check code cannot be told yet; {record_next}")
    else:
        report.advice.append(
            "no CRC, sum, XOR or repeat fits, so the check code cannot be told yet; if the line is noisy "
            f"or little changed, {record_next}"
        )


def _what_to_record(roles: Roles) -> str:
    electric = roles.has("command.pantograph_raise") and roles.has("command.main_breaker_on")
    controls = "the pantograph and the main breaker" if electric else "the other controls"
    return (
        "record a minute in which much changes: move the controller through its range in driving and in "
        f"braking, change direction, and work {controls}"
    )
