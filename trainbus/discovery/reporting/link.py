"""Reports the cycle time, and the values that must change with it for the profile to stay usable."""

import math
from collections.abc import Sequence

from trainbus.discovery.evidence import Confidence, Report
from trainbus.discovery.placement import Placement
from trainbus.discovery.profile_text import with_any_cycle
from trainbus.discovery.stack import Cycle
from trainbus.discovery.timing import USUAL_BAUDS
from trainbus.events import CHANNELS
from trainbus.profile.model import Profile
from trainbus.profile.schema import Zws

_SHORTEST_CYCLE, _LONGEST_CYCLE = 0.001, 60
"""In seconds: what a profile can hold."""
_CLOCK_ERROR = 1.01
"""A frame may seem so many times as long as its cycle, through the errors of the clocks alone."""
_LONGER_CYCLE = 1.1
"""If the cycle is so many times the profile's, the timeouts grow with it."""
_STEADY = 0.1
"""A cycle is steady if its spread is at most this share of it, and the channels differ by no more."""
_PAUSES_IN_A_TIMEOUT = 2


def report_link(placements: Sequence[Placement], profile: Profile, report: Report) -> None:
    """Call this when the whole format is in the report, since a cycle must hold a frame of either channel."""
    cycles = [placement.stack.cycle for placement in placements if placement.stack.cycle]
    zws = with_any_cycle(report, profile)
    frame_time = _longest_frame_time(zws)
    if cycles and placements[0].character is None:
        frame_time = _guess_baud(max(cycle.length for cycle in cycles), frame_time, zws.baud, report)
    frame_time = math.ceil(frame_time * 1e5) / 1e5
    cycle, longest_pause = profile.zws.link.cycle, 0.0
    if cycles:
        measured = _rounded(max(one.length for one in cycles))
        cycle = min(max(measured, frame_time, _SHORTEST_CYCLE), _LONGEST_CYCLE)
        if _is_steady(cycles) and cycle <= _CLOCK_ERROR * measured:
            each = " and ".join(f"{one.length * 1000:.2f} ms ± {one.spread * 1000:.2f}" for one in cycles)
            # Frames whose channel is in doubt may be those of both, taking turns.
            confidence: Confidence = "guess" if len(placements) == 1 and report.guessed else "likely"
            report.add("meaning", "zws.link.cycle", cycle, confidence, f"from one frame to the next: {each}")
        else:
            longest_pause = max(one.longest for one in cycles)
            between = f"{min(one.shortest for one in cycles) * 1000:.0f} to {longest_pause * 1000:.0f} ms"
            evidence = f"there is no one steady cycle: frames come {between} apart"
            report.add("meaning", "zws.link.cycle", cycle, "guess", evidence)
    else:
        report.remark("meaning", "the cycle time cannot be told from this recording")
        if frame_time > cycle:
            cycle = frame_time
            report.add("meaning", "zws.link.cycle", cycle, "guess", "the least that holds a frame")
    _scale_timeouts(report.fixed.get("zws.link.cycle", cycle), longest_pause, profile.zws, report)


def _longest_frame_time(zws: Zws) -> float:
    return max(
        zws.frame_time(channel) + zws.of(channel).frame.gap / zws.of(channel).baud for channel in CHANNELS
    )


def _is_steady(cycles: Sequence[Cycle]) -> bool:
    lengths = [cycle.length for cycle in cycles]
    spreads = [max(lengths) - min(lengths), *(cycle.spread for cycle in cycles)]
    return max(spreads) <= _STEADY * min(lengths)


def _guess_baud(cycle: float, frame_time: float, baud: int, report: Report) -> float:
    """Bytes show no baud rate.

    It is raised if a frame would not fit the cycle. Gives the new time of a frame.
    """
    if frame_time <= _CLOCK_ERROR * cycle or "zws.baud" in report.fixed:
        return frame_time
    frame_bits = frame_time * baud
    baud = next((usual for usual in USUAL_BAUDS if frame_bits / usual <= cycle), USUAL_BAUDS[-1])
    report.add("bits", "zws.baud", baud, "guess", "the lowest usual rate at which a frame fits its cycle")
    return frame_bits / baud


def _rounded(seconds: float) -> float:
    """To the half millisecond, but to no fewer than three digits."""
    return float(f"{seconds:.3g}") if seconds < 0.1 else round(2000 * seconds) / 2000


def _scale_timeouts(cycle: float, longest_pause: float, zws: Zws, report: Report) -> None:
    """Listening cannot measure the timeouts, but they must stay longer than the time between two frames."""
    factor = max(
        cycle / zws.link.cycle, min(_PAUSES_IN_A_TIMEOUT * longest_pause, _LONGEST_CYCLE) / zws.link.timeout
    )
    if factor <= _LONGER_CYCLE:
        return
    for name, timeout in (("timeout", zws.link.timeout), ("dynamic_timeout", zws.link.dynamic_timeout)):
        evidence = "the base profile's, lengthened in proportion to the time between frames"
        report.add("meaning", f"zws.link.{name}", round(factor * timeout, 3), "guess", evidence)
