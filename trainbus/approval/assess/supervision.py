"""Annex S-04: what can be measured of SHP and Radiostop, beyond the times that `trainbus test` takes."""

from collections.abc import Iterator
from dataclasses import replace

from trainbus.approval.assess.measurements import LIMITS, Measurements
from trainbus.approval.assess.readings import NOT_MEASURED, lacking, worst_reading
from trainbus.judgement import Judgement, amount, at_least, at_most, between, holds, not_judged

_OF_A_RESONATOR = {
    "resistance": at_least,
    "insulation": at_least,
    "withstand": at_least,
    "lowest_temperature": at_most,
    "highest_temperature": at_least,
    "humidity": at_least,
    "before_signal": between,
    "at_signal": between,
    "spacing": at_most,
}


def judge_supervision(measured: Measurements) -> Iterator[Judgement]:
    drop = worst_reading(measured, "supervision.pipe_drop", at_least, LIMITS["supervision.pipe_drop"])
    drop = replace(drop, text=drop.text.replace("at least", "more than"))
    yield replace(drop, verdict="fail") if drop.margin == 0 else drop
    yield _radiostop_button(measured)
    yield _frequency(measured, "supervision.frequency")
    yield worst_reading(measured, "supervision.highest_speed", at_least, LIMITS["supervision.highest_speed"])


def judge_resonators(measured: Measurements) -> Iterator[Judgement]:
    yield _frequency(measured, "resonator.frequency")
    for own, compare in _OF_A_RESONATOR.items():
        yield worst_reading(measured, f"resonator.{own}", compare, LIMITS[f"resonator.{own}"])


def _radiostop_button(measured: Measurements) -> Judgement:
    sealed, hold, rule = (
        "supervision.radiostop_sealed",
        "supervision.radiostop_hold",
        LIMITS["supervision.radiostop_hold"],
    )
    name, is_sealed = "supervision.radiostop_button", measured.flag(sealed)
    if is_sealed:
        return holds(name, True, "it is sealed", rule)
    held = worst_reading(measured, hold, at_least, rule)
    if held.verdict == "pass" or not (why := lacking(measured, sealed, hold)):
        return replace(held, name=name, text=f"it must be held for {held.text}")
    return not_judged(name, why, rule)


def _frequency(measured: Measurements, name: str) -> Judgement:
    rule, readings, tolerance = LIMITS[name], measured.readings(name), measured.number(f"{name}_tolerance")
    if not readings:
        return not_judged(name, NOT_MEASURED, rule)
    furthest = max(readings, key=lambda reading: abs(reading - rule.value))
    if tolerance:
        allowed = rule._replace(value=(rule.value - tolerance, rule.value + tolerance), standing="assumed")
        judgement = worst_reading(measured, name, between, allowed)
    elif furthest == rule.value:
        return holds(name, True, amount(furthest, "Hz"), rule)
    else:
        judgement = not_judged(
            name, f"{amount(furthest, 'Hz')} is not {rule.value} Hz; it takes {name}_tolerance", rule
        )
    return judgement.remarking("", LIMITS.readings["frequency"])
