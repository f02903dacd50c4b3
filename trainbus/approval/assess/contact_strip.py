"""Annex TE-1: carbon contact strips."""

from collections.abc import Iterator
from dataclasses import replace

from trainbus.approval.assess.measurements import LIMITS, Measurements
from trainbus.approval.assess.readings import NOT_MEASURED, worst_reading
from trainbus.judgement import Judgement, amount, at_least, at_most, not_judged

_ONE_WIRE = "contact_strip.heating"
_TWO_WIRES = {"200 A": f"{_ONE_WIRE}_two_wires_200a", "100 A": f"{_ONE_WIRE}_two_wires_100a"}


def judge_contact_strip(measured: Measurements) -> Iterator[Judgement]:
    yield _heating(measured)
    for name in ("contact_strip.metal", "contact_strip.hardness"):
        judgement, points = (
            worst_reading(measured, name, at_most, LIMITS[name]),
            LIMITS["contact_strip.points"].value,
        )
        if name.endswith("metal") and judgement.margin == 0:
            judgement = judgement.remarking("exactly at the limit", LIMITS.readings["metal-edge"])
        yield judgement.short_of(
            f"it takes {points} points" if 0 < len(measured.readings(name)) < points else None
        )
    yield worst_reading(measured, "contact_strip.width", at_least, LIMITS["contact_strip.width"])


def _heating(measured: Measurements) -> Judgement:
    """A strip that fails under one wire may still pass under two, on a condition."""
    first = _one_run(measured, _ONE_WIRE)
    if first.verdict != "fail":
        return first
    runs = {current: _one_run(measured, name) for current, name in _TWO_WIRES.items()}
    if all(measured.log(name) is None for name in _TWO_WIRES.values()):
        return first.remarking("the test may be repeated with two wires, at 200 A and at 100 A")
    outcomes = "; ".join(f"with two wires at {current}: {run.text}" for current, run in runs.items())
    judgement = first.remarking(outcomes, LIMITS.readings["two-wires"])
    if any(run.verdict != "pass" for run in runs.values()):
        return judgement
    condition = "a vehicle that stands under a single wire must have two pantographs up"
    return replace(judgement.remarking(condition), verdict="conditional")


def _one_run(measured: Measurements, name: str) -> Judgement:
    log, rule = measured.log(name), LIMITS["heating.rise"]
    if log is None:
        return not_judged(name, NOT_MEASURED, rule)
    judgement = at_most(name, log.greatest_rise, rule, "°C").remarking("", LIMITS.readings["heating"])
    judgement = replace(judgement, text=f"a rise of {judgement.text}")
    seconds, step = LIMITS.number("heating.seconds"), LIMITS.number("heating.longest_step")
    if log.seconds < seconds:
        return judgement.short_of(
            f"the log ends after {amount(log.seconds, 's')}, and it takes {seconds:g} s"
        )
    if log.longest_step > step + LIMITS.number("heating.jitter"):
        gap = f"{amount(log.longest_step, 's')} at {amount(log.longest_step_at, 's')}"
        return judgement.short_of(f"the log has a gap of {gap}, and it takes a reading every {step:g} s")
    if log.greatest_rise < LIMITS.number("heating.least_rise"):
        return judgement.short_of("the wire did not warm up, so no current flowed or the sensor is dead")
    return judgement
