"""Measures the link: its cycle, how soon it comes back, and the two timeouts."""

from gateway.bench.generated.link import cycles_beyond
from gateway.bench.verdicts import NotRun
from gateway.survey.probe import Probe
from gateway.survey.readings import Readings
from trainbus.checks.watches.delivery import tolerated_gap
from trainbus.zws.levels import DEMANDED, dead_band, main_effort

LONGEST_TRIED = 4
"""No gap is longer than this multiple of the profile's timeout."""


def cycle(probe: Probe, readings: Readings) -> None:
    samples, link = probe.samples("wait 64 cycles"), readings.base.zws.link
    if len(samples) < 2:
        raise NotRun("too few telegrams came")
    mean = (samples[-1][0] - samples[0][0]) / (len(samples) - 1)
    evidence = f"the status came every {mean * 1000:.1f} ms"
    # The jitter of single telegrams must still fit the tolerance.
    if abs(mean - link.cycle) <= link.cycle * link.cycle_tolerance / 2:
        readings.add("zws.link.cycle", evidence)
    elif mean > link.timeout / 2:
        readings.add(
            "zws.link.cycle", f"{evidence}, so one lost telegram breaks the link", is_beyond_limit=True
        )
    else:
        readings.add(
            "zws.link.cycle", evidence, round(max(mean, readings.base.zws.frame_time("command") + 0.001), 4)
        )


def recovery(probe: Probe, readings: Readings) -> None:
    probe.require("status.zws_fault")
    probe.do("reach ready", "inject silence", f"wait {LONGEST_TRIED * probe.profile.zws.link.timeout:.3f} s")
    if not probe.number("status.zws_fault"):
        raise NotRun("the locomotive does not report a lost link")
    probe.do("clear")
    seconds = probe.seconds_to_meet("status.zws_fault = off", "reactions.recovery + reactions.signal")
    readings.time("reactions.recovery", seconds, "coming back after a link loss")


def link_timeout(probe: Probe, readings: Readings) -> None:
    _timeout(probe, readings, "timeout", "silence")


def dynamic_timeout(probe: Probe, readings: Readings) -> None:
    probe.require("command.dynamic_bit")
    _timeout(probe, readings, "dynamic_timeout", "frozen-bit")


def _timeout(probe: Probe, readings: Readings, name: str, injection: str) -> None:
    """Halves the range between a disturbance that the locomotive outlasts and one that it does not."""
    base = readings.base
    nominal, cycle_time, key = getattr(base.zws.link, name), base.zws.link.cycle, f"zws.link.{name}"
    most = round(LONGEST_TRIED * nominal / cycle_time)
    outlasted, not_outlasted = 1, most + 1
    probe.do("allow traction-without-link, traction-restart")
    while not_outlasted - outlasted > 1:
        cycles = (outlasted + not_outlasted) // 2
        if _outlasts(probe, injection, cycles):
            outlasted = cycles
        else:
            not_outlasted = cycles
    evidence = f"traction outlasted {outlasted * cycle_time:.3f} s"
    if not_outlasted <= most:
        evidence += f" and not {not_outlasted * cycle_time:.3f} s"
    if outlasted >= cycles_beyond(base, nominal):
        limit = nominal * base.safety.longest_timeout
        readings.add(
            key, f"{evidence}, which is beyond the safety limit of {limit:g} s", is_beyond_limit=True
        )
    elif not_outlasted * cycle_time <= tolerated_gap(base, nominal) + 1e-3:
        readings.add(key, evidence, round(not_outlasted * cycle_time, 3))
    else:
        readings.add(key, evidence)


def _outlasts(probe: Probe, injection: str, cycles: int) -> bool:
    """Whether traction is still on, or back by itself, after a gap or a hang of so many cycles."""
    effort = main_effort(probe.profile) or DEMANDED
    probe.do("reach driving at 20", f"inject {injection} count={cycles - 1}", f"wait {cycles} cycles")
    noise, reactions = dead_band(probe.profile, effort), probe.profile.reactions
    return (
        probe.seconds_until(lambda: probe.number(effort) <= noise, reactions.signal + reactions.effort / 4)
        is None
    )
