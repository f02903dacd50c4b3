"""Gives the evidence for a check code, or says why it is unsolved and what to record next."""

from collections.abc import Iterator, Sequence

from trainbus.discovery.catalogue import name_of
from trainbus.discovery.confirm import FEWEST_HELD_OUT, LEAST_RANK, Solution
from trainbus.discovery.evidence import Report
from trainbus.discovery.placement import Placement
from trainbus.discovery.reporting.confidence import is_lively
from trainbus.discovery.search import Outcome
from trainbus.profile.roles import Roles
from trainbus.profile.schema import Check, Zws
from trainbus.text import counted
from trainbus.zws.check import DISTANCE_SEARCHED, character_distance, hamming_distance

UNSOLVED = "frames are shown unverified, and nothing can be sent"
_UNCONFIRMED_LISTED = 3
_FEW_FRAMES = 20
_MOSTLY_DAMAGED = 0.5


def check_evidence(solution: Solution | None, all_solutions: Sequence[Solution]) -> dict[str, str]:
    if solution is None:
        return {"check.kind": UNSOLVED, "check.width": "the bits that change with the data"}
    alike = [other.passing[0] for other in all_solutions if other.check == solution.check]
    passing, total = sum(int(own.sum()) for own in alike), sum(map(len, alike))
    held_out = (
        f"{solution.held_out_passing} of {solution.held_out} different ones that were kept out of the search"
    )
    return {"check.kind": f"{_described(solution.check)}: {passing} of {total} frames pass, and {held_out}"}


def remark_on_codes(outcome: Outcome, zws: Zws, report: Report) -> None:
    by_code: dict[Check, list[Placement]] = {}
    for solution, placement in zip(outcome.solutions, outcome.candidate.placements, strict=True):
        by_code.setdefault(solution.check, []).append(placement)
    for check, placements in by_code.items():
        label = f"{placements[0].channel}: " if len(by_code) > 1 else ""
        report.remark("check code", label + _distance(check, placements, zws))
        for text in _equivalents(check, placements):
            report.remark("check code", f"equivalent: {text}")


def _described(check: Check) -> str:
    if check.kind == "crc":
        name = name_of(check) or f"a CRC of {check.width} bits"
    elif check.kind == "repeat":
        name = "an inverted repeat" if check.xor_out == 0xFF else "a repeat"
    else:
        name = {"sum": "a sum", "xor": "an XOR"}.get(check.kind, "only the check bits of each character")
    return f"{name} after each block of {counted(check.block, 'word')}" if check.block else name


def _covered_sizes(placements: Sequence[Placement]) -> set[int]:
    """The different lengths of their blocks."""
    return {span.covered_size for placement in placements for span in placement.spans}


def _distance(check: Check, placements: Sequence[Placement], zws: Zws) -> str:
    character = placements[0].character
    if check.kind == "none" and character:
        distance = character_distance(character)
    else:
        distance = min(hamming_distance(check, size) for size in _covered_sizes(placements))
    text = f"Hamming distance {distance}"
    if distance > DISTANCE_SEARCHED:
        text += " or more"
    if character and character.has_own_check and check.kind != "none":
        text += f", not counting the {'check' if character.check_bits else 'parity'} bits"
    if distance < zws.hamming_distance:
        text += f"; {zws.hamming_distance} is specified"
    return text


def _equivalents(check: Check, placements: Sequence[Placement]) -> Iterator[str]:
    """The other profiles that give the same frames, so that no recording can tell them from this one."""
    if check.kind == "crc":
        start_lengthens_first_block = check.block and check.covers != "data"
        if len(_covered_sizes(placements)) == 1 and not start_lengthens_first_block:
            yield "over one length, any other init has an xor_out that gives the same code"
        yield "the other bit_order, with bit_one, reflect and byte_order turned too, is the same on the wire"
    elif check.kind != "sum":
        yield "the other bit_order, with bit_one turned too, is the same on the wire"
    starts = {placement.start for placement in placements}
    if len(starts) == 1 and starts != {b""} and check.kind not in ("repeat", "none") and not check.block:
        yield "with one start pattern, covering it or not only changes the constants"


def explain_unsolved(outcome: Outcome, roles: Roles, report: Report) -> None:
    placements = outcome.candidate.placements
    if not report.fixed.allows("zws.check.kind", "unsolved"):
        report.advice.append("the frames do not confirm the check code that was fixed by hand")
    if len({span.code_size for placement in placements for span in placement.spans}) > 1:
        report.advice.append(
            "the check codes differ in length as their data do, so some frames may "
            "not be shown until they are solved"
        )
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
    frames = max(len(placement.data) for placement in placements)
    damaged = 1 - max(float(placement.stack.seems_undamaged.mean()) for placement in placements)
    if frames < _FEW_FRAMES:
        text = (
            f"there are only {counted(frames, 'frame')}, so the check code cannot be told yet; {record_next}"
        )
    elif damaged > _MOSTLY_DAMAGED:
        text = (
            f"{damaged:.0%} of the frames seem damaged, so the check code cannot be "
            "told yet; record with less "
            "interference, nearer to the sender or with the converters off"
        )
    elif not lively:
        text = (
            "the telegrams hardly differ, as from a standing train, so the check code and the place and "
            f"order of the data cannot be told yet; {record_next}"
        )
    elif outcome.unconfirmed:
        text = f"the check code cannot be told yet; {record_next}"
    else:
        text = (
            "no CRC, sum, XOR or repeat fits, although the frames are undamaged and "
            "differ enough, so the check code "
            "cannot be told; decode the unverified frames and study them"
        )
    report.advice.append(text)


def _what_to_record(roles: Roles) -> str:
    electric = roles.has("command.pantograph_raise") and roles.has("command.main_breaker_on")
    controls = "the pantograph and the main breaker" if electric else "the other controls"
    return (
        "record a minute in which much changes: move the controller through its range in driving and in "
        f"braking, change direction, and work {controls}"
    )
