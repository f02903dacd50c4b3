"""Annex TE-2: the main breaker at its critical current, which is the one with the longest arc.

A test that was set up wrongly shows nothing about the breaker. So it is not judged, and never fails.
"""

from collections.abc import Iterator
from dataclasses import replace

from trainbus.approval.assess.measurements import LIMITS, Measurements
from trainbus.approval.assess.readings import NOT_MEASURED, lacking, worst_reading
from trainbus.judgement import Judgement, amount, at_most, holds, not_judged

_ARC = LIMITS["main_breaker.arc"]
_MUST_NOT_HAPPEN = ("standing_arc", "flashover", "insulation_damage", "earth_current")
_ROUNDING = 0.01
"""An inductance within this share of the cap is taken to be at it."""


def critical_current(measured: Measurements) -> float | None:
    longest = max(measured.runs("main_breaker.search"), key=lambda run: run.value, default=None)
    return longest.at if longest else None


def judge_main_breaker(measured: Measurements) -> Iterator[Judgement]:
    wrong, unknown = _wrong_set_up(measured), _unknown_set_up(measured)
    for judgement in (_search(measured), *_arcs(measured), *_what_was_seen(measured)):
        if judgement.verdict != "not judged" and wrong:
            yield replace(judgement, verdict="not judged").remarking(*wrong)
        else:
            yield judgement.short_of(unknown if judgement.verdict == "pass" and judgement.unit else None)


def _unknown_set_up(measured: Measurements) -> str | None:
    names = ["nominal_voltage", "test_voltage", "search"]
    names += [] if measured.has_any("main_breaker.inductance") else ["time_constant"]
    return lacking(measured, *(f"main_breaker.{name}" for name in names))


def _wrong_set_up(measured: Measurements) -> tuple[str, str] | None:
    """What was wrong, and the reading that it rests on."""
    nominal, volts = (measured.number(f"main_breaker.{name}_voltage") for name in ("nominal", "test"))
    if nominal and volts:
        wanted = nominal * LIMITS.number("main_breaker.voltage_factor")
        if (
            not wanted - 1e-6
            <= volts
            <= wanted * (1 + LIMITS.number("main_breaker.voltage_tolerance")) + 1e-6
        ):
            return (
                f"but the test was at {amount(volts, 'V')}, and must be at {amount(wanted, 'V')}",
                LIMITS.readings["test-voltage"],
            )
    current = critical_current(measured)
    henries, milliseconds = (
        measured.number(f"main_breaker.{name}") for name in ("inductance", "time_constant")
    )
    if not (volts and current and (henries or milliseconds)):
        return None
    ohms, cap = volts / current, LIMITS.number("main_breaker.inductance")
    henries = henries or (milliseconds or 0) / 1000 * ohms
    milliseconds = milliseconds or 1000 * henries / ohms
    shortest, longest = LIMITS["main_breaker.time_constant"].value
    is_capped = abs(henries / cap - 1) <= _ROUNDING and milliseconds < shortest
    if is_capped or (shortest - 1e-9 <= milliseconds <= longest + 1e-9 and henries <= cap * (1 + _ROUNDING)):
        return None
    circuit = f"{amount(milliseconds, 'ms')} and {amount(henries, 'H')} at {amount(current, 'A')}"
    rule = f"{shortest} to {longest} ms, or else the cap of {cap:g} H"
    return f"but the circuit had {circuit}, and must have {rule}", LIMITS.readings["inductance"]


def _search(measured: Measurements) -> Judgement:
    name, current = "main_breaker.search", critical_current(measured)
    if current is None:
        return not_judged(name, NOT_MEASURED, _ARC)
    runs = measured.runs(name)
    judgement = at_most(name, max(run.value for run in runs), _ARC, "ms")
    judgement = judgement.remarking(
        f"that is the longest arc, so the critical current is {amount(current, 'A')}"
    )
    is_the_lowest = current == min(run.at for run in runs)
    return judgement.short_of(
        "no lower current was tried, whose arc may be longer" if is_the_lowest else None
    )


def _arcs(measured: Measurements) -> Iterator[Judgement]:
    breaks, is_polarised = LIMITS["main_breaker.breaks"].value, measured.flag("main_breaker.polarised")
    for name in ("main_breaker.arcs", "main_breaker.reverse_arcs"):
        count = len(measured.readings(name))
        if count:
            judgement = worst_reading(measured, name, at_most, _ARC).remarking(
                "", LIMITS.readings["interval"]
            )
            yield judgement.short_of(f"it takes {breaks} breaks" if count < breaks else None)
        elif name.endswith(".arcs") or is_polarised is False:
            yield not_judged(name, NOT_MEASURED, _ARC)
        elif is_polarised is None:
            yield not_judged(name, f"{NOT_MEASURED}, which only a polarised breaker allows", _ARC)


def _what_was_seen(measured: Measurements) -> Iterator[Judgement]:
    rule = LIMITS["main_breaker.insulation"]
    for own, wanted in (*((name, False) for name in _MUST_NOT_HAPPEN), ("insulation_test_passed", True)):
        name = f"main_breaker.{own}"
        if (answer := measured.flag(name)) is None:
            yield not_judged(name, "the file does not say", rule._replace(value=wanted))
        else:
            yield holds(name, answer == wanted, "yes" if answer else "no", rule._replace(value=wanted))
