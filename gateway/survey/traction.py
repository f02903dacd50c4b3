"""Measures how the effort answers the setpoint: its delays, ramps, notches, noise and power."""

import itertools
import math

from gateway.bench.verdicts import NotRun
from gateway.survey.plant import LEAST_DEAD_BAND, SIGMAS, scatter
from gateway.survey.probe import Probe, Sample
from gateway.survey.readings import MARGIN, Readings
from trainbus.profile.model import Profile
from trainbus.zws.levels import ACTUAL, DEMANDED, dead_band, main_effort, share_per_step

DRIVE = "command.drive_setpoint"
STEADY_SETPOINTS = (1, 7, 13, 19, 26, 34)
"""In percent. They are low, so that no power limit passes for an error, and fall between usual notches."""
ERROR_MARGIN = 0.04
_LAUNCH_SECONDS = 20


def _slowest_effort(profile: Profile) -> str:
    return ACTUAL if profile.roles.has(ACTUAL) else DEMANDED


def _shares(profile: Profile, samples: list[Sample], role: str) -> list[tuple[float, float]]:
    step = share_per_step(profile, role) or 1 / profile.roles.span(role)
    return [(t, status[role.removeprefix("status.")] * step) for t, status in samples]


def delays(probe: Probe, readings: Readings) -> None:
    """The time that a ramp takes to leave the noise counts as delay, which errs toward the vehicle."""
    probe.require(DRIVE, (DEMANDED, ACTUAL))
    pulls, within = f"{_slowest_effort(probe.profile)} > 0", "reactions.converter + reactions.ramp"
    probe.do("reach ready", "set desk.main_breaker = off", "wait reactions.signal + 4 cycles", "reach ready")
    closed_at = probe.now
    probe.do("reach driving", f"expect {pulls} within {within}")
    readings.time(
        "reactions.converter", probe.now - closed_at, "pulling behind a breaker that had just closed"
    )
    probe.do("reach ready", f"expect {_slowest_effort(probe.profile)} = 0 within reactions.effort")
    probe.do("set desk.direction = forward", "wait 4 cycles", "set desk.drive = 50")
    seconds = probe.seconds_to_meet(pulls, within)
    readings.time("reactions.traction", seconds, "beginning to pull", only_longer=True)


def launch(probe: Probe, readings: Readings) -> None:
    """Full power from a standstill shows the ramp and the power limit, and its end the fall."""
    profile, base = probe.profile, readings.base
    probe.require(DRIVE, (DEMANDED, ACTUAL))
    effort = _slowest_effort(profile)
    probe.do("reach standstill", "reach driving at 100")
    rise = _shares(profile, probe.samples(f"wait {_LAUNCH_SECONDS} s"), effort)
    peak = max(share for _, share in rise)
    if peak <= 2 * profile.tolerances.effort_noise:
        raise NotRun(f"{profile.roles.full_name(effort)} hardly rose")
    at_most_of_it, share = next((t, share) for t, share in rise if share >= 0.8 * peak)
    ramp_up = (at_most_of_it - rise[0][0]) / max(share - rise[0][1], 0.1)

    before = rise[-1][1]
    probe.do("set desk.drive = 0")
    noise = dead_band(base, effort) / profile.roles.span(effort)
    fall = probe.seconds_to_meet(f"{effort} <= {dead_band(base, effort)}", "reactions.effort")
    answer = 2 * base.zws.link.cycle
    ramp_down = answer + max(fall - answer, 0.0) / max(before - noise, 0.1)
    readings.time(
        "reactions.effort", ramp_down, "the fall of a full effort", limit=base.safety.longest_effort
    )
    readings.time("reactions.ramp", max(ramp_up, ramp_down), "the slower ramp over the whole range")
    _power_limit(readings, rise, peak)


def _power_limit(readings: Readings, rise: list[tuple[float, float]], peak: float) -> None:
    """Under a power limit, the effort times the impulse so far stays about the same."""
    impulse = sum(share * (t - before) for (before, _), (t, share) in itertools.pairwise(rise))
    seconds = impulse * rise[-1][1]
    key, present = "reactions.full_effort", readings.base.reactions.full_effort
    if rise[-1][1] > 0.85 * peak:
        readings.add(key, f"no power limit showed in {_LAUNCH_SECONDS} s at full power")
    else:
        evidence = f"the power would carry the full effort for {seconds:.1f} s"
        readings.add(key, evidence, round(seconds / MARGIN, 1) if seconds / MARGIN < present else None)


def steady_efforts(probe: Probe, readings: Readings) -> None:
    profile, safety = probe.profile, readings.base.safety
    probe.require(DRIVE, (DEMANDED, ACTUAL))
    effort, worst = main_effort(profile) or DEMANDED, 0.0
    probe.do("reach standstill")
    at_rest = probe.samples("wait 5 s")
    probe.do("reach driving at 20")
    for percent in STEADY_SETPOINTS:
        probe.do(f"set desk.drive = {percent}", "settle")
        settled = [share for _, share in _shares(profile, probe.samples("wait 4 cycles"), effort)]
        worst = max(worst, abs(sum(settled) / max(len(settled), 1) - percent / 100))
    if share_per_step(profile, DRIVE) and share_per_step(profile, effort):
        evidence = f"a steady effort differed from its setpoint by {worst:.1%} at most"
        allowed = min(worst + ERROR_MARGIN, 0.45)
        readings.amount("tolerances.effort_error", worst, allowed, evidence, limit=safety.most_effort_error)
    if profile.roles.has(ACTUAL):
        probe.do("set desk.drive = 20", "settle", "wait 4 s")
        span = profile.roles.span(ACTUAL)
        noise = scatter(probe.samples("wait 6 s"), ACTUAL) / math.sqrt(2) / span
        offset = max(status["tractive_effort_actual"] for _, status in at_rest) / span
        evidence = f"the actual effort scattered by {noise:.2%}, and read up to {offset:.1%} with no traction"
        allowed = max(SIGMAS / 2 * noise, 3 * offset, LEAST_DEAD_BAND)
        readings.amount(
            "tolerances.effort_noise", max(offset, noise), allowed, evidence, limit=safety.most_noise
        )
