"""Judges all that a file of measurements gives. What it does not give is not judged."""

from collections.abc import Callable, Iterable

from trainbus.approval.assess.contact_strip import judge_contact_strip
from trainbus.approval.assess.main_breaker import judge_main_breaker
from trainbus.approval.assess.measurements import Measurements
from trainbus.approval.assess.noise import judge_noise
from trainbus.approval.assess.supervision import judge_resonators, judge_supervision
from trainbus.judgement import Judgement, not_judged
from trainbus.rulebook import Rule

_PARTS: tuple[tuple[tuple[str, ...], str, Callable[[Measurements], Iterable[Judgement]]], ...] = (
    (("noise", "inside"), "TM-2", judge_noise),
    (("contact_strip",), "TE-1", judge_contact_strip),
    (("main_breaker",), "TE-2", judge_main_breaker),
    (("supervision",), "S-04 I-II", judge_supervision),
    (("resonator",), "S-04 III", judge_resonators),
)
"""The sections of the file that each part reads, its annex, and what judges it."""


def assess(measured: Measurements) -> list[Judgement]:
    judgements: list[Judgement] = []
    for sections, annex, judge in _PARTS:
        if any(measured.has_any(f"{section}.") for section in sections):
            judgements += judge(measured)
        else:
            judgements.append(
                not_judged(sections[0], "nothing of it was measured", Rule(None, "specified", annex))
            )
    return judgements
