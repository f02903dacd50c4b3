"""Sweeps through every bit and boundary of the setpoints. The checks judge the efforts on the way."""

from collections.abc import Iterator

from gateway.bench.generated.recipe import (
    HAS_STOPPED_PULLING,
    LET_GO_OF_THE_DEMAND,
    PULLS,
    hold_the_demand,
    recipe,
)
from trainbus.profile.model import Profile
from trainbus.zws.levels import LINE_VOLTAGE, SECOND_LINE_VOLTAGE

DRIVE, BRAKE = "command.drive_setpoint", "command.brake_setpoint"
_FAULT_BITS = (
    *("zws_fault", "overcurrent", "transformer_protection", "smoke_alarm", "motor_overtemperature"),
    *("electric_brake_fault", "overspeed", "electric_brake_on", "direct_brake_applied", "main_breaker_off"),
)


def boundaries(span: int) -> list[int]:
    """The numbers from 1 to `span` on both sides of each carry, of the top, and of three quarters."""
    bits = range(max(span.bit_length() - 8, 0), span.bit_length())
    upper_quarter = 3 * (span + 1) // 4
    numbers = {1, span - 1, span, upper_quarter - 1, upper_quarter}
    numbers |= {(1 << bit) - below for bit in bits for below in (0, 1)}
    return sorted(number for number in numbers if 1 <= number <= span)


def inner_carries(span: int) -> list[int]:
    """The numbers on both sides of a carry into each middle bit, while a higher bit is set.

    Where such a bit is dead the effort falls on the rise, which shows even through notches.
    """
    bits = range(max(span.bit_length() - 6, 0), span.bit_length() - 2)
    carries = [max((span + 1) // 8, 2 << bit) + (1 << bit) for bit in bits]
    return [carry - below for carry in carries if carry <= span for below in (1, 0)]


def _glide(span: int) -> Iterator[str]:
    """Up to a quarter and down again, in the small steps of a driver's hand."""
    numbers = range(max(span // 32, 1), span // 4 + 1, max(span // 256, 1))
    for way in (numbers, reversed(numbers)):
        for number in way:
            yield from (f"set {DRIVE} = {number}", "wait 1 cycles")
        yield "settle"


def _lacking_fault_bits(profile: Profile) -> str | None:
    has_any = any(profile.roles.has(f"status.{role}") for role in _FAULT_BITS)
    return None if has_any else "the profile's status has no fault bit"


@recipe(
    "values",
    "A locomotive that pulls shows no fault, no brake, and both words of the line voltage.",
    requires=_lacking_fault_bits,
)
def healthy_status(profile: Profile) -> Iterator[str]:
    roles = [f"status.{role}" for role in _FAULT_BITS if profile.roles.has(f"status.{role}")]
    if profile.roles.has(LINE_VOLTAGE) and profile.roles.has(SECOND_LINE_VOLTAGE):
        yield f"expect {SECOND_LINE_VOLTAGE} > 0 within reactions.voltage"
    all_off = " and ".join(f"{role} = off" for role in roles)
    yield f"expect {all_off} for reactions.traction + reactions.signal"


@recipe(
    "values", "The efforts follow the drive setpoint up and down through every bit and boundary, in order."
)
def setpoint_sweep(profile: Profile) -> Iterator[str]:
    span = profile.roles.span(DRIVE)
    both_ways = boundaries(span)
    numbers = sorted({*both_ways, *inner_carries(span)})
    lower = [number for number in numbers if number <= (span + 1) // 4]
    upper = [number for number in numbers if number not in lower]
    # Each half begins at a standstill, where the power of the locomotive limits its effort least.
    for half in (lower, upper):
        yield from ("reach standstill", "reach driving at 20", "settle")
        down = [number for number in reversed(half[:-1]) if number in both_ways]
        for number in (*half, *down):
            yield from (f"set {DRIVE} = {number}", "settle")
        if half is lower:
            yield from _glide(span)
        yield f"release {DRIVE}"
    yield from ("set desk.drive = 0", HAS_STOPPED_PULLING)


@recipe("values", "Every bit and boundary of the brake setpoint ends traction.", roles=(BRAKE,))
def brake_sweep(profile: Profile) -> Iterator[str]:
    span = profile.roles.span(BRAKE)
    single_bits = [number for number in boundaries(span) if number.bit_count() == 1]
    for number in (*single_bits, span):
        yield from ("reach driving at 20", f"set {BRAKE} = {number}", HAS_STOPPED_PULLING)
        yield from (f"expect never {PULLS} for 2 cycles", f"release {BRAKE}")
    # The desk's own brake also asks for the electric one.
    yield from ("reach driving", hold_the_demand(50), "set desk.brake = 10", "wait reactions.effort")
    yield from (LET_GO_OF_THE_DEMAND, "reach ready")


@recipe(
    "locomotive",
    "Every code of the spring brake is reported and ends traction, and 0 releases it.",
    roles=("command.spring_brake", "status.spring_brake"),
)
def spring_brake(profile: Profile) -> Iterator[str]:
    for code in range(1, min(profile.roles.span("command.spring_brake"), 7) + 1):
        yield from ("reach driving at 20", f"set command.spring_brake = {code}")
        yield "expect status.spring_brake > 0 within reactions.signal + reactions.air"
        yield from (HAS_STOPPED_PULLING, "set desk.drive = 0", "wait 4 cycles", "set desk.drive = 30")
        yield from (f"expect never {PULLS} for reactions.signal", "release command.spring_brake")
    yield "reach driving at 20"
