"""Measures the pantograph, the breaker, the brakes and the auxiliaries, and the noise of the line voltage."""

import itertools
import math
import statistics
from collections.abc import Sequence

from gateway.survey.probe import Probe, Sample
from gateway.survey.readings import MARGIN, Readings
from trainbus.zws.levels import LINE_VOLTAGE

SIGMAS = 7
"""A dead band of so many standard deviations is not left by chance in days of telegrams."""
LEAST_DEAD_BAND = 0.02
FILLING = 4
"""A brake cylinder is full within this multiple of the time that its switch takes."""
LYING_DOWN = 5
"""A pantograph lies down within this multiple of the time that it takes to leave the wire."""


def scatter(samples: Sequence[Sample], role: str) -> float:
    """The standard deviation of the difference of two samples, in steps. A steady drift does not count."""
    values = [status[role.removeprefix("status.")] for _, status in samples]
    return statistics.pstdev([b - a for a, b in itertools.pairwise(values)] or [0])


def pantograph(probe: Probe, readings: Readings) -> None:
    probe.require("command.pantograph_raise", "command.pantograph_lower", LINE_VOLTAGE)
    span, safety = probe.profile.roles.span(LINE_VOLTAGE), readings.base.safety
    within = "reactions.pantograph + reactions.voltage"
    probe.do("reach ready")
    live = probe.samples("wait 10 s")
    noise = scatter(live, LINE_VOLTAGE) / span
    band = max(SIGMAS * noise, LEAST_DEAD_BAND)
    evidence = f"successive voltages scattered by {noise:.2%} of the range"
    readings.amount("tolerances.voltage_noise", 3 * noise, band, evidence, limit=safety.most_noise)

    level = statistics.median(status["line_voltage"] for _, status in live[len(live) // 2 :])
    probe.do("set desk.main_breaker = off, desk.pantograph = off")
    fall = probe.seconds_to_meet(f"{LINE_VOLTAGE} < {round(0.8 * level)}", within)
    decay = probe.seconds_to_meet(f"{LINE_VOLTAGE} <= {math.ceil(LEAST_DEAD_BAND * span)}", within)
    # A pantograph leaves the wire long before it lies down.
    probe.do(f"wait {max(LYING_DOWN * fall, 10):.3f} s", "set desk.pantograph = on")
    rise = probe.seconds_to_meet(f"{LINE_VOLTAGE} > 0", within)
    build_up = probe.seconds_to_meet(f"{LINE_VOLTAGE} >= {round(0.8 * level)}", within)
    half = safety.longest_pantograph / 2
    readings.time("reactions.pantograph", max(rise, fall), "raising or lowering the pantograph", limit=half)
    readings.time(
        "reactions.voltage", max(build_up, decay), "the build-up or the decay of the voltage", limit=half
    )


def main_breaker(probe: Probe, readings: Readings) -> None:
    probe.require("command.main_breaker_on", "command.main_breaker_off", "status.main_breaker_off")
    probe.do(
        "reach ready", "wait reactions.signal", "allow uncommanded-action", "set desk.main_breaker = off"
    )
    opening = probe.seconds_to_meet("status.main_breaker_off = on", "reactions.breaker")
    limit = readings.base.reactions.signal
    evidence = f"opening the main breaker took {opening:.2f} s"
    if opening > limit + readings.base.zws.link.cycle:
        readings.add(
            "reactions.signal", f"{evidence}, which is beyond the safety limit of {limit:g} s", None, True
        )
    else:
        readings.add("reactions.signal", evidence)
    probe.do("wait reactions.signal", "set desk.main_breaker = on")
    closing = probe.seconds_to_meet("status.main_breaker_off = off", "reactions.breaker")
    readings.time("reactions.breaker", closing, "closing the main breaker")
    if probe.profile.roles.has("status.train_heating_on"):
        most = MARGIN * probe.profile.reactions.auxiliaries
        heating = probe.seconds_until(lambda: bool(probe.number("status.train_heating_on")), most)
        if heating is not None:
            readings.time("reactions.auxiliaries", heating, "switching on the heating", only_longer=True)


def brakes(probe: Probe, readings: Readings) -> None:
    shown_by = {"auxiliary_brake": "status.direct_brake_applied", "spring_brake": "status.spring_brake"}
    commanded_by = {
        "auxiliary_brake": "command.auxiliary_brake_apply",
        "spring_brake": "command.spring_brake",
    }
    probe.require(tuple(shown_by.values()), tuple(commanded_by.values()))
    probe.do("reach ready")
    has, times = probe.profile.roles.has, [0.0]
    for control in (name for name in shown_by if has(shown_by[name]) and has(commanded_by[name])):
        for position, condition in (("on", "> 0"), ("off", "= 0")):
            probe.do(f"set desk.{control} = {position}")
            times.append(probe.seconds_to_meet(f"{shown_by[control]} {condition}", "reactions.air"))
            # A pressure switch answers long before the cylinder is full or empty.
            probe.do(f"wait {max(readings.base.reactions.air, FILLING * times[-1]):.3f} s")
    limit = readings.base.safety.longest_air
    readings.time("reactions.air", max(times), "applying or releasing a brake", limit=limit)
