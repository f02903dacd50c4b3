"""Annex TM-2. It gives limits and arithmetic, and leaves the measuring to other standards."""

import math
from collections.abc import Iterator

from trainbus.approval.assess.measurements import DB, LIMITS, SPACES, Measurements, Run
from trainbus.approval.assess.readings import NOT_MEASURED, lacking, worst_reading
from trainbus.judgement import Judgement, amount, at_most, not_judged
from trainbus.rulebook import Rule

_KIND, _TOP_SPEED = "vehicle.kind", "vehicle.top_speed"
_READINGS = LIMITS.readings


def judge_noise(measured: Measurements) -> Iterator[Judgement]:
    """What the annex does not ask of this kind of vehicle is judged only if the file gives it."""
    kind = measured.word(_KIND)
    is_unpowered = kind in ("coach", "cab-car", "freight-wagon")
    judgements = [*_pass_by(measured)]
    if not is_unpowered or measured.has_any("noise.starting"):
        judgements.append(_starting(measured))
    judgements.append(worst_reading(measured, "noise.stationary", at_most, LIMITS["stationary.level"]))
    if kind not in ("coach", "freight-wagon") or measured.has_any("noise.cab"):
        judgements += _cab(measured)
    if not kind.endswith(("locomotive", "wagon")) or measured.has_any("inside."):
        judgements += _inside(measured)
    for judgement in judgements:
        readings = (
            ["noise", *(["cab-car"] if kind == "cab-car" else [])] if judgement.value is not None else []
        )
        yield judgement.remarking("", *(_READINGS[name] for name in readings))


def normalised(run: Run, top_speed: float, axles_a_metre: float | None) -> float:
    """The level of a pass-by as at 80 km/h and, for a freight wagon, as with the standard number of axles."""
    level, speed = run.value, LIMITS.number("pass_by.speed")
    if top_speed >= speed:
        level -= LIMITS.number("pass_by.speed_weight") * math.log10(run.at / speed)
    if axles_a_metre:
        standard = LIMITS.number("pass_by.axles_a_metre")
        level -= LIMITS.number("pass_by.axle_weight") * math.log10(axles_a_metre / standard)
    return level


def _without_a_value(key: str) -> Rule:
    """For what is not judged: the clause of `key`, and no limit."""
    return LIMITS[key]._replace(value=None)


def _pass_by(measured: Measurements) -> Iterator[Judgement]:
    name, kind, runs = "noise.pass_by", measured.word(_KIND), measured.runs("noise.pass_by")
    of_a_wagon = ["vehicle.axles", "vehicle.length"] if kind == "freight-wagon" else []
    if why := lacking(measured, _KIND, _TOP_SPEED, *of_a_wagon) if runs else NOT_MEASURED:
        yield not_judged(name, why, _without_a_value("pass_by.speed"))
        return
    rule, top_speed = LIMITS[f"pass_by.{kind.replace('cab-car', 'coach')}"], measured.values[_TOP_SPEED]
    axles_a_metre = (
        measured.values["vehicle.axles"] / measured.values["vehicle.length"] if of_a_wagon else None
    )
    for run in runs:
        judgement = at_most(name, normalised(run, top_speed, axles_a_metre), rule, DB)
        yield judgement.remarking(f"measured {amount(run.value, DB)} at {amount(run.at, 'km/h')}")
    for speed in sorted({min(LIMITS.number("pass_by.speed"), top_speed), top_speed}):
        if not any(
            abs(run.at / speed - 1) <= LIMITS.number("pass_by.speed_tolerance") + 1e-9 for run in runs
        ):
            missing = not_judged(name, f"there is no run at {amount(speed, 'km/h')}", rule)
            yield missing.remarking("", _READINGS["run-speed"])


def _starting(measured: Measurements) -> Judgement:
    name, drive = "noise.starting", measured.word(_KIND).partition("-")[0]
    why = lacking(measured, _KIND, "vehicle.power") if measured.readings(name) else NOT_MEASURED
    if measured.word(_KIND) and drive not in ("electric", "diesel"):
        why = "the annex has no limit for a vehicle without motors"
    if why:
        return not_judged(name, why, _without_a_value("starting.powers"))
    power, powers, rule = (
        measured.values["vehicle.power"],
        LIMITS["starting.powers"].value,
        LIMITS[f"starting.{drive}"],
    )
    limit = rule.value[sum(power > upper for upper in powers)]
    judgement = worst_reading(measured, name, at_most, rule._replace(value=limit))
    return judgement.remarking("", _READINGS["power-edge"]) if power == powers[0] else judgement


def _cab(measured: Measurements) -> Iterator[Judgement]:
    yield worst_reading(measured, "noise.cab_standing", at_most, LIMITS["cab.level"])
    yield worst_reading(measured, "noise.cab_horn", at_most, LIMITS["cab.horn"])
    fastest = LIMITS.number("cab.top_speed")
    if (measured.number(_TOP_SPEED) or 0) > fastest:
        yield not_judged(
            "noise.cab_running", f"the annex ends at {fastest:g} km/h", _without_a_value("cab.level")
        )
    else:
        yield worst_reading(measured, "noise.cab_running", at_most, LIMITS["cab.level"])


def _inside(measured: Measurements) -> Iterator[Judgement]:
    if why := lacking(measured, _KIND) if measured.has_any("inside.") else NOT_MEASURED:
        yield not_judged("inside", why, _without_a_value("inside.powered_running"))
        return
    is_suburban = measured.word("vehicle.service") == "suburban"
    for space in (space for space in SPACES if measured.has_any(f"inside.{space}_")):
        for state in ("running", "at_60", "standing"):
            name = f"inside.{space}_{state}"
            key = _inside_limit(measured, space, "standing" if state == "standing" else "running")
            is_asked_for = key in LIMITS.rules and (state != "at_60" or is_suburban)
            if is_asked_for or measured.readings(name):
                yield _one_room(measured, name, key)


def _inside_limit(measured: Measurements, space: str, state: str) -> str:
    """Its key in the rulebook, which may have none."""
    if measured.word(_KIND).endswith(("unit", "locomotive")):
        return f"inside.powered_{state}"
    if state == "running" and space != "staff" and measured.word("vehicle.service") == "suburban":
        return "inside.suburban_running"
    return f"inside.{space}_{state}"


def _one_room(measured: Measurements, name: str, key: str) -> Judgement:
    if key not in LIMITS.rules:
        return not_judged(name, "the annex gives no limit for it", _without_a_value("inside.powered_running"))
    judgement = worst_reading(measured, name, at_most, LIMITS[key])
    if key == "inside.powered_running" and "staff" in name:
        return judgement.remarking("", _READINGS["staff-rooms"])
    # Without the service, the stricter limit was taken. Only a level over both is certain to fail.
    may_be_suburban = key.endswith("class_running") and not measured.word("vehicle.service")
    if may_be_suburban and LIMITS.number(key) < (judgement.value or 0) <= LIMITS.number(
        "inside.suburban_running"
    ):
        return not_judged(
            name, f"at {amount(judgement.value or 0, DB)}, it takes vehicle.service", LIMITS[key]
        )
    return judgement
