"""Judges several readings of one value by the worst of them."""

from collections.abc import Callable

from trainbus.approval.assess.measurements import KEYS, Measurements
from trainbus.judgement import Judgement, not_judged
from trainbus.rulebook import Rule

NOT_MEASURED = "it was not measured"


def worst_reading(
    measured: Measurements, name: str, compare: Callable[[str, float, Rule, str], Judgement], rule: Rule
) -> Judgement:
    number = measured.number(name) if KEYS[name].kind == "number" else None
    readings = [number] if number is not None else measured.readings(name)
    if not readings:
        return not_judged(name, NOT_MEASURED, rule)
    each = [compare(name, reading, rule, KEYS[name].unit) for reading in readings]
    worst = min(each, key=lambda judgement: judgement.margin or 0.0)
    failing = sum(judgement.verdict == "fail" for judgement in each)
    remark = f"the worst of {len(each)} readings" + (f", of which {failing} fail" if failing > 1 else "")
    return worst.remarking(remark) if each[1:] else worst


def lacking(measured: Measurements, *names: str) -> str | None:
    """Names those that the file leaves open."""
    missing = [name for name in names if name not in measured.values]
    return f"it takes {' and '.join(missing)}" if missing else None
